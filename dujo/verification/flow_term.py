"""What flows can keep after paying for their paths: the first term of the bounds on prices."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from dujo.problem import Problem

_CELLS_PER_SEARCH = 2**22


def kept_gbps(
    problem: Problem,
    cost: np.ndarray,
    supply_value: np.ndarray,
    supply_gbps: np.ndarray,
    demand_gbps: np.ndarray,
) -> float:
    """A bound on the sum of rate x (1 - cost) over the flows, from any values of supply."""
    source, target = problem.flows.T
    profit = np.maximum(1 - cost - supply_value[source], 0)
    demand_value, wanted_gbps = np.zeros(problem.n_satellites), problem.flow_demand_gbps
    if wanted_gbps is None:
        np.maximum.at(demand_value, target, profit)
        return float(supply_gbps @ supply_value + demand_gbps @ demand_value)
    wanted_gbps = np.minimum.reduce([wanted_gbps, supply_gbps[source], demand_gbps[target]])
    # Any values of demand give a bound. The best is the profit of the flow that fills the target.
    order = np.lexsort((-profit, target))
    for flows in np.split(order, np.flatnonzero(np.diff(target[order])) + 1):
        filling = flows[wanted_gbps[flows].cumsum() > demand_gbps[target[flows]]][:1]
        demand_value[target[filling]] = profit[filling]
    beyond_gbps = wanted_gbps @ np.maximum(profit - demand_value[target], 0)
    return float(supply_gbps @ supply_value + demand_gbps @ demand_value + beyond_gbps)


def path_costs(
    problem: Problem, price: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """The price of the cheapest path from each start to its end; infinity from 1 on."""
    count = problem.n_satellites
    cost = np.full(len(start), np.inf)
    if not len(price):
        return cost
    tail, head = problem.arcs.T.astype(np.int32)
    graph = csr_array((price, (tail, head)), shape=(count, count))  # a stored zero is a free arc
    if not price.any():
        _, part = connected_components(graph)
        return np.where(part[start] == part[end], 0.0, cost)
    starts, row = np.unique(start, return_inverse=True)
    batch = max(_CELLS_PER_SEARCH // count, 1)
    for first in range(0, len(starts), batch):
        distance = dijkstra(graph, indices=starts[first : first + batch], limit=1.0)
        here = (row >= first) & (row < first + batch)
        cost[here] = distance[row[here] - first, end[here]]
    return cost
