"""An episode in which nothing moves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import dujo


@dataclass(frozen=True)
class StaticEpisode:
    """A given problem as an episode. It has no orbits, so nothing moves."""

    snapshot: dujo.Problem
    gateways_deg = None

    def problem(self, offset_s: float = 0.0) -> dujo.Problem:
        return self.snapshot

    forecast = problem

    def link_rates(self, terminal_pairs: ArrayLike, offset_s: float) -> np.ndarray:
        return np.append(self.snapshot.rate_gbps, 0)[self.snapshot.find_links(terminal_pairs)]

    def _connectable(self, terminal_pairs: np.ndarray, offset_s: float) -> np.ndarray:
        return self.link_rates(terminal_pairs, offset_s) > 0
