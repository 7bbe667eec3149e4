"""Shortest paths by Dijkstra's algorithm on a bucket queue, one search per source.

A distance's bucket is the top bits of its floating-point form, so buckets are about 1% wide at
every scale. A bucket is first in, first out, and a node whose distance falls again is simply
queued again, so the result is exact. Indices are unsigned, which spares numba's test for negative
ones. Together that halves the time of a binary heap.

Of equal paths, the first to be found is kept. Seeded episodes depend on that, so the order within
a bucket must not change. A search may only leave out a distance whose bucket comes after that of
the node's least one: its entry would be stale before its turn.

The kernels allocate nothing, which makes them quick to compile.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dujo.kernels import inlined, kernel

SHIFT = 46  # keeps the exponent and six bits of the mantissa
MAX_BUCKETS = 4097
NEXT_BUCKET = 1 + 2**-6 + 1e-6  # this factor moves a distance to a later bucket, rounding and all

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


class Hub(NamedTuple):
    """The way through one node, which bounds every distance from above.

    Attributes:
        inward, outward: (nodes,) the distances to it and from it.
        edges: the edges that matter to a path which gains under ``margin`` on that way.
    """

    inward: np.ndarray
    outward: np.ndarray
    edges: Graph
    margin: float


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
    better: np.ndarray

    @classmethod
    def empty(cls, n_nodes: int, least_cost: float, limit: float, n_entries: int) -> "Queue":
        """For distances under a finite limit."""
        least, most = (np.array([least_cost, limit]).view(np.int64) >> SHIFT).tolist()
        return cls(
            limit,
            min(max(least, most - MAX_BUCKETS + 1), most),
            np.full(n_nodes, limit),
            np.empty(n_nodes, NODE),
            np.empty(MAX_BUCKETS + 1 + n_entries, ENTRY),
            np.arange(MAX_BUCKETS, dtype=np.uint32),
            np.zeros(MAX_BUCKETS // 64 + 1, np.uint64),
            np.empty(n_nodes + 1, np.uint32),
        )


@kernel
def dijkstra_paths(
    graph: Graph,
    trips: Trips,
    hub: Hub | None,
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
        n_entries = _search(graph, trips, hub, queue, source)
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
                    edge = nodes[node].edge
                    if hub is not None and edge >= len(graph.arc):
                        arcs[written] = hub.edges.arc[edge - len(graph.arc)]
                    else:
                        arcs[written] = graph.arc[edge]
                    node = nodes[node].parent
                    written += 1
                for i in range((written - start) >> 1):
                    arcs[start + i], arcs[written - 1 - i] = arcs[written - 1 - i], arcs[start + i]
            hops[trip] = written - start
        n_arcs = written
        if hub is None:
            for entry in range(MAX_BUCKETS, n_entries):
                distance[queue.entries[entry].node] = queue.limit
    return end, n_arcs


@kernel
def dijkstra_distances(graph: Graph, trips: Trips, queue: Queue, source: int) -> bool:
    """Leave the distances from one node in the queue. False if the queue is too small."""
    return _search(graph, trips, None, queue, source) >= 0


@inlined
def _search(graph: Graph, trips: Trips, hub: Hub | None, queue: Queue, source: int) -> int:
    """Search until no target can come nearer. Returns the entries used; -1 if they ran out."""
    distance, nodes, entries = queue.distance, queue.nodes, queue.entries
    last, filled, better = queue.last, queue.filled, queue.better
    if hub is not None:
        # A distance that is a bucket above the way through the hub need not be queued.
        to_hub = NEXT_BUCKET * hub.inward[source] + _floor(queue.base + 1)
        for other in range(len(distance)):
            ceiling = to_hub + NEXT_BUCKET * hub.outward[other]
            distance[other] = ceiling if ceiling < queue.limit else queue.limit
        beyond = to_hub - hub.margin * (1 - 1e-6)
    distance[source], nodes[source].fallen = 0.0, 1
    entries[0].next, entries[MAX_BUCKETS].node = MAX_BUCKETS, source
    last[0], filled[0], n_entries = MAX_BUCKETS, 1, MAX_BUCKETS + 1
    trip, end = trips.first[source], trips.first[source + 1]
    for word in range(len(filled)):
        while filled[word]:
            bit = trailing_zeros(filled[word])
            bucket = np.uint32(64 * word + np.int64(bit))
            floor = _floor(queue.base + bucket) if bucket else 0.0
            while trip < end:
                target = trips.target[trip]
                if (
                    floor + trips.last_cost[target] < distance[target]
                    and trips.component[target] == trips.component[source]
                ):
                    break
                trip += 1
            entry = bucket
            while entry != last[bucket] and trip < end:
                entry = entries[entry].next
                node = entries[entry].node
                if not nodes[node].fallen:
                    continue
                nodes[node].fallen = 0
                here, edges, offset = distance[node], graph, 0
                if hub is not None and here - hub.outward[node] >= beyond:
                    edges, offset = hub.edges, len(graph.arc)
                head, cost, n_better = edges.head, edges.cost, np.uint32(0)
                for k in range(edges.first[node], edges.first[node + np.uint32(1)]):
                    better[n_better] = k  # with no branch to miss
                    n_better = np.uint32(n_better + (here + cost[k] < distance[head[k]]))
                if n_entries + n_better > len(entries):
                    return -1
                for i in range(n_better):
                    k, new = better[i], np.uint32(n_entries)
                    other, there = head[k], here + cost[k]
                    distance[other], reached = there, nodes[other]
                    reached.parent, reached.edge, reached.fallen = node, k + offset, 1
                    above = (np.float64(there).view(np.int64) >> SHIFT) - queue.base
                    place = np.uint32(above if above > 0 else 0)
                    entries[new].node, entries[last[place]].next, last[place] = other, new, new
                    filled[place >> np.uint32(6)] |= np.uint64(1) << (place & np.uint32(63))
                    n_entries += 1
            last[bucket] = bucket
            filled[word] ^= np.uint64(1) << bit
    return n_entries


@inlined
def _floor(bits: int) -> float:
    """The least distance that has these top bits."""
    return np.int64(bits << SHIFT).view(np.float64)


@inlined
def _exchange(graph: Graph, tolls: Tolls, source: int) -> None:
    for k in range(tolls.first[source], tolls.first[source + 1]):
        graph.cost[tolls.edge[k]], tolls.cost[k] = tolls.cost[k], graph.cost[tolls.edge[k]]


@kernel
def label_components(first: np.ndarray, head: np.ndarray, label: np.ndarray) -> None:
    """Turn ``label`` from each node's number into the least that edges, either way, join it to."""
    for node in range(len(label)):
        for k in range(first[node], first[node + 1]):
            one, other = node, np.int64(head[k])
            while label[one] != label[other]:  # Rem's union, with splicing
                if label[one] < label[other]:
                    one, other = other, one
                above = label[one]
                label[one] = label[other]
                one = above
    for node in range(len(label)):
        label[node] = label[label[node]]
