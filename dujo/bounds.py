"""Proven upper bounds on the throughput of any plan."""

import numpy as np
from numpy.typing import ArrayLike

from dujo.conversion import checked_prices, link_weights
from dujo.kernels.transport import transport
from dujo.network import network_of
from dujo.paths import shortest_paths
from dujo.problem import Problem
from dujo.relaxation import flow_profits, relaxed_rates


def upper_bound(problem: Problem, prices: ArrayLike | None = None) -> float:
    """The least of `lagrangian_bound` at these prices (zero if none) and of the trivial bounds.

    Those are what can be served if every link is free (so at most total demand and total supply),
    when no satellite sends or receives more than its terminals can carry.
    """
    top_gbps = np.zeros(problem.n_terminals)
    np.maximum.at(top_gbps, problem.links.ravel(), problem.rate_gbps.repeat(2))
    carried_gbps = np.bincount(problem.terminal_satellite, top_gbps, problem.n_satellites)
    supply_gbps = np.minimum(problem.supply_gbps, carried_gbps)
    demand_gbps = np.minimum(problem.demand_gbps, carried_gbps)
    network, ones = network_of(problem), np.ones(problem.n_flows)
    ends = network.flow_source, network.flow_target
    _, value = transport(*network.flows_in, *ends, ones, supply_gbps, demand_gbps)
    given = np.zeros(problem.n_arcs) if prices is None else prices
    return min(
        _dual_objective(*ends, ones, supply_gbps, demand_gbps, value),
        lagrangian_bound(problem, given),
        float(supply_gbps.sum()),
        float(demand_gbps.sum()),
    )


def lagrangian_bound(problem: Problem, prices: ArrayLike) -> float:
    """The bound that (A,) multipliers prove, however loose.

    It is the relaxation with exact shortest paths, and the fractional matching in place of the
    greedy one. Both terms are the objectives of feasible dual solutions, so the bound holds even
    if a subproblem was not solved to the last digit.
    """
    multipliers = checked_prices(problem, prices)
    paths = shortest_paths(problem, multipliers, limit=1.0, hop_cost=0.0)
    profit = flow_profits(problem, paths, multipliers)
    return (
        rate_term(problem, profit)[0]
        + matching_term(problem, link_weights(problem, multipliers))[0]
    )


def rate_term(problem: Problem, profit: np.ndarray) -> tuple[float, np.ndarray]:
    """A bound on what flows of (F,) profits can earn together, and (F,) rates that earn it."""
    rate_gbps, value = relaxed_rates(problem, profit)
    source, target = problem.flows.T
    limits = problem.supply_gbps, problem.demand_gbps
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
    """The dual objective of a transportation problem, with the least feasible sink values."""
    source_value = np.maximum(source_value, 0)
    sink_value = np.zeros(len(demand))
    np.maximum.at(sink_value, sink, profit - source_value[source])
    return float((supply * source_value).sum() + (demand * sink_value).sum())
