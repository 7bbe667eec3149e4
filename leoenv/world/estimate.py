"""A large sum, from a random sample of its terms."""

from dataclasses import dataclass

import numpy as np

_DEVIATIONS = 4.0


@dataclass
class Estimate:
    """A sum over `population` items of values from 0 to `most`, from a random sample of them."""

    population: int
    most: int
    size: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, values: np.ndarray, size: int) -> None:
        """Add a sample of `size` items, whose values are 0 but for those given."""
        self.size += size
        self.total += float(values.sum())
        self.squares += float(values @ values)

    @property
    def mean(self) -> float:
        return self.population * self.total / self.size

    @property
    def low(self) -> float:
        return self.mean - self._margin

    @property
    def high(self) -> float:
        return self.mean + self._margin

    @property
    def _margin(self) -> float:
        # One item of the largest value is allowed for, in case the sample has met none.
        scatter = max(0.0, self.squares - self.total**2 / self.size) + self.most**2
        return _DEVIATIONS * self.population * scatter**0.5 / self.size
