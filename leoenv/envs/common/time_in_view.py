"""How long links stay in view."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import dujo
from dujo.problem import find_checked

# The probes sweep forward as steps go by, and what earlier steps found fills the gaps between them.
PROBES_S = (30.0, 60.0, 120.0)

Connectable = Callable[[np.ndarray, float], np.ndarray]  # which (n, 2) terminal pairs, at a time


@dataclass(frozen=True, eq=False)
class TimeInView:
    """The latest time at which each of some links is known to be connectable.

    Attributes:
        links: (n, 2) terminal pairs.
        until_s: (n,) times from the start of the episode.
    """

    links: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    until_s: np.ndarray = field(default_factory=lambda: np.empty(0))

    def probe(
        self,
        connectable: Connectable,
        problem: dujo.Problem,
        links: np.ndarray,
        offset_s: float,
    ) -> "TimeInView":
        """What is known of the links at these indices of the problem at ``offset_s``."""
        known_s = np.full(problem.n_links + 1, offset_s)  # the last takes links now out of view
        known_s[find_checked(problem, self.links)] = self.until_s
        pairs = problem.links.take(links, axis=0)
        probed_s, alive = np.full(len(links), offset_s), np.ones(len(links), bool)
        for ahead_s in PROBES_S:
            alive &= connectable(pairs, offset_s + ahead_s)
            probed_s[alive] = offset_s + ahead_s
        return TimeInView(pairs, np.maximum(known_s.take(links), probed_s))
