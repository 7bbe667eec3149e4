"""A DuJo iteration in plain SciPy: the baseline for speed, and the tests' reference."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dujo import Problem

HOP_COST = 1e-12


def greedy_matching(problem: Problem, weights: np.ndarray) -> list[int]:
    """Links from the highest weight down, ties by link order."""
    links, busy, taken = problem.links.tolist(), set(), []
    for link in np.argsort(-weights, kind="stable").tolist():
        if busy.isdisjoint(links[link]):
            busy.update(links[link])
            taken.append(link)
    return sorted(taken)


def shortest_paths(problem: Problem, prices: np.ndarray) -> tuple[np.ndarray, dict]:
    """Each flow's cost, and the predecessors in each source's tree."""
    shape = problem.n_satellites, problem.n_satellites
    graph = csr_array((prices + HOP_COST, tuple(problem.arcs.T.astype(np.int32))), shape)
    sources, row = np.unique(problem.flows[:, 0], return_inverse=True)
    cost, predecessors = dijkstra(graph, indices=sources, return_predecessors=True)
    return cost[row, problem.flows[:, 1]], dict(zip(sources.tolist(), predecessors, strict=True))


def rates(problem: Problem, profit: np.ndarray) -> np.ndarray:
    """The most profitable rates within supply and demand."""
    rows = np.concatenate([problem.flows[:, 0], problem.n_satellites + problem.flows[:, 1]])
    columns = np.tile(np.arange(problem.n_flows), 2)
    shape = 2 * problem.n_satellites, problem.n_flows
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), shape)
    limits = np.concatenate([problem.supply_gbps, problem.demand_gbps])
    return linprog(-np.maximum(profit, -1), A_ub=matrix, b_ub=limits).x


def iteration(problem: Problem, prices: np.ndarray) -> tuple[float, np.ndarray]:
    """The dual value and the supergradient at these multipliers."""
    links = greedy_matching(problem, prices[problem.link_arcs].sum(axis=1) * problem.rate_gbps)
    cost, trees = shortest_paths(problem, prices)
    rate_gbps = rates(problem, 1 - cost)
    hops, hop_gbps = [], []
    for flow in np.flatnonzero(rate_gbps > 0):
        source, satellite = problem.flows[flow]
        while satellite != source:
            hops.append((trees[source][satellite], satellite))
            hop_gbps.append(rate_gbps[flow])
            satellite = trees[source][satellite]
    supergradient = np.zeros(problem.n_arcs)
    np.add.at(supergradient, problem.find_arcs(hops), hop_gbps)
    np.subtract.at(supergradient, problem.link_arcs[links], problem.rate_gbps[links, None])
    return float(rate_gbps.sum() - (prices * supergradient).sum()), supergradient
