"""What plans carry on a suite's problem, and what certificates prove there. Both are checked."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

import dujo
from dujo.verification.feasibility import check_feasible
from leoenv.suites.catalogue import Instance

# The verifier lets a demand of 0.1 Gbps be passed by one part in 100,000. A record must gain more.
MARGIN = 2e-5

_EXACT_LIMIT_S = 600.0


def carried_gbps(instance: Instance, plans: Sequence[dujo.Plan]) -> float:
    """The throughput of one plan for each step.

    A plan lists the links that it holds. Its flows may use those that have been held without a
    break since the first step, or for the acquisition time.
    """
    _one_each(instance, plans, "plans", instance.steps)
    ready_s: dict[frozenset[int], int] = {}
    for step, (problem, plan) in enumerate(zip(instance.episode().problems(), plans, strict=True)):
        now_s = step * instance.interval_s
        with _at(instance, step):
            check_feasible(problem, plan)
        new_s = now_s + instance.acquisition_s if step else 0
        ready_s = {link: ready_s.get(link, new_s) for link in map(frozenset, plan.links.tolist())}
        acquired = np.array([each_s <= now_s for each_s in ready_s.values()], bool)
        if not acquired.all():
            with _at(instance, step, ", over acquired links only"):
                check_feasible(problem, replace(plan, links=plan.links[acquired]))
    scored = (plans[step] for step in instance.scored_steps)
    return fmean(math.fsum(flow.rate_gbps for flow in plan.flows) for plan in scored)


def proven_gbps(instance: Instance, certificates: Sequence[dujo.Certificate]) -> float:
    """The bound that one certificate for each scored step proves: the mean of theirs."""
    _one_each(instance, certificates, "certificates", len(instance.scored_steps))
    episode = instance.episode()
    for step, certificate in zip(instance.scored_steps, certificates, strict=True):
        empty = dujo.Plan("bound", np.empty((0, 2), np.int64), (), 0.0)
        with _at(instance, step):
            dujo.verify(
                episode.problem(step * instance.interval_s),
                # With another problem's fingerprint it would pass, as a bound that is only claimed.
                empty.with_certificate(replace(certificate, made_for=None)),
            )
    return fmean(certificate.bound_gbps for certificate in certificates)


def check_optimum(instance: Instance) -> None:
    """Raise unless the method ``milp`` proves the stated optimum again."""
    plan = dujo.solve(instance.problem(), "milp", time_limit_s=_EXACT_LIMIT_S)
    found_gbps = carried_gbps(instance, [plan]), plan.upper_bound_gbps or math.inf
    if not all(math.isclose(g, instance.optimum_gbps or 0, rel_tol=MARGIN) for g in found_gbps):
        raise dujo.VerificationError(
            f"{instance.id} states an optimum of {instance.optimum_gbps} Gbps, but milp puts it "
            f"between {found_gbps[0]:.8g} and {found_gbps[1]:.8g}"
        )


def share_of_best(throughput_gbps: float, best_gbps: float) -> float:
    """The ratio, which is exactly 1 for a plan that differs from the best by rounding alone."""
    share = throughput_gbps / best_gbps
    return 1.0 if 1 - 1e-9 <= share <= 1 + MARGIN else share


def _one_each(instance: Instance, given: Sequence[object], what: str, count: int) -> None:
    if len(given) != count:
        raise dujo.InputError(f"{instance.id} takes {count} {what}, and got {len(given)}")


@contextlib.contextmanager
def _at(instance: Instance, step: int, how: str = "") -> Iterator[None]:
    try:
        yield
    except dujo.VerificationError as error:
        where = f"{instance.id}, step {step}" if instance.over_time else instance.id
        raise dujo.VerificationError(f"{where}{how}: {error}") from None
