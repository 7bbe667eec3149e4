"""What search with no learning carries in a given wall time, all its overheads included."""

import time
from collections.abc import Callable
from typing import Any

import dujo
from leoenv.benchmark.measuring import timed
from leoenv.methods.method import Method, make_method, warm_up, warm_up_with
from leoenv.runs.tables import Row
from leoenv.suites import Instance
from leoenv.suites.scoring import carried_gbps
from leoenv.temporal import Lookahead, Situation, Step, simulate

_MAX_OVERRUN = 1.2
_FIRST_STEP_SHARES = 3  # of the time, as in `Lookahead`'s own budget: it has no links to start from
_WARM_UP_STEPS = 2  # enough to run the code of the first step, and that of later ones


def blind_metrics(instance: Instance, seconds: float, options: dujo.Options) -> Row:
    """`snapshot_blind_metrics` on a suite's problem. Over time, blind search is ``lookahead``."""
    if not instance.over_time:
        return snapshot_blind_metrics(instance.problem, seconds, options)
    with dujo.use_threads(options.threads):
        warmed_up(make_method("lookahead", refine_moves=100), instance)
        planner = _BudgetedLookahead(instance, seconds, options.seed)
        steps = simulated(instance, planner, instance.steps)
    plans, taken_s = [step.plan for step in steps], sum(step.planning_s for step in steps)
    return {"blind_gbps": carried_gbps(instance, plans), "blind_seconds": taken_s}


def snapshot_blind_metrics(
    problem: Callable[[], dujo.Problem], seconds: float, options: dujo.Options
) -> Row:
    """The throughput and the time of ``mrate`` and then refinement; on pair traffic, of ``dive``.

    Its time is near the one given, except where that is too short for any search.
    """
    with dujo.use_threads(options.threads):
        if (first := problem()).flow_demand_gbps is None:
            warm_up(make_method("mrate", refine_moves=100), first)
            plan, taken_s = _refined(problem, seconds, options.seed)
        else:
            warm_up(dive := make_method("dive", time_limit_s=seconds, seed=options.seed), first)
            plan, taken_s = timed(dive, problem())
    return {"blind_gbps": float(plan.throughput_gbps), "blind_seconds": taken_s}


def is_compared(method: Method) -> bool:
    """Whether a method is compared with blind search: a learned one, or a user's."""
    return bool(method.user or method.declaration.weights)


def simulated(instance: Instance, planner: Any, steps: int) -> list[Step]:
    """The first steps of an episode, under its rules."""
    episode: Any = instance.episode()
    rules = {"interval_s": instance.interval_s, "acquisition_s": instance.acquisition_s}
    return list(simulate(episode, planner, steps=steps, **rules))


def warmed_up(method: Method, instance: Instance) -> Method:
    """The method, compiled and loaded for such instances. Over two terminals, other kernels run."""

    def run(quick: Method) -> object:
        if instance.over_time:
            return simulated(instance, quick.over_time(), _WARM_UP_STEPS)
        return quick(instance.problem())

    warm_up_with(method, run, kind=(instance.suite, instance.terminals > 2))
    return method


def _refined(
    problem: Callable[[], dujo.Problem], seconds: float, seed: int
) -> tuple[dujo.Plan, float]:
    """MRate, refined for what the overhead leaves. A run that ends late is made once more."""
    _, overhead_s = timed(make_method("mrate", refine_moves=1), problem())
    left_s = seconds - overhead_s
    for _ in range(2):
        search = make_method("mrate", refine_s=max(left_s, 0), seed=seed)
        plan, taken_s = timed(search, problem())
        if left_s <= 0 or taken_s <= _MAX_OVERRUN * seconds:
            break
        left_s -= taken_s - seconds
    return plan, taken_s


class _BudgetedLookahead:
    """`Lookahead` on a budget for the whole episode. A step expects the last one's overhead."""

    def __init__(self, instance: Instance, seconds: float, seed: int) -> None:
        self._left_s, self._seed, self._overhead_s = seconds, seed, 0.0
        self._shares_left = instance.steps - 1 + _FIRST_STEP_SHARES

    def plan_step(self, situation: Situation) -> dujo.Plan:
        start, shares = time.perf_counter(), 1 if situation.last_step else _FIRST_STEP_SHARES
        holds_links = situation.horizon.held.any()  # the forecasts are made here, on the clock
        step_s = self._left_s * shares / self._shares_left - (time.perf_counter() - start)
        search_s, searching = max(step_s - self._overhead_s, 0), time.perf_counter()
        links = None if holds_links or search_s else dujo.solve(situation.problem, "mrate")
        plan = Lookahead(seconds=search_s, seed=self._seed).plan_step(situation, start=links)
        end = time.perf_counter()
        self._overhead_s = max(end - searching - search_s, 0)
        self._left_s -= end - start
        self._shares_left -= shares
        return plan
