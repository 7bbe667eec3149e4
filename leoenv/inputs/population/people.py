"""Where people live, and how many of them are under a satellite."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dujo import InputError
from leoenv.inputs.population import coverage

MEAN_EARTH_RADIUS_KM = 6371.0

_POINT_BAND_RAD = np.radians(1.0)


@dataclass(frozen=True, eq=False)
class Population:
    """People at points (`cell_deg` = 0), or spread evenly over square cells with these centres."""

    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    people: np.ndarray
    cell_deg: float = 0.0

    def __post_init__(self) -> None:
        for name in ("latitude_deg", "longitude_deg", "people"):
            column = np.array(getattr(self, name), dtype=np.float64)
            if column.shape != (np.size(self.people),) or not np.isfinite(column).all():
                raise InputError(f"population: {name} needs one finite number for each place")
            column.flags.writeable = False
            object.__setattr__(self, name, column)
        if (np.abs(self.latitude_deg) > 90).any() or (self.people < 0).any():
            raise InputError("population: latitudes must lie in -90 to 90, and people be 0 or more")
        if not 0 <= self.cell_deg <= 180:
            raise InputError(f"population: cell_deg is {self.cell_deg}; it must lie in 0 to 180")

    def people_within(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, radius_km: ArrayLike
    ) -> np.ndarray:
        """People within `radius_km`, along the ground, of each position.

        A cell on the edge of a circle counts by the share of its area that lies inside.
        """
        latitude, longitude, radius = np.broadcast_arrays(
            np.radians(latitude_deg, dtype=np.float64),
            _wrapped_rad(longitude_deg),
            np.minimum(np.divide(radius_km, MEAN_EARTH_RADIUS_KM, dtype=np.float64), np.pi),
        )
        circles = np.column_stack([latitude.ravel(), longitude.ravel(), radius.ravel()])
        if (
            not np.isfinite(circles).all()
            or (abs(latitude) > np.pi / 2).any()
            or (radius < 0).any()
        ):
            raise InputError("people_within needs positions on the globe and a radius of 0 or more")
        kernel = coverage.sum_cells if self.cell_deg else coverage.sum_points
        return kernel(circles, *self._bands).reshape(latitude.shape)

    @cached_property
    def _bands(self) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The places in bands of latitude, each from west to east, as `coverage` takes them."""
        latitude, longitude = np.radians(self.latitude_deg), _wrapped_rad(self.longitude_deg)
        if self.cell_deg:
            height, band = np.radians(self.cell_deg), latitude
        else:
            height, band = _POINT_BAND_RAD, np.round(latitude / _POINT_BAND_RAD) * _POINT_BAND_RAD
        order = np.lexsort((longitude, band))
        centres, starts = np.unique(band[order], return_index=True)
        starts = np.append(starts, len(order))
        people = self.people[order]
        # Cells are summed by differences of running totals; points need their own latitudes.
        extra = np.append(0.0, np.cumsum(people)) if self.cell_deg else latitude[order]
        return height / 2, centres, starts, longitude[order], people, extra


def _wrapped_rad(longitude_deg: ArrayLike) -> np.ndarray:
    return np.radians((np.asarray(longitude_deg, dtype=np.float64) + 180) % 360 - 180)
