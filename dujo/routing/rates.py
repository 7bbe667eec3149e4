"""The best rates for given links and paths: a linear program, and the plan that comes of it."""

import math

import numpy as np
from scipy.sparse import csc_array

from dujo import highs
from dujo.plan import Flow, Plan
from dujo.problem import Problem
from dujo.routing.paths import Paths


def arc_capacity(problem: Problem, links: np.ndarray) -> np.ndarray:
    """(A,) the summed rate of the given links on each arc."""
    pair = problem.link_arcs[links, 0] >> 1
    return np.bincount(pair, problem.rate_gbps[links], problem.n_arcs // 2).repeat(2).astype(float)


def best_rates(problem: Problem, paths: Paths, capacity_gbps: np.ndarray) -> np.ndarray:
    """The rate of each path that maximises their sum within supply, demand and capacity."""
    n_paths, each = len(paths.flow), np.arange(len(paths.flow))
    source, target = problem.flows[paths.flow].T
    resource = np.concatenate([paths.arcs, problem.n_arcs + source, -1 - target])
    column = np.concatenate([each.repeat(paths.hops), each, each])
    used, row = np.unique(resource, return_inverse=True)
    limit = np.concatenate([capacity_gbps, problem.supply_gbps, problem.demand_gbps[::-1]])[used]
    upper = np.full(n_paths, np.inf)
    np.minimum.at(upper, column, limit[row])
    if not upper.any():
        return upper
    # Only a limit that its paths could pass together needs a row, and most cannot be passed.
    binding = np.bincount(row, upper[column]) > limit
    matrix = csc_array((np.ones(len(row)), (row, column))).tocsr()[binding].tocsc()
    limit, unit = limit[binding], upper.max()
    model = highs.maximisation(
        np.ones(n_paths),
        upper / unit,
        matrix,
        np.full(len(limit), -np.inf),
        limit / unit,
        presolve="off",
        primal_feasibility_tolerance=1e-9,
    )
    highs.run(model)
    solution = highs.solution(model)
    assert solution is not None  # zero is feasible and there is no time limit
    rate_gbps = np.clip(solution * unit, 0, upper)
    # HiGHS may pass a limit by its tolerance; scale the paths concerned back within it.
    shrink, entries = np.ones(n_paths), matrix.tocoo()
    np.minimum.at(
        shrink, entries.col, (limit / np.maximum(matrix @ rate_gbps, limit + 1e-300))[entries.row]
    )
    return np.where(rate_gbps > 1e-12 * upper, rate_gbps * shrink, 0.0)


def allocate(problem: Problem, method: str, links: np.ndarray, paths: Paths) -> Plan:
    """The plan with these links and, of these paths, those that the best rates use."""
    rate_gbps = best_rates(problem, paths, arc_capacity(problem, links))
    used = np.flatnonzero(rate_gbps)
    paths = paths.take(used)
    heads, first = problem.arcs[paths.arcs, 1].tolist(), paths.first.tolist()
    sources = problem.flows[paths.flow, 0].tolist()
    flows = tuple(
        Flow((sources[p], *heads[first[p] : first[p + 1]]), gbps)
        for p, gbps in enumerate(rate_gbps[used].tolist())
    )
    return Plan(method, problem.links[links], flows, math.fsum(rate_gbps))
