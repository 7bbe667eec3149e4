"""All that a planner may know at one step, as arrays over sixteen times from now on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import dujo
from dujo.search.over_time.state import Snapshots

AHEAD_S = (*range(0, 130, 10), 140, 160, 180)  # stretched for acquisitions of over a minute
MAX_GBPS = 1e12  # larger numbers are cut to this, so that float32 holds any sum of them

# Later times are discounted, because they will be planned again before they come. Their weight
# falls by e in the geometric mean of this and the acquisition time.
_DISCOUNT_SCALE_S = 160.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Horizon:
    """I satellites, N terminals and the E links that are candidates now, at K = 16 times.

    Time 0 is the present, with its true load. Later ones have the true geometry and the demand that
    is expected given the present one, and no random draw. Real numbers are float32.

    Attributes:
        ahead_s: (K,) the times, in whole intervals from now.
        terminal_satellite: (N,) the satellite of each terminal.
        links: (E, 2) terminal pairs, as in the problem.
        rate_gbps: (E, K) zero where a link is out of view.
        supply_gbps, demand_gbps: (I, K).
        sources: (I, S, K) the satellites that may serve each one, padded with -1.
        held: (E,) whether a link is held, acquired or not.
        wait_s: (E,) how long a link stays unusable if it is held from now on.
        load_gbps: (E, 2) what a link carried at the last step, as listed and the other way.
        interval_s: the time until the next step.
        acquisition_s: how long a new link is unusable, after the first step.
        switch_charge: what a new link costs at this step, in Gbps for one step.
    """

    ahead_s: np.ndarray
    terminal_satellite: np.ndarray
    links: np.ndarray
    rate_gbps: np.ndarray
    supply_gbps: np.ndarray
    demand_gbps: np.ndarray
    sources: np.ndarray
    held: np.ndarray
    wait_s: np.ndarray
    load_gbps: np.ndarray
    interval_s: float
    acquisition_s: float
    switch_charge: float

    @cached_property
    def usable_gbps(self) -> np.ndarray:
        """(E, K) the rates of links held from now on: zero until they are acquired."""
        return self.rate_gbps * _has_passed(self.wait_s[:, None], self.ahead_s)

    @property
    def ready(self) -> int:
        """The first of the times at which a new link is acquired."""
        return int(_has_passed(self.acquisition_s, self.ahead_s).argmax())

    @cached_property
    def typical_gbps(self) -> float:
        """What serving one more satellite is typically worth; zero if none can be served."""
        demand_gbps, rate_gbps = self.demand_gbps[self.demand_gbps > 0], self.rate_gbps[:, 0]
        if not (len(demand_gbps) and len(rate_gbps)):
            return 0.0
        return float(np.minimum(demand_gbps, np.median(rate_gbps)).mean())

    @cached_property
    def weights(self) -> np.ndarray:
        """(K,) how much each time counts in a choice of links made now. They add up to one."""
        # A charge commits a link as a wait does: for the time that it takes to earn it back.
        payback_s = self.interval_s * self.switch_charge / (self.typical_gbps or math.inf)
        discount_s = math.sqrt(_DISCOUNT_SCALE_S * (self.acquisition_s + payback_s))
        ahead_s = self.ahead_s.astype(float)
        # After a long interval, the next step must count however far away it is.
        discount_s = max(discount_s, ahead_s[self.ready]) or 1e-9
        span_s = np.diff(ahead_s, append=2 * ahead_s[-1] - ahead_s[-2])
        weights = span_s * np.exp(-ahead_s / discount_s)
        return weights / weights.sum()

    @property
    def step_weight(self) -> float:
        """The weight of the present step alone, which may be shorter than the gap to time 1."""
        return float(self.weights[0] * self.interval_s / self.ahead_s[1])

    def snapshots(self) -> Snapshots:
        """The times as `OverTimeAnnealer` takes them."""
        traffic = self.supply_gbps, self.demand_gbps, self.sources
        return Snapshots(self.terminal_satellite, self.links, self.usable_gbps, *traffic)

    def problem(self, time: int) -> dujo.Problem:
        """The snapshot at one of the K times, over the present candidate links."""
        demanding, place = np.nonzero(self.sources[:, :, time] >= 0)
        return dujo.Problem(
            self.terminal_satellite,
            self.links,
            self.rate_gbps[:, time],
            self.supply_gbps[:, time],
            self.demand_gbps[:, time],
            np.column_stack([self.sources[demanding, place, time], demanding]),
        )


def times_ahead_s(interval_s: float, acquisition_s: float) -> np.ndarray:
    """(K,) the times of a horizon: ``AHEAD_S``, as distinct whole numbers of intervals."""
    stretch = max(acquisition_s / 60, 1)
    intervals = np.floor(np.array(AHEAD_S) * stretch / interval_s + 1e-6)
    least = np.arange(len(AHEAD_S))
    return (np.maximum.accumulate(intervals - least) + least) * interval_s


def _has_passed(wait_s: np.ndarray | float, ahead_s: np.ndarray) -> np.ndarray:
    return wait_s <= ahead_s * np.float32(1 + 1e-6)
