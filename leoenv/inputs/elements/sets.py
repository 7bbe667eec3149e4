"""Mean orbital elements as plain arrays, which unlike `sgp4.Satrec` can be pickled and copied."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sgp4.earth_gravity import wgs72

from dujo import InputError
from leoenv.inputs.limits import Limit

MAX_ELEMENT_SETS = 1_000_000

_DTYPES: dict[str, DTypeLike] = {
    "name": np.str_,
    "catalogue_number": np.int64,
    "epoch": "datetime64[us]",
}
_NAME_LENGTH = 80  # every name of an array is as wide as the longest
_RANGES = {
    "inclination_deg": (0, 180),
    "raan_deg": (-360, 360),
    "eccentricity": (0, 0.9999999),
    "arg_perigee_deg": (-360, 360),
    "mean_anomaly_deg": (-360, 360),
    "mean_motion_rev_per_day": (1e-8, 100),
}


class ElementSet(NamedTuple):
    """One satellite at one epoch, as a reader finds it."""

    name: str
    catalogue_number: int
    epoch: datetime
    inclination_deg: float
    raan_deg: float
    eccentricity: float
    arg_perigee_deg: float
    mean_anomaly_deg: float
    mean_motion_rev_per_day: float
    bstar: float


@dataclass(frozen=True, eq=False)
class Elements:
    """SGP4 mean elements: arrays of shape (n,), with `epoch` in UTC as `datetime64[us]`."""

    name: np.ndarray
    catalogue_number: np.ndarray
    epoch: np.ndarray
    inclination_deg: np.ndarray
    raan_deg: np.ndarray
    eccentricity: np.ndarray
    arg_perigee_deg: np.ndarray
    mean_anomaly_deg: np.ndarray
    mean_motion_rev_per_day: np.ndarray
    bstar: np.ndarray

    def __post_init__(self) -> None:
        for field in fields(self):
            column = np.array(getattr(self, field.name), dtype=_DTYPES.get(field.name, np.float64))
            if column.shape != (len(self.name),):
                raise InputError(f"elements: {field.name} needs one value for each name")
            column.flags.writeable = False
            object.__setattr__(self, field.name, column)

    def __len__(self) -> int:
        return len(self.name)

    def take(self, indices: ArrayLike) -> "Elements":
        """The sets at `indices`, or where a mask is true."""
        return Elements(*(getattr(self, field.name)[indices] for field in fields(self)))

    @property
    def altitude_km(self) -> np.ndarray:
        """The semi-major axis, by Kepler's third law, less the Earth's equatorial radius."""
        rad_per_s = self.mean_motion_rev_per_day * 2 * np.pi / 86400
        return np.cbrt(wgs72.mu / rad_per_s**2) - wgs72.radiusearthkm

    @property
    def median_epoch(self) -> np.datetime64:
        return np.sort(self.epoch)[len(self) // 2]


def set_limit() -> Limit:
    remedy = "keep only the satellites and dates that you need"
    return Limit(MAX_ELEMENT_SETS, "element sets", remedy)


def collect(found: Iterable[tuple[str, ElementSet]]) -> Elements | None:
    """Check the sets that a reader yields, each with its place in the file. None if it has none."""
    sets: list[ElementSet] = []
    for where, element_set in found:
        if len(sets) == MAX_ELEMENT_SETS:
            raise set_limit().error(where)
        for key, (low, high) in _RANGES.items():
            if not low <= (value := getattr(element_set, key)) <= high:
                raise InputError(
                    f"{where}: {key} is {value:g}, outside {low:g} to {high:.7g}; "
                    "correct or remove this element set"
                )
        if len(element_set.name) > _NAME_LENGTH:
            element_set = element_set._replace(name=element_set.name[:_NAME_LENGTH])
        sets.append(element_set)
    return Elements(*map(np.array, zip(*sets, strict=True))) if sets else None
