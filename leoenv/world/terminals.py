"""Where terminals point, how steady they are, and which are out of service."""

from functools import lru_cache

import numpy as np

from leoenv.world.earth import cross, normalised
from leoenv.world.settings import Terminals


def directions(
    terminals: Terminals, position_km: np.ndarray, velocity_km_s: np.ndarray
) -> np.ndarray:
    """Unit mounting directions (satellites, terminals per satellite, 3), in the axes given.

    Azimuth 0 is along the velocity and 90 to its left; elevation is away from the Earth.
    """
    forward = normalised(velocity_km_s)
    left = normalised(cross(position_km, forward))
    body = np.concatenate([forward, left, cross(forward, left)], axis=1).reshape(-1, 3, 3)
    return _mounts(terminals) @ body


def usual_condition(terminals: Terminals, n_satellites: int) -> tuple[np.ndarray, np.ndarray]:
    """What `draw_condition` gives with no spread of jitter and no share out of service."""
    shape = (n_satellites, terminals.count)
    return np.full(shape, terminals.jitter_urad), np.ones(shape, bool)


def draw_condition(
    terminals: Terminals, n_satellites: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each terminal's jitter in microradians, and whether it is in service.

    At one seed, a larger share out of service only adds to the terminals that are out.
    """
    shape = (n_satellites, terminals.count)
    jitter_urad = np.exp(terminals.jitter_spread * rng.normal(size=shape)) * terminals.jitter_urad
    rank = rng.permutation(jitter_urad.size).reshape(shape)
    return jitter_urad, rank >= round(terminals.out_of_service_share * rank.size)


@lru_cache(maxsize=64)
def _mounts(terminals: Terminals) -> np.ndarray:
    """(terminals per satellite, 3) unit vectors in a satellite's axes: forward, left and up."""
    azimuth = np.radians(terminals.azimuth_deg or _default_azimuths_deg(terminals.count))
    elevation = np.broadcast_to(np.radians(terminals.elevation_deg), terminals.count)
    level = np.cos(elevation)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def _default_azimuths_deg(count: int) -> list[float]:
    """Opposite pairs, each halving the widest gap: 0, 180, 90, 270, 45, 225, 135, 315, ..."""
    bits = count.bit_length()
    return [360 * int(f"{index:0{bits}b}"[::-1], 2) / 2**bits for index in range(count)]
