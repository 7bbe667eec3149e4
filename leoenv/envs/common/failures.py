"""Terminals that fail at random and come back after a repair."""

from dataclasses import dataclass, replace

import numpy as np

import dujo


@dataclass(frozen=True)
class Failures:
    """Which terminals are out of service at one time. The same seed gives the same failures.

    Attributes:
        back_at_s: (N,) when each terminal's latest repair ends.
    """

    per_hour: float
    repair_s: float
    seed: int
    offset_s: float
    back_at_s: np.ndarray

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._failed))

    @property
    def _failed(self) -> np.ndarray:
        return self.back_at_s > self.offset_s

    def after(self, offset_s: float) -> "Failures":
        """The state at a later time. A failure since the last one counts from that later time."""
        if not self.per_hour:
            return self
        generator = np.random.default_rng(self.seed)
        chance = -np.expm1(-self.per_hour * (offset_s - self.offset_s) / 3600)
        fails = (generator.random(len(self.back_at_s)) < chance) & ~self._failed
        return replace(
            self,
            seed=int(generator.integers(2**63)),
            offset_s=offset_s,
            back_at_s=np.where(fails, offset_s + self.repair_s, self.back_at_s),
        )

    def apply(self, problem: dujo.Problem) -> dujo.Problem:
        """The problem without the links of failed terminals."""
        if not self.count:
            return problem
        return problem.with_links(np.flatnonzero(~self._failed[problem.links].any(axis=1)))
