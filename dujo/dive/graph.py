"""Some of a problem's links, laid out for routing passes."""

import numpy as np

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
        self.terminals = problem.links[links].T.copy()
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
        ranked = np.argsort(-self.weights(use), kind="stable")
        first, ends = group(self.terminals.T[ranked].ravel(), self.n_terminals)
        rank = np.arange(len(ends)) - first[:-1].repeat(np.diff(first))
        return np.unique(ranked[ends[rank < count] >> 1])
