"""Which element sets are of one satellite.

A catalogue number alone does not tell: generators number each shell from 1, or give all their
satellites one number. Sets of one number are of one satellite if it can have flown from one to
the other.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sgp4.earth_gravity import wgs72

from leoenv.inputs import Elements
from leoenv.world.clock import DAY_S, unix_seconds

_INSTANT_S = 600.0  # too short for a manoeuvre to show
_LOW_ORBIT_KM = 2000.0  # above it, transfers change the plane and the height within hours


def nearest_sets(elements: Elements, unix_s: float) -> Elements:
    """Each satellite's set nearest in time (the later in the file, on a tie), by number."""
    number, epoch_s = elements.catalogue_number, unix_seconds(elements.epoch)
    position = np.arange(len(elements))
    first, second = _neighbours(elements, epoch_s)
    if not len(first):
        return elements.take(np.argsort(number))
    at_once = abs(epoch_s[second] - epoch_s[first]) <= _INSTANT_S
    # Under one name, sets may differ by any manoeuvre. Under two, they must show the same flight.
    linked = np.where(
        at_once | (elements.name[first] != elements.name[second]),
        _same_flight(elements, epoch_s, first, second),
        _within_reach(elements, epoch_s, first, second),
    )
    history = _groups(len(elements), first[linked], second[linked])
    repeat = _groups(len(elements), first[linked & at_once], second[linked & at_once])
    # Like orbits may have run together into one history. Its sets at one instant part them again.
    order = np.lexsort((-position, abs(epoch_s - unix_s)))
    nearest = order[np.unique(history[order], return_index=True)[1]]
    order = order[(abs(epoch_s - epoch_s[nearest][history]) <= _INSTANT_S)[order]]
    chosen = order[np.unique(repeat[order], return_index=True)[1]]
    return elements.take(chosen[np.lexsort((chosen, number[chosen]))])


def _neighbours(elements: Elements, epoch_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sets with one number that are next to each other in time, by name or by orbit."""
    number, inclination_deg = elements.catalogue_number, elements.inclination_deg
    _, kinds, sizes = np.unique(number, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(sizes[kinds] > 1)
    name = np.unique(elements.name[shared], return_inverse=True)[1]
    time, tilt = epoch_s[shared], inclination_deg[shared]
    phase = (elements.arg_perigee_deg + elements.mean_anomaly_deg)[shared] % 360
    place = (phase.round(), elements.raan_deg[shared].round(), tilt.round(1))
    pairs = []
    for keys, step in (
        ((time,), 1),
        ((time,), 2),  # over one faulty set
        ((time, name), 1),
        ((time, elements.altitude_km[shared] // 200, tilt.round()), 1),
        ((time, elements.mean_motion_rev_per_day[shared], phase, *place), 1),
    ):
        order = shared[np.lexsort((*keys, number[shared]))]
        pairs.append(np.sort([order[:-step], order[step:]], axis=0))
    first, second = np.hstack(pairs)
    same = number[first] == number[second]
    return np.divmod(np.unique(first[same] * len(number) + second[same]), len(number))


def _within_reach(
    elements: Elements, epoch_s: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Whether drag and engines can have made one orbit of the other."""
    days = abs(epoch_s[second] - epoch_s[first]) / DAY_S
    altitude_km, inclination_deg = elements.altitude_km, elements.inclination_deg
    return (np.maximum(altitude_km[first], altitude_km[second]) > _LOW_ORBIT_KM) | (
        (abs(inclination_deg[second] - inclination_deg[first]) <= 1 + 0.01 * days)
        & (abs(altitude_km[second] - altitude_km[first]) <= 100 + 100 * days)
    )


def _same_flight(
    elements: Elements, epoch_s: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Whether the first set, carried on under J2, comes near the second."""
    days = (epoch_s[second] - epoch_s[first]) / DAY_S
    span = abs(days)
    cosine = np.cos(np.radians(elements.inclination_deg))
    motion_deg = 360 * elements.mean_motion_rev_per_day
    radius = (1 + elements.altitude_km / wgs72.radiusearthkm) * (1 - elements.eccentricity**2)
    drift_deg = 0.75 * wgs72.j2 * motion_deg / radius**2

    def miss_deg(angle_deg: np.ndarray, rate_deg: np.ndarray) -> np.ndarray:
        expected_deg = angle_deg[first] + days * (rate_deg[first] + rate_deg[second]) / 2
        return (angle_deg[second] - expected_deg + 180) % 360 - 180

    def change(values: np.ndarray) -> np.ndarray:
        return abs(values[second] - values[first])

    node_deg = miss_deg(elements.raan_deg, -2 * drift_deg * cosine)
    phase_deg = miss_deg(
        elements.arg_perigee_deg + elements.mean_anomaly_deg,
        motion_deg + drift_deg * (5 * cosine**2 - 1),
    )
    # Near the equator, the node is loosely defined and the phase makes up for it.
    along_deg = (phase_deg + node_deg * cosine[first] + 180) % 360 - 180
    across_deg = node_deg * np.sqrt(1 - cosine[first] ** 2)
    return (
        (change(elements.inclination_deg) <= 0.05 + 0.05 * span)
        & (change(elements.altitude_km) <= 3 + 30 * span)
        & (change(elements.eccentricity) <= 0.001 + 0.01 * span)
        & (abs(across_deg) <= 0.1 + span)
        & (abs(along_deg) <= 0.2 + span * (10 + 2 * span + change(motion_deg) / 2))
        & _within_reach(elements, epoch_s, first, second)
    )


def _groups(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label for each set, the same for sets that the pairs connect."""
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
