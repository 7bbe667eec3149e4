"""Latitudes and longitudes in users' lists: the names of their columns and how they are written."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.table import is_blank, parse_number
from leoenv.inputs.text import quote

MAX_PLACES = 2_000_000

Record = tuple[str, Mapping[str, Any]]
"""An entry's place in its file, and its values by `plain_name`."""

_PREFIX = "(station|gateway|gw|site|geo|decimal)?"
_SUFFIX = "(in)?(deg|degs|degrees?|dd|decimal|decimaldegrees|wgs84)?"
# Best first: x and y count only where nothing plainer is there.
_SPELLINGS = {
    "latitude": (re.compile(f"{_PREFIX}(lat|latitude){_SUFFIX}n?"), re.compile("y")),
    "longitude": (re.compile(f"{_PREFIX}(lon|lng|long|longitude){_SUFFIX}e?"), re.compile("x")),
}
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_PART = "([0-9]+(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    f"([NSEW+-]?) *{_PART} *(?:[°º] *(?:{_PART} *['\u2032\u2019] *"
    f"(?:{_PART} *(?:[\"\u2033\u201d]|''))?)?)? *([NSEW]?)"
)
_MAP_GRID_SHARE = 0.01

logger = logging.getLogger(__name__)


def has_position(names: Iterable[str]) -> bool:
    """Whether both a latitude and a longitude are among these plain names."""
    names = list(names)
    return all(_keys(names, axis) for axis in _SPELLINGS)


def read_places(records: Iterable[Record], source: FilePath) -> tuple[np.ndarray, list[Record]]:
    """Latitudes and longitudes, shape (n, 2), and the records that they come from.

    Lists that many people fill in have entries with no position, and the odd one in the metres
    of a map grid. Those are left out with a warning. Any other impossible value is an error.
    """
    positions, blank, map_grid = [], [], []
    kept: list[Record] = []
    keys: dict[tuple[str, ...], list[list[str]]] = {}
    for where, values in records:
        if len(kept) == MAX_PLACES:
            raise InputError(f"{where}: more than the limit of {MAX_PLACES:,} places; merge some")
        if (names := tuple(values)) not in keys:
            keys[names] = [_keys(names, axis) for axis in _SPELLINGS]
        if all(is_blank(values[key]) for axis_keys in keys[names] for key in axis_keys):
            blank.append(where)
            continue
        latitude = _angle(values, keys[names][0], "latitude", where)
        longitude = _angle(values, keys[names][1], "longitude", where)
        if min(abs(latitude), abs(longitude)) > 1000:
            map_grid.append(where)
            continue
        _check_range(latitude, longitude, where)
        positions.append((latitude, longitude - 360 if longitude > 180 else longitude))
        kept.append((where, values))
    if len(map_grid) > _MAP_GRID_SHARE * len(kept):
        raise InputError(
            f"{map_grid[0]}: the position is not in degrees, and looks like the metres of a map "
            "projection; convert it to latitude and longitude (EPSG:4326)"
        )
    if not kept:
        raise InputError(f"{source}: no entry has a latitude and a longitude; add at least one")
    for places, reason in ((blank, "no position"), (map_grid, "a position that is not in degrees")):
        if places:
            others = f" (and {len(places) - 1} more)" if len(places) > 1 else ""
            logger.warning("%s%s: left out for having %s", places[0], others, reason)
    return np.array(positions), kept


def position_texts(rows: list[Record]) -> Iterator[str]:
    """The latitudes and longitudes of a table's rows, as they are written."""
    keys = [key for axis in _SPELLINGS for key in _keys(rows[0][1], axis)]
    return (values[key] for _, values in rows for key in keys)


def _keys(names: Iterable[str], axis: str) -> list[str]:
    for spelling in _SPELLINGS[axis]:
        if keys := [name for name in names if spelling.fullmatch(name)]:
            return keys
    return []


def _angle(values: Mapping[str, Any], keys: list[str], axis: str, where: str) -> float:
    angles = {_degrees(values[key], axis, where) for key in keys}
    if not angles:
        raise InputError(f"{where}: there is no {axis}; add it, or remove this entry")
    if len(angles) > 1:
        raise InputError(f"{where}: {' and '.join(keys)} each give another {axis}; keep one")
    return angles.pop()


def _degrees(value: object, axis: str, where: str) -> float:
    """A number, or degrees with minutes, seconds or a hemisphere: 33°52'10"S, 33.87 S."""
    angle = _ANGLE.fullmatch(value.strip().upper()) if isinstance(value, str) else None
    if not angle:
        return parse_number(value, f"the {axis}", where)
    before, *parts, after = angle.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    positive, negative = _HEMISPHERES[axis]
    if before + after not in ("", "+", "-", positive, negative) or max(minutes, seconds) >= 60:
        raise InputError(f"{where}: {quote(value)} is no {axis}; write degrees, such as -33.87")
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if before + after in ("-", negative) else 1
    )


def _check_range(latitude: float, longitude: float, where: str) -> None:
    if abs(latitude) > 90:
        raise InputError(
            f"{where}: the latitude {latitude:g} is outside -90 to 90; correct it, and check "
            "that latitude and longitude are not swapped"
        )
    if not -180 <= longitude <= 360:
        raise InputError(f"{where}: the longitude {longitude:g} is outside -180 to 360; correct it")
