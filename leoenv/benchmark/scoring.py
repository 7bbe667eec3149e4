"""One method on one problem of a suite: warmed up, timed, verified, and against blind search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import dujo
from leoenv.benchmark.blind import blind_metrics, is_compared, simulated, warmed_up
from leoenv.benchmark.measuring import metrics, timed
from leoenv.methods.method import Method
from leoenv.methods.policies import Unfit
from leoenv.runs.sweep import Part
from leoenv.suites import Instance, best_bound, best_plan
from leoenv.suites.scoring import MARGIN, carried_gbps, share_of_best


@dataclass(frozen=True)
class Outcome(Part):
    """An entry's row, and its plans if they or their bounds may be a record."""

    plans: Sequence[dujo.Plan] = ()


@dataclass(frozen=True)
class Entry:
    """A task of the sweep."""

    instance: Instance
    method: Method

    def __call__(self) -> Outcome:
        try:
            return self._score()
        except (dujo.InputError, dujo.VerificationError) as error:
            return Outcome([], error=error)

    def _score(self) -> Outcome:
        instance = self.instance
        instance.episode()  # a broken file is no fault of the method
        best_gbps, least_gbps = best_plan(instance).gbps, best_bound(instance).gbps
        if self.method.looks_ahead and not instance.over_time:
            raise Unfit(f"method {self.method.label} plans over time; give it temporal-v1")
        method = _ready(self.method, instance)
        if instance.over_time:
            steps = simulated(instance, method.over_time(), instance.steps)
            plans, seconds = [step.plan for step in steps], sum(step.planning_s for step in steps)
            demand_gbps = fmean(steps[k].problem.total_demand_gbps for k in instance.scored_steps)
            del steps  # problems that live on would lend their cached work to blind search
        else:
            plan, seconds = timed(method, instance.problem())
            plans, demand_gbps = [plan], instance.problem().total_demand_gbps
        throughput_gbps = carried_gbps(instance, plans)
        proofs = [proof for k in instance.scored_steps if (proof := plans[k].certificate)]
        proven = len(proofs) == len(instance.scored_steps)
        bound_gbps = fmean(proof.bound_gbps for proof in proofs) if proven else None
        row = {"suite": instance.suite, "snapshot": instance.name}
        row |= metrics(
            method, instance.satellites, throughput_gbps, demand_gbps, bound_gbps, seconds
        )
        if is_compared(method):
            row |= blind_metrics(instance, seconds, method.options)
        tighter = bound_gbps is not None and bound_gbps < least_gbps * (1 - MARGIN)
        is_record = tighter or share_of_best(throughput_gbps, best_gbps) > 1
        return Outcome([row], plans=plans if is_record else ())


def _ready(method: Method, instance: Instance) -> Method:
    """The method, warmed up. A plain function is tried in each form until one works."""
    if (user := method.user) and user.is_plain_function:
        own = user.settled(
            lambda form: warmed_up(replace(method, own=form), instance),
            over_time=instance.over_time,
        )
        method = replace(method, own=own)
    return warmed_up(method, instance)
