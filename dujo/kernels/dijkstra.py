"""Shortest paths by Dijkstra's algorithm, one search a source."""

import numpy as np

from dujo.kernels import kernel


@kernel
def dijkstra_paths(
    first: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    flow_first: np.ndarray,
    flow: np.ndarray,
    target: np.ndarray,
    limit: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The cheapest path of each flow. A search stops at its last target, or at ``limit``.

    Node ``u`` has edges ``first[u]:first[u + 1]``, with ``head`` and ``cost`` at those places,
    and is the source of flows ``flow[flow_first[u]:flow_first[u + 1]]``; ``target`` is (F,).
    Returns each flow's cost (infinite without a path), and ``begin``, ``end`` and ``edges``:
    the path of flow ``f`` is ``edges[begin[f]:end[f]]``.
    """
    n_nodes, n_flows = len(first) - 1, len(target)
    flow_cost = np.full(n_flows, np.inf)
    begin, end = np.zeros(n_flows, np.int64), np.zeros(n_flows, np.int64)
    edges, n_edges = np.empty(4 * n_flows + n_nodes, np.int64), 0
    distance = np.full(n_nodes, limit)
    parent, parent_edge = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.int64)
    wanted = np.zeros(n_nodes, np.bool_)
    reached = np.empty(n_nodes, np.int64)
    heap_key, heap_node = np.empty(len(head) + 2), np.empty(len(head) + 2, np.int64)
    for source in range(n_nodes):
        flows = flow[flow_first[source] : flow_first[source + 1]]
        for f in flows:
            wanted[target[f]] = True
        left, size, n_reached = len(flows), 1, 1
        distance[source], reached[0] = 0.0, source
        heap_key[1], heap_node[1] = 0.0, source
        while left > 0 and size > 0:
            key, node = heap_key[1], heap_node[1]
            size -= 1
            _sift_down(heap_key, heap_node, size)
            if key > distance[node]:
                continue
            left -= wanted[node]
            for k in range(first[node], first[node + 1]):
                other, further = head[k], key + cost[k]
                if further < distance[other]:
                    if distance[other] == limit:
                        reached[n_reached] = other
                        n_reached += 1
                    distance[other], parent[other], parent_edge[other] = further, node, k
                    size += 1
                    _sift_up(heap_key, heap_node, size, further, other)
        for f in flows:
            node = target[f]
            wanted[node] = False
            if distance[node] < limit:
                if n_edges + n_nodes > len(edges):
                    edges = np.concatenate((edges, edges))
                flow_cost[f], begin[f] = distance[node], n_edges
                while node != source:
                    edges[n_edges] = parent_edge[node]
                    n_edges += 1
                    node = parent[node]
                end[f] = n_edges
                for i in range((n_edges - begin[f]) // 2):
                    near, far = begin[f] + i, n_edges - 1 - i
                    edges[near], edges[far] = edges[far], edges[near]
        for i in range(n_reached):
            distance[reached[i]] = limit
    return flow_cost, begin, end, edges[:n_edges]


@kernel
def _sift_up(keys: np.ndarray, nodes: np.ndarray, place: int, key: float, node: int) -> None:
    """Put an entry at the last place of a one-based binary heap, and restore the order."""
    while place > 1 and keys[place >> 1] > key:
        keys[place], nodes[place] = keys[place >> 1], nodes[place >> 1]
        place >>= 1
    keys[place], nodes[place] = key, node


@kernel
def _sift_down(keys: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Replace the root by the entry at ``size + 1``, and restore the order."""
    key, node = keys[size + 1], nodes[size + 1]
    place = 1
    while 2 * place <= size:
        child = 2 * place
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    keys[place], nodes[place] = key, node
