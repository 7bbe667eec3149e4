"""Anytime local search that improves any plan."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import numbers, scalar
from dujo.conversion import checked_matching, checked_prices, completed, link_weights, paths_by
from dujo.cooling import Budget, cool, interruption
from dujo.errors import InputError, VerificationError
from dujo.paths import Paths, plan_paths
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.rates import allocate, arc_capacity
from dujo.search import Layer, Search
from dujo.verification import verify

# Of the links' appeal, whose mean is one: so that every link has its chance.
APPEAL_FLOOR = 0.1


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
        verify(problem, plan)
    except VerificationError as error:
        raise InputError(
            f"only a feasible plan can be refined; this one fails on {error}"
        ) from None
    guide = plan.prices if prices is None else prices
    appeal = _appeal(problem, None if guide is None else checked_prices(problem, guide))
    layers = [Layer(problem, 1.0, problem.rate_gbps)]
    scale_gbps = _typical_gain_gbps(layers)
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


def refine_ahead(
    problems: Sequence[Problem],
    weights: ArrayLike,
    usable: ArrayLike,
    start_links: ArrayLike,
    *,
    seconds: float | None = None,
    moves: int | None = None,
    link_bonus_gbps: ArrayLike | None = None,
    temperature: float | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Anneal one matching for K snapshots of the same satellites, and return its link indices.

    The score is the weighted sum of the snapshots' throughputs, plus the held links' bonuses.

    Args:
        problems: the snapshots. Candidate links and their indices are the first one's.
        weights: (K,) each snapshot's weight.
        usable: (K, E) which links may carry traffic in each snapshot, at their rate there.
        start_links: indices of the matching to start from.
        seconds: how long to search.
        moves: how many moves to try.
        link_bonus_gbps: (E,) a reward for holding each link; a charge if negative.
        temperature: the first temperature, as a share of a typical flow's weighted rate. By
            default it rises with the budget, from 0.02 to 0.6.
        seed: the seed of the search.
    """
    budget = Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    if temperature is not None:
        scalar("temperature", temperature)
    layers = _layers(problems, weights, usable)
    problem = problems[0]
    links = checked_matching(problem, start_links)
    bonus = np.zeros(problem.n_links) if link_bonus_gbps is None else link_bonus_gbps
    bonus_gbps = numbers("link_bonus_gbps", bonus, (problem.n_links,), signed=True)
    scale_gbps = _typical_gain_gbps(layers)
    if not scale_gbps:
        return links
    mean_gbps = sum(layer.weight * layer.rate_gbps for layer in layers)
    search = Search(layers, _with_floor(np.asarray(mean_gbps)), bonus_gbps, seed)
    none = np.zeros(0, np.int64)
    search.load(links, Paths(none, np.zeros(1, np.int64), none), none)
    return cool(search, budget, scale_gbps, hot=temperature).links


def _layers(problems: Sequence[Problem], weights: ArrayLike, usable: ArrayLike) -> list[Layer]:
    if not problems:
        raise InputError("'problems' is empty; give at least one snapshot")
    first = problems[0]
    shape = len(problems), first.n_links
    open_links = numbers("usable", np.asarray(usable) * 1, shape) > 0
    layers = []
    for problem, weight, is_open in zip(
        problems, numbers("weights", weights, shape[:1]), open_links, strict=True
    ):
        if problem.n_satellites != first.n_satellites or not np.array_equal(
            problem.terminal_satellite, first.terminal_satellite
        ):
            raise InputError("the snapshots must have the same satellites and terminals")
        rate_gbps = np.append(problem.rate_gbps, 0.0)[problem.find_links(first.links)]
        layers.append(Layer(problem, weight, rate_gbps * is_open))
    return layers


def _appeal(problem: Problem, prices: np.ndarray | None) -> np.ndarray:
    """(E,) how often to propose each link: by what it earns at the prices, or else by rate."""
    if prices is None or not prices.any():
        return _with_floor(problem.rate_gbps**2)
    return _with_floor(link_weights(problem, prices))


def _with_floor(weights: np.ndarray) -> np.ndarray:
    """Weights of mean one plus a floor, so that every link has its chance."""
    total = weights.sum()
    return APPEAL_FLOOR + (weights / total * len(weights) if total else weights)


def _typical_gain_gbps(layers: Sequence[Layer]) -> float:
    """What serving one more satellite is typically worth; zero if nothing can be served."""
    gain_gbps = 0.0
    for problem, weight, rate_gbps in layers:
        if rate_gbps.any():
            source, target = problem.flows.T
            most = np.minimum(problem.supply_gbps[source], problem.demand_gbps[target])
            most = np.minimum(most, np.median(rate_gbps[rate_gbps > 0]))
            gain_gbps += weight * (most**2).sum() / (most.sum() or 1.0)
    return gain_gbps
