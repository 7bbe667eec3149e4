"""Many shortest-path searches over one graph: preparing them, and sharing them among threads."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dujo.kernels.dijkstra import (
    NEXT_BUCKET,
    Graph,
    Hub,
    Queue,
    Tolls,
    Trips,
    dijkstra_distances,
    dijkstra_paths,
    label_components,
)
from dujo.kernels.hub import keep_edges, price_edges
from dujo.network import group
from dujo.problem import Problem
from dujo.threads import in_threads, thread_count

# Work is counted as searches x edges, of which a core does some 300 million a second.
_THREADED_WORK = 300_000
_PIECE_WORK = 12_000_000  # Ctrl-C waits for a piece
_CHEAP_SHARE = 0.1  # of the mean price


class Layout(NamedTuple):
    """Arcs as the edges of a `Graph`, and the component of each satellite."""

    first: np.ndarray
    head: np.ndarray
    arc: np.ndarray
    component: np.ndarray

    def graph(self, cost: np.ndarray) -> Graph:
        """The graph with a cost for each edge."""
        return Graph(self.first, self.head, cost, self.arc)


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


class Priced(NamedTuple):
    """All arcs with their costs.

    Attributes:
        graph, reverse: each edge with its own arc's cost, and with the opposite arc's.
        last_cost: (I,) the cheapest way into each satellite.
        centre: a satellite with many cheap arcs.
    """

    graph: Graph
    reverse: Graph
    last_cost: np.ndarray
    centre: int

    @classmethod
    def at(cls, layout: Layout, prices: np.ndarray, hop_cost: float) -> "Priced":
        """At (A,) prices, with ``hop_cost`` added to each."""
        cost, reverse_cost = np.empty(len(prices)), np.empty(len(prices))
        last_cost = np.empty(len(layout.component))
        cheap = _CHEAP_SHARE * prices.sum() / max(len(prices), 1)
        centre = price_edges(
            layout.first, layout.arc, prices, hop_cost, cheap, cost, reverse_cost, last_cost
        )
        return cls(layout.graph(cost), layout.graph(reverse_cost), last_cost, centre)


def hub_for(priced: Priced, trips: Trips, limit: float) -> Hub:
    """The way through the centre, for the sources of these trips.

    Prices rise around sources and targets, and leave a plain of free arcs between them. A search
    that reaches the plain crosses all of it before it climbs to its last target. From there on,
    its distances are those from the centre plus a constant, so few edges can still lower one.
    """
    graph, count = priced.graph, len(priced.last_cost)
    to_all = trips._replace(
        first=count * (np.arange(count + 1) > priced.centre),
        target=np.arange(count),
        last_cost=np.zeros(count),
    )
    least_cost = priced.last_cost.min()

    def distances(edges: Graph, n_entries: int = 8 * count) -> np.ndarray:
        queue = Queue.empty(count, least_cost, limit, n_entries)
        if dijkstra_distances(edges, to_all, queue, priced.centre):
            return queue.distance
        return distances(edges, 4 * n_entries)

    both = priced.reverse, graph
    threaded = 2 * len(graph.arc) >= _THREADED_WORK
    inward, outward = in_threads(distances, both) if threaded else map(distances, both)
    sources = (trips.first[1:] > trips.first[:-1]) & (inward < limit)
    margin = 1.5 * (NEXT_BUCKET - 1) * inward.max(initial=0.0, where=sources) + 2 * least_cost
    kept = Graph(*map(np.empty_like, graph))
    keep_edges(graph, outward, NEXT_BUCKET * outward + margin, kept)
    return Hub(inward, outward, kept, margin)


def search(
    graph: Graph,
    trips: Trips,
    limit: float,
    *,
    hub: Hub | None = None,
    tolls: Tolls | None = None,
    work: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's hops on its cheapest path under a finite limit, or zero; and all their arcs.

    ``work`` is the most edges that the searches scan if each scans none twice.
    """
    count, hops = len(trips.component), np.zeros(len(trips.target), np.int64)
    least_cost = graph.cost.min(initial=limit)

    def piece(nodes: tuple[int, int]) -> list[np.ndarray]:
        begin, end = nodes
        own = graph if tolls is None else graph._replace(cost=graph.cost.copy())
        n_entries, room, found = 8 * count, 16 * (trips.first[end] - trips.first[begin]), []
        while begin < end:
            queue = Queue.empty(count, least_cost, limit, n_entries)
            arcs = np.empty(room, np.int64)
            begin, used = dijkstra_paths(own, trips, hub, tolls, queue, begin, end, hops, arcs)
            found.append(arcs[:used])
            n_entries, room = 4 * n_entries, 4 * room
        return found

    found = in_threads(piece, _pieces(trips, work))
    return hops, np.concatenate([np.zeros(0, np.int64), *(arcs for part in found for arcs in part)])


def _pieces(trips: Trips, work: int) -> list[tuple[int, int]]:
    """Ranges of nodes with as many sources each. No search depends on how they are cut."""
    count = len(trips.component)
    if work < _THREADED_WORK:
        return [(0, count)]
    sources, threads = np.flatnonzero(trips.first[1:] > trips.first[:-1]), thread_count()
    n_pieces = min(threads * (1 + work // (threads * _PIECE_WORK)), len(sources))
    starts = sources[np.arange(n_pieces) * len(sources) // n_pieces].tolist()
    return list(zip(starts, [*starts[1:], count], strict=True))
