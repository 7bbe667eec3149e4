"""The format ``czml``: satellites, stations and links coloured by load, for Cesium's globe.

Cesium merges the packets of one id, so a run is written in batches of steps.
"""

import html
import json
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import atomic_write
from leoenv.exchange.snapshots import Contact, Contacts, Snapshot
from leoenv.exchange.timeline import Timeline
from leoenv.world.earth import EARTH_RADIUS_KM, ground_points_deg

Packet = dict[str, Any]

_BATCH_STEPS = 30
_GROUND_KM = 50.0  # nodes below this height are joined along the surface
_ACQUIRING, _IDLE = (150, 150, 150, 70), (90, 150, 255, 110)
# By the load of the busier direction, in fifths of the rate.
_LOADED = (
    (70, 220, 200, 255),
    (130, 230, 90, 255),
    (250, 230, 60, 255),
    (255, 150, 40, 255),
    (255, 60, 50, 255),
)
_COLOURS = (_ACQUIRING, _IDLE, *_LOADED)


def write(timeline: Timeline, path: Path) -> dict[str, Any]:
    """Write the scene. That of one plan stands still."""
    if timeline.problem.position_km is None:
        raise InputError(
            f"czml needs positions, and {timeline.source} has none; give every node of the graph a "
            "latitude and a longitude, or use csv or graphml"
        )
    if timeline.steps > 1 and timeline.time is None:
        raise InputError(f"czml needs the time of {timeline.source}; simulate it again")
    with atomic_write(path) as file:
        for count, packet in enumerate(_packets(timeline), start=1):
            # With no "<", the text is also safe inside a page's <script>.
            text = json.dumps(packet, separators=(",", ":")).replace("<", "\\u003c")
            file.write(f"{'[' if count == 1 else ','}\n{text}".encode())
        file.write(b"\n]\n")
    return {"packets": count}


def _packets(timeline: Timeline) -> Iterator[Packet]:
    document: Packet = {"id": "document", "version": "1.0", "name": timeline.source.resolve().name}
    if timeline.time:
        span = _interval(timeline, 0, timeline.steps * timeline.interval_s)
        document["clock"] = {"interval": span, "currentTime": _time(timeline, 0), "multiplier": 10}
    yield document
    for number, (latitude, longitude) in enumerate(timeline.stations_deg.tolist()):
        yield _point(
            f"station-{number}", timeline.station_names[number], 6, [255, 120, 255, 255]
        ) | {"position": {"cartographicDegrees": [longitude, latitude, 1000]}}
    for number, name in enumerate(timeline.names):
        yield _point(f"satellite-{number}", name, 3, [255, 255, 255, 255])
    snapshots, contacts = iter(timeline), Contacts(timeline.interval_s)
    on_ground = _heights_km(timeline.problem.position_km).max() < _GROUND_KM
    while True:
        offsets_s, positions_km = [], []
        changes: dict[Contact, list[tuple[float, int]]] = {}
        for snapshot in islice(snapshots, _BATCH_STEPS):
            contacts.add(snapshot)
            offsets_s.append(snapshot.offset_s)
            positions_km.append(snapshot.problem.position_km)
            for contact, colour in zip(contacts, _colours(snapshot), strict=True):
                own = changes.setdefault(contact, [])
                if not own or own[-1][1] != colour:
                    own.append((snapshot.offset_s, colour))
        if not offsets_s:
            return
        for number, track_km in enumerate(np.swapaxes(np.array(positions_km), 0, 1)):
            position = _position(timeline, offsets_s, track_km, on_ground)
            yield {"id": f"satellite-{number}", "position": position}
        for contact, own in changes.items():
            yield _link(timeline, contact, own, on_ground)


def _heights_km(position_km: Any) -> np.ndarray:
    return np.linalg.norm(position_km, axis=1) - EARTH_RADIUS_KM


def _colours(snapshot: Snapshot) -> list[int]:
    """Each link's place in `_COLOURS`."""
    share = snapshot.load_gbps.max(axis=1) / np.maximum(snapshot.rate_gbps, 1e-300)
    level = np.ceil(len(_LOADED) * share - 1e-9).clip(0, len(_LOADED)).astype(int)
    return np.where(snapshot.acquired, 1 + level, 0).tolist()


def _point(key: str, name: str, pixels: int, rgba: list[int]) -> Packet:
    """Cesium shows a name as text, and a description as HTML."""
    point = {"pixelSize": pixels, "color": {"rgba": rgba}}
    return {"id": key, "name": name, "description": html.escape(name), "point": point}


def _position(
    timeline: Timeline, offsets_s: list[float], track_km: np.ndarray, on_ground: bool
) -> Packet:
    if on_ground:  # of our sphere, which is not Cesium's ellipsoid
        latitude, longitude = map(float, ground_points_deg(track_km[0]))
        return {"cartographicDegrees": [longitude, latitude, 10_000]}
    track_m = (1000 * track_km).round().astype(int).tolist()
    if timeline.steps == 1:
        return {"cartesian": track_m[0]}
    return {
        "referenceFrame": "FIXED",
        "epoch": _time(timeline, 0),
        "interpolationAlgorithm": "LAGRANGE",
        "interpolationDegree": 5,
        "forwardExtrapolationType": "EXTRAPOLATE",  # through the last step
        "cartesian": [v for s, xyz in zip(offsets_s, track_m, strict=True) for v in (s, *xyz)],
    }


def _link(
    timeline: Timeline, contact: Contact, changes: list[tuple[float, int]], on_ground: bool
) -> Packet:
    name = " \u2013 ".join(timeline.names[end] for end in contact.ends)
    packet: Packet = {
        "id": f"link-{contact.number}",
        "name": name,
        "description": html.escape(name),
    }
    colour: Any = {"rgba": _COLOURS[changes[0][1]]}
    if timeline.steps > 1:
        # A colour holds from its start, where the one before it ends; so does a new link.
        packet["availability"] = _interval(timeline, contact.start_s, contact.end_s - 1e-4)
        ends_s = [*(start_s for start_s, _ in changes[1:]), contact.end_s]
        colour = [
            {"interval": _interval(timeline, start_s, end_s), "rgba": _COLOURS[index]}
            for (start_s, index), end_s in zip(changes, ends_s, strict=True)
        ]
    packet["polyline"] = {
        "positions": {"references": [f"satellite-{end}#position" for end in contact.ends]},
        "arcType": "GEODESIC" if on_ground else "NONE",
        "width": 1.5,
        "material": {"solidColor": {"color": colour}},
    }
    return packet


def _interval(timeline: Timeline, start_s: float, end_s: float) -> str:
    return f"{_time(timeline, start_s)}/{_time(timeline, end_s)}"


def _time(timeline: Timeline, offset_s: float) -> str:
    assert timeline.time is not None
    return (timeline.time + timedelta(seconds=offset_s)).isoformat().replace("+00:00", "Z")
