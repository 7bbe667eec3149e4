"""Where terminals point, how steady they are, and which are out of service."""

import numpy as np

from leoenv.world.earth import normalised
from leoenv.world.settings import Terminals


def directions(
    terminals: Terminals, position_km: np.ndarray, velocity_km_s: np.ndarray
) -> np.ndarray:
    """Unit mounting directions (satellites, terminals a satellite, 3), in the axes given.

    Azimuth 0 is along the velocity and 90 to its left; elevation is away from the Earth.
    """
    forward = normalised(velocity_km_s)
    left = normalised(np.cross(position_km, forward))
    body = np.stack([forward, left, np.cross(forward, left)], axis=1)
    azimuth = np.radians(terminals.azimuth_deg or _default_azimuths_deg(terminals.count))
    elevation = np.broadcast_to(np.radians(terminals.elevation_deg), terminals.count)
    level = np.cos(elevation)
    mounts = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    return mounts @ body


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


def _default_azimuths_deg(count: int) -> list[float]:
    """Opposite pairs, each halving the widest gap: 0, 180, 90, 270, 45, 225, 135, 315, ..."""
    bits = count.bit_length()
    return [360 * int(f"{index:0{bits}b}"[::-1], 2) / 2**bits for index in range(count)]
