"""Many shortest-path searches over one graph: preparing them, and sharing them among threads."""

import operator
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dujo.kernels.dijkstra import (
    Graph,
    Queue,
    Tolls,
    Trips,
    dijkstra_paths,
    label_components,
    price_edges,
)
from dujo.kernels.grouping import group
from dujo.problem import Problem
from dujo.threads import in_threads, stop_point, thread_count

# Work is counted as searches x edges, of which a core does about a billion per second.
_THREADED_WORK = 400_000
_PIECE_WORK = 12_000_000  # Ctrl-C waits for a piece, and so does a thread that has none left


class Layout(NamedTuple):
    """Arcs as the edges of a `Graph`, and the component of each satellite."""

    first: np.ndarray
    head: np.ndarray
    arc: np.ndarray
    component: np.ndarray

    def graph(self, cost: np.ndarray) -> Graph:
        """The graph with a cost for each edge."""
        return Graph(self.first, self.head, cost, self.arc)

    def priced(self, prices: np.ndarray, hop_cost: float) -> tuple[Graph, np.ndarray]:
        """The graph of all arcs at (A,) prices, and (I,) the cheapest way into each satellite."""
        graph, last_cost = self.graph(np.empty(len(prices))), np.empty(len(self.component))
        price_edges(graph, prices, hop_cost, last_cost)
        return graph, last_cost


def lay_out(problem: Problem, arcs: np.ndarray) -> tuple[Layout, np.ndarray]:
    """The layout of the arcs at these rising indices, and the order in which it has them."""
    first, order = group(problem.arcs[:, 0][arcs], problem.n_satellites)
    first, arcs = first.astype(np.uint32), arcs[order]
    head, component = problem.arcs[:, 1][arcs].astype(np.uint32), np.arange(problem.n_satellites)
    label_components(first, head, component)
    return Layout(first, head, arcs.astype(np.uint32), component), order


_LAYOUTS: WeakKeyDictionary[Problem, Layout] = WeakKeyDictionary()


def layout_of(problem: Problem) -> Layout:
    """The layout of all arcs, kept for as long as the problem lives."""
    layout = _LAYOUTS.get(problem)
    if layout is None:
        layout = _LAYOUTS[problem] = lay_out(problem, np.arange(problem.n_arcs))[0]
    return layout


def search(
    graph: Graph,
    trips: Trips,
    limit: float,
    tolls: Tolls | None = None,
    *,
    shared: bool = True,
    chores: Sequence[Callable[[], Any]] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's hops on its cheapest path under a finite limit, or zero; and all their arcs.

    Unless ``shared``, the searches are taken to be too short for threads to pay. Threads that
    run out of searches do the ``chores``, which are left undone if there is only one piece of work.
    """
    count, hops = len(trips.component), np.zeros(len(trips.target), np.int64)
    least_cost, private = graph.cost.min(initial=limit), threading.local()

    def piece(begin: int, end: int) -> list[np.ndarray]:
        if tolls is not None and not hasattr(private, "graph"):  # the kernel writes tolls into it
            private.graph = graph._replace(cost=graph.cost.copy())
        own = getattr(private, "graph", graph)
        n_entries, n_arcs, found = 16 * count, 32 * (trips.first[end] - trips.first[begin]), []
        while begin < end:
            stop_point()
            queue, arcs = Queue.empty(count, least_cost, limit, n_entries), np.empty(n_arcs, int)
            begin, used = dijkstra_paths(own, trips, tolls, queue, begin, end, hops, arcs)
            found.append(arcs[:used])
            n_entries, n_arcs = 2 * n_entries, 2 * n_arcs
        return found

    pieces = [partial(piece, *nodes) for nodes in _pieces(graph, trips)] if shared else []
    if len(pieces) > 1:
        calls: list[Callable[[], Any]] = [*pieces, *chores]
        found = in_threads(operator.call, calls)[: len(pieces)]
    else:
        found = [piece(0, count)]
    return hops, np.concatenate([np.zeros(0, int), *(arcs for part in found for arcs in part)])


def _pieces(graph: Graph, trips: Trips) -> list[tuple[int, int]]:
    """Ranges of nodes with as many sources each. No search depends on how they are cut."""
    count, sources = len(trips.component), (trips.first[1:] > trips.first[:-1]).nonzero()[0]
    work = len(sources) * len(graph.arc)
    if work < _THREADED_WORK:
        return [(0, count)]
    threads = min(thread_count(), 2 * work // _THREADED_WORK)
    n_pieces = min(threads * (1 + work // (threads * _PIECE_WORK)), len(sources))
    starts = sources[np.arange(n_pieces) * len(sources) // n_pieces].tolist()
    return list(zip(starts, [*starts[1:], count], strict=True))
