"""The dive as a method, as a router of given links, as a bound and as refinement."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from dujo import baselines
from dujo.bounds.lagrangian import arc_certificate
from dujo.budget import Budget
from dujo.certificate import Certificate
from dujo.dive.bound import RentMultipliers, descended_certificate, start_from
from dujo.dive.descent import Descent
from dujo.dive.guidance import Guide
from dujo.dive.schedule import Schedule
from dujo.dive.search import ROUND_MOVES
from dujo.dive.stages import Stages
from dujo.dive.traffic import can_carry, traffic_of
from dujo.options import Options
from dujo.plan import Plan, revised
from dujo.problem import Problem, is_wired
from dujo.routing.conversion import match_checked, route_by


def dive(problem: Problem, options: Options, guide: Guide | None = None) -> Plan:
    """Descent on the terminals' rents, a dive to one link each, routing, and a search.

    A ``guide`` corrects the first passes, and makes the default budget far shorter. A wired
    network has no links to choose, and goes without.
    """
    if options.time_limit_s is not None:
        _compile()
    schedule = Schedule(options.time_limit_s, options.progress)
    if not can_carry(problem):
        plan = route_by(problem, match_checked(problem, problem.rate_gbps), "dive", "capacity")
        return plan.with_certificate(arc_certificate(problem))
    guide = None if is_wired(problem) else guide
    stages = Stages(problem, options, schedule, guided=guide is not None)
    plan = stages.guided_plan(guide) if guide else stages.cold_plan()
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
    if not can_carry(held):
        return route_by(problem, links, "dive", "capacity")
    stages = Stages(held, options, Schedule(options.time_limit_s, options.progress))
    return stages.improve(*stages.route(np.arange(len(links))), math.inf)


def descended_bound(
    problem: Problem,
    passes: int,
    progress: Callable[[float], object] | None = None,
    start: RentMultipliers | None = None,
) -> Certificate:
    """The least bound that a descent of so many passes proves, with no plan."""
    if not can_carry(problem):
        return arc_certificate(problem)
    descent = Descent(problem, traffic_of(problem), seed=0)
    if start:
        start_from(descent, start)
    steps = Schedule(None, progress).stage(passes, math.inf, 1.0)
    descent.descend(descent.graph, steps, passes, warm=start is not None)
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
    if not can_carry(problem):
        return route_by(problem, links, "dive", "capacity")
    if budget.seconds is not None:
        _compile()
    schedule = Schedule(budget.seconds, progress, stop)
    stages = Stages(problem, Options(seed=seed, time_limit_s=budget.seconds), schedule)
    stages.search_for(math.inf if budget.moves is None else math.ceil(budget.moves / ROUND_MOVES))
    stages.descend(stages.descent, share=0.3)
    return stages.improve(*stages.route(links), goal_gbps)


@cache
def _compile() -> None:
    """Run every kernel once, so that compiling is not charged to a time limit."""
    pairs, gbps = np.array([(0, 1), (0, 2), (1, 2)]), np.array([1.0, 1.0, 0.5])
    problem = Problem(np.arange(3), pairs, gbps, gbps / 2, gbps, pairs, flow_demand_gbps=gbps)
    stages = Stages(problem, Options(iterations=30), Schedule(None))
    stages.improve(stages.cold_plan(), 0.0, math.inf)
