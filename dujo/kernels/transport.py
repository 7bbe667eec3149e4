"""The transportation problem, which is both the rate subproblem and the fractional matching."""

import heapq

import numpy as np

from dujo.kernels import kernel


@kernel
def transport(
    first: np.ndarray,
    edge: np.ndarray,
    source: np.ndarray,
    sink: np.ndarray,
    profit: np.ndarray,
    supply: np.ndarray,
    demand: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise ``profit @ amount`` with no source over its supply and no sink over its demand.

    Edge ``e`` leads from ``source[e]`` to ``sink[e]``; ``edge[first[d]:first[d + 1]]`` are those
    of sink ``d``. Returns the amounts (edges,) and the sources' optimal dual values (sources,).

    Sinks are added one by one along shortest augmenting paths. A path displaces other sinks from
    full sources, and ends at a source with room or by leaving a displaced sink unserved. Full
    sources get dearer by the path's length, so each sink stays with its best offers.
    """
    n_sources = len(supply)
    amount, value, room = np.zeros(len(profit)), np.zeros(n_sources), supply.copy()
    used_first = np.full(n_sources, -1)  # linked lists of each source's edges that were ever used
    used_next = np.full(len(profit), -2)
    loss = np.full(n_sources, np.inf)
    enter = np.empty(n_sources, np.int64)  # the edge that gains at a source on the path
    leave = np.empty(n_sources, np.int64)  # the edge that the same sink gives up for it
    seen = np.empty(n_sources, np.int64)
    heap = [(0.0, 0)]
    for d in range(len(demand)):
        need = demand[d]
        while need > 0:
            heap.clear()
            limit = 0.0  # the least loss of any way to end the path; leaving d unserved loses 0
            n_seen, last, dropped = 0, -1, -1
            # `moving` is the sink that looks for another source, having given up edge `e` of `s`.
            moving, e, s, so_far, unserved = d, -1, -1, -np.inf, 0.0
            while so_far < limit:
                for k in range(first[moving], first[moving + 1]):
                    other = source[edge[k]]
                    moved = max(unserved + value[other] - profit[edge[k]], so_far)
                    if moved < min(loss[other], limit):
                        if loss[other] == np.inf:
                            seen[n_seen] = other
                            n_seen += 1
                        loss[other], enter[other], leave[other] = moved, edge[k], e
                        if room[other] > 0:
                            limit, last, dropped = moved, other, -1
                        else:
                            heapq.heappush(heap, (moved, other))
                e = used_next[e] if e >= 0 else -1
                while (e >= 0 and amount[e] == 0) or (e < 0 and len(heap)):
                    if e >= 0:
                        e = used_next[e]
                    else:
                        so_far, s = heapq.heappop(heap)
                        e = used_first[s] if so_far == loss[s] else -1
                if e < 0:
                    break
                moving, unserved = sink[e], so_far + max(profit[e] - value[s], 0.0)
                if unserved < limit:
                    limit, last, dropped = unserved, s, e
            for s in seen[:n_seen]:
                value[s] += max(limit - loss[s], 0.0)
                loss[s] = np.inf
            if last < 0:
                break

            step = min(need, room[last] if dropped < 0 else amount[dropped])
            s = last
            while leave[s] >= 0:
                step = min(step, amount[leave[s]])
                s = source[leave[s]]
            need -= step
            if dropped < 0:
                room[last] -= step
            else:
                amount[dropped] -= step
            s = last
            while True:
                e = enter[s]
                amount[e] += step
                if used_next[e] == -2:
                    used_next[e], used_first[s] = used_first[s], e
                if leave[s] < 0:
                    break
                amount[leave[s]] -= step
                s = source[leave[s]]
    return amount, value
