"""A suite's problem over time, as `leoenv.temporal.simulate` takes it. A snapshot has one step."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from dujo import InputError, Problem
from leoenv.suites.frozen import Geometry, StoredDraw, checksum


class FrozenEpisode:
    """The snapshots of a stored draw. Between two steps, the traffic is that of the earlier one.

    Each call gives a new `dujo.Problem`, so that no method is timed on another's cached work.
    """

    gateways_deg = None

    def __init__(self, draw: StoredDraw) -> None:
        self._draw = draw
        self._geometries: dict[float, Geometry] = {}
        self._arrays: dict[tuple[str, float], dict[str, np.ndarray]] = {}
        # What forecasts read of an episode's scenario.
        traffic = SimpleNamespace(correlation_s=float(draw.memory_s))
        self.scenario = SimpleNamespace(settings=SimpleNamespace(traffic=traffic))

    def problem(self, offset_s: float = 0.0) -> Problem:
        """The problem ``offset_s`` seconds on."""
        return self._problem("steps", self._draw.surplus_mbps, offset_s)

    def forecast(self, offset_s: float) -> Problem:
        """The same, as a planner may know it beforehand: each satellite has its mean load."""
        return self._problem("forecasts", self._draw.mean_surplus_mbps, offset_s)

    def link_rates(self, terminal_pairs: ArrayLike, offset_s: float) -> np.ndarray:
        """The rates in Gbps of terminal pairs (n, 2), zero where they are not connectable."""
        problem = self.forecast(offset_s)
        return np.append(problem.rate_gbps, 0)[problem.find_links(terminal_pairs)]

    def problems(self) -> Iterator[Problem]:
        """The problem of each step."""
        return map(self.problem, self._times_s(self._draw.surplus_mbps))

    def checksum(self, acquisition_s: int) -> str:
        """The hash of the rules, of every step's problem and of every step's forecast."""
        draw = self._draw
        forecasts = map(self.forecast, self._times_s(draw.mean_surplus_mbps))
        rules = draw.surplus_mbps.shape[1], draw.interval_s, acquisition_s, draw.memory_s
        return checksum((each for kind in (self.problems(), forecasts) for each in kind), *rules)

    def _times_s(self, traffic: np.ndarray) -> range:
        return range(0, traffic.shape[1] * self._draw.interval_s, self._draw.interval_s)

    def _problem(self, kind: str, traffic: np.ndarray, offset_s: float) -> Problem:
        draw, times_s, offset_s = self._draw, self._times_s(traffic), float(offset_s)
        if not (times_s and 0 <= offset_s <= times_s[-1]):
            stored = f"{kind} from 0 to {times_s[-1]} s" if times_s else f"no {kind}"
            raise InputError(f"offset_s is {offset_s:g}, but this problem has {stored}")
        surplus_mbps = traffic[:, int(offset_s // draw.interval_s)]
        if offset_s % draw.interval_s:
            return Problem(**draw.arrays(draw.geometry(offset_s), surplus_mbps))
        if offset_s not in self._geometries:
            self._geometries[offset_s] = draw.geometry(offset_s)
        if (kind, offset_s) not in self._arrays:
            self._arrays[kind, offset_s] = draw.arrays(self._geometries[offset_s], surplus_mbps)
        return Problem(**self._arrays[kind, offset_s])
