"""The router's rounds, in which every flow answers the prices of `dujo.dive.flows`.

Paths come from trees, which are grown for sixteen sources at once at the prices of the moment. A
flow takes its tree's path only if that is still the cheaper one when its turn comes.
"""

import numpy as np

from dujo.dive.flows import HOP_COST, IDLE_SHARE, NONE, POOL_USED, Held, end_prices, open_run
from dujo.dive.traffic import Traffic
from dujo.kernels import inlined, lean_kernel
from dujo.kernels.bellman_ford import FAR, InEdges, Trees, grow_trees, packed_cost, parent_edge


@lean_kernel
def follow_trees(
    held: Held,
    traffic: Traffic,
    edges: InEdges,
    sender: np.ndarray,
    trees: Trees,
    roots: np.ndarray,
    most_value: float,
) -> None:
    """Give each flow of these sources a path and a rate. ``sender`` is each edge's terminal."""
    for k in range(len(sender)):
        resource = held.resources[held.resources[sender[k]].name]
        cost = max(resource.pressure, 0.0) + resource.toll + HOP_COST
        trees.cost[k] = packed_cost(edges, k, cost / most_value)
    grow_trees(edges, trees, roots)
    for lane in range(len(roots)):
        for flow in range(traffic.first[roots[lane]], traffic.first[roots[lane] + 1]):
            own, node = held.flows[flow], traffic.target[flow]
            if trees.distance[node, lane] < FAR:
                offer = trees.distance[node, lane] * (most_value / FAR)
                offer += end_prices(held, traffic, flow)
                begin = open_run(held, traffic, flow)
                if offer < _price(held, own.begin, own.end, 0.0) - HOP_COST / 2 and begin != NONE:
                    end = begin + 2
                    while node != roots[lane]:
                        edge = np.uint64(parent_edge(edges, trees, node, lane))
                        held.pool[end], node = sender[edge], edges.tail[edge]
                        end += 1
                    _switch(held, traffic, flow, begin, end)
            elif not own.rate:
                continue
            _adjust_rate(held, traffic, flow)


@lean_kernel
def adjust_rates(held: Held, traffic: Traffic, order: np.ndarray) -> None:
    """Move each flow's rate towards its best, in this order."""
    for flow in order:
        _adjust_rate(held, traffic, flow)


@inlined
def _price(held: Held, begin: int, end: int, gbps: float) -> float:
    """Of a run of the pool, with so much more traffic on it; infinite for an empty one."""
    price = HOP_COST * (end - begin - 2) if end > begin else np.inf
    for k in range(np.uint64(begin), np.uint64(end)):
        resource = held.resources[np.uint64(held.resources[held.pool[k]].name)]
        price += max(resource.pressure + resource.slope * gbps, 0.0) + resource.toll
    return price


@inlined
def _add_load(held: Held, begin: int, end: int, gbps: float) -> None:
    for k in range(np.uint64(begin), np.uint64(end)):
        resource = held.resources[np.uint64(held.resources[held.pool[k]].name)]
        resource.pressure += resource.slope * gbps


@inlined
def _switch(held: Held, traffic: Traffic, flow: int, begin: int, end: int) -> None:
    """Move a flow to the run at the top of the pool, whose hops are backwards, if that pays."""
    own, pool = held.flows[flow], held.pool
    _add_load(held, own.begin, own.end, -own.rate)
    gbps = (own.rate if own.rate else traffic.wanted_gbps[flow] * IDLE_SHARE) / 2
    if _price(held, begin, end, gbps) < _price(held, own.begin, own.end, gbps) - 1e-9:
        for k in range((end - begin - 2) // 2):
            pool[begin + 2 + k], pool[end - 1 - k] = pool[end - 1 - k], pool[begin + 2 + k]
        own.begin, own.end, held.counts[POOL_USED] = begin, end, end
    _add_load(held, own.begin, own.end, own.rate)


@inlined
def _adjust_rate(held: Held, traffic: Traffic, flow: int) -> None:
    """One Newton step. Its slope counts every price that could rise, so it cannot overshoot."""
    own = held.flows[flow]
    room = traffic.wanted_gbps[flow] - own.rate if own.end > own.begin else 0.0
    margin, slope = traffic.value[flow], 1e-300
    for k in range(np.uint64(own.begin), np.uint64(own.end)):
        resource = held.resources[np.uint64(held.resources[held.pool[k]].name)]
        margin -= max(resource.pressure, 0.0) + resource.toll
        slope += resource.slope * (resource.pressure + resource.slope * room > 0)
    more = min(max(margin / slope, -own.rate), room)
    if more:
        own.rate += more
        _add_load(held, own.begin, own.end, more)
