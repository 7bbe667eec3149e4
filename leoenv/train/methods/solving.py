"""One method on one problem, with progress, a warm start and a bound."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import dujo
from leoenv.train.methods.declaration import Declaration
from leoenv.train.methods.method import REFINED, Method, make_method
from leoenv.train.methods.registry import METHODS, taking
from leoenv.train.runtime.progress import progress

# Good multipliers need small steps: those of iteration 1 would throw them away.
WARM_FIRST_ITERATION = 100
_PROVER = "dujo-avg"  # proves the bound for a method that has no multipliers


def solve(
    method: Method, problem: dujo.Problem, *, bound: bool, tighten: int
) -> tuple[dujo.Plan, float]:
    """A verified plan, and the seconds that it took. Ctrl-C ends refinement, not the run."""
    start = time.perf_counter()
    with _showing(method.name) as show:
        plan = replace(method, options=replace(method.options, progress=show)).start(problem)
    seconds = time.perf_counter() - start
    if bound and plan.upper_bound_gbps is None:
        plan = replace(plan, upper_bound_gbps=_prove_bound(method, problem))
    if tighten:
        with _showing("tightening the bound") as show:
            multipliers = plan.prices if _is_dual(method.declaration) else None
            tight_gbps = dujo.tighten_bound(problem, multipliers, iterations=tighten, progress=show)
        plan = replace(plan, upper_bound_gbps=min(tight_gbps, plan.upper_bound_gbps or tight_gbps))
    if method.refines:
        start = time.perf_counter()
        with _showing("refining") as show:
            plan = method.refine(problem, plan, progress=show)
        seconds += time.perf_counter() - start
    method.verify(problem, plan)
    return plan, seconds


def warm_started(
    method: Method,
    problem: dujo.Problem,
    source: str,
    checkpoint: Path | None,
    first_iteration: int | None,
) -> Method:
    """A dual method that starts from the multipliers of a plan's file, or of a predictor."""
    if not _is_dual(method.declaration):
        raise dujo.InputError(f"{method.name} takes no warm start; only {taking('warm_start')} do")
    if source in METHODS and (predict := METHODS[source].multipliers):
        prices = predict(problem, make_method(source, checkpoint=checkpoint))
    else:
        plan = dujo.Plan.load(source)
        maker = METHODS.get(plan.method.removesuffix(REFINED))
        prices = plan.prices if maker and _is_dual(maker) else None
        if prices is None or len(prices) != problem.n_arcs:
            raise dujo.InputError(
                f"{source} holds no multipliers for this problem's {problem.n_arcs} arcs; "
                f"give a plan that one of {taking('warm_start')} made for it"
            )
    first_iteration = first_iteration or WARM_FIRST_ITERATION
    options = replace(method.options, warm_start=prices, first_iteration=first_iteration)
    return replace(method, options=options)


def describe(problem: dujo.Problem, plan: dujo.Plan) -> dict[str, Any]:
    """A verified plan in figures."""
    return {
        "method": plan.method,
        "throughput_gbps": float(plan.throughput_gbps),
        "upper_bound_gbps": plan.upper_bound_gbps,
        "gap": plan.gap,
        "links": len(plan.links),
        **asdict(dujo.statistics(problem, plan)),
    }


def _is_dual(declaration: Declaration) -> bool:
    """Whether the method moves multipliers, which are then its plans' prices."""
    return "warm_start" in declaration.options


def _prove_bound(method: Method, problem: dujo.Problem) -> float | None:
    """From the multipliers that the method predicts, or else from a run of ``dujo-avg``."""
    if predict := method.declaration.multipliers:
        return dujo.upper_bound(problem, predict(problem, method))
    with _showing("proving a bound") as show:
        options = replace(method.options, progress=show)
        return dujo.METHODS[_PROVER](problem, options).upper_bound_gbps


@contextmanager
def _showing(description: str) -> Iterator[Callable[[float], None]]:
    """A progress bar that is told the share done, as the solver's callbacks are."""
    with progress(1, description) as advance:
        shown = 0.0

        def show(share: float) -> None:
            nonlocal shown
            advance(share - shown)
            shown = share

        yield show
        show(1)
