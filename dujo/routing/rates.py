"""The best rates for given links and paths: a linear program, and the plan that comes of it."""

import math
from typing import Any

import numpy as np

from dujo import highs
from dujo.plan import Plan
from dujo.problem import Problem, flow_limit_gbps
from dujo.routing.flows import path_flows
from dujo.routing.paths import Paths


def arc_capacity(problem: Problem, links: np.ndarray) -> np.ndarray:
    """(A,) the summed rate of the given links on each arc."""
    arcs = problem.link_arcs.take(links, axis=0).ravel()
    capacity_gbps = np.bincount(arcs, problem.rate_gbps.take(links).repeat(2), problem.n_arcs)
    return capacity_gbps.astype(float, copy=False)


def best_rates(problem: Problem, paths: Paths, capacity_gbps: np.ndarray) -> np.ndarray:
    """The rate of each path that maximises their sum within supply, demands and capacity.

    Many rates are equally good, and the order of the program's rows decides which are found:
    demands from the last satellite down, then arcs, then supplies.
    """
    n_paths, count = len(paths.flow), problem.n_satellites
    if not n_paths:
        return np.zeros(0)
    source, target = problem.flows.take(paths.flow, axis=0).T
    narrowest_gbps = np.minimum.reduceat(capacity_gbps.take(paths.arcs), paths.first[:-1])
    upper = np.minimum(narrowest_gbps, flow_limit_gbps(problem).take(paths.flow))
    if not (unit := upper.max()):
        return upper
    each = np.arange(n_paths)
    resource = np.concatenate(
        [count - 1 - target, count + paths.arcs, count + problem.n_arcs + source]
    )
    column = np.concatenate([each, each.repeat(paths.first[1:] - paths.first[:-1]), each])
    limit = np.concatenate([problem.demand_gbps[::-1], capacity_gbps, problem.supply_gbps])
    # Only a limit that its paths could pass together needs a row, and most cannot be passed.
    binding = np.bincount(resource, upper.take(column), len(limit)) > limit
    rows = binding.nonzero()[0]
    if not len(rows):
        return np.minimum(upper / unit * unit, upper)  # rounded as the program's answer would be
    entries, limit = binding.take(resource), limit.take(rows)
    matrix, column = _ones_at(rows.searchsorted(resource[entries]), column[entries], n_paths)
    shares = highs.most_within(upper / unit, matrix, limit / unit)
    rate_gbps = np.minimum(np.maximum(shares * unit, 0), upper)
    # HiGHS may pass a limit by its tolerance; scale the paths concerned back within it.
    load_gbps = np.bincount(matrix.row, matrix.value * rate_gbps.take(column))
    shrink = np.ones(n_paths)
    np.minimum.at(shrink, column, (limit / np.maximum(load_gbps, limit + 1e-300)).take(matrix.row))
    return np.where(rate_gbps > 1e-12 * upper, rate_gbps * shrink, 0.0)


def _ones_at(
    row: np.ndarray, column: np.ndarray, n_columns: int
) -> tuple[highs.Columns, np.ndarray]:
    """The matrix that is the sum of ones at these places, and the column of each of its entries."""
    places = column << 32 | row
    places.sort()
    value = np.ones(len(places))
    if (places[1:] == places[:-1]).any():  # a path that takes an arc twice
        places, counts = np.unique(places, return_counts=True)
        value = counts.astype(float)
    column = places >> 32
    first = column.searchsorted(np.arange(n_columns + 1))
    return highs.Columns(first, places & 0xFFFF_FFFF, value), column


def allocate(
    problem: Problem,
    method: str,
    links: np.ndarray,
    paths: Paths,
    capacity_gbps: np.ndarray | None = None,
) -> Plan:
    """The plan with these links and, of these paths, those that the best rates use.

    A caller that has the links' `arc_capacity` may pass it.
    """
    if capacity_gbps is None:
        capacity_gbps = arc_capacity(problem, links)
    rate_gbps = best_rates(problem, paths, capacity_gbps)
    flows: Any = path_flows(problem, paths, rate_gbps)
    return Plan(method, problem.links.take(links, axis=0), flows, math.fsum(rate_gbps.tolist()))
