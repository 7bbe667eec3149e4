"""Which terminals can link at one instant, and at what rate."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from dujo import InputError
from dujo.problem import MAX_LINKS
from leoenv.world.earth import EARTH_RADIUS_KM, dot
from leoenv.world.estimate import Estimate
from leoenv.world.optics import link_rate_gbps
from leoenv.world.settings import Settings

_TERMINAL_PAIRS_A_BATCH = 1 << 18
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
        pairs = self._satellites_in_range()
        batch = _TERMINAL_PAIRS_A_BATCH // self.settings.terminals.count**2
        found_links, found_rates, total = [], [], 0
        for start in range(0, max(len(pairs), 1), batch):
            links = self._facing(pairs[start : start + batch])
            rate_gbps = self._rates_if_facing(links)
            found_links.append(links[rate_gbps > 0])
            found_rates.append(rate_gbps[rate_gbps > 0])
            total += len(found_links[-1])
            if total > MAX_LINKS:
                raise _too_many(f"at least {total:,}", "candidate links")
        links, rate_gbps = np.concatenate(found_links), np.concatenate(found_rates)
        order = np.argsort(links[:, 0] * self.working.size + links[:, 1])
        return links.take(order, axis=0), rate_gbps[order]

    def rates_gbps(self, links: np.ndarray) -> np.ndarray:
        """The rates of any terminal pairs (n, 2); zero where they are not connectable."""
        _, offset_km, range_km = self._sight_lines(links // self.settings.terminals.count)
        direction = self.direction.reshape(-1, 3)
        least_km = self._cos_field * range_km
        facing = (
            (dot(offset_km, direction.take(links[:, 0], axis=0)) > least_km)
            & (-dot(offset_km, direction.take(links[:, 1], axis=0)) > least_km)
            & self.working.ravel()[links].all(axis=1)
        )
        return np.where(facing, self._rates_if_facing(links), 0.0)

    @property
    def _cos_field(self) -> float:
        return np.cos(np.radians(self.settings.terminals.field_of_regard_deg))

    def _reach_km(self) -> float:
        """A range past which even the steadiest terminals give no candidate."""
        range_km = np.linspace(0, self.settings.links.max_range_km, 257)
        best_gbps = link_rate_gbps(self.settings.optics, range_km, self.jitter_urad.min())
        too_slow = range_km[best_gbps < self.settings.links.min_rate_gbps]
        return too_slow[0] if len(too_slow) else range_km[-1]

    def _satellites_in_range(self) -> np.ndarray:
        active = np.flatnonzero(self.working.any(axis=1))
        reach_km = self._reach_km()
        self._refuse_too_many(active, reach_km)
        tree = cKDTree(self.position_km[active])
        return active.astype(np.int32)[tree.query_pairs(reach_km, output_type="ndarray")]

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
        size, work = max(1, min(_SAMPLE_BATCH, 4 * _TERMINAL_PAIRS_A_BATCH // most)), 0
        while work < _SAMPLE_WORK:
            first = rng.integers(len(active), size=size)
            second = (first + rng.integers(1, len(active), size=size)) % len(active)
            pairs = active[np.column_stack([first, second])]
            pairs = pairs[self._sight_lines(pairs)[2] <= reach_km]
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
        """How many candidate links each pair of satellites has, for those that have any."""
        links = self._facing(pairs)
        ends = links[self._rates_if_facing(links) > 0] // self.settings.terminals.count
        starts = np.flatnonzero(np.diff(ends, axis=0, prepend=-1).any(axis=1))
        return np.diff(starts, append=len(ends))

    def _sight_lines(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For satellite pairs: the first's position, the way to the second, and its length."""
        start_km = self.position_km.take(pairs[:, 0], axis=0)
        offset_km = self.position_km.take(pairs[:, 1], axis=0) - start_km
        return start_km, offset_km, np.sqrt(dot(offset_km, offset_km))

    def _facing(self, pairs: np.ndarray) -> np.ndarray:
        """The working terminals of satellite pairs that lie in each other's field of regard."""
        _, offset_km, range_km = self._sight_lines(pairs)
        least_km = self._cos_field * range_km[:, None]
        first, second = (
            (np.einsum("ptk,pk->pt", self.direction.take(end, axis=0), way_km) > least_km)
            & self.working.take(end, axis=0)
            for end, way_km in ((pairs[:, 0], offset_km), (pairs[:, 1], -offset_km))
        )
        pair, mount = np.nonzero(first)
        row, other_mount = np.nonzero(second.take(pair, axis=0))
        mounts = np.column_stack([mount[row], other_mount])
        return pairs.take(pair[row], axis=0) * self.settings.terminals.count + mounts

    def _rates_if_facing(self, links: np.ndarray) -> np.ndarray:
        limits = self.settings.links
        start_km, offset_km, range_km = self._sight_lines(links // self.settings.terminals.count)
        # A link has one rate for both directions, so the less steady end sets it.
        jitter_urad = np.maximum(*self.jitter_urad.ravel()[links.T])
        rate_gbps = link_rate_gbps(self.settings.optics, range_km, jitter_urad)
        usable = (range_km <= limits.max_range_km) & (rate_gbps >= limits.min_rate_gbps)
        if limits.occlusion:
            along = np.clip(-dot(start_km, offset_km) / np.maximum(range_km**2, 1e-12), 0, 1)
            lowest_km = start_km + along[:, None] * offset_km
            floor_km = EARTH_RADIUS_KM + limits.grazing_altitude_km
            usable &= dot(lowest_km, lowest_km) >= floor_km**2
        return np.where(usable, rate_gbps, 0.0)


def _too_many(count: str, what: str) -> InputError:
    return InputError(
        f"the scenario has {count} {what}, and the limit is {MAX_LINKS:,}; use fewer satellites "
        "or terminals, a lower links.max_range_km or a higher links.min_rate_gbps"
    )
