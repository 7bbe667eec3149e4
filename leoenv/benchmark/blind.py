"""What search with no learning carries in a given wall time, all its overheads included."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dujo
from dujo.plan import revised
from leoenv.benchmark.measuring import timed
from leoenv.methods.method import Method, make_method, warm_up, warm_up_with
from leoenv.runs.tables import Row
from leoenv.suites import Instance
from leoenv.suites.scoring import carried_gbps
from leoenv.temporal import Lookahead, Situation, Step, simulate

Start = Callable[[dujo.Problem], dujo.Plan]

_REPEAT_SHARE = 0.75  # of the time, for the second run: times vary by a third between runs
_MAX_OVERRUN = 1.2
_CANDIDATES = 8  # satellites per terminal, as for the shipped ``gnn``
_FIRST_STEP_SHARES = 3  # of the time, as in `Lookahead`'s own budget: it has no links to start from
_WARM_UP_STEPS = 2  # enough to run the code of the first step, and that of later ones


def blind_metrics(instance: Instance, seconds: float, options: dujo.Options) -> Row:
    """`snapshot_blind_metrics` on a suite's problem. Over time, blind search is ``lookahead``."""
    if not instance.over_time:
        return snapshot_blind_metrics(instance.problem, seconds, options)

    def search(seconds: float, seed: int) -> tuple[float, float]:
        steps = simulated(instance, _BudgetedLookahead(instance, seconds, seed), instance.steps)
        plans = [step.plan for step in steps]
        return carried_gbps(instance, plans), sum(step.planning_s for step in steps)

    with dujo.use_threads(options.threads):
        warmed_up(make_method("lookahead", refine_moves=100), instance)
        return _run_twice(search, seconds, options.seed)


def snapshot_blind_metrics(
    problem: Callable[[], dujo.Problem], seconds: float, options: dujo.Options
) -> Row:
    """The throughput and the time of `decoded` and then refinement; on pair traffic, of ``dive``.

    Its time is near the one given, except where that is too short for any search. The start is
    ``mrate`` if an untimed trial shows that the decoder carries less, or does not fit the time.
    ``blind_repeat_gbps`` is from a second run.
    """

    def dive(seconds: float, seed: int) -> tuple[float, float]:
        plan, taken_s = timed(make_method("dive", time_limit_s=seconds, seed=seed), problem())
        return plan.throughput_gbps, taken_s

    with dujo.use_threads(options.threads):
        if (first := problem()).flow_demand_gbps is not None:
            warm_up(make_method("dive", time_limit_s=seconds), first)
            return _run_twice(dive, seconds, options.seed)
        warm_up(mrate := make_method("mrate", refine_moves=100), first)
        decoded(first)  # compiles it
        gbps, start_s = _search(decoded, problem())
        pays = start_s <= _MAX_OVERRUN * seconds and gbps >= mrate.start(first).throughput_gbps
        refined = partial(_refined, decoded if pays else mrate.start, problem)
        return _run_twice(refined, seconds, options.seed)


def decoded(problem: dujo.Problem) -> dujo.Plan:
    """The plan of ``gnn``'s greedy decoder with no network: every candidate has the same chance.

    On training snapshots it takes half as long again as ``mrate``, and carries up to twice as much.
    """
    from leoenv.agents.gnn.candidates import Candidates  # which imports torch
    from leoenv.agents.gnn.greedy_decoder import decode_links

    if not problem.n_links:
        return dujo.solve(problem, "mrate")
    candidates = Candidates.of(problem, _CANDIDATES)
    kept = candidates.problem
    weights = np.where(
        decode_links(kept, np.ones(2 * kept.n_links)), 2 * kept.rate_gbps.max(), kept.rate_gbps
    )
    plan = dujo.route(kept, dujo.match(kept, weights, doubling=False))
    # These prices make refinement propose all candidates alike.
    return revised(plan, prices=candidates.all_prices(1 / np.maximum(kept.arc_rate_gbps, 1e-9)))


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


def _run_twice(
    search: Callable[[float, int], tuple[float, float]], seconds: float, seed: int
) -> Row:
    """A search's metrics, and its throughput in a run that differs as two benchmarks' may."""
    gbps, taken_s = search(seconds, seed)
    repeat_gbps, _ = search(_REPEAT_SHARE * seconds, seed + 1)
    return {
        "blind_gbps": float(gbps),
        "blind_seconds": taken_s,
        "blind_repeat_gbps": float(repeat_gbps),
    }


def _refined(
    start: Start, problem: Callable[[], dujo.Problem], seconds: float, seed: int
) -> tuple[float, float]:
    """The start, refined for what the overhead leaves. A run that ends late is made once more."""
    left_s = seconds - _search(start, problem(), moves=1)[1]
    for _ in range(2):
        budget = {"seconds": left_s, "seed": seed} if left_s > 0 else {}
        gbps, taken_s = _search(start, problem(), **budget)
        if left_s <= 0 or taken_s <= _MAX_OVERRUN * seconds:
            break
        left_s -= taken_s - seconds
    return gbps, taken_s


def _search(start: Start, problem: dujo.Problem, **budget: Any) -> tuple[float, float]:
    """The verified throughput and the seconds of a start and, given a budget, its refinement."""
    began = time.perf_counter()
    plan = start(problem)
    if budget:
        plan = dujo.refine(problem, plan, keep_on_interrupt=False, **budget)
    taken_s = time.perf_counter() - began
    dujo.verify(problem, plan)
    return plan.throughput_gbps, taken_s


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
