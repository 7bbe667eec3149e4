"""Shortest paths by Dijkstra's algorithm on a bucket queue, one search per source.

A distance's bucket is the top bits of its floating-point form, so buckets are about 1% wide at
every scale. A bucket is first in, first out, and a node whose distance falls again is simply
queued again, so the result is exact. Indices are unsigned, which spares numba's test for negative
ones. Together that halves the time of a binary heap.

Of equal paths, the first to be found is kept. Seeded episodes depend on that, so the order within
a bucket must not change.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.cpython.unsafe import numbers

from dujo.kernels import inlined, lean_kernel

# Numba's annotations count an argument that no caller passes.
intrinsic: Any = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros

SHIFT = 46  # keeps the exponent and six bits of the mantissa
MAX_BUCKETS = 4097

ONE, WORD = np.uint64(1), np.uint64(64)
LANES = np.uint64(8)  # edges that are tested at once
MANY_EDGES = np.uint64(32)  # per node: such a graph is too large for the nearest caches
PREFETCHED = 96  # edges

NODE = np.dtype([("parent", "u4"), ("edge", "u4"), ("fallen", "u4")])  # since its last scan
ENTRY = np.dtype([("node", "u4"), ("next", "u4")])


class Graph(NamedTuple):
    """Node ``u`` has edges ``first[u]:first[u + 1]``, each with its head, cost and arc."""

    first: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    arc: np.ndarray


class Trips(NamedTuple):
    """Node ``u`` seeks paths to ``target[first[u]:first[u + 1]]``.

    Attributes:
        component: (nodes,) a label that differs only where no path joins two nodes.
        last_cost: (nodes,) at most the cost of any edge into the node.
    """

    first: np.ndarray
    target: np.ndarray
    component: np.ndarray
    last_cost: np.ndarray


class Tolls(NamedTuple):
    """From node ``u`` alone, the edges ``edge[first[u]:first[u + 1]]`` have another ``cost``."""

    first: np.ndarray
    edge: np.ndarray
    cost: np.ndarray


class Queue(NamedTuple):
    """The memory of a search. Bucket ``b`` is a list from entry ``b`` to ``last[b]``."""

    limit: float
    base: int  # the top bits of the distances in bucket 0, which takes all lower ones too
    distance: np.ndarray
    nodes: np.ndarray
    entries: np.ndarray
    last: np.ndarray
    filled: np.ndarray  # a bit for each bucket

    @classmethod
    def empty(cls, n_nodes: int, least_cost: float, limit: float, n_entries: int) -> "Queue":
        """For distances under a finite limit."""
        least, most = (np.array([least_cost, limit], float).view(np.int64) >> SHIFT).tolist()
        return cls(
            float(limit),
            min(max(least, most - MAX_BUCKETS + 1), most),
            np.full(n_nodes, limit, float),
            np.empty(n_nodes, NODE),
            np.empty(MAX_BUCKETS + 1 + n_entries, ENTRY),
            np.arange(MAX_BUCKETS, dtype=np.uint32),
            np.zeros(MAX_BUCKETS // 64 + 1, np.uint64),
        )


@lean_kernel
def dijkstra_paths(
    graph: Graph,
    trips: Trips,
    tolls: Tolls | None,
    queue: Queue,
    begin: int,
    end: int,
    hops: np.ndarray,
    arcs: np.ndarray,
) -> tuple[int, int]:
    """The cheapest path under the limit for each trip of the nodes ``begin:end``.

    A path's length goes to its place in ``hops``, and its arcs follow the last one's in ``arcs``.
    Returns the node reached, and the arcs written. If it is short of ``end``, the queue or
    ``arcs`` was too small for that node, and the queue is of no more use.
    """
    distance, nodes, n_arcs = queue.distance, queue.nodes, 0
    for source in range(begin, end):
        if trips.first[source] == trips.first[source + 1]:
            continue
        if tolls is not None:
            _exchange(graph, tolls, source)
        n_entries = _search(graph, trips, queue, source)
        if tolls is not None:
            _exchange(graph, tolls, source)
        if n_entries < 0:
            return source, n_arcs
        written = n_arcs
        for trip in range(trips.first[source], trips.first[source + 1]):
            node, start = trips.target[trip], written
            if distance[node] < queue.limit:
                while node != source:
                    if written == len(arcs):
                        return source, n_arcs
                    arcs[written], node = graph.arc[nodes[node].edge], nodes[node].parent
                    written += 1
                for i in range((written - start) >> 1):
                    arcs[start + i], arcs[written - 1 - i] = arcs[written - 1 - i], arcs[start + i]
            hops[trip] = written - start
        n_arcs = written
        for entry in range(MAX_BUCKETS, n_entries):
            distance[queue.entries[entry].node] = queue.limit
    return end, n_arcs


@inlined
def _search(graph: Graph, trips: Trips, queue: Queue, source: int) -> int:
    """Search until no target can come nearer. Returns the entries used; -1 if they ran out.

    Prices rise around the sources and leave a plain of free arcs beyond, all in one bucket. So
    a bucket is taken in rounds, each the entries that the last one added, and any can be the last.
    """
    nodes, entries, last, filled = queue.nodes, queue.entries, queue.last, queue.filled
    queue.distance[source], nodes[source].fallen = 0.0, 1
    entries[0].next, entries[MAX_BUCKETS].node = MAX_BUCKETS, source
    last[0], filled[0], n_entries = MAX_BUCKETS, 1, MAX_BUCKETS + 1
    trip, end = trips.first[source], trips.first[source + 1]
    for word in range(len(filled)):
        while filled[word]:
            bit = trailing_zeros(filled[word])
            bucket = entry = np.uint32(64 * word + np.int64(bit))
            # No node that is yet to be scanned is nearer than this.
            floor = np.int64((queue.base + bucket) << SHIFT).view(np.float64) if bucket else 0.0
            while entry != last[bucket]:
                while trip < end and _settled(trips, queue, source, trips.target[trip], floor):
                    trip += 1
                if trip == end:
                    break
                round_end = last[bucket]
                while entry != round_end:
                    entry = entries[entry].next
                    node = entries[entry].node
                    if nodes[node].fallen:
                        nodes[node].fallen = 0
                        following = entries[entry].next if entry != last[bucket] else entry
                        n_entries = _scan(graph, queue, node, following, n_entries)
                        if n_entries < 0:
                            return -1
                floor = np.inf
                while round_end != last[bucket]:
                    round_end = entries[round_end].next
                    waiting = queue.distance[entries[round_end].node]
                    floor = waiting if waiting < floor else floor
            last[bucket] = bucket
            filled[word] ^= ONE << bit
    return n_entries


@inlined
def _settled(trips: Trips, queue: Queue, source: int, target: int, floor: float) -> bool:
    """Whether no scan at a distance of ``floor`` or more can change the path to the target."""
    distance = queue.distance[target]
    if floor + trips.last_cost[target] < distance:
        return trips.component[target] != trips.component[source]
    return distance == queue.limit or queue.distance[queue.nodes[target].parent] <= floor


@inlined
def _scan(graph: Graph, queue: Queue, node: int, following: int, n_entries: int) -> int:
    """Queue every node that this one brings nearer. Returns the entries used, as `_search` does.

    ``following`` is the entry that is likely to come next.
    A word of edges is tested first, with no branch to miss and no store for a load to wait for.
    """
    head, cost, distance, entries = graph.head, graph.cost, queue.distance, queue.entries
    here = distance[node]
    start, stop = np.uint64(graph.first[node]), np.uint64(graph.first[node + ONE])
    if n_entries + np.int64(stop - start) > len(entries):
        return -1
    if stop - start > MANY_EDGES:
        _prefetch(cost, head, graph.first[entries[following].node])
    while start < stop:
        end = start + WORD if start + WORD < stop else stop
        better, k = np.uint64(0), start
        if end + LANES <= np.uint64(len(head)):
            while k < end:
                better |= _improving(here, cost, head, distance, k) << (k - start)
                k += LANES
            better &= ~np.uint64(0) >> (start + WORD - end)
        while k < end:
            better |= np.uint64(here + cost[k] < distance[head[k]]) << (k - start)
            k += ONE
        while better:
            k, new = start + trailing_zeros(better), np.uint32(n_entries)
            other, there = head[k], here + cost[k]
            above = (np.float64(there).view(np.int64) >> SHIFT) - queue.base
            bucket = np.uint64(above if above > 0 else 0)
            before, marks = queue.last[bucket], queue.filled[bucket // WORD]
            distance[other], reached = there, queue.nodes[other]
            reached.parent, reached.edge, reached.fallen = node, k, 1
            entries[new].node, entries[before].next, queue.last[bucket] = other, new, new
            queue.filled[bucket // WORD] = marks | ONE << (bucket % WORD)
            better &= better - ONE
            n_entries += 1
        start = end
    return n_entries


@intrinsic
def _improving(_: Any, here: Any, cost: Any, head: Any, distance: Any, k: Any) -> Any:
    """A bit for each of the edges ``k:k + LANES``: ``here + cost[k] < distance[head[k]]``.

    LLVM does not make vectors of this loop itself.
    """

    def build(context: Any, code: Any, signature: Any, values: Any) -> Any:
        costs, heads, distances = (
            context.make_array(signature.args[i])(context, code, values[i]).data for i in (1, 2, 3)
        )
        vector, word = ir.VectorType(ir.DoubleType(), int(LANES)), ir.IntType(64)
        near = far = vector(ir.Undefined)
        for lane in map(word, range(LANES)):
            other = code.zext(code.load(code.gep(heads, [code.add(values[4], lane)])), word)
            far = code.insert_element(far, code.load(code.gep(distances, [other])), lane)
            near = code.insert_element(near, values[0], lane)
        steps = code.load(code.bitcast(code.gep(costs, [values[4]]), vector.as_pointer()), align=8)
        less = code.fcmp_ordered("<", code.fadd(near, steps), far)
        return code.zext(code.bitcast(less, ir.IntType(int(LANES))), word)

    return numba.uint64(numba.float64, cost, head, distance, numba.uint64), build


@intrinsic
def _prefetch(_: Any, cost: Any, head: Any, k: Any) -> Any:
    """Start to load the edges from ``k`` on into the cache. It is harmless past the last one."""

    def build(context: Any, code: Any, signature: Any, values: Any) -> Any:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        prefetch = code.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for array, value in zip(signature.args[:2], values, strict=False):
            data = context.make_array(array)(context, code, value).data
            start = code.bitcast(code.gep(data, [values[2]]), pointer)
            for byte in range(0, PREFETCHED * array.dtype.bitwidth // 8, 64):
                to_read_soon = number(0), number(3), number(1)
                code.call(prefetch, [code.gep(start, [number(byte)]), *to_read_soon])
        return context.get_dummy_value()

    return numba.void(cost, head, numba.uint64), build


@inlined
def _exchange(graph: Graph, tolls: Tolls, source: int) -> None:
    for k in range(tolls.first[source], tolls.first[source + 1]):
        graph.cost[tolls.edge[k]], tolls.cost[k] = tolls.cost[k], graph.cost[tolls.edge[k]]


@lean_kernel
def price_edges(graph: Graph, prices: np.ndarray, hop_cost: float, last_cost: np.ndarray) -> None:
    """Fill in the costs of a graph of all arcs, and the cheapest way into each node."""
    for node in range(len(last_cost)):
        least = np.inf
        for k in range(graph.first[node], graph.first[node + 1]):
            graph.cost[k], back = prices[graph.arc[k]] + hop_cost, prices[graph.arc[k] ^ ONE]
            least = back if back < least else least
        last_cost[node] = least + hop_cost


@lean_kernel
def label_components(first: np.ndarray, head: np.ndarray, label: np.ndarray) -> None:
    """Turn ``label`` from each node's number into the least that edges, either way, join it to."""
    for node in range(len(label)):
        for k in range(first[node], first[node + 1]):
            one, other = np.int64(node), np.int64(head[k])
            while label[one] != label[other]:  # Rem's union, with splicing
                if label[one] < label[other]:
                    one, other = other, one
                above = label[one]
                label[one] = label[other]
                one = above
    for node in range(len(label)):
        label[node] = label[label[node]]
