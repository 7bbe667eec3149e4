"""Sets of paths as flat arrays of arcs, and the shortest ones."""

from typing import NamedTuple

import numpy as np

from dujo.kernels.dijkstra import dijkstra_paths
from dujo.network import group, network_of
from dujo.problem import Problem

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
        return np.bincount(self.arcs, np.repeat(rate_gbps, self.hops), n_arcs).astype(float)


def shortest_paths(
    problem: Problem,
    cost: np.ndarray,
    usable: np.ndarray | None = None,
    *,
    limit: float = np.inf,
    hop_cost: float = HOP_COST,
) -> Paths:
    """The cheapest path of each flow that has one under ``limit``, over the usable arcs."""
    network = network_of(problem)
    first, arcs = network.arcs_out
    if usable is not None:
        first, members = group(problem.arcs[usable, 0], problem.n_satellites)
        arcs = np.flatnonzero(usable)[members]
    cost = cost[arcs]
    cost += hop_cost * (min(cost.max(initial=0.0), 1.0) or 1.0)
    found, path_first, edges = dijkstra_paths(
        first.astype(np.uint32),
        problem.arcs[:, 1].astype(np.uint32)[arcs],
        cost,
        *network.flows_out,
        network.flow_target,
        min(limit, 2 * cost.sum() + 1e-300),
        np.zeros(problem.n_satellites + 1, np.int64),  # no tolls
        np.zeros(0, np.int64),
        np.zeros(0),
    )
    return Paths(found, path_first, arcs[edges])
