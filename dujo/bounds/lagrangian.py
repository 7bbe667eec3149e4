"""The bound that the paper's relaxation gives at any multipliers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from dujo.bounds.capped_rates import capped_rates
from dujo.bounds.relaxation import Limits, flow_profits, is_large, relaxed_rates
from dujo.certificate import Certificate, fingerprint
from dujo.kernels.transport import transport
from dujo.network import Network
from dujo.problem import Problem
from dujo.routing.conversion import checked_prices, link_weights
from dujo.routing.paths import shortest_paths
from dujo.routing.searches import layout_of
from dujo.threads import both, use_threads


class Term(NamedTuple):
    """A subproblem's bound, a solution that reaches it, and the dual values that prove it."""

    gbps: float
    amount: np.ndarray
    value: np.ndarray


class ArcBound(NamedTuple):
    """A bound and its multipliers. ``tolls`` is (I, A / 2): by target and pair of satellites."""

    gbps: float
    prices: np.ndarray
    flows: Term
    links: Term
    tolls: csr_array | None = None

    def certificate(self, problem: Problem) -> Certificate:
        tolls = coo_array((1, 1)) if self.tolls is None else self.tolls.tocoo()
        multipliers = {
            "price": self.prices,
            "supply_value": np.maximum(self.flows.value, 0),
            "terminal_value": np.maximum(self.links.value, 0),
            "toll": tolls.data,
            "toll_target": tolls.row,
            "toll_arc": 2 * tolls.col,
        }
        return Certificate("arcs", self.gbps, multipliers, made_for=fingerprint(problem))


def upper_bound(
    problem: Problem, prices: ArrayLike | None = None, *, threads: int | None = None
) -> float:
    """A proven bound: the least that these (A,) prices, or none at all, can show.

    It is `lagrangian_bound` with each satellite's supply and demand cut to what its terminals can
    carry, and never above the total of either. ``threads`` is as in `Options`.
    """
    with use_threads(threads):
        return arc_certificate(problem, prices).bound_gbps


def arc_certificate(problem: Problem, prices: ArrayLike | None = None) -> Certificate:
    """The proof of `upper_bound`."""
    limits = carried_limits(problem)
    tried = [np.zeros(problem.n_arcs)] + (
        [] if prices is None else [checked_prices(problem, prices)]
    )
    best = min((relaxed_bound(problem, each, limits) for each in tried), key=lambda b: b.gbps)
    least_gbps = min(best.gbps, *(float(gbps.sum()) for gbps in limits))
    return best._replace(gbps=least_gbps).certificate(problem)


def lagrangian_bound(problem: Problem, prices: ArrayLike, *, threads: int | None = None) -> float:
    """The bound that (A,) multipliers prove in the paper's own relaxation, however loose.

    It has exact shortest paths, and the fractional matching in place of the greedy one. Use it to
    compare multipliers, and `upper_bound` to judge a plan. ``threads`` is as in `Options`.
    """
    limits = Limits(problem.supply_gbps, problem.demand_gbps)
    with use_threads(threads):
        return relaxed_bound(problem, checked_prices(problem, prices), limits).gbps


def carried_limits(problem: Problem) -> Limits:
    """Supply and demand, cut to the summed top rates of each satellite's terminals."""
    top_gbps = Network(problem).top_gbps
    carried_gbps = np.bincount(problem.terminal_satellite, top_gbps, problem.n_satellites)
    return Limits(*np.minimum([problem.supply_gbps, problem.demand_gbps], carried_gbps))


def relaxed_bound(problem: Problem, prices: np.ndarray, limits: Limits) -> ArcBound:
    """The rate term plus the matching term, at checked multipliers."""
    if prices.any():
        paths = shortest_paths(problem, prices, limit=1.0, hop_cost=0.0)
        profit = flow_profits(problem, paths, prices)
    else:  # any path is free, so none need be found
        source, target = layout_of(problem).component[problem.flows.T]
        profit = (source == target).astype(float)
    flows, links = both_terms(problem, profit, limits, link_weights(problem, prices))
    return ArcBound(flows.gbps + links.gbps, prices, flows, links)


def both_terms(
    problem: Problem, profit: np.ndarray, limits: Limits, weights: np.ndarray
) -> tuple[Term, Term]:
    """`rate_term` and `matching_term`, each on a thread."""
    return both(
        lambda: rate_term(problem, profit, limits),
        lambda: matching_term(problem, weights),
        at_once=is_large(problem),
    )


def rate_term(problem: Problem, profit: np.ndarray, limits: Limits) -> Term:
    """A bound on what flows of (F,) profits can earn together, and (F,) rates that earn it."""
    if problem.flow_demand_gbps is not None:
        rate_gbps, value, bound_gbps = capped_rates(problem, profit, *limits)
        return Term(bound_gbps, rate_gbps, value)
    rate_gbps, value = relaxed_rates(problem, profit, limits)
    source, target = problem.flows.T
    return Term(_dual_objective(source, target, profit, *limits, value), rate_gbps, value)


def matching_term(problem: Problem, weights: np.ndarray) -> Term:
    """A bound on any matching's weight, and the (E,) fractional matching that has that weight.

    The fractional matching is half an assignment between two copies of the terminals.
    """
    network, ones = Network(problem), np.ones(problem.n_terminals)
    sink = np.repeat(np.arange(problem.n_terminals), np.diff(network.link_first))
    profit = weights[network.link]
    amount, value = transport(network.link_first, network.far_end, sink, profit, ones, ones)
    bound = _dual_objective(network.far_end, sink, profit, ones, ones, value) / 2
    return Term(bound, np.bincount(network.link, amount, problem.n_links) / 2, value)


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
