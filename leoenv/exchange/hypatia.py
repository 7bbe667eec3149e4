"""The format ``hypatia``: a satellite network's folder, with our links and forwarding.

Hypatia numbers satellites from 0 and stations after them. Its links are static, so every link that
is ever acquired is listed, and each step's forwarding uses those of that step.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import atomic_write
from dujo.routing.statistics import LIGHT_KM_PER_MS
from leoenv.exchange.forwarding import Stations, forwarding
from leoenv.exchange.timeline import Timeline
from leoenv.runs.tables import as_text, open_csv
from leoenv.world.clock import DAY_S
from leoenv.world.earth import EARTH_RADIUS_KM, to_earth_fixed, unit_vectors
from leoenv.world.orbits import Orbits

FILES = (
    *("tles.txt", "isls.txt", "ground_stations.txt", "gsl_interfaces_info.txt", "description.txt"),
    *("routes.csv", "dynamic_state_*ms_for_*[0-9]s", "*/fstate_*.txt", "*/gsl_if_bandwidth_*.txt"),
)

_ROUTES = ("time_ns", "source", "target", "rate_gbps", "delay_ms", "satellites")
_FLATTENING = 1 / 298.26  # of WGS72
_EPOCH_STEP_US = 864  # the last digit of a TLE's epoch
_DRIFT_KM = 1.5  # at both ends of a link, 0.01 ms
_MARGIN_KM = 50.0  # on the longest ranges: Hypatia's Earth is no sphere
_DROP = "-1,-1,-1"

logger = logging.getLogger(__name__)


def write(timeline: Timeline, folder: Path) -> dict[str, Any]:
    """Write the folder, and in ``routes.csv`` what its forwarding gives between two stations."""
    try:
        elements, time = timeline.episode.elements, timeline.time
    except InputError as error:
        raise InputError(f"hypatia needs orbits; {error}") from None
    assert time is not None
    interval_ms = round(1000 * timeline.interval_s)
    if not math.isclose(interval_ms, 1000 * timeline.interval_s) or not 2000 <= time.year <= 2056:
        raise InputError("hypatia needs steps of whole milliseconds, in a year from 2000 to 2056")
    orbits = Orbits(elements).at_epoch(_epoch(time))
    pairs, longest_km, drift_km = _survey(timeline, orbits, time)
    if drift_km > _DRIFT_KM:
        logger.warning(
            "Hypatia's orbits share one epoch, and drift up to %.1f km from ours by the end; "
            "for closer delays, export a shorter run",
            drift_km,
        )
    stations, count = Stations(timeline), len(orbits)
    tles = zip(timeline.names, orbits.two_line_elements(), strict=True)
    named = ("\n".join([f"{_word(name)} {n}", *lines]) for n, (name, lines) in enumerate(tles))
    _write_lines(folder / "tles.txt", [f"1 {count}", *named])
    _write_lines(folder / "isls.txt", (f"{a} {b}" for a, b in pairs))
    _write_lines(folder / "ground_stations.txt", _station_lines(stations))
    nodes = range(count + len(stations.names))
    _write_lines(folder / "gsl_interfaces_info.txt", (f"{node},1,1.0" for node in nodes))
    facts, highest_km = _write_states(timeline, folder, stations, pairs, interval_ms)
    horizon_km = math.sqrt(highest_km**2 - EARTH_RADIUS_KM**2)
    ranges_km = {"gsl": horizon_km, "isl": longest_km}
    _write_lines(
        folder / "description.txt",
        (
            f"max_{k}_length_m={1000 * (km + _MARGIN_KM + 2 * drift_km):.1f}"
            for k, km in ranges_km.items()
        ),
    )
    return {"links": len(pairs), "stations": len(stations.names), **facts, "drift_km": drift_km}


def _epoch(time: datetime) -> np.datetime64:
    """The nearest time that a TLE can state."""
    microseconds = np.datetime64(time.replace(tzinfo=None), "us").astype(np.int64).item()
    days, rest = divmod(microseconds, int(DAY_S) * 10**6)
    return np.datetime64(days, "D") + np.timedelta64(
        round(rest / _EPOCH_STEP_US) * _EPOCH_STEP_US, "us"
    )


def _survey(
    timeline: Timeline, orbits: Orbits, time: datetime
) -> tuple[list[tuple[int, int]], float, float]:
    """All linked pairs of satellites, the longest link, and how far the orbits are from ours."""
    pairs: set[tuple[int, int]] = set()
    longest_km = drift_km = 0.0
    for snapshot in timeline:
        pairs.update(map(tuple, np.sort(snapshot.ends[snapshot.acquired]).tolist()))
        longest_km = max(longest_km, snapshot.delay_ms.max(initial=0) * LIGHT_KM_PER_MS)
        unix_s, linked = time.timestamp() + snapshot.offset_s, snapshot.ends.ravel()
        apart_km = (
            to_earth_fixed(orbits.states(unix_s).position_km, unix_s) - snapshot.problem.position_km
        )
        drift_km = float(np.nanmax(np.linalg.norm(apart_km[linked], axis=1), initial=drift_km))
    return sorted(pairs), longest_km, drift_km


def _write_states(
    timeline: Timeline,
    folder: Path,
    stations: Stations,
    pairs: list[tuple[int, int]],
    interval_ms: int,
) -> tuple[dict[str, Any], float]:
    """Write each step's changes of forwarding. Gives facts, and the greatest orbital radius."""
    count, steps = timeline.problem.n_satellites, timeline.steps
    # A node's interfaces are its links in their order, and then the one to the ground.
    ground, interface = Counter[int](), {}
    for a, b in pairs:
        interface[a, b], interface[b, a] = ground[a], ground[b]
        ground.update((a, b))
    end_s = max(steps * interval_ms // 1000, (steps - 1) * interval_ms // 1000 + 1)
    states = folder / f"dynamic_state_{interval_ms}ms_for_{end_s}s"
    times_ns = range(0, end_s * 10**9, interval_ms * 10**6)
    nodes = range(count + len(stations.names))
    before: dict[tuple[int, int], str] = {}
    kept_gbps = total_gbps = highest_km = 0.0
    with open_csv(folder / "routes.csv", _ROUTES) as write_route:
        for snapshot, time_ns in zip(timeline, times_ns, strict=False):
            state = {}
            kept: dict[tuple[int, ...], float] = {}
            for station, tree, routes in forwarding(snapshot, stations.attached(snapshot.problem)):
                target = count + station
                for node, hop in tree.items():
                    state[node, target] = (
                        f"{target},{ground[node]},0"
                        if hop is None
                        else f"{hop},{interface[node, hop]},{interface[hop, node]}"
                    )
                for source, _, path, gbps in routes:
                    state[count + source, target] = f"{path[0]},0,{ground[path[0]]}"
                    cells = gbps, snapshot.path_delay_ms(path), " ".join(map(str, path))
                    write_route([time_ns, count + source, target, *cells])
                    kept[path] = max(gbps, kept.get(path, 0.0))
            # Hypatia looks up every two stations, and keeps an entry until a later file changes it.
            keys = permutations(nodes[count:], 2) if time_ns == 0 else before
            dropped = (f"{n},{t},{_DROP}" for n, t in keys if (n, t) not in state)
            changed = (f"{n},{t},{to}" for (n, t), to in state.items() if before.get((n, t)) != to)
            _write_lines(states / f"fstate_{time_ns}.txt", changed, dropped)
            before = state
            kept_gbps += sum(kept.values())
            total_gbps += snapshot.plan.throughput_gbps
            radii_km = np.linalg.norm(np.asarray(snapshot.problem.position_km), axis=1)
            highest_km = max(highest_km, radii_km.max())
    for time_ns in times_ns[steps:]:  # up to a whole second
        _write_lines(states / f"fstate_{time_ns}.txt")
    for time_ns in times_ns:
        shares = (f"{node},{ground[node]},1.0" for node in nodes if time_ns == 0)
        _write_lines(states / f"gsl_if_bandwidth_{time_ns}.txt", shares)
    share = min(kept_gbps / total_gbps, 1.0) if total_gbps else 1.0
    return {"interval_ms": interval_ms, "duration_s": end_s, "kept_share": share}, highest_km


def _station_lines(stations: Stations) -> Iterable[str]:
    """Each with its position on the WGS72 ellipsoid."""
    towards = unit_vectors(*stations.positions_deg.T)
    squared = _FLATTENING * (2 - _FLATTENING)
    normal_m = 1000 * EARTH_RADIUS_KM / np.sqrt(1 - squared * towards[:, 2:] ** 2)
    rows = np.hstack(
        [stations.positions_deg, 0 * normal_m, normal_m * towards * [1, 1, 1 - squared]]
    )
    for number, (name, row) in enumerate(zip(stations.names, rows, strict=True)):
        yield ",".join([str(number), _word(name), *(f"{value:.6f}" for value in row)])


def _word(name: str) -> str:
    """A name for files that are split at spaces and commas, and have no quotes."""
    return str(as_text(re.sub(r'[\s,"]', "_", name)))


def _write_lines(path: Path, *parts: Iterable[str]) -> None:
    with atomic_write(path) as file:
        for lines in parts:
            file.writelines(f"{line}\n".encode() for line in lines)
