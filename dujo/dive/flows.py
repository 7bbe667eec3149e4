"""One flow at a time over held links: its cheapest path, and its best rate.

A *resource* is one direction of a link, named by its sending terminal, or a supply or a demand.
Its price is that of the augmented Lagrangian,

    max(0, multiplier + penalty x (load / capacity - 1)),

and the objective is what the flows earn less the integrals of those prices. A flow's path is a
run of the pool: its two ends, then its sending terminals in order.
"""

from typing import NamedTuple

import numpy as np

from dujo.dive.traffic import Traffic
from dujo.kernels import inlined, lean_kernel
from dujo.kernels.simd import LANES

HOP_COST = 0.002  # so that of two free paths the shorter is found
GREED = 1.2  # a search counts the distance that is left so many times, which makes it quicker
PATIENCE = 4  # for a flow that has a path, it gives up after so many satellites per hop of that
TABLE_STEPS = 2**15  # of a distance table, up to the most that any flow earns
IDLE_SHARE = 0.25  # of its demand: the size at which a flow that carries nothing seeks a path
NONE = -1
POOL_USED, MARK = range(2)  # the places in `Held.counts`

# ``pressure`` is the price before it is cut at zero. Resources that are one have the same ``name``.
RESOURCE = np.dtype([("pressure", "f8"), ("slope", "f8"), ("toll", "f8"), ("name", "i8")])
FLOW = np.dtype([("begin", "i8"), ("end", "i8"), ("rate", "f8")])
VISIT = np.dtype([("cost", "f8"), ("mark", "i8"), ("terminal", "i8")])
WAITING = np.dtype([("key", "f8"), ("node", "i8")])


class Held(NamedTuple):
    """The links that are held, and the flows on them.

    Attributes:
        first, terminals: satellite ``i`` has ``terminals[first[i]:first[i + 1]]``.
        satellite, mate, link: (N,) each terminal's satellite, its far end and its link, or `NONE`.
        resources: (N + 2 I,) of `RESOURCE`.
        flows: (P,) of `FLOW`: a run of ``pool``, which is empty if there is no path, and a rate.
        counts: how much of the pool is in use, and the mark of the last search.
        visits, heap: the memory of a search.
    """

    first: np.ndarray
    terminals: np.ndarray
    satellite: np.ndarray
    mate: np.ndarray
    link: np.ndarray
    resources: np.ndarray
    flows: np.ndarray
    pool: np.ndarray
    counts: np.ndarray
    visits: np.ndarray
    heap: np.ndarray


class Table(NamedTuple):
    """Recent distances, between each flow's source or target and every satellite.

    That of flow ``p`` and satellite ``i`` is ``unit * steps[offset[p] + LANES * i]``.
    """

    steps: np.ndarray
    offset: np.ndarray
    unit: float


@inlined
def distance(table: Table, flow: int, node: int) -> float:
    return table.unit * table.steps[np.uint64(table.offset[flow] + LANES * node)]


@inlined
def integral(pressure: float, slope: float, rate: float) -> float:
    """Of a resource's price, as this much more traffic joins it."""
    after = pressure + slope * rate
    if after <= 0:
        return 0.0
    return rate * (pressure + after) / 2 if pressure >= 0 else after * after / (2 * slope)


@lean_kernel
def shift(held: Held, traffic: Traffic, flow: int, sign: float) -> float:
    """Put a flow's traffic on its path, or with -1 take it off. Returns the objective's change."""
    own = held.flows[flow]
    if not own.rate:
        return 0.0
    earned = own.rate * traffic.value[flow]
    for k in range(own.begin, own.end):
        resource = held.resources[held.resources[held.pool[k]].name]
        after = resource.pressure + sign * resource.slope * own.rate
        earned -= integral(min(resource.pressure, after), resource.slope, own.rate)
        earned -= own.rate * resource.toll
        resource.pressure = after
    return sign * earned


@lean_kernel
def best_rate(held: Held, traffic: Traffic, flow: int, begin: int, end: int) -> tuple[float, float]:
    """The best rate of a flow that is off the network, on this run of the pool; and its gain.

    The marginal cost is convex in the rate, so Newton's method from above cannot overshoot.
    """
    if begin == end:
        return 0.0, 0.0
    rate = traffic.wanted_gbps[flow]
    while True:
        margin, slope, gain = traffic.value[flow], 0.0, rate * traffic.value[flow]
        for k in range(begin, end):
            resource = held.resources[held.resources[held.pool[k]].name]
            price = resource.pressure + resource.slope * rate
            margin -= resource.toll + max(price, 0.0)
            slope += resource.slope if price > 0 else 0.0
            gain -= integral(resource.pressure, resource.slope, rate) + rate * resource.toll
        if margin > -1e-7:
            return rate, gain
        if not slope * rate > -margin:
            return 0.0, 0.0
        rate += margin / slope


@inlined
def end_prices(held: Held, traffic: Traffic, flow: int) -> float:
    """The prices of a flow's supply and demand."""
    ends, count = traffic.ends, len(held.mate)
    supply, demand = held.resources[count + ends[flow, 0]], held.resources[count + ends[flow, 1]]
    return max(supply.pressure, 0.0) + max(demand.pressure, 0.0)


@inlined
def open_run(held: Held, traffic: Traffic, flow: int) -> int:
    """Write a flow's ends at the top of the pool, and return that place; `NONE` if it is full."""
    begin = held.counts[POOL_USED]
    if begin + len(held.visits) + 2 > len(held.pool):
        return NONE
    for side in range(2):
        held.pool[begin + side] = len(held.mate) + traffic.ends[flow, side]
    held.counts[MARK] += 2
    return begin


@inlined
def close_node(held: Held, node: int) -> None:
    """Keep the present search away from a satellite."""
    held.visits[node].mark = held.counts[MARK] + 1


@lean_kernel
def find_path(
    held: Held,
    table: Table,
    flow: int,
    start: int,
    goal: int,
    backward: bool,
    gbps: float,
    limit: float,
    place: int,
) -> int:
    """A* search, guided by the table of the goal, for a path priced under a limit at this rate.

    Its terminals go to the pool from ``place`` on, in the traffic's direction: to ``start`` if
    ``backward``. Returns where they end, or `NONE`. No satellite is opened twice, so a stale table
    costs some quality and no time.
    """
    visits, heap, opened = held.visits, held.heap, held.counts[MARK]
    visits[start].cost, visits[start].mark = 0.0, opened
    heap[0].key, heap[0].node, size = 0.0, start, 1
    hops = held.flows[flow].end - held.flows[flow].begin
    steps_left = PATIENCE * hops if hops else len(visits)
    while size and steps_left >= 0:
        node = heap[0].node
        size -= 1
        _sink(heap, size)
        if visits[node].mark != opened:
            continue
        if node == goal:
            return _write_path(held, start, goal, backward, place)
        visits[node].mark = opened + 1
        steps_left -= 1
        for k in range(held.first[node], held.first[node + 1]):
            near = held.terminals[k]
            far = held.mate[near]
            if far == NONE or visits[held.satellite[far]].mark > opened:
                continue
            other = held.satellite[far]
            resource = held.resources[held.resources[far if backward else near].name]
            price = max(resource.pressure + resource.slope * gbps / 2, 0.0)
            cost = visits[node].cost + price + resource.toll + HOP_COST
            left = distance(table, flow, other)
            if cost + left < limit and (visits[other].mark < opened or cost < visits[other].cost):
                visits[other].cost, visits[other].mark, visits[other].terminal = cost, opened, far
                _rise(heap, size, cost + GREED * left, other)
                size += 1
    return NONE


@inlined
def _write_path(held: Held, start: int, goal: int, backward: bool, place: int) -> int:
    node, end, pool = goal, place, held.pool
    while node != start:
        own = held.visits[node].terminal
        pool[end], node = own if backward else held.mate[own], held.satellite[held.mate[own]]
        end += 1
    for k in range(0 if backward else (end - place) // 2):
        pool[place + k], pool[end - 1 - k] = pool[end - 1 - k], pool[place + k]
    return end


@inlined
def _rise(heap: np.ndarray, hole: int, key: float, node: int) -> None:
    while hole and heap[(hole - 1) >> 1].key > key:
        above = heap[(hole - 1) >> 1]
        heap[hole].key, heap[hole].node, hole = above.key, above.node, (hole - 1) >> 1
    heap[hole].key, heap[hole].node = key, node


@inlined
def _sink(heap: np.ndarray, size: int) -> None:
    """Put the entry at ``size`` in the place of the top one."""
    hole, key, node = 0, heap[size].key, heap[size].node
    while 2 * hole + 1 < size:
        below = 2 * hole + 1
        below += below + 1 < size and heap[below + 1].key < heap[below].key
        if heap[below].key >= key:
            break
        heap[hole].key, heap[hole].node, hole = heap[below].key, heap[below].node, below
    heap[hole].key, heap[hole].node = key, node


@lean_kernel
def adopt(held: Held, traffic: Traffic, flow: int, end: int) -> float:
    """Put a flow back at its best rate: on the run that ends here, if any and if that is better.

    Returns the objective's change.
    """
    own = held.flows[flow]
    own.rate, gain = best_rate(held, traffic, flow, own.begin, own.end)
    if end != NONE:
        rate, new_gain = best_rate(held, traffic, flow, held.counts[POOL_USED], end)
        if new_gain > gain:
            own.begin, own.end, own.rate, held.counts[POOL_USED] = (
                held.counts[POOL_USED],
                end,
                rate,
                end,
            )
    return shift(held, traffic, flow, 1.0)


@lean_kernel
def reroute(held: Held, traffic: Traffic, table: Table, flow: int, search: bool) -> float:
    """Give a flow its best rate; and another path, if the table promises one and it is better."""
    own, change, end = held.flows[flow], shift(held, traffic, flow, -1.0), NONE
    if search:
        cost = 0.0 if own.end > own.begin else np.inf
        gbps = own.rate if own.rate else traffic.wanted_gbps[flow] * IDLE_SHARE
        for k in range(own.begin + 2, own.end):
            resource = held.resources[held.resources[held.pool[k]].name]
            cost += max(resource.pressure + resource.slope * gbps / 2, 0.0)
            cost += resource.toll + HOP_COST
        limit = min(cost, traffic.value[flow] - end_prices(held, traffic, flow)) - HOP_COST / 2
        source, target = np.int64(traffic.source[flow]), np.int64(traffic.target[flow])
        begin = open_run(held, traffic, flow)
        if distance(table, flow, target) < limit and begin != NONE:
            backward = begin >= 0  # a constant would compile the search once for each value
            end = find_path(held, table, flow, target, source, backward, gbps, limit, begin + 2)
    return change + adopt(held, traffic, flow, end)


@lean_kernel
def fill(held: Held, traffic: Traffic, order: np.ndarray, room: np.ndarray) -> None:
    """Raise each flow's rate in turn, as far as the ``room`` of each resource allows."""
    for flow in order:
        own = held.flows[flow]
        more = traffic.wanted_gbps[flow] - own.rate if own.end > own.begin else 0.0
        for k in range(own.begin, own.end):
            more = min(more, room[held.resources[held.pool[k]].name])
        if more > 0:
            own.rate += more
            for k in range(own.begin, own.end):
                room[held.resources[held.pool[k]].name] -= more
