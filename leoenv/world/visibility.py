"""Which terminals can link at one instant, and at what rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dujo import InputError
from dujo.kernels.grouping import pair_order
from dujo.problem import MAX_LINKS
from leoenv.world import line_of_sight
from leoenv.world.earth import EARTH_RADIUS_KM, dot
from leoenv.world.estimate import Estimate
from leoenv.world.optics import link_rate_gbps
from leoenv.world.settings import Links, Optics, Settings

_TERMINAL_PAIRS_PER_BATCH = 1 << 18
_SAMPLE_BATCH = 1 << 16
_SAMPLE_WORK = 1 << 25  # pairs of satellites drawn, and of their terminals looked at


@dataclass(frozen=True)
class Visibility:
    """The geometry of I satellites with T terminals each; terminal t of satellite i is i T + t."""

    settings: Settings
    position_km: np.ndarray  # (I, 3)
    direction: np.ndarray  # (I, T, 3)
    jitter_urad: np.ndarray  # (I, T)
    working: np.ndarray  # (I, T)

    def candidate_links(self) -> tuple[np.ndarray, np.ndarray]:
        """All connectable terminal pairs (E, 2), in ascending order, and their rates (E,)."""
        batches, total = [], 0
        for ends, range_km in self._in_sight():
            rate_gbps = self._rates_at(range_km, ends[0], ends[1])
            usable = rate_gbps.nonzero()[0]
            batches.append((ends.take(usable, axis=1), rate_gbps.take(usable)))
            total += len(usable)
            if total > MAX_LINKS:
                raise _too_many(f"at least {total:,}", "candidate links")
        ends, rate_gbps = (np.concatenate(each, -1) for each in zip(*batches, strict=True))
        order = pair_order(ends[0], ends[1], self.working.size)
        return ends.T.take(order, axis=0), rate_gbps.take(order)

    def rates_gbps(self, links: np.ndarray) -> np.ndarray:
        """The rates of any terminal pairs (n, 2); zero where they are not connectable."""
        return self._rates_at(self._ranges_km(links), links[:, 0], links[:, 1])

    def connectable(self, links: np.ndarray) -> np.ndarray:
        """Where `rates_gbps` is above zero. For most pairs, the range alone tells."""
        range_km, (sure_km, reach_km) = self._ranges_km(links), self._reaches_km
        sure = range_km < sure_km
        if len(unsure := (sure ^ (range_km <= reach_km)).nonzero()[0]):
            sure[unsure] = self._rates_at(range_km[unsure], *links[unsure].T) > 0
        return sure

    def _ranges_km(self, links: np.ndarray) -> np.ndarray:
        range_km = np.empty(len(links))
        line_of_sight.measure(*self._view, links.astype(np.int64, order="C"), range_km)
        return range_km

    @cached_property
    def _reaches_km(self) -> tuple[float, float]:
        """The ranges under which all terminals in sight give a candidate, and over which none."""
        optics, limits, jitter_urad = self.settings.optics, self.settings.links, self.jitter_urad
        return _reaches_km(optics, limits, float(jitter_urad.max()), float(jitter_urad.min()))

    @cached_property
    def _view(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
        """The first arguments of the kernels in `line_of_sight`."""
        limits = self.settings.links
        return (
            self.position_km,
            self.direction.reshape(-1, 3),
            self.working.ravel(),
            np.cos(np.radians(self.settings.terminals.field_of_regard_deg)),
            EARTH_RADIUS_KM + limits.grazing_altitude_km if limits.occlusion else 0.0,
        )

    def _in_sight(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of the terminal pairs (2, n) in sight and within reach, with their ranges."""
        active, reach_km = np.flatnonzero(self.working.any(axis=1)), self._reaches_km[1]
        self._refuse_too_many(active, reach_km)
        order = active.take(self.position_km[:, 0].take(active).argsort()).astype(np.uint32)
        sorted_km = self.position_km.T.take(order, axis=1)
        near, start = np.empty_like(order), 0
        room = min(_TERMINAL_PAIRS_PER_BATCH, 16 * self.working.size)
        while True:
            ends, range_km = np.empty((2, room), np.int64), np.empty(room)
            end, found = line_of_sight.sweep(
                *self._view, reach_km, order, sorted_km, start, near, ends, range_km
            )
            yield ends[:, :found], range_km[:found]
            if end == len(order):
                return
            start, room = end, room if end > start else 2 * room

    def _refuse_too_many(self, active: np.ndarray, reach_km: float) -> None:
        """Refuse a scenario past the limits by a sample of its pairs, before any are stored.

        The sample grows until it is clear on which side of the limit the counts lie. A count that
        stays too near to tell is refused.
        """
        most = self.settings.terminals.count**2
        n_pairs = len(active) * (len(active) - 1) // 2
        if n_pairs * most <= MAX_LINKS:
            return
        rng = np.random.default_rng(0)
        links, in_range = Estimate(n_pairs, most), Estimate(n_pairs, 1)
        size, work = max(1, min(_SAMPLE_BATCH, 4 * _TERMINAL_PAIRS_PER_BATCH // most)), 0
        while work < _SAMPLE_WORK:
            first = rng.integers(len(active), size=size)
            second = (first + rng.integers(1, len(active), size=size)) % len(active)
            pairs = active[np.column_stack([first, second])]
            offset_km = self.position_km[pairs[:, 1]] - self.position_km[pairs[:, 0]]
            pairs = pairs[dot(offset_km, offset_km) <= reach_km**2]
            links.add(self._links_of_each(pairs), size)
            in_range.add(np.ones(len(pairs)), size)
            work += size + len(pairs) * most
            if links.low > MAX_LINKS or (
                links.high <= MAX_LINKS and not in_range.low <= MAX_LINKS < in_range.high
            ):
                break
        pairs_to_try = "pairs of satellites in range to try for candidate links"
        for count, what in ((links, "candidate links"), (in_range, pairs_to_try)):
            if count.high > MAX_LINKS:
                raise _too_many(f"about {float(f'{count.mean:.3g}'):,.0f}", what)

    def _links_of_each(self, pairs: np.ndarray) -> np.ndarray:
        """How many candidate links each pair of satellites has."""
        count = self.settings.terminals.count
        mounts = np.column_stack(np.divmod(np.arange(count**2), count))
        links = (pairs[:, None] * count + mounts).reshape(-1, 2)
        return np.count_nonzero(self.rates_gbps(links).reshape(-1, count**2), axis=1)

    def _rates_at(self, range_km: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The rates between terminals at these ranges; zero past the limits, or for NaN."""
        limits = self.settings.links
        # A link has one rate for both directions, so the less steady end sets it.
        jitter_urad = np.maximum(self.jitter_urad.take(one), self.jitter_urad.take(other))
        rate_gbps = link_rate_gbps(self.settings.optics, range_km, jitter_urad)
        usable = (range_km <= limits.max_range_km) & (rate_gbps >= limits.min_rate_gbps)
        return np.where(usable, rate_gbps, 0.0)


@lru_cache(maxsize=64)
def _reaches_km(
    optics: Optics, limits: Links, most_jitter_urad: float, least_jitter_urad: float
) -> tuple[float, float]:
    """Just short of where the links of one jitter end, and just past where those of another do."""

    def end_km(jitter_urad: float) -> tuple[float, float]:
        inside_km, outside_km = 0.0, limits.max_range_km
        for _ in range(3):  # a rate falls with range, so each grid narrows the last
            range_km = np.linspace(inside_km, outside_km, 257)
            rate_gbps = link_rate_gbps(optics, range_km, jitter_urad)
            fast = int(((rate_gbps >= limits.min_rate_gbps) & (rate_gbps > 0)).sum())
            inside_km, outside_km = range_km[max(fast - 1, 0)], range_km[min(fast, 256)]
        return inside_km, outside_km

    return end_km(most_jitter_urad)[0], end_km(least_jitter_urad)[1]


def _too_many(count: str, what: str) -> InputError:
    return InputError(
        f"the scenario has {count} {what}, and the limit is {MAX_LINKS:,}; use fewer satellites "
        "or terminals, a lower links.max_range_km or a higher links.min_rate_gbps"
    )
