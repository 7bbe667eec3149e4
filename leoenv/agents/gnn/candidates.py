"""The few links that a network is asked to choose among."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import scatter

from dujo import Problem
from dujo.kernels import kernel
from leoenv.agents.graphs import features_to_data
from leoenv.features import FEATURE_LIMIT, GraphFeatures, graph_features

MAX_CANDIDATES = 1024


@dataclass(frozen=True)
class Candidates:
    """A problem cut down to the links from each terminal to its few fastest neighbours.

    Attributes:
        whole: the problem as given.
        links: the indices in it of the links that are kept.
        problem: the problem with only those.
    """

    whole: Problem
    links: np.ndarray
    problem: Problem

    @classmethod
    def of(cls, problem: Problem, neighbours: int) -> "Candidates":
        """Keep each terminal's links to so many satellites, and any that tie with the last."""
        best_gbps = np.full((problem.n_terminals, neighbours), -1.0)
        satellites, kept = np.full(best_gbps.shape, -1), np.empty(problem.n_links, bool)
        arrays = problem.links, problem.rate_gbps, problem.terminal_satellite
        _keep_fastest(*arrays, best_gbps, satellites, kept)
        links = np.flatnonzero(kept)
        return cls(problem, links, problem if kept.all() else problem.with_links(links))

    @property
    def arcs(self) -> np.ndarray:
        """The index in the whole problem of each arc that is kept."""
        arcs = np.empty(self.problem.n_arcs, np.int64)
        arcs[self.problem.link_arcs] = self.whole.link_arcs[self.links]
        return arcs

    def to_data(self) -> Data:
        """The graph of `agents.to_data`, but with edges 2e and 2e + 1 along link e and against it.

        Where several links join two satellites, each has its own terminals and its own rate.
        """
        problem = self.problem
        features, arc = graph_features(problem), problem.link_arcs.ravel()
        edges, tail = features.arcs.take(arc, axis=0), problem.links.ravel()
        if 2 * problem.n_links > problem.n_arcs:
            rate_gbps = np.maximum(problem.rate_gbps.repeat(2), 1e-100)
            best_gbps = np.zeros(problem.n_terminals)
            np.maximum.at(best_gbps, tail, rate_gbps)
            edges[:, 0] += 2 * np.log(rate_gbps / np.maximum(problem.arc_rate_gbps[arc], 1e-100))
            edges[:, 1] = rate_gbps / best_gbps[tail]
            edges[:, 3] = np.log(np.bincount(tail)[tail]) / 2
            edges = edges.clip(-FEATURE_LIMIT, FEATURE_LIMIT)
        terminals = np.stack([tail, problem.links[:, ::-1].ravel()])
        ends = features.arc_index.take(arc, axis=1)
        return features_to_data(GraphFeatures(features.nodes, edges, ends, terminals))

    def by_arc(self, logits: Tensor) -> Tensor:
        """From log-odds for that graph's edges, those of the kept arcs: their links' odds add."""
        arc = torch.tensor(self.problem.link_arcs.ravel(), device=logits.device)
        if len(arc) == self.problem.n_arcs:
            return torch.empty_like(logits).index_copy(0, arc, logits)
        top = scatter(logits.detach(), arc, reduce="max")
        return top + scatter((logits - top.index_select(0, arc)).exp(), arc).log()

    def all_prices(self, prices: ArrayLike | None) -> np.ndarray:
        """Prices for the whole problem: those of the kept arcs, and zero elsewhere."""
        result = np.zeros(self.whole.n_arcs)
        result[self.arcs] = prices
        return result


@kernel
def _keep_fastest(
    links: np.ndarray,
    rate_gbps: np.ndarray,
    terminal_satellite: np.ndarray,
    best_gbps: np.ndarray,
    satellites: np.ndarray,
    kept: np.ndarray,
) -> None:
    """List each terminal's fastest ``satellites``, (N, k), and mark links as fast as the last."""
    last = best_gbps.shape[1] - 1
    for link in range(len(links)):
        gbps = rate_gbps[link]
        for side in range(2):
            terminal = links[link, side]
            if gbps <= best_gbps[terminal, last]:
                continue
            far, place = terminal_satellite[links[link, 1 - side]], 0
            while place < last and satellites[terminal, place] != far:
                place += 1
            if gbps <= best_gbps[terminal, place]:
                continue
            while place and best_gbps[terminal, place - 1] < gbps:
                best_gbps[terminal, place] = best_gbps[terminal, place - 1]
                satellites[terminal, place] = satellites[terminal, place - 1]
                place -= 1
            best_gbps[terminal, place], satellites[terminal, place] = gbps, far
    for link in range(len(links)):
        least_gbps = min(best_gbps[links[link, 0], last], best_gbps[links[link, 1], last])
        kept[link] = rate_gbps[link] >= least_gbps
