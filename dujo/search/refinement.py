"""Anytime local search that improves any plan."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import scalar
from dujo.budget import Budget
from dujo.dive.method import refine_pairs
from dujo.errors import InputError, VerificationError
from dujo.plan import Plan, revised, stored_flows
from dujo.problem import Problem
from dujo.routing.conversion import checked_prices, completed, link_weights, paths_by
from dujo.routing.flows import plan_paths
from dujo.routing.rates import allocate, arc_capacity
from dujo.search.cooling import Solution, cool, interruption
from dujo.search.general.guided import GuidedAnnealer
from dujo.search.general.state import GeneralAnnealer
from dujo.search.modes import LARGE_SATELLITES, is_guided
from dujo.search.over_time.state import has_degree_two
from dujo.search.regions import cool_regions
from dujo.search.scales import WeightedSnapshot, typical_gain_gbps, with_floor
from dujo.search.two_terminals.state import TwoTerminalAnnealer
from dujo.threads import check_threads, use_threads
from dujo.verification.feasibility import check_feasible

# Prices may single out a few links, and a large search needs the others too.
_RATE_SHARE, _GUIDED_RATE_SHARE = 0.25, 0.4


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
    threads: int | None = None,
) -> Plan:
    """Improve a feasible plan by simulated annealing. The result is never worse.

    With pair traffic it is the search of `dive`, which finds prices of its own.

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
        threads: by default as `use_threads` says, or else the free cores. Small problems take one.
            A budget in moves gives the same plan for any number.
    """
    budget = Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    check_threads(threads)
    try:
        check_feasible(problem, plan)
    except VerificationError as error:
        raise InputError(
            f"only a feasible plan can be refined; this one fails on {error}"
        ) from None
    guide = plan.prices if prices is None else prices
    guide = None if guide is None else checked_prices(problem, guide)
    bound_gbps = np.inf if plan.upper_bound_gbps is None else plan.upper_bound_gbps
    goal_gbps = min(problem.total_demand_gbps, problem.supply_gbps.sum(), bound_gbps)
    with interruption(keep_on_interrupt) as stop, use_threads(threads):
        stopping: dict[str, Any] = {"goal_gbps": goal_gbps, "progress": progress, "stop": stop}
        if problem.flow_demand_gbps is None:
            best = _annealed(problem, plan, guide, budget, seed, stopping)
        else:
            best = refine_pairs(problem, problem.find_links(plan.links), budget, seed, **stopping)
    if best.throughput_gbps <= plan.throughput_gbps:
        return plan
    if best.routing == "congestion":
        plan = revised(plan, routing=best.routing)
    flows = stored_flows(best)
    return revised(plan, links=best.links, flows=flows, throughput_gbps=best.throughput_gbps)


def anneals_by_region(problem: Problem) -> bool:
    """Whether the problem is large enough for the quick moves, with any number of terminals."""
    return problem.n_satellites >= LARGE_SATELLITES


def _annealed(
    problem: Problem,
    plan: Plan,
    guide: np.ndarray | None,
    budget: Budget,
    seed: int,
    stopping: dict[str, Any],
) -> Plan:
    snapshots = [WeightedSnapshot(problem, 1.0, problem.rate_gbps)]
    typical_gbps = typical_gain_gbps(snapshots)
    if not typical_gbps:
        return plan
    links = problem.find_links(plan.links)
    guided = is_guided(problem.n_satellites)
    if anneals_by_region(problem) and has_degree_two(problem.terminal_satellite):
        rate_share = _GUIDED_RATE_SHARE if guided else _RATE_SHARE
        proposal_weight = _proposal_weights(problem, guide, rate_share, 1.5 if guided else 2)
        annealer = TwoTerminalAnnealer(problem, links, proposal_weight, typical_gbps, guided=guided)
        found = cool_regions(problem, annealer, budget, seed, **stopping)
    else:
        proposal_weight = _proposal_weights(
            problem, guide, _GUIDED_RATE_SHARE if guided else 0.0, 2
        )
        no_bonus = np.zeros(problem.n_links)
        general = GeneralAnnealer(snapshots, proposal_weight, no_bonus, seed, guided=guided)
        general.start_from(links, *plan_paths(problem, plan))
        if guided:
            found = cool_regions(problem, GuidedAnnealer(general), budget, seed, **stopping)
        else:
            found = cool(general, budget, typical_gbps, **stopping)
    return _rated(problem, found, plan.method)


def _rated(problem: Problem, found: Solution, method: str) -> Plan:
    """The best rates on the paths found and on shortest ones for the other flows."""
    links, paths = found.links, found.paths
    if is_guided(problem.n_satellites):  # the same rates, with no arrays over all the arcs
        held = problem.with_links(links)
        paths = paths._replace(arcs=held.find_arcs(problem.arcs[paths.arcs]))
        problem, links = held, np.arange(len(links))
    capacity_gbps = arc_capacity(problem, links)
    paths = completed(paths, paths_by(problem, capacity_gbps, "capacity"))
    return allocate(problem, method, links, paths, capacity_gbps)


def _proposal_weights(
    problem: Problem, prices: np.ndarray | None, rate_share: float, power: float
) -> np.ndarray:
    """(E,) by what each link earns at the prices, and a share by a power of its rate."""
    by_rate = with_floor(problem.rate_gbps**power)
    if prices is None or not prices.any():
        return by_rate
    return (1 - rate_share) * with_floor(link_weights(problem, prices)) + rate_share * by_rate
