"""Shortest paths from sixteen roots at once, by Bellman-Ford sweeps in SIMD lanes.

A sweep visits the nodes in some order, and each takes the best of its neighbours' distances plus
their edges' costs, for all roots in one instruction. With orders that cross the graph in several
directions, about ten sweeps settle a constellation, which is quicker than sixteen searches.

Distances are integers, with `FAR` for a cost of 1 or more. Their lowest bits are left free for an
edge's place among those of its node, so that the minimum names the parent too.
"""

from typing import NamedTuple

import numpy as np

from dujo.kernels import inlined, lean_kernel
from dujo.kernels.simd import LANES, any_differ, broadcast32, load_row, minimum, store_row

FAR = 1 << 29
_FULL_SWEEPS = 2  # in these nearly every node changes, so none is marked
_ONE = np.uint64(1)


class InEdges(NamedTuple):
    """Node ``v`` is entered by edges ``first[v]:first[v + 1]``. Each edge has a reverse.

    Attributes:
        tail: (edges,) the node that each comes from.
        place: (edges,) its place among those of its node, which takes ``place_bits`` bits.
        orders: (K, nodes) the orders of the sweeps, taken in turn.
    """

    first: np.ndarray
    tail: np.ndarray
    place: np.ndarray
    place_bits: int
    orders: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, tail: np.ndarray, orders: np.ndarray) -> "InEdges":
        place = (np.arange(len(tail)) - first[:-1].repeat(np.diff(first))).astype(np.int32)
        bits = int(place.max(initial=0)).bit_length()
        return cls(first.astype(np.uint32), tail.astype(np.uint32), place, bits, orders)


class Trees(NamedTuple):
    """One thread's memory: (edges,) `packed_cost`, and (nodes, lanes) distances and labels."""

    cost: np.ndarray
    distance: np.ndarray
    label: np.ndarray
    stale: np.ndarray

    @classmethod
    def empty(cls, edges: InEdges) -> "Trees":
        count = len(edges.first) - 1
        room = np.empty((2 * count + 1) * LANES, np.int32)
        skipped = -room.ctypes.data % 64 // 4  # so that a row lies in one cache line
        distance, label = room[skipped:][: 2 * count * LANES].reshape(2, count, LANES)
        return cls(np.empty(len(edges.tail), np.int32), distance, label, np.empty(count, bool))


def batches(roots: np.ndarray) -> list[np.ndarray]:
    """The roots in as few batches as the lanes allow, of about equal size."""
    count = -(-len(roots) // LANES)
    return [roots[k * len(roots) // count : (k + 1) * len(roots) // count] for k in range(count)]


@inlined
def packed_cost(edges: InEdges, edge: int, cost: float) -> int:
    """An edge's cost as the sweeps take it: at most 1, rounded up, and with the edge's place."""
    steps = np.int32(min(np.float32(cost), np.float32(1)) * np.float32(FAR >> edges.place_bits))
    return (steps + 1) << edges.place_bits | edges.place[edge]


@inlined
def parent_edge(edges: InEdges, trees: Trees, node: int, lane: int) -> int:
    """The last edge of the path to a node that is nearer than `FAR`, and is not the root."""
    return edges.first[node] + (trees.label[node, lane] & ((1 << edges.place_bits) - 1))


@lean_kernel
def grow_trees(edges: InEdges, trees: Trees, roots: np.ndarray) -> None:
    """Fill the distances and labels from up to `LANES` roots, at the costs in ``trees``."""
    first, tail, (cost, distance, label, stale) = edges.first, edges.tail, trees
    for node in range(len(stale)):
        store_row(distance, node, broadcast32(FAR))
        store_row(label, node, broadcast32(FAR))
        stale[node] = True
    for lane in range(len(roots)):
        distance[roots[lane], lane] = label[roots[lane], lane] = 0
    without_place, sweep, changed = broadcast32(-1 << edges.place_bits), 0, True
    while changed:
        changed, marking, turn = False, sweep >= _FULL_SWEEPS, sweep % len(edges.orders)
        for visit in range(len(stale)):
            node = edges.orders[turn, visit]
            if not stale[node]:
                continue
            stale[node] = not marking
            begin, end = np.uint64(first[node]), np.uint64(first[node + _ONE])
            best = other = load_row(label, node)  # two running minima do not wait for each other
            k = begin
            while k + _ONE < end:
                best = minimum(best, load_row(distance, tail[k]) + broadcast32(cost[k]))
                k += _ONE
                other = minimum(other, load_row(distance, tail[k]) + broadcast32(cost[k]))
                k += _ONE
            if k < end:
                best = minimum(best, load_row(distance, tail[k]) + broadcast32(cost[k]))
            best = minimum(best, other)
            if any_differ(best & without_place, load_row(distance, node)):
                store_row(label, node, best)
                store_row(distance, node, best & without_place)
                changed = True
                if marking:
                    for edge in range(begin, end):
                        stale[tail[edge]] = True
        sweep += 1


@lean_kernel
def pack_costs(edges: InEdges, trees: Trees, cost: np.ndarray) -> None:
    """Give the trees these (edges,) costs."""
    for edge in range(len(cost)):
        trees.cost[edge] = packed_cost(edges, edge, cost[edge])
