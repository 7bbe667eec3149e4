"""Some of a problem's links, laid out for routing passes."""

import numpy as np

from dujo.kernels import lean_kernel
from dujo.kernels.bellman_ford import InEdges
from dujo.kernels.grouping import group
from dujo.problem import Problem


class LinkGraph:
    """Some of a problem's links, each as two edges between satellites.

    Attributes:
        links: their indices.
        link: (edges,) each edge's place in ``links``.
        sender, receiver: (edges,) its terminals.
    """

    def __init__(self, problem: Problem, links: np.ndarray, orders: np.ndarray) -> None:
        self.n_terminals = problem.n_terminals
        self.links, self.rate_gbps = links, problem.rate_gbps[links]
        self.terminals = problem.links.take(links, axis=0).T.copy()
        sender, receiver = self.terminals.ravel(), self.terminals[::-1].ravel()
        first, order = group(problem.terminal_satellite[receiver], problem.n_satellites)
        self.edges = InEdges.of(first, problem.terminal_satellite[sender[order]], orders)
        self.link = order % max(len(links), 1)
        self.sender, self.receiver = (end[order].astype(np.uint32) for end in (sender, receiver))
        self.edge_of = np.empty((2, len(links)), np.int64)
        self.edge_of.ravel()[order] = np.arange(len(order))

    def weights(self, use: np.ndarray) -> np.ndarray:
        """Weights that rank the links by their use, and unused ones by rate."""
        return use + 1e-6 * self.rate_gbps / self.rate_gbps.max()

    def most_used(self, use: np.ndarray, count: int) -> np.ndarray:
        """The places of the links that are among the first so many of either terminal."""
        return heaviest(self.terminals, self.weights(use), self.n_terminals, count)

    def at_terminals(self, values: np.ndarray) -> np.ndarray:
        """(N,) each terminal's sum of its links' values."""
        sums = np.zeros(self.n_terminals, np.float32)
        _add_at_ends(self.terminals, values.astype(np.float32), sums)
        return sums


def heaviest(terminals: np.ndarray, weight: np.ndarray, n_terminals: int, count: int) -> np.ndarray:
    """The places of the links between (2, E) terminals that are among either's heaviest few."""
    places = np.full((n_terminals, count), len(weight))
    _rank(terminals, weight.astype(float), np.full(places.shape, -np.inf), places)
    kept = np.zeros(len(weight) + 1, bool)
    kept[places] = True
    return np.flatnonzero(kept[:-1])


@lean_kernel
def _rank(terminals: np.ndarray, weight: np.ndarray, best: np.ndarray, places: np.ndarray) -> None:
    """Fill each terminal's rows with its greatest weights and their links. Ties go by order."""
    for link in range(len(weight)):
        for side in range(2):
            terminal, hole = terminals[side, link], best.shape[1] - 1
            if weight[link] > best[terminal, hole]:
                while hole and weight[link] > best[terminal, hole - 1]:
                    best[terminal, hole] = best[terminal, hole - 1]
                    places[terminal, hole] = places[terminal, hole - 1]
                    hole -= 1
                best[terminal, hole], places[terminal, hole] = weight[link], link


@lean_kernel
def _add_at_ends(terminals: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for side in range(2):
        for link in range(len(values)):
            sums[np.uint64(terminals[side, link])] += values[link]
