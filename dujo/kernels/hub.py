"""The passes over all arcs that prepare searches by way of a hub."""

import numpy as np

from dujo.kernels import kernel


@kernel
def price_edges(
    first: np.ndarray,
    arc: np.ndarray,
    prices: np.ndarray,
    hop_cost: float,
    cheap: float,
    cost: np.ndarray,
    reverse_cost: np.ndarray,
    last_cost: np.ndarray,
) -> int:
    """Fill in what each edge costs, what its reverse costs, and each node's cheapest way in.

    Returns the node with the most ways, both in and out, whose price is at most ``cheap``.
    """
    hub, most = 0, 0
    for node in range(len(last_cost)):
        least, n_out, n_in = np.inf, 0, 0
        for k in range(first[node], first[node + 1]):
            out, back = prices[arc[k]], prices[np.uint32(arc[k] ^ 1)]
            cost[k], reverse_cost[k] = out + hop_cost, back + hop_cost
            least = back if back < least else least
            n_out += out <= cheap
            n_in += back <= cheap
        last_cost[node] = least + hop_cost
        if n_out * n_in > most:
            hub, most = node, n_out * n_in
    return hub


@kernel
def keep_edges(
    graph: tuple[np.ndarray, ...],
    tail_value: np.ndarray,
    head_value: np.ndarray,
    kept: tuple[np.ndarray, ...],
) -> None:
    """Copy to one `Graph` the edges of another whose cost is at most head's less tail's value."""
    first, head, cost, arc = graph
    kept_first, kept_head, kept_cost, kept_arc = kept
    count = kept_first[0] = np.uint32(0)
    for node in range(len(tail_value)):
        value = tail_value[node]
        for k in range(first[node], first[node + 1]):
            kept_head[count], kept_cost[count], kept_arc[count] = head[k], cost[k], arc[k]
            count = np.uint32(count + (value + cost[k] <= head_value[head[k]]))
        kept_first[node + 1] = count
