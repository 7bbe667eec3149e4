"""Problems from stored integers, the same to the last bit on every machine.

What this module computes must never change. It uses integers, and the operations that IEEE 754
rounds exactly: one sum, product, quotient or square root at a time. No library decides an order or
a tie, and nothing is shared with `leoenv.world`, which is free to change.
"""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from dujo import Problem

FIELD_SCALE = 1024
PAIR_FORMAT = 2  # of a draw with pair traffic, and of a list of problems that has one
_BATCH = 1 << 18  # pairs of terminals or of satellites at a time; it changes no result


class Geometry(NamedTuple):
    """One snapshot's (I, 3) positions, (I, T, 3) directions, (E, 2) links and (E,) rates."""

    position_km: np.ndarray
    direction: np.ndarray
    links: np.ndarray
    rate_kbps: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredDraw:
    """What a generator drew for I satellites of T terminals, as integers.

    Attributes:
        position_km: (K, I, 3) Earth-fixed, at K times that are ``key_s`` apart.
        direction: (K, I, T, 3) mounting directions, of any length.
        working: (I, T) 1 for a terminal in service.
        surplus_mbps: (I, S) supply less demand, at S times that are ``interval_s`` apart.
        mean_surplus_mbps: (I, F) the same with mean loads, for as long as forecasts reach.
        knot_km, knot_kbps: the rate table. Between knots the rate is linear in the squared range,
            and from the last knot on there is no link.
        field: the squared cosine of the field of regard, in parts of `FIELD_SCALE`.
        floor_km: how near to the Earth's centre a beam may pass.
        sources: how many of the nearest serving satellites may serve a satellite.
        memory_s: the correlation time of a satellite's load.
    """

    position_km: np.ndarray
    direction: np.ndarray
    working: np.ndarray
    surplus_mbps: np.ndarray
    mean_surplus_mbps: np.ndarray
    knot_km: np.ndarray
    knot_kbps: np.ndarray
    field: int
    floor_km: int
    sources: int
    key_s: int
    interval_s: int
    memory_s: int

    @staticmethod
    def from_arrays(arrays: dict[str, np.ndarray]) -> "StoredDraw":
        kind = StoredPairDraw if arrays["format"] == PAIR_FORMAT else StoredDraw
        wide: dict[str, Any] = {f.name: arrays[f.name].astype(np.int64) for f in fields(kind)}
        return kind(**{name: array if array.ndim else array.item() for name, array in wide.items()})

    def geometry(self, offset_s: float) -> Geometry:
        """Where everything is, and every link in ascending order."""
        time = Fraction(offset_s) / self.key_s
        position_km, direction = (_between(k, time) for k in (self.position_km, self.direction))
        # The tree only proposes pairs, with a margin. Integers decide.
        pairs = cKDTree(position_km).query_pairs(self.knot_km[-1] + 1, output_type="ndarray")
        batch = _BATCH // self.working.shape[1] ** 2
        found = [
            self._links(position_km, direction, pairs[start : start + batch].astype(np.int64))
            for start in range(0, len(pairs) + 1, batch)
        ]
        links, rate_kbps = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.argsort(links[:, 0] * self.working.size + links[:, 1])
        return Geometry(position_km, direction, links[order], rate_kbps[order])

    def arrays(self, geometry: Geometry, surplus_mbps: np.ndarray) -> dict[str, np.ndarray]:
        """The arguments of `dujo.Problem` for this geometry and (I,) traffic."""
        satellites, terminals = self.working.shape
        direction = geometry.direction.reshape(-1, 3)
        return {
            "terminal_satellite": np.arange(satellites).repeat(terminals),
            "links": geometry.links,
            "rate_gbps": geometry.rate_kbps / 1e6,
            **self._traffic(geometry, surplus_mbps),
            "position_km": geometry.position_km,
            "terminal_direction": direction / np.sqrt(_dot(direction, direction))[:, None],
        }

    def _traffic(self, geometry: Geometry, surplus_mbps: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "supply_gbps": np.maximum(surplus_mbps, 0) / 1e3,
            "demand_gbps": np.maximum(-surplus_mbps, 0) / 1e3,
            "flows": _flows(geometry.position_km, surplus_mbps, self.sources),
        }

    def _links(
        self, position_km: np.ndarray, direction: np.ndarray, pairs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The links of these pairs of satellites, and their rates."""
        one, other = pairs.min(axis=1), pairs.max(axis=1)
        start_km = position_km[one]
        offset_km = position_km[other] - start_km
        range_km2, toward_km2 = _dot(offset_km, offset_km), -_dot(start_km, offset_km)
        height_km2 = _dot(start_km, start_km) - self.floor_km**2
        dips = (toward_km2 > 0) & (toward_km2 < range_km2)
        blocked = dips & (height_km2 * range_km2 < toward_km2 * toward_km2)
        clear = (range_km2 < self.knot_km[-1] ** 2) & ~blocked
        least = self.field * _dot(direction, direction)

        def facing(end: np.ndarray, sign: int) -> np.ndarray:
            along = sign * _dot(direction[end], offset_km[:, None])
            within = FIELD_SCALE * along * along > least[end] * range_km2[:, None]
            return (along > 0) & within & (self.working[end] > 0) & clear[:, None]

        pair, mount, far_mount = np.nonzero(facing(one, 1)[:, :, None] & facing(other, -1)[:, None])
        count = self.working.shape[1]
        links = np.column_stack([one[pair] * count + mount, other[pair] * count + far_mount])
        return links, self._rate_kbps(range_km2[pair])

    def _rate_kbps(self, range_km2: np.ndarray) -> np.ndarray:
        knot_km2 = self.knot_km * self.knot_km
        knot = np.searchsorted(knot_km2, range_km2, side="right") - 1
        rise_kbps, run_km2 = np.diff(self.knot_kbps)[knot], np.diff(knot_km2)[knot]
        return self.knot_kbps[knot] + rise_kbps * (range_km2 - knot_km2[knot]) // run_km2


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredPairDraw(StoredDraw):
    """One snapshot with F flows that have demands. Its surplus is all zero, and its sources none.

    Attributes:
        flow_steps: (F,) the differences of the flows' rising keys, source x I + target.
        flow_mbps: (F,) their demands.
        supply_mbps, demand_mbps: (I,) the satellites' uplinks and downlinks.
    """

    flow_steps: np.ndarray
    flow_mbps: np.ndarray
    supply_mbps: np.ndarray
    demand_mbps: np.ndarray

    def _traffic(self, geometry: Geometry, surplus_mbps: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "supply_gbps": self.supply_mbps / 1e3,
            "demand_gbps": self.demand_mbps / 1e3,
            "flows": np.column_stack(np.divmod(self.flow_steps.cumsum(), len(self.working))),
            "flow_demand_gbps": self.flow_mbps / 1e3,
        }


def checksum(problems: Iterable[Problem], *rules: int) -> str:
    """SHA-256 of the rules, then of each array's shape and content in 8-byte little-endian form."""
    digest = hashlib.sha256(np.array(rules, "<i8").tobytes())
    for problem in problems:
        for name, kind in (
            ("terminal_satellite", "<i8"),
            ("links", "<i8"),
            ("rate_gbps", "<f8"),
            ("supply_gbps", "<f8"),
            ("demand_gbps", "<f8"),
            ("flows", "<i8"),
            ("position_km", "<f8"),
            ("terminal_direction", "<f8"),
            ("flow_demand_gbps", "<f8"),
        ):
            if (array := getattr(problem, name)) is not None:
                digest.update(np.array(array.shape, "<i8").tobytes() + array.astype(kind).tobytes())
    return digest.hexdigest()


def _between(keys: np.ndarray, time: Fraction) -> np.ndarray:
    """The polynomial through the keys at times 0, 1, ..., rounded to integers."""
    total = np.zeros(keys.shape[1:])
    for k, key in enumerate(keys):
        weight = math.prod((time - j) / (k - j) for j in range(len(keys)) if j != k)
        total = total + float(weight) * key
    return np.rint(total).astype(np.int64)


def _flows(position_km: np.ndarray, surplus_mbps: np.ndarray, sources: int) -> np.ndarray:
    """Each demanding satellite's sources, nearest first, and on a tie the lower number first."""
    serving, demanding = np.flatnonzero(surplus_mbps > 0), np.flatnonzero(surplus_mbps < 0)
    sources, count = min(sources, len(serving)), len(position_km)
    batch = _BATCH // max(len(serving), 1)
    nearest = []
    for start in range(0, len(demanding) + 1, batch):
        offset_km = position_km[demanding[start : start + batch], None] - position_km[serving]
        nearest.append(np.sort(_dot(offset_km, offset_km) * count + serving)[:, :sources] % count)
    return np.column_stack([np.concatenate(nearest).ravel(), demanding.repeat(sources)])


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1] + one[..., 2] * other[..., 2]
