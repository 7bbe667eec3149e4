"""SGP4 propagation of many satellites at once."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sgp4.alpha5 import to_alpha5
from sgp4.api import WGS72, Satrec, SatrecArray
from sgp4.exporter import export_tle
from sgp4.io import fix_checksum

from leoenv.inputs import Elements
from leoenv.world.clock import DAY_S, UNIX_EPOCH_JD, unix_seconds
from leoenv.world.earth import EARTH_RADIUS_KM, dot

_SGP4_EPOCH_JD = 2_433_281.5
_SGP4_DECAYED = (1, 6)  # drag has driven the eccentricity out of range, or the orbit underground
_REENTRY_KM = 100.0
# Past its decay, SGP4 may report success far outside the orbit that the elements describe.
_APOGEE_MARGIN = 1.05


class States(NamedTuple):
    """Satellites at one time, in TEME. Position and velocity mean nothing where not flying."""

    position_km: np.ndarray
    velocity_km_s: np.ndarray
    flying: np.ndarray


class Orbits:
    """Element sets and their propagators, which are rebuilt after pickling."""

    def __init__(self, elements: Elements) -> None:
        self.elements = elements

    def __len__(self) -> int:
        return len(self.elements)

    def __getstate__(self) -> dict[str, Any]:
        return {"elements": self.elements}

    def take(self, indices: np.ndarray) -> "Orbits":
        """Some of the satellites, sharing their propagators."""
        part = Orbits(self.elements.take(indices))
        part._records = [self._records[index] for index in indices.tolist()]
        return part

    def states(self, unix_s: float) -> States:
        """Where the satellites are at a time, and which of them SGP4 can place."""
        error, position_km, velocity_km_s = self._propagate(unix_s)
        finite = np.isfinite(dot(velocity_km_s, velocity_km_s))
        flying = (error == 0) & self._in_orbit(position_km) & finite
        return States(position_km, velocity_km_s, flying)

    def decayed(self, unix_s: float) -> np.ndarray:
        """Which satellites have come down by a time.

        SGP4's drag polynomial can lift a fallen satellite back through its old height, so the
        way from each epoch is looked at too.
        """
        minutes = (unix_s - unix_seconds(self.elements.epoch)) / 60
        if not minutes.any():  # generated shells at their own time: there is no way to look at
            return self._fallen(*self._propagate(unix_s)[:2])
        decayed = np.zeros(len(self), dtype=bool)
        for share in (0.25, 0.5, 0.75, 1.0):
            error, position_km, _ = zip(
                *map(Satrec.sgp4_tsince, self._records, share * minutes), strict=True
            )
            decayed |= self._fallen(np.array(error), np.array(position_km))
        return decayed

    def at_epoch(self, epoch: np.datetime64) -> "Orbits":
        """The same orbits with one epoch for all: SGP4's mean elements then, as new sets.

        They drift from the old ones, since SGP4 counts its terms of drag from the epoch.
        """
        minutes = (epoch - self.elements.epoch) / np.timedelta64(1, "m")
        rows = []
        for record, since in zip(self._records, minutes.tolist(), strict=True):
            record.sgp4_tsince(since)
            rows.append(
                [record.im, record.Om, record.om, record.mm, record.em, record.am / record.a]
            )
        *angles, eccentricity, shrunk = np.transpose(rows)
        inclination, node, perigee, anomaly = np.degrees(angles) % 360
        sets = replace(
            self.elements,
            epoch=np.full(len(self), epoch),
            inclination_deg=inclination,
            raan_deg=node,
            eccentricity=eccentricity,
            arg_perigee_deg=perigee,
            mean_anomaly_deg=anomaly,
            mean_motion_rev_per_day=self.elements.mean_motion_rev_per_day * shrunk**-1.5,
        )
        return Orbits(sets)

    def two_line_elements(self) -> list[tuple[str, str]]:
        """Each satellite's two lines, numbered by its place from 1."""
        lines = []
        for number, record in enumerate(self._records, start=1):
            numbered = (f"{line[:2]}{to_alpha5(number)}{line[7:]}" for line in export_tle(record))
            first, second = map(fix_checksum, numbered)
            lines.append((first, second))
        return lines

    def _fallen(self, error: np.ndarray, position_km: np.ndarray) -> np.ndarray:
        return ((error == 0) & ~self._in_orbit(position_km)) | np.isin(error, _SGP4_DECAYED)

    def _propagate(self, unix_s: float) -> list[np.ndarray]:
        """SGP4's error codes, positions and velocities."""
        day, seconds = divmod(unix_s, DAY_S)
        results = self._array.sgp4(np.array([UNIX_EPOCH_JD + day]), np.array([seconds / DAY_S]))
        return [result[:, 0] for result in results]

    def _in_orbit(self, position_km: np.ndarray) -> np.ndarray:
        radius_km = np.sqrt(dot(position_km, position_km))
        return (radius_km > EARTH_RADIUS_KM + _REENTRY_KM) & (radius_km < self._ceiling_km)

    @cached_property
    def _ceiling_km(self) -> np.ndarray:
        apogee_km = (EARTH_RADIUS_KM + self.elements.altitude_km) * (1 + self.elements.eccentricity)
        return _APOGEE_MARGIN * apogee_km

    @cached_property
    def _array(self) -> SatrecArray:
        return SatrecArray(self._records)

    @cached_property
    def _records(self) -> list[Satrec]:
        sets = self.elements
        zero = np.zeros(len(sets))
        rows = np.column_stack(
            [
                unix_seconds(sets.epoch) / DAY_S + (UNIX_EPOCH_JD - _SGP4_EPOCH_JD),
                sets.bstar,
                zero,  # SGP4 ignores both derivatives of the mean motion
                zero,
                sets.eccentricity,
                np.radians(sets.arg_perigee_deg),
                np.radians(sets.inclination_deg),
                np.radians(sets.mean_anomaly_deg),
                sets.mean_motion_rev_per_day * (2 * np.pi / 1440),
                np.radians(sets.raan_deg),
            ]
        )
        records = [Satrec() for _ in rows]
        for record, row in zip(records, rows.tolist(), strict=True):
            # The catalogue number plays no part, and sgp4 refuses those above 339,999.
            record.sgp4init(WGS72, "i", 0, *row)
        return records
