"""Setting up the search over lines, in which one matching serves sixteen snapshots."""

from typing import NamedTuple

import numpy as np

from dujo.kernels.simd import LANES
from dujo.network import group
from dujo.search.over_time import kernel

MAX_SATELLITES = 2**16 - 1  # a source's number must fit a lane
_TOP_UNITS = 2000  # of traffic, in the most that a link can usefully carry
_WEIGHT_UNITS = 4096
_LONGEST_LINE = 64  # satellites that one link is expected to feed, at most


class Snapshots(NamedTuple):
    """``LANES`` snapshots of I satellites with N terminals and E candidate links.

    Attributes:
        terminal_satellite: (N,) the satellite of each terminal.
        links: (E, 2) terminal pairs.
        rate_gbps: (E, LANES) zero where a link can carry nothing.
        supply_gbps, demand_gbps: (I, LANES).
        sources: (I, S, LANES) the satellites that may feed each one, padded with -1.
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


def forms_lines(terminal_satellite: np.ndarray) -> bool:
    """Whether `LineSearch` can take these satellites: none may have over two terminals."""
    counts = np.bincount(terminal_satellite)
    return counts.max(initial=0) <= 2 and len(counts) <= MAX_SATELLITES


class LineSearch:
    """Annealing of one matching for satellites that `forms_lines` accepts.

    The score is the weighted sum of the snapshots' throughputs, plus the held links' bonuses. The
    throughputs are close estimates: a source sends at most half its supply each way, and no
    traffic passes through another source.

    Args:
        snapshots: what the matching serves.
        weights: (LANES,) the snapshots' weights, which add up to one.
        appeal: (E,) how often to propose each link, with a mean near one.
        bonus_gbps: (E,) a reward for holding each link; a charge if negative.
        seed: the seed of the search.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        weights: np.ndarray,
        appeal: np.ndarray,
        bonus_gbps: np.ndarray,
        seed: int,
    ) -> None:
        carrier, links, rate_gbps, supply_gbps, demand_gbps, sources = snapshots
        n_satellites, self.n_links = len(supply_gbps), len(links)
        top_gbps = min(
            rate_gbps.max(initial=0), supply_gbps.max(), _LONGEST_LINE * demand_gbps.max()
        )
        self._unit_gbps = float(top_gbps or 1.0) / _TOP_UNITS
        self._score_unit_gbps = self._unit_gbps / _WEIGHT_UNITS

        first, order = group(carrier, n_satellites)
        port = 2 * carrier + np.argsort(order) - first[carrier]
        best_first = np.argsort(-appeal, kind="stable")
        ends = port[links[best_first]].ravel()
        first_option, option = group(ends, 2 * n_satellites)
        ports = np.zeros(2 * n_satellites, kernel.PORT)
        ports["link"] = ports["far"] = -1
        ports["first"], ports["end"] = first_option[:-1], first_option[1:]
        options = np.zeros(len(option), kernel.OPTION)
        options["far"], options["link"] = ends[option ^ 1], best_first[option >> 1]
        records = np.zeros(len(links), kernel.LINK)
        records["one"], records["other"] = port[links].T
        records["bonus"] = np.clip(bonus_gbps / self._score_unit_gbps, -(2**40), 2**40)
        totals = np.zeros(1, kernel.TOTALS)
        totals["random"] = np.random.default_rng(seed).integers(1, 2**62)
        sides = np.maximum(np.diff(first), 1)[:, None]
        loads = self._units(demand_gbps, 2), self._units(supply_gbps / sides)
        self._state = kernel.Lines(
            ports=ports,
            options=options,
            links=records,
            totals=totals,
            rate=self._units(rate_gbps),
            ground=np.ascontiguousarray(
                np.concatenate([np.stack(loads, 1), (sources + 1).astype(np.int16)], 1)
            ),
            traffic=np.zeros((len(ports), 3, LANES), np.int16),
            weights=np.rint(weights * _WEIGHT_UNITS).astype(np.int16)[None],
            proposals=np.arange(len(links), dtype=np.int32).repeat(np.ceil(4 * appeal).astype(int)),
            changed=np.zeros(kernel.MAX_CHANGED, np.int32),
            swept=np.zeros(len(ports), np.int32),
            journal=np.zeros((len(ports), 3, LANES), np.int16),
        )

    def hold(self, links: np.ndarray) -> None:
        """Take the links at these indices, each in place of any at its ends."""
        kernel.hold(self._state, links.astype(np.int64))

    def anneal(self, moves: int, temperature_gbps: float, hop_charge: float = 0.0) -> None:
        """Try so many moves. Lines leave no choice of path, so ``hop_charge`` has no effect."""
        kernel.anneal(self._state, moves, float(temperature_gbps / self._score_unit_gbps))

    @property
    def score_gbps(self) -> float:
        return float(self._state.totals["score"][0]) * self._score_unit_gbps

    def found(self) -> np.ndarray:
        """The indices of the links now held, in rising order."""
        ports = self._state.ports
        links = ports["link"][ports["far"] > np.arange(len(ports))]
        return np.sort(links).astype(np.int64)

    def _units(self, gbps: np.ndarray, most: int = 1) -> np.ndarray:
        units = np.minimum(gbps / self._unit_gbps + 0.5, most * _TOP_UNITS)
        return units.astype(np.int16, order="C")
