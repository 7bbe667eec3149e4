"""The bound that the paper's relaxation gives at any multipliers."""

import numpy as np
from numpy.typing import ArrayLike

from dujo.bounds.relaxation import Limits, flow_profits, relaxed_rates
from dujo.kernels.transport import transport
from dujo.network import network_of
from dujo.problem import Problem
from dujo.routing.conversion import checked_prices, link_weights
from dujo.routing.paths import shortest_paths


def upper_bound(problem: Problem, prices: ArrayLike | None = None) -> float:
    """A proven bound: the least that these (A,) prices, or none at all, can show.

    It is `lagrangian_bound` with each satellite's supply and demand cut to what its terminals can
    carry, and never above the total of either.
    """
    limits = carried_limits(problem)
    tried = [np.zeros(problem.n_arcs)] + (
        [] if prices is None else [checked_prices(problem, prices)]
    )
    bounds = [relaxed_bound(problem, multipliers, limits) for multipliers in tried]
    return min(*bounds, *(float(gbps.sum()) for gbps in limits))


def lagrangian_bound(problem: Problem, prices: ArrayLike) -> float:
    """The bound that (A,) multipliers prove in the paper's own relaxation, however loose.

    It has exact shortest paths, and the fractional matching in place of the greedy one. Use it to
    compare multipliers, and `upper_bound` to judge a plan.
    """
    limits = Limits(problem.supply_gbps, problem.demand_gbps)
    return relaxed_bound(problem, checked_prices(problem, prices), limits)


def carried_limits(problem: Problem) -> Limits:
    """Supply and demand, cut to the summed top rates of each satellite's terminals."""
    top_gbps = np.zeros(problem.n_terminals)
    np.maximum.at(top_gbps, problem.links.ravel(), problem.rate_gbps.repeat(2))
    carried_gbps = np.bincount(problem.terminal_satellite, top_gbps, problem.n_satellites)
    return Limits(*np.minimum([problem.supply_gbps, problem.demand_gbps], carried_gbps))


def relaxed_bound(problem: Problem, prices: np.ndarray, limits: Limits) -> float:
    """The rate term plus the matching term, at checked multipliers."""
    profit = flow_profits(problem, shortest_paths(problem, prices, limit=1.0, hop_cost=0.0), prices)
    flows_gbps, _ = rate_term(problem, profit, limits)
    links_gbps, _ = matching_term(problem, link_weights(problem, prices))
    return flows_gbps + links_gbps


def rate_term(problem: Problem, profit: np.ndarray, limits: Limits) -> tuple[float, np.ndarray]:
    """A bound on what flows of (F,) profits can earn together, and (F,) rates that earn it."""
    rate_gbps, value = relaxed_rates(problem, profit, limits)
    source, target = problem.flows.T
    return _dual_objective(source, target, profit, *limits, value), rate_gbps


def matching_term(problem: Problem, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """A bound on any matching's weight, and the (E,) fractional matching that has that weight.

    The fractional matching is half an assignment between two copies of the terminals.
    """
    network, ones = network_of(problem), np.ones(problem.n_terminals)
    sink = np.repeat(np.arange(problem.n_terminals), np.diff(network.link_first))
    profit = weights[network.link]
    amount, value = transport(
        network.link_first, np.arange(len(sink)), network.far_end, sink, profit, ones, ones
    )
    bound = _dual_objective(network.far_end, sink, profit, ones, ones, value) / 2
    return bound, np.bincount(network.link, amount, problem.n_links) / 2


def _dual_objective(
    source: np.ndarray,
    sink: np.ndarray,
    profit: np.ndarray,
    supply: np.ndarray,
    demand: np.ndarray,
    source_value: np.ndarray,
) -> float:
    """The dual objective of a transportation problem, with the least feasible sink values.

    By weak duality it bounds the optimum whatever the source values, so the proof does not rest
    on the kernel that found them.
    """
    source_value = np.maximum(source_value, 0)
    sink_value = np.zeros(len(demand))
    np.maximum.at(sink_value, sink, profit - source_value[source])
    return float((supply * source_value).sum() + (demand * sink_value).sum())
