"""Setting up the kernel's state, in which one matching serves sixteen snapshots."""

from typing import NamedTuple

import numpy as np

from dujo.kernels.grouping import group
from dujo.kernels.simd import LANES
from dujo.search.over_time import kernel
from dujo.search.primitives import records

MAX_SATELLITES = 2**16 - 1  # a source's number must fit a lane
_TOP_UNITS = 2000  # of traffic, in the most that a link can usefully carry
_WEIGHT_UNITS = 4096
_LONGEST_CHAIN = 64  # satellites that one link is expected to serve, at most


class Snapshots(NamedTuple):
    """``LANES`` snapshots of I satellites with N terminals and E candidate links.

    Attributes:
        terminal_satellite: (N,) the satellite of each terminal.
        links: (E, 2) terminal pairs.
        rate_gbps: (E, LANES) zero where a link can carry nothing.
        supply_gbps, demand_gbps: (I, LANES).
        sources: (I, S, LANES) the satellites that may serve each one, padded with -1.
    """

    terminal_satellite: np.ndarray
    links: np.ndarray
    rate_gbps: np.ndarray
    supply_gbps: np.ndarray
    demand_gbps: np.ndarray
    sources: np.ndarray

    def with_links(self, links: np.ndarray) -> "Snapshots":
        """The same snapshots with only the links at these indices, in new arrays."""
        return self._replace(links=self.links[links], rate_gbps=self.rate_gbps[links])


def has_degree_two(terminal_satellite: np.ndarray) -> bool:
    """Whether no satellite has over two terminals, and all are few enough to number in a lane."""
    counts = np.bincount(terminal_satellite)
    return counts.max(initial=0) <= 2 and len(counts) <= MAX_SATELLITES


class OverTimeAnnealer:
    """Annealing of one matching for satellites that `has_degree_two` accepts.

    The score is the weighted sum of the snapshots' throughputs, plus the held links' bonuses. The
    throughputs are close estimates: a source sends at most half its supply each way, and no
    traffic passes through another source.

    Args:
        snapshots: what the matching serves.
        weights: (LANES,) the snapshots' weights, which add up to one.
        proposal_weight: (E,) how often to propose each link, with a mean near one.
        bonus_gbps: (E,) a reward for holding each link; a charge if negative.
        seed: the seed of the search.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        weights: np.ndarray,
        proposal_weight: np.ndarray,
        bonus_gbps: np.ndarray,
        seed: int,
    ) -> None:
        satellite, links, rate_gbps, supply_gbps, demand_gbps, sources = snapshots
        n_satellites, self.n_links = len(supply_gbps), len(links)
        top_gbps = min(
            rate_gbps.max(initial=0), supply_gbps.max(), _LONGEST_CHAIN * demand_gbps.max()
        )
        self._unit_gbps = float(top_gbps or 1.0) / _TOP_UNITS
        self._score_unit_gbps = self._unit_gbps / _WEIGHT_UNITS

        first, order = group(satellite, n_satellites)
        port = 2 * satellite + np.argsort(order) - first[satellite]
        best_first = np.argsort(-proposal_weight, kind="stable")
        ends = port[links[best_first]].ravel()
        first_entry, entry = group(ends, 2 * n_satellites)
        ports = records(kernel.PORT, link=-1, far=-1, first=first_entry[:-1], end=first_entry[1:])
        neighbours = records(kernel.NEIGHBOUR, far=ends[entry ^ 1], link=best_first[entry >> 1])
        one, other = port[links].T
        bonus = np.clip(bonus_gbps / self._score_unit_gbps, -(2**40), 2**40)
        generator = np.random.default_rng(seed)
        sides = np.maximum(np.diff(first), 1)[:, None]
        loads = self._units(demand_gbps, 2), self._units(supply_gbps / sides)
        repeats = np.ceil(4 * proposal_weight).astype(int)
        self._state = kernel.State(
            ports=ports,
            neighbours=neighbours,
            links=records(kernel.LINK, one=one, other=other, bonus=bonus),
            totals=records(kernel.TOTALS, random=generator.integers(1, 2**62, size=1)),
            rate=self._units(rate_gbps),
            satellites=np.ascontiguousarray(
                np.concatenate([np.stack(loads, 1), (sources + 1).astype(np.int16)], 1)
            ),
            traffic=np.zeros((len(ports), 3, LANES), np.int16),
            weights=np.rint(weights * _WEIGHT_UNITS).astype(np.int16)[None],
            proposals=np.arange(len(links), dtype=np.int32).repeat(repeats),
            changed=np.zeros(kernel.MAX_CHANGED, np.int32),
            updated=np.zeros(len(ports), np.int32),
            log=np.zeros((len(ports), 3, LANES), np.int16),
        )

    def hold(self, links: np.ndarray) -> None:
        """Take the links at these indices, each in place of any at its ends."""
        kernel.hold(self._state, links.astype(np.int64))

    def anneal(self, moves: int, temperature_gbps: float, hop_penalty: float = 0.0) -> None:
        """Try so many moves. There is no choice of path, so ``hop_penalty`` has no effect."""
        kernel.anneal(self._state, moves, float(temperature_gbps / self._score_unit_gbps))

    @property
    def score_gbps(self) -> float:
        return float(self._state.totals["score"][0]) * self._score_unit_gbps

    def solution(self) -> np.ndarray:
        """The indices of the links now held, in rising order."""
        ports = self._state.ports
        links = ports["link"][ports["far"] > np.arange(len(ports))]
        return np.sort(links).astype(np.int64)

    def _units(self, gbps: np.ndarray, most: int = 1) -> np.ndarray:
        units = np.minimum(gbps / self._unit_gbps + 0.5, most * _TOP_UNITS)
        return units.astype(np.int16, order="C")
