"""Element sets generated from the parameters of Walker shells."""

import math

import numpy as np
from sgp4.earth_gravity import wgs72

from leoenv.inputs import Elements
from leoenv.world.clock import DAY_S
from leoenv.world.earth import EARTH_RADIUS_KM
from leoenv.world.settings import Constellation, Shell

EPOCH = np.datetime64("2025-07-16T16:00:00", "us")


def generate(constellation: Constellation) -> Elements:
    """Drag-free circular orbits at ``EPOCH``; the same settings always give the same orbits."""
    shells = _sized(constellation)
    angles = [_layout(shell, np.random.default_rng(index)) for index, shell in enumerate(shells)]
    sizes = [len(raan_deg) for raan_deg, _ in angles]
    count = sum(sizes)
    radius_km = EARTH_RADIUS_KM + np.repeat([shell.altitude_km for shell in shells], sizes)
    return Elements(
        name=np.array(
            [f"SHELL{s + 1}-{n + 1}" for s, each in enumerate(sizes) for n in range(each)]
        ),
        catalogue_number=np.arange(1, count + 1),
        epoch=np.full(count, EPOCH),
        inclination_deg=np.repeat([shell.inclination_deg for shell in shells], sizes),
        raan_deg=np.concatenate([raan_deg for raan_deg, _ in angles]),
        eccentricity=np.zeros(count),
        arg_perigee_deg=np.zeros(count),
        mean_anomaly_deg=np.concatenate([phase_deg for _, phase_deg in angles]),
        mean_motion_rev_per_day=np.sqrt(wgs72.mu / radius_km**3) * DAY_S / (2 * np.pi),
        bstar=np.zeros(count),
    )


def _filled_and_spare(shell: Shell) -> tuple[int, int]:
    slots = shell.planes * shell.slots
    return max(1, round(slots * (1 - shell.vacant_share))), round(slots * shell.spare_share)


def size(shells: tuple[Shell, ...]) -> int:
    """How many satellites the shells hold."""
    return sum(sum(_filled_and_spare(shell)) for shell in shells)


def _sized(constellation: Constellation) -> tuple[Shell, ...]:
    """The shells, scaled in planes and slots alike until they just hold the satellites wanted."""
    shells, wanted = constellation.shells, constellation.satellites
    if wanted == "all" or (wanted <= size(shells) and not constellation.shrink):
        return shells
    factor = wanted / size(shells)
    while size(scaled := tuple(_scaled(shell, factor) for shell in shells)) < wanted:
        factor *= 1.001
    return scaled


def _scaled(shell: Shell, factor: float) -> Shell:
    planes = max(1, round(shell.planes * math.sqrt(factor)))
    slots = max(1, round(shell.planes * shell.slots * factor / planes))
    return shell.model_copy(update={"planes": planes, "slots": slots})


def _layout(shell: Shell, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The ascending node and the phase, in degrees, of each satellite, plane by plane."""
    total = shell.planes * shell.slots
    filled, spare = _filled_and_spare(shell)
    places = np.concatenate([rng.permutation(total)[:filled], rng.permutation(total)[:spare]])
    lag_deg = np.repeat([0.0, shell.spare_lag_deg], [filled, spare])
    order = np.argsort(places, kind="stable")
    plane, slot = np.divmod(places[order], shell.slots)
    phase_deg = 360 * (slot / shell.slots + plane * shell.phasing / total) - lag_deg[order]
    phase_deg += rng.normal(0, shell.phase_scatter_deg, len(places))
    spread_deg = 360 if shell.pattern == "delta" else 180
    node_deg = spread_deg * plane / shell.planes + shell.first_node_deg
    return node_deg % 360, (phase_deg + shell.first_phase_deg) % 360
