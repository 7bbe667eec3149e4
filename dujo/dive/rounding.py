"""The dive itself: from terminals that share their time to one link each.

Each link runs at its rate times ``share ** exponent``, where the share is what it has of its
terminals' use. The exponent rises from pass to pass. So traffic gathers on fewer and fewer links,
the busiest first, while whole routes can still move together. Later passes drop the links that
have become too slow to matter; a terminal that falls idle gets its links back.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dujo.dive.descent import Descent
from dujo.dive.graph import LinkGraph
from dujo.kernels.matching import matching_without_doubling

LEAST_EFFICIENCY = 0.06
_LAST_MIXING = 0.95
_DROP_EVERY = 3  # passes, in the second half
_AVERAGED = 3  # about so many last passes make `Dive.settled_use`


class Pace(NamedTuple):
    """The constants of a dive.

    Attributes:
        bend: the power of the progress, by which the exponent rises geometrically.
        step: of the rents. A long one is noisy, which shakes the links out of poor choices.
        first_mixing: the weight of the latest pass in the running use. It rises to nearly 1.
        idle_use: added to every use, so that a terminal with little to do can try any link.
        rate_bias: the power of its rate that favours a fast link, since a slow one would limit
            every path through it once terminals cannot share their time.
    """

    first_exponent: float
    last_exponent: float
    bend: float
    step: float
    first_mixing: float
    idle_use: float
    rate_bias: float

    @classmethod
    def cold(cls, passes: float) -> "Pace":
        """For so many passes after a descent."""
        return cls(0.23, 4.0, 0.7, 1.2 * max(passes, 6) ** -0.2, _LAST_MIXING, 0.16, 0.27)

    @classmethod
    def guided(cls, passes: float) -> "Pace":
        """For so many after a guide's. The more there are, the more of its choices they reopen."""
        return cls(min(14 * max(passes, 1) ** -0.85, 1.3), 3.4, 1.0, 0.52, 0.6, 0.11, 0.18)


class Dive:
    """Candidate links, and how much of the time each is in use.

    Attributes:
        use: the running mean of each link's use.
        rate: each link's rate, in the descent's units.
        settled_use: the mean of the last few passes of `run`.
    """

    def __init__(self, descent: Descent, graph: LinkGraph, use: np.ndarray, pace: Pace) -> None:
        self.descent, self.graph, self.use, self.pace = descent, graph, use, pace
        self.rate = (graph.rate_gbps / descent.unit_gbps).astype(np.float32)
        self._bias, self.settled_use = self.rate ** np.float32(pace.rate_bias), use

    def run(self, steps: Iterable[float]) -> None:
        """A pass for each share of ``steps``."""
        pace, graph, alive = self.pace, self.graph, np.arange(len(self.use))
        use = self.use.copy()
        for done, spent in enumerate(steps):
            rise = (pace.last_exponent / pace.first_exponent) ** spent**pace.bend
            exponent = np.float32(pace.first_exponent * rise)
            if spent >= 0.5 and done % _DROP_EVERY == 0:
                fit = self._shares(self.graph, use) ** exponent > LEAST_EFFICIENCY
                use, alive = use * fit, np.flatnonzero(fit)
                graph = self.descent.graph_of(self.graph.links[alive])
            efficiency = self._shares(graph, use[alive]) ** exponent * self._bias[alive]
            latest = np.zeros_like(use)
            latest[alive] = self.descent.route(graph, pace.step, efficiency + np.float32(1e-6))
            use += pace.first_mixing * (_LAST_MIXING / pace.first_mixing) ** spent * (latest - use)
            self.settled_use = self.settled_use + (latest - self.settled_use) / _AVERAGED
        self.use = use

    def efficiency(self, exponent: float) -> np.ndarray:
        """The share of its rate at which each link runs."""
        return self._shares(self.graph, self.use) ** np.float32(exponent) * self._bias

    def matching(self) -> np.ndarray:
        """The places of the most used links that share no terminal."""
        problem, graph = self.descent.problem, self.graph
        order = np.argsort(-graph.weights(self.use * self._bias), kind="stable")
        pair = problem.link_arcs[graph.links, 0] >> 1
        return matching_without_doubling(order, graph.terminals.T.copy(), pair, graph.n_terminals)

    def _shares(self, graph: LinkGraph, use: np.ndarray) -> np.ndarray:
        """Each link's use over the geometric mean of its two terminals'."""
        (one, other), idle = graph.terminals, np.float32(self.pace.idle_use)
        root = np.sqrt(graph.at_terminals(use) + idle)
        return (use + idle) / (root.take(one) * root.take(other))
