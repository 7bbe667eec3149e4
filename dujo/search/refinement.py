"""Anytime local search that improves any plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import scalar
from dujo.errors import InputError, VerificationError
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.conversion import (
    checked_prices,
    completed,
    link_weights,
    paths_by,
)
from dujo.routing.flows import plan_paths
from dujo.routing.rates import allocate, arc_capacity
from dujo.search.cooling import Budget, cool, interruption
from dujo.search.scales import typical_gain_gbps, with_floor
from dujo.search.state import Layer, Search
from dujo.verification.feasibility import check_feasible


def refine(
    problem: Problem,
    plan: Plan,
    *,
    seconds: float | None = None,
    moves: int | None = None,
    prices: ArrayLike | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    keep_on_interrupt: bool = True,
) -> Plan:
    """Improve a feasible plan by simulated annealing. The result is never worse.

    Args:
        problem: the plan's problem.
        plan: where to start. Its method, prices and bound pass on to the result.
        seconds: how long to search. One last linear program comes on top. The search ends
            sooner if it reaches the plan's bound, or serves all demand.
        moves: how many moves to try. With no ``seconds``, one seed gives one result.
        prices: (A,) prices that say which links to propose; by default the plan's, if it has any.
        seed: the seed of the search.
        progress: called now and then with the share of the budget spent.
        keep_on_interrupt: whether Ctrl-C ends the search with the best plan so far, or raises.
    """
    budget = Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    try:
        check_feasible(problem, plan)
    except VerificationError as error:
        raise InputError(
            f"only a feasible plan can be refined; this one fails on {error}"
        ) from None
    guide = plan.prices if prices is None else prices
    appeal = _appeal(problem, None if guide is None else checked_prices(problem, guide))
    layers = [Layer(problem, 1.0, problem.rate_gbps)]
    scale_gbps = typical_gain_gbps(layers)
    if not scale_gbps:
        return plan
    bound_gbps = np.inf if plan.upper_bound_gbps is None else plan.upper_bound_gbps
    goal_gbps = min(problem.demand_gbps.sum(), problem.supply_gbps.sum(), bound_gbps)
    with interruption(keep_on_interrupt) as interrupted:
        search = Search(layers, appeal, np.zeros(problem.n_links), seed)
        search.load(problem.find_links(plan.links), *plan_paths(problem, plan))
        found = cool(
            search, budget, scale_gbps, goal_gbps=goal_gbps, progress=progress, stop=interrupted
        )
        shortest = paths_by(problem, arc_capacity(problem, found.links), "capacity")
        best = allocate(problem, plan.method, found.links, completed(found.paths, shortest))
    if best.throughput_gbps <= plan.throughput_gbps:
        return plan
    return replace(plan, links=best.links, flows=best.flows, throughput_gbps=best.throughput_gbps)


def _appeal(problem: Problem, prices: np.ndarray | None) -> np.ndarray:
    """(E,) how often to propose each link: by what it earns at the prices, or else by rate."""
    if prices is None or not prices.any():
        return with_floor(problem.rate_gbps**2)
    return with_floor(link_weights(problem, prices))
