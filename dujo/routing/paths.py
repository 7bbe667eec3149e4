"""Sets of paths as flat arrays of arcs, and the shortest ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dujo.kernels.dijkstra import Trips
from dujo.network import Network
from dujo.problem import Problem
from dujo.routing.searches import Layout, lay_out, layout_of, search

# Each hop costs this share of the largest price more, so that ties go to the fewest hops.
HOP_COST = 1e-12


class Paths(NamedTuple):
    """Path ``p`` belongs to flow ``flow[p]``, and its arcs are ``arcs[first[p]:first[p + 1]]``."""

    flow: np.ndarray
    first: np.ndarray
    arcs: np.ndarray

    @classmethod
    def gather(
        cls, flow: np.ndarray, begin: np.ndarray, end: np.ndarray, arcs: np.ndarray
    ) -> "Paths":
        """The paths ``arcs[begin[p]:end[p]]``."""
        first = np.concatenate([[0], np.cumsum(end - begin)])
        places = np.arange(first[-1]) + np.repeat(begin - first[:-1], end - begin)
        return cls(flow, first, arcs[places])

    @classmethod
    def found(cls, flow: np.ndarray, hops: np.ndarray, arcs: np.ndarray) -> "Paths":
        """Paths of so many hops, end to end in ``arcs``. A flow with no hops has no path."""
        reached = hops.nonzero()[0]
        first = np.zeros(len(reached) + 1, np.int64)
        hops[reached].cumsum(out=first[1:])
        return cls(flow[reached], first, arcs)

    @property
    def hops(self) -> np.ndarray:
        return np.diff(self.first)

    def take(self, which: np.ndarray) -> "Paths":
        """The paths at these indices, or under this mask."""
        return self.gather(
            self.flow[which], self.first[:-1][which], self.first[1:][which], self.arcs
        )

    def join(self, other: "Paths") -> "Paths":
        """These paths, then the others."""
        return Paths(
            np.concatenate([self.flow, other.flow]),
            np.concatenate([self.first, self.first[-1] + other.first[1:]]),
            np.concatenate([self.arcs, other.arcs]),
        )

    def sums(self, arc_values: np.ndarray) -> np.ndarray:
        """The sum of (A,) values along each path."""
        return np.add.reduceat(arc_values[self.arcs], self.first[:-1])

    def load(self, rate_gbps: np.ndarray, n_arcs: int) -> np.ndarray:
        """(A,) the traffic on each arc, given a rate for each path."""
        summed = np.bincount(self.arcs, np.repeat(rate_gbps, self.hops), n_arcs)
        return summed.astype(float, copy=False)


def shortest_paths(
    problem: Problem,
    cost: np.ndarray,
    *,
    limit: float = np.inf,
    hop_cost: float = HOP_COST,
    chores: Sequence[Callable[[], object]] = (),
) -> Paths:
    """The cheapest path of each flow that has one under ``limit``, at (A,) costs.

    A thread that runs out of searches may do some ``chores``.
    """
    layout = layout_of(problem)
    graph, last_cost = layout.priced(cost, _scaled(hop_cost, cost))
    flow, trips = _trips(problem, layout, last_cost)
    return Paths.found(flow, *search(graph, trips, _finite(limit, graph.cost), chores=chores))


def paths_over(
    problem: Problem, arcs: np.ndarray, cost: np.ndarray, *, hop_cost: float = HOP_COST
) -> Paths:
    """`shortest_paths` over a few arcs, such as a matching's: rising indices, and a cost each."""
    layout, order = lay_out(problem, arcs)
    cost = cost[order] + _scaled(hop_cost, cost)
    flow, trips = _trips(problem, layout, np.zeros(problem.n_satellites))
    found = search(layout.graph(cost), trips, _finite(np.inf, cost), shared=False)
    return Paths.found(flow, *found)


def _trips(problem: Problem, layout: Layout, last_cost: np.ndarray) -> tuple[np.ndarray, Trips]:
    """The flows in order of source, and their trips."""
    network = Network(problem)
    first, flow = network.flows_out
    return flow, Trips(first, network.flow_target[flow], layout.component, last_cost)


def _scaled(hop_cost: float, cost: np.ndarray) -> float:
    return hop_cost * (min(float(cost.max(initial=0.0)), 1.0) or 1.0)


def _finite(limit: float, cost: np.ndarray) -> float:
    return min(limit, 2 * float(cost.sum()) + 1e-300)
