"""The transportation problem, which is both the rate subproblem and the fractional matching."""

from typing import Any, NamedTuple

import numpy as np

from dujo.kernels import inlined, lean_kernel
from dujo.threads import stop_point

PIECE_EDGES = 2_000_000  # scanned in one call of the kernel, for which Ctrl-C waits
NONE, UNLISTED = -1, -2
signed: Any = np.int64  # numba makes a float of a variable that is signed here and unsigned there

# On the path so far, a source gains edge ``enter``, for which that edge's sink gives up ``leave``.
SOURCE = np.dtype([(name, "i4") for name in ("enter", "leave", "used_first", "seen")])
OFFER = np.dtype([("loss", "f8"), ("source", "i8")])


class _Edges(NamedTuple):
    first: np.ndarray
    source: np.ndarray
    sink: np.ndarray
    profit: np.ndarray
    amount: np.ndarray
    used_next: np.ndarray  # linked lists of each source's edges that were ever used


class _Sources(NamedTuple):
    value: np.ndarray
    room: np.ndarray
    loss: np.ndarray
    links: np.ndarray
    heap: np.ndarray


def transport(
    first: np.ndarray,
    source: np.ndarray,
    sink: np.ndarray,
    profit: np.ndarray,
    supply: np.ndarray,
    demand: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise ``profit @ amount`` with no source over its supply and no sink over its demand.

    Edge ``e`` leads from ``source[e]`` to ``sink[e]``, and those of sink ``d`` are
    ``first[d]:first[d + 1]``. Returns the amounts (edges,) and the sources' optimal dual values.

    Sinks are added one by one along shortest augmenting paths. A path displaces other sinks from
    full sources, and ends at a source with room or by leaving a displaced sink unserved. The value
    of a full source rises by the path's length, so each sink stays with its best offers.
    """
    n_edges, count = len(profit), len(supply)
    first, source, sink = (indices.view(np.uint64) for indices in (first, source, sink))
    unlisted = np.full(n_edges, UNLISTED, np.int32)
    edges = _Edges(first, source, sink, profit, np.zeros(n_edges), unlisted)
    links = np.full(4 * count, NONE, np.int32).view(SOURCE)
    heap = np.empty(2 * count, OFFER)
    sources = _Sources(np.zeros(count), supply.copy(), np.full(count, np.inf), links, heap)
    need, done = demand.copy(), 0
    while done < len(need):
        stop_point()
        done, cramped = _add_sinks(edges, sources, need, done)
        if cramped:
            sources = sources._replace(
                loss=np.full(count, np.inf), heap=np.empty(4 * len(sources.heap), OFFER)
            )
    return edges.amount, sources.value


@lean_kernel
def _add_sinks(edges: _Edges, sources: _Sources, need: np.ndarray, begin: int) -> tuple[int, bool]:
    """Serve sinks for a while. Returns the next one, and whether the heap was too small for it."""
    first, source, sink, profit, amount, used_next = edges
    value, room, loss, links, heap = sources
    scanned = 0
    for d in range(begin, len(need)):
        while need[d] > 0:
            if scanned > PIECE_EDGES:
                return d, False
            limit = 0.0  # the least loss of any way to end the path; leaving d unserved loses 0
            n_seen, n_offers, last, dropped = 0, 0, NONE, NONE
            # `moving` is the sink that looks for another source, having given up edge `e` of `s`.
            moving, e, s, so_far, unserved = d, NONE, NONE, -np.inf, 0.0
            while so_far < limit:
                scanned += signed(first[moving + 1] - first[moving])
                for k in range(first[moving], first[moving + 1]):
                    other = source[k]
                    moved = unserved + value[other] - profit[k]
                    moved = so_far if so_far > moved else moved
                    if (moved < loss[other]) & (moved < limit):
                        if loss[other] == np.inf:
                            links[n_seen].seen = other
                            n_seen += 1
                        loss[other], links[other].enter, links[other].leave = moved, k, e
                        if room[other] > 0:
                            limit, last, dropped = moved, signed(other), NONE
                        elif n_offers == len(heap):
                            return d, True
                        else:
                            _rise(heap, n_offers, moved, signed(other))
                            n_offers += 1
                e = used_next[e] if e >= 0 else NONE
                while amount[e] == 0 if e >= 0 else n_offers > 0:
                    if e >= 0:
                        e = used_next[e]
                    else:
                        so_far, s = heap[0].loss, heap[0].source
                        n_offers -= 1
                        hole = _lower(heap, n_offers)
                        _rise(heap, hole, heap[n_offers].loss, heap[n_offers].source)
                        e = links[s].used_first if so_far == loss[s] else NONE
                if e < 0:
                    break
                moving, kept = signed(sink[e]), profit[e] - value[s]
                unserved = so_far + (kept if kept > 0 else 0.0)
                if unserved < limit:
                    limit, last, dropped = unserved, s, e
            for i in range(n_seen):
                s = links[i].seen
                value[s] += limit - loss[s] if limit > loss[s] else 0.0
                loss[s] = np.inf
            if last < 0:
                break
            need[d] -= _augment(edges, sources, need[d], last, dropped)
    return len(need), False


@inlined
def _augment(edges: _Edges, sources: _Sources, need: float, last: int, dropped: int) -> float:
    """Move as much as fits along the path that ends at source ``last``, and return that."""
    amount, links = edges.amount, sources.links
    step, s = sources.room[last] if dropped < 0 else amount[dropped], last
    step = need if need < step else step
    while links[s].leave >= 0:
        step = amount[links[s].leave] if amount[links[s].leave] < step else step
        s = signed(edges.source[links[s].leave])
    if dropped < 0:
        sources.room[last] -= step
    else:
        amount[dropped] -= step
    s = last
    while True:
        e = links[s].enter
        amount[e] += step
        if edges.used_next[e] == UNLISTED:
            edges.used_next[e], links[s].used_first = links[s].used_first, e
        if links[s].leave < 0:
            return step
        amount[links[s].leave] -= step
        s = signed(edges.source[links[s].leave])


@inlined
def _rise(heap: np.ndarray, hole: int, loss: float, source: int) -> None:
    """Put an offer in a binary heap, at a hole or above it. Ties go to the lower source."""
    while hole:
        above = heap[(hole - 1) >> 1]
        if (above.loss < loss) | ((above.loss == loss) & (above.source < source)):
            break
        heap[hole].loss, heap[hole].source, hole = above.loss, above.source, (hole - 1) >> 1
    heap[hole].loss, heap[hole].source = loss, source


@inlined
def _lower(heap: np.ndarray, count: int) -> int:
    """Move the hole at the top of a heap of so many offers to its foot, and return its place."""
    hole = 0
    while 2 * hole + 1 < count:
        below = 2 * hole + 1
        one, other = heap[below], heap[below + 1]
        before = (other.loss < one.loss) | ((other.loss == one.loss) & (other.source < one.source))
        below += before & (below + 1 < count)
        heap[hole].loss, heap[hole].source, hole = heap[below].loss, heap[below].source, below
    return hole
