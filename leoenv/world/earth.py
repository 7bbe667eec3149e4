"""The Earth as a turning sphere."""

import numpy as np
from sgp4.propagation import gstime

from leoenv.world.clock import DAY_S, UNIX_EPOCH_JD

EARTH_RADIUS_KM = 6378.135


def to_earth_fixed(teme: np.ndarray, unix_s: float) -> np.ndarray:
    """Vectors (n, 3) turned from SGP4's TEME axes to Earth-fixed ones by mean sidereal time."""
    angle = gstime(UNIX_EPOCH_JD + unix_s / DAY_S)
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, turned = teme[:, 0], teme[:, 1], teme.copy()
    turned[:, 0], turned[:, 1] = cos * x + sin * y, cos * y - sin * x
    return turned


def ground_points_deg(position_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of the points below Earth-fixed positions (..., 3)."""
    x, y, z = np.moveaxis(position_km, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The dot product of each pair of rows."""
    terms = first * second
    return terms[:, 0] + terms[:, 2] + terms[:, 1]  # the order that seeded episodes were rounded in


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cross product of each pair of rows, without the overhead of `numpy.cross`."""
    (a, b, c), (x, y, z), product = first.T, second.T, np.empty(first.shape)
    product[:, 0], product[:, 1], product[:, 2] = b * z - c * y, c * x - a * z, a * y - b * x
    return product


def normalised(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to length one."""
    return vectors / np.sqrt(dot(vectors, vectors))[:, None]


def unit_vectors(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """Earth-fixed unit vectors (n, 3) towards points on the ground."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    ring = np.cos(latitude)
    return np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]).T.copy()
