"""An episode's forecasts, each computed once as the steps go by."""

from functools import cached_property
from typing import Any

import numpy as np

import dujo
from dujo.kernels.grouping import group

# Enough for steps of a second. With shorter ones, the oldest forecasts are computed again.
_MAX_KEPT = 200


class Snapshot:
    """A problem with the tables that planners read from it again and again."""

    def __init__(self, problem: dujo.Problem) -> None:
        self.problem = problem

    @cached_property
    def sources(self) -> np.ndarray:
        """(I, S) the satellites that may serve each satellite, padded with -1."""
        serving, demanding = self.problem.flows.T
        first, order = group(demanding, self.problem.n_satellites)
        table = np.full((self.problem.n_satellites, np.diff(first).max(initial=0)), -1, np.int32)
        table[demanding[order], np.arange(len(order)) - first[demanding[order]]] = serving[order]
        return table

    @cached_property
    def _keys(self) -> np.ndarray:
        one, other = self.problem.links.T
        return np.minimum(one, other) * self.problem.n_terminals + np.maximum(one, other)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._keys, kind="stable")
        last = np.iinfo(np.int64).max
        return np.append(self._keys[order], last), np.append(self.problem.rate_gbps[order], 0.0)

    def rates_gbps(self, other: "Snapshot") -> np.ndarray:
        """(E,) the rates here of another snapshot's links; zero for those out of view."""
        keys, rate_gbps = self._sorted
        place = np.searchsorted(keys, other._keys)
        return rate_gbps[place] * (keys[place] == other._keys)


class Forecasts:
    """The forecasts of one episode. They hold true geometry and mean loads, and no random draw.

    Attributes:
        memory_s: the correlation time of a satellite's load.
    """

    def __init__(self, episode: Any) -> None:
        self._episode = episode
        scenario = getattr(episode, "scenario", None)
        self.memory_s = scenario.settings.traffic.correlation_s if scenario else 0.0
        self._kept: dict[float, Snapshot] = {}

    def at(self, offset_s: float) -> Snapshot:
        """The forecast for a time from the start of the episode."""
        offset_s = round(float(offset_s), 6)  # sums of intervals differ in their last bits
        if offset_s not in self._kept:
            if len(self._kept) >= _MAX_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[offset_s] = Snapshot(self._episode.forecast(offset_s))
        return self._kept[offset_s]

    def forget_before(self, offset_s: float) -> None:
        """Free the memory of forecasts for times that have passed."""
        now_s = round(offset_s, 6)
        self._kept = {time_s: each for time_s, each in self._kept.items() if time_s >= now_s}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}
