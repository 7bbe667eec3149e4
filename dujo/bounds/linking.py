"""A tighter bound, from per-destination linking constraints.

The plain relaxation lets a small flow pay for only a fraction of a link. But every plan also
satisfies, for each destination d and pair of neighbours p,

    traffic to d across p  <=  demand of d  x  links held on p,

because a path crosses p at most once, and not at all without a link. Each such constraint gets a
multiplier, here called a toll: flows to d pay it on p, and the links of p earn it times d's demand.
"""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from dujo.arrays import scalar
from dujo.bounds.lagrangian import (
    ArcBound,
    arc_certificate,
    both_terms,
    carried_limits,
)
from dujo.certificate import Certificate
from dujo.kernels.dijkstra import Tolls, Trips
from dujo.network import Network
from dujo.problem import Problem
from dujo.routing.conversion import link_weights
from dujo.routing.paths import Paths
from dujo.routing.searches import layout_of, search
from dujo.threads import use_threads

PRICE_STEP = 0.02
TOLL_STEP = 0.04
MOMENTUM = 0.85
FORGOTTEN_SHARE = 1e-3  # older crossings are dropped, which keeps the tolls sparse


def tighten_bound(
    problem: Problem,
    prices: ArrayLike | None = None,
    *,
    iterations: int = 300,
    linking: bool = True,
    progress: Callable[[float], object] | None = None,
    threads: int | None = None,
) -> float:
    """A proven bound, never above `upper_bound`, by descending on prices and tolls together.

    An iteration searches once from each destination.

    Args:
        problem: the problem to bound.
        prices: (A,) prices whose bound is kept if it is less. The descent starts at zero.
        iterations: how many steps to take.
        linking: whether to use tolls. Without them only the prices move.
        progress: called with the share of the work done, after each iteration.
        threads: as in `Options`.
    """
    with use_threads(threads):
        return linking_certificate(
            problem, prices, iterations=iterations, linking=linking, progress=progress
        ).bound_gbps


def linking_certificate(
    problem: Problem,
    prices: ArrayLike | None = None,
    *,
    iterations: int,
    linking: bool = True,
    time_limit_s: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Certificate:
    """The proof of `tighten_bound`."""
    scalar("iterations", iterations, whole=True)
    deadline = time.monotonic() + (np.inf if time_limit_s is None else time_limit_s)
    best = arc_certificate(problem, prices)
    if not best.bound_gbps:
        return best
    limits = carried_limits(problem)
    multipliers = np.zeros(problem.n_arcs)
    shape, pair = (problem.n_satellites, problem.n_arcs // 2), problem.link_arcs[:, 0] >> 1
    tolls, mean_crossing = csr_array(shape), csr_array(shape)
    mean_excess_gbps, mean_held = np.zeros(problem.n_arcs), np.zeros(shape[1])
    scale_gbps = problem.arc_rate_gbps.clip(min=1e-3 * problem.rate_gbps.max())
    for done in range(iterations):
        paths = _tolled_paths(problem, multipliers, tolls)
        crossed = problem.flows[paths.flow, 1].repeat(paths.hops), paths.arcs >> 1
        profit = np.zeros(problem.n_flows)
        if len(paths.flow):
            paid = multipliers[paths.arcs] + tolls[crossed]
            profit[paths.flow] = 1 - np.add.reduceat(paid, paths.first[:-1])
        earned_gbps = link_weights(problem, multipliers) + (limits.demand_gbps @ tolls)[pair]
        flows, links = both_terms(problem, profit, limits, earned_gbps)
        rate_gbps, held = flows.amount, links.amount
        found = ArcBound(flows.gbps + links.gbps, multipliers, flows, links, tolls)
        if found.gbps < best.bound_gbps:
            best = found.certificate(problem)
        if time.monotonic() >= deadline:
            break

        step = 1 - done / iterations
        capacity_gbps = np.bincount(pair, held * problem.rate_gbps).repeat(2)
        excess_gbps = paths.load(rate_gbps[paths.flow], problem.n_arcs) - capacity_gbps
        mean_excess_gbps = MOMENTUM * mean_excess_gbps + (1 - MOMENTUM) * excess_gbps
        multipliers = np.maximum(multipliers + PRICE_STEP * step * mean_excess_gbps / scale_gbps, 0)
        if linking:
            demand_gbps = limits.demand_gbps[crossed[0]].clip(min=1e-300)
            share = rate_gbps[paths.flow].repeat(paths.hops) / demand_gbps
            crossing = csr_array((share, crossed), shape)
            mean_crossing = _pruned(
                MOMENTUM * mean_crossing + (1 - MOMENTUM) * crossing, FORGOTTEN_SHARE
            )
            mean_held = MOMENTUM * mean_held + (1 - MOMENTUM) * np.bincount(pair, held)
            tolls = tolls + TOLL_STEP * step * mean_crossing
            tolls.data -= TOLL_STEP * step * mean_held[tolls.indices]
            tolls = _pruned(tolls, 0.0)
        if progress:
            progress((done + 1) / iterations)
    return best


def _tolled_paths(problem: Problem, prices: np.ndarray, tolls: csr_array) -> Paths:
    """Each flow's cheapest path under 1, found backward from its target, and so in reverse."""
    network, layout = Network(problem), layout_of(problem)
    graph, last_cost = layout.priced(prices.reshape(-1, 2)[:, ::-1].ravel(), 0.0)
    edge_of = np.empty(problem.n_arcs, np.int64)
    edge_of[layout.arc] = np.arange(problem.n_arcs)
    edges = edge_of.reshape(-1, 2)[tolls.indices].ravel()
    tolled = Tolls(
        2 * tolls.indptr.astype(np.int64), edges, graph.cost[edges] + tolls.data.repeat(2)
    )
    first, flow = network.flows_in
    trips = Trips(first, network.flow_source[flow], layout.component, last_cost)
    hops, arcs = search(graph, trips, 1.0, tolled)
    return Paths.found(flow, hops, arcs ^ 1)


def _pruned(matrix: csr_array, least: float) -> csr_array:
    matrix.data[matrix.data < least] = 0
    matrix.eliminate_zeros()
    return matrix
