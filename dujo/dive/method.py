"""The stages of a dive in order: as a method, as a router of given links, and as refinement.

A budget is counted in *passes*: the time of one routing pass over all links. Each stage's steps
are a power of that, so a short budget goes to the dive and a long one mostly to the search.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from dujo import baselines
from dujo.bounds.lagrangian import arc_certificate
from dujo.budget import Budget
from dujo.certificate import Certificate
from dujo.dive.bound import descended_certificate
from dujo.dive.descent import Descent, links_per_pass
from dujo.dive.rounding import dive_links
from dujo.dive.router import Router
from dujo.dive.schedule import Schedule
from dujo.dive.search import ROUND_MOVES, LinkSearch
from dujo.dive.traffic import routable_gbps, traffic_of
from dujo.errors import InputError
from dujo.kernels.simd import LANES
from dujo.options import Options
from dujo.plan import Plan, revised
from dujo.problem import Problem, flow_limit_gbps, is_wired
from dujo.routing.conversion import completed, extended_matching, match_checked, paths_by, route_by
from dujo.routing.flows import path_flows
from dujo.routing.rates import allocate, arc_capacity

PASSES_PER_ITERATION = 5
MAX_TABLE_CELLS = 10**9  # satellites x those with traffic; the search takes 4 bytes for each

_USUAL_WORK = 250_000  # batches x links. A larger problem has fewer passes by default
_PASSES_PER_SEARCH_ROUND = 110
_EXACT_PATHS = 1000  # up to so many, the linear program for the rates costs little
_UNUSED_WEIGHT = 0.012  # per terminal, spread over all links beside their use, when moves are drawn
_FIRST_PENALTY, _LAST_PENALTY = 0.15, 0.8


def dive(problem: Problem, options: Options) -> Plan:
    """Descent on the terminals' rents, a dive to one link each, routing, and a search."""
    if not _can_carry(problem):
        plan = route_by(problem, match_checked(problem, problem.rate_gbps), "dive", "capacity")
        return plan.with_certificate(arc_certificate(problem))
    if options.time_limit_s is not None:
        _compile()
    run = _Run(problem, options, Schedule(options.time_limit_s, options.progress))
    use = run.descend()
    certificate = run.certificate()
    plan = run.improve(run.dive(use), use, certificate.bound_gbps).with_certificate(certificate)
    if is_wired(problem):  # the router's multipliers are then those of the whole problem
        plan = plan.with_certificate(arc_certificate(problem, run.router.prices()))
    if options.progress:
        options.progress(1.0)
    return plan


def grid_routed(problem: Problem, options: Options) -> Plan:
    """+Grid's links, with `dive`'s paths and rates."""
    return _routed(baselines.grid, problem, options)


def mrate_routed(problem: Problem, options: Options) -> Plan:
    """MRate's links, with `dive`'s paths and rates."""
    return _routed(baselines.mrate, problem, options)


def _routed(choose: Callable[[Problem, Options], Plan], problem: Problem, options: Options) -> Plan:
    first = choose(replace(problem, flows=problem.flows[:0], flow_demand_gbps=None), options)
    links = np.sort(problem.find_links(first.links))
    return revised(balanced_plan(problem, links, options), method=f"{first.method}-routed")


def balanced_plan(problem: Problem, links: np.ndarray, options: Options) -> Plan:
    """The plan that holds the matching at these rising indices, with `dive`'s paths and rates."""
    held = problem.with_links(links)
    if not _can_carry(held):
        return route_by(problem, links, "dive", "capacity")
    run = _Run(held, options, Schedule(options.time_limit_s, options.progress))
    return run.improve(np.arange(len(links)), np.zeros(0), math.inf)


def descended_bound(
    problem: Problem, passes: int, progress: Callable[[float], object] | None = None
) -> Certificate:
    """The least bound that a descent of so many passes proves, with no plan."""
    if not _can_carry(problem):
        return arc_certificate(problem)
    descent = Descent(problem, traffic_of(problem), seed=0)
    descent.descend(descent.graph, Schedule(None, progress).stage(passes, math.inf, 1.0))
    return descended_certificate(descent)


def refine_pairs(
    problem: Problem,
    links: np.ndarray,
    budget: Budget,
    seed: int,
    *,
    goal_gbps: float,
    progress: Callable[[float], object] | None,
    stop: threading.Event,
) -> Plan:
    """`dive`'s router and search, from the matching at these indices."""
    if not _can_carry(problem):
        return route_by(problem, links, "dive", "capacity")
    if budget.seconds is not None:
        _compile()
    options = Options(seed=seed, time_limit_s=budget.seconds)
    run = _Run(problem, options, Schedule(budget.seconds, progress, stop))
    if budget.moves is not None:
        run.search_rounds = math.ceil(budget.moves / ROUND_MOVES)
        run.passes = min(run.passes, max(run.search_rounds, 1) * _PASSES_PER_SEARCH_ROUND)
    return run.improve(links, run.descend(share=0.3), goal_gbps)


class _Run:
    """One problem's stages, and their shares of the budget."""

    router: Router

    def __init__(self, problem: Problem, options: Options, schedule: Schedule) -> None:
        self.problem, self.options, self.schedule = problem, options, schedule
        traffic = traffic_of(problem, options.delay_price)
        n_sources, n_targets = (len(np.unique(end)) for end in (traffic.source, traffic.target))
        if max(n_sources, n_targets) * problem.n_satellites > MAX_TABLE_CELLS:
            raise InputError(
                f"dive takes up to {MAX_TABLE_CELLS:,} satellites x satellites with traffic, and "
                f"this problem has {problem.n_satellites:,} x {max(n_sources, n_targets):,}"
            )
        self.descent = Descent(problem, traffic, options.seed, options.delay_price)
        n_links = links_per_pass(self.descent.graph)
        smallness = min(_USUAL_WORK / (math.ceil(n_sources / LANES) * n_links), 1.0)
        self.passes = max(PASSES_PER_ITERATION * options.iterations * smallness**0.25, 1.0)
        self.search_rounds = smallness**0.4 * self.passes / _PASSES_PER_SEARCH_ROUND
        if self.search_rounds * ROUND_MOVES < problem.n_terminals:  # too few moves to tell
            self.search_rounds = 0
        if options.time_limit_s is not None:
            began = time.monotonic()
            self.descent.route(self.descent.graph, step=0.5)
            pass_s = (time.monotonic() - began) * n_links / len(self.descent.graph.links)
            by_clock = max(options.time_limit_s / max(pass_s, 1e-3), 1.0)
            if options.iterations == Options.iterations:
                self.passes, self.search_rounds = by_clock, math.inf
            self.passes = min(self.passes, by_clock)

    def descend(self, share: float = 1.0, descent: Descent | None = None) -> np.ndarray:
        """Move the rents, and return each link's use."""
        descent, schedule = descent or self.descent, self.schedule
        steps = share * self.passes ** (0.75 if is_wired(self.problem) else 0.6)
        return descent.descend(descent.graph, schedule.stage(steps, schedule.left_s / 4, 0.08))

    def certificate(self) -> Certificate:
        """The bound on throughput, whose rents must know nothing of delay."""
        descent = self.descent
        if self.options.delay_price:
            descent = Descent(self.problem, traffic_of(self.problem), self.options.seed)
            self.descend(descent=descent)
        return descended_certificate(descent)

    def dive(self, use: np.ndarray) -> np.ndarray:
        if is_wired(self.problem):
            return np.arange(self.problem.n_links)
        steps = self.schedule.stage(self.passes**0.75, self.schedule.left_s / 2, 0.2)
        return dive_links(self.descent, use, steps)

    def improve(self, links: np.ndarray, use: np.ndarray, goal_gbps: float) -> Plan:
        """The better of the plan over these links, and the one that the search leads to.

        With a delay price, throughput alone cannot tell which is better, and the later one is kept.
        """
        problem, descent, schedule = self.problem, self.descent, self.schedule
        links = np.intersect1d(links, descent.graph.links)
        self.router, began = Router(descent, links), time.monotonic()
        best = self._finish()
        finishing_s = time.monotonic() - began
        goal_gbps = min(goal_gbps, float(flow_limit_gbps(problem).sum())) * (1 - 1e-7)
        search = None
        if self.search_rounds >= 1 and not is_wired(problem):
            weight = np.zeros(problem.n_links)
            weight[descent.graph.links] = use + _UNUSED_WEIGHT * problem.n_terminals / len(use)
            search = LinkSearch(self.router, weight)
        # With few flows the router's objective is a poor guide, so the plan is worked out often.
        n_legs = 1 if len(descent.traffic.flow) > _EXACT_PATHS else 8
        if search:
            n_legs = int(min(n_legs, self.search_rounds))
        for legs_left in range(n_legs, 0, -1):
            seconds = schedule.left_s / legs_left - finishing_s
            if best.throughput_gbps >= goal_gbps or seconds <= 0 or (not search and n_legs == 1):
                break
            if search:
                steps = schedule.stage(self.search_rounds / n_legs, seconds, 0.9 / legs_left)
                search.run(steps, schedule.late)
            plan = self._finish()
            if plan.throughput_gbps > best.throughput_gbps or self.options.delay_price:
                best = plan
        return best

    def _finish(self) -> Plan:
        """The plan over the router's links, with its loads made to fit."""
        problem, schedule, router = self.problem, self.schedule, self.router
        rounds = self.passes**0.45 + 2
        steps = schedule.stage(rounds, 0.6 * schedule.left_s, 0.03)
        router.route(steps, _FIRST_PENALTY, _LAST_PENALTY)
        router.settle(schedule.stage(3 * rounds, 0.6 * schedule.left_s, 0.01), _LAST_PENALTY)
        (paths, rate_gbps), links = router.result(), extended_matching(problem, router.links)
        if len(paths.flow) <= _EXACT_PATHS:
            if not self.options.delay_price:  # the router seeks no path of many hundreds of hops
                paths = completed(paths, paths_by(problem, arc_capacity(problem, links), "hops"))
            return revised(allocate(problem, "dive", links, paths), routing="congestion")
        flows: Any = path_flows(problem, paths, rate_gbps)
        total_gbps = math.fsum(rate_gbps.tolist())
        return Plan("dive", problem.links[links], flows, total_gbps, routing="congestion")


def _can_carry(problem: Problem) -> bool:
    return bool(routable_gbps(problem).any())


@cache
def _compile() -> None:
    """Run every kernel once, so that compiling is not charged to a time limit."""
    pairs, gbps = np.array([(0, 1), (0, 2), (1, 2)]), np.array([1.0, 1.0, 0.5])
    problem = Problem(np.arange(3), pairs, gbps, gbps / 2, gbps, pairs, flow_demand_gbps=gbps)
    run = _Run(problem, Options(iterations=20), Schedule(None))
    use = run.descend()
    run.certificate()
    run.improve(run.dive(use), use, math.inf)
