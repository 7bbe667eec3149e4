"""Shortest paths by Dijkstra's algorithm on a bucket queue, one search a source.

A distance's bucket is the top bits of its floating-point form, so buckets are about 1% wide at
every scale. A bucket is first in, first out, and a node whose distance falls again is simply
queued again, so the result is exact. Indices are unsigned, which spares numba's test for negative
ones. Together that halves the time of a binary heap.
"""

import numpy as np

from dujo.kernels import inlined, kernel

SHIFT = 46  # keeps the exponent and six bits of the mantissa
MAX_BUCKETS = 4096

NODE = np.dtype([("scanned_at", "f8"), ("parent", "u4"), ("parent_edge", "u4")])
ENTRY = np.dtype([("node", "u4"), ("next", "u4")])  # entry 0 stands for none
BUCKET = np.dtype([("first", "u4"), ("last", "u4")])


@kernel
def dijkstra_paths(
    first: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    flow_first: np.ndarray,
    flow: np.ndarray,
    target: np.ndarray,
    limit: float,
    toll_first: np.ndarray,
    toll_edge: np.ndarray,
    toll: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cheapest path of each flow that has one under ``limit``, which is finite.

    Node ``u`` has edges ``first[u]:first[u + 1]``, with ``head`` and ``cost`` at those places,
    and is the source of flows ``flow[flow_first[u]:flow_first[u + 1]]``; ``target`` is (F,).
    Its flows alone pay ``toll`` more on ``toll_edge``, at ``toll_first[u]:toll_first[u + 1]``.
    Returns ``found``, ``path_first`` and ``edges``: the path of flow ``found[p]`` is
    ``edges[path_first[p]:path_first[p + 1]]``.
    """
    n_nodes = len(first) - 1
    found, path_first = np.empty(len(flow), np.int64), np.zeros(len(flow) + 1, np.int64)
    edges, n_found = np.empty(16 * len(flow) + n_nodes, np.int64), 0
    distance, nodes = np.full(n_nodes, limit), np.zeros(n_nodes, NODE)
    for node in range(n_nodes):
        nodes[node].scanned_at = limit
    least, most = np.array([cost.min() if len(cost) else limit, limit]).view(np.int64) >> SHIFT
    base = min(max(least, most - MAX_BUCKETS), most)
    buckets, entries = np.zeros(most - base + 1, BUCKET), np.zeros(n_nodes + 2, ENTRY)
    better, bits = np.empty(n_nodes + 1, np.uint32), distance.view(np.int64)
    charged = cost.copy()
    for source in range(n_nodes):
        flows = flow[flow_first[source] : flow_first[source + 1]]
        done = len(flows) == 0
        for k in range(toll_first[source], toll_first[source + 1]):
            charged[toll_edge[k]] += toll[k]
        while not done:
            done, n_entries = _search(
                first, head, charged, source, target[flows],
                distance, bits, base, nodes, buckets, entries, better
            )  # fmt: skip
            for f in flows:
                if done and distance[target[f]] < limit:
                    if path_first[n_found] + n_nodes > len(edges):
                        edges = np.concatenate((edges, edges))
                    found[n_found] = f
                    path_first[n_found + 1] = _trace(
                        nodes, source, target[f], edges, path_first[n_found]
                    )
                    n_found += 1
            for entry in range(1, n_entries + 1):
                distance[entries[entry].node] = nodes[entries[entry].node].scanned_at = limit
            buckets.view(np.uint64)[:] = 0
            if not done:
                entries = np.zeros(4 * len(entries), ENTRY)
        for k in range(toll_first[source], toll_first[source + 1]):
            charged[toll_edge[k]] = cost[toll_edge[k]]
    return found[:n_found], path_first[: n_found + 1], edges[: path_first[n_found]]


@inlined
def _search(
    first: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    source: int,
    targets: np.ndarray,
    distance: np.ndarray,
    bits: np.ndarray,
    base: int,
    nodes: np.ndarray,
    buckets: np.ndarray,
    entries: np.ndarray,
    better: np.ndarray,
) -> tuple[bool, int]:
    """Search as far as the last target. Returns whether the entries sufficed, and those used."""
    distance[source], n_entries, n_settled = 0.0, 1, 0
    entries[1].node, entries[1].next, buckets[0].first, buckets[0].last = source, 0, 1, 1
    for bucket in range(len(buckets)):
        entry = buckets[bucket].first
        if entry == 0:
            continue
        while max((bits[targets[n_settled]] >> SHIFT) - base, 0) < bucket:
            n_settled += 1
            if n_settled == len(targets):
                return True, n_entries
        while entry:
            node = entries[entry].node
            here = distance[node]
            if here < nodes[node].scanned_at:
                nodes[node].scanned_at = here
                n_better = np.uint32(0)
                for k in range(first[node], first[node + np.uint32(1)]):  # with no branch to miss
                    better[n_better] = k
                    n_better = np.uint32(n_better + (here + cost[k] < distance[head[k]]))
                if n_entries + n_better >= len(entries):
                    return False, n_entries
                for i in range(n_better):
                    k = better[i]
                    other = head[k]
                    distance[other] = here + cost[k]
                    nodes[other].parent, nodes[other].parent_edge = node, k
                    n_entries += 1
                    new = np.uint32(n_entries)
                    entries[new].node, entries[new].next = other, 0
                    queue = buckets[np.uint32(max((bits[other] >> SHIFT) - base, 0))]
                    entries[queue.last].next = new
                    queue.first, queue.last = queue.first if queue.first else new, new
            entry = entries[entry].next
    return True, n_entries


@inlined
def _trace(nodes: np.ndarray, source: int, node: int, edges: np.ndarray, begin: int) -> int:
    """Write the path to a node into ``edges`` from ``begin`` on, and return where it ends."""
    end = begin
    while node != source:
        edges[end] = nodes[node].parent_edge
        node = nodes[node].parent
        end += 1
    for i in range((end - begin) // 2):
        edges[begin + i], edges[end - 1 - i] = edges[end - 1 - i], edges[begin + i]
    return end
