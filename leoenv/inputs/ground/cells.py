"""Whole positions in one cell: well-known text (WKT), or a latitude and a longitude together."""

import re

from dujo import InputError
from leoenv.inputs.foreign import TO_POINTS
from leoenv.inputs.ground.angles import AXES, LATITUDE, LONGITUDE, parse_angle
from leoenv.inputs.table import parse_number
from leoenv.inputs.text import quote

Point = tuple[float, float]
"""Latitude and longitude, in degrees."""

DEGREES_CRS = re.compile(r"CRS:?84|\b(4326|4979|4269|4258)\b", re.IGNORECASE)

_SHAPES = (
    "(?:MULTI)?(?:LINESTRING|POLYGON|CURVE|SURFACE)|LINEARRING|CIRCULARSTRING|COMPOUNDCURVE"
    "|CURVEPOLYGON|TRIANGLE|TIN|POLYHEDRALSURFACE"
)
_KIND = re.compile(
    rf"(?:SRID=(?P<srid>\d+); ?)?(?P<kind>(?:MULTI)?POINT|GEOMETRYCOLLECTION|{_SHAPES})"
    r" ?(?:ZM|Z|M)? ?(?:(?P<empty>EMPTY)|\((?P<body>.*)\))"
)
_MAX_DEPTH = 20
_PAIR_BY_LETTERS = (
    re.compile(r"([0-9][^NSEW]*[NSEW])[ ,;/]*([0-9][^NSEW]*[NSEW])"),
    re.compile(r"([NSEW][^NSEW]*?)[ ,;/]*([NSEW][^NSEW]*)"),
)
_CODES = {
    r"0[01][0-9A-F]{40,}": f"well-known binary (WKB); convert it with {TO_POINTS}",
    r"[0-9]{1,2} ?[C-X] ?[A-Z]{2}[ 0-9]{2,12}": "an MGRS reference; convert it to degrees",
    r"[A-R]{2}[0-9]{2}([A-X]{2})?": "a Maidenhead locator; convert it to degrees",
}


def parse_cell(value: object, order: tuple[str, ...], where: str) -> list[Point | None]:
    """The points in a cell, with None for each line or area.

    `order` is that of the axes in a pair of numbers, and is empty if the header does not say.
    """
    if isinstance(value, list) and len(value) == 2 and order:
        return [_point(dict(zip(order, value, strict=True)), where)]
    text = " ".join(str(value).upper().split())
    if _KIND.fullmatch(text):
        return _wkt(text, where, _MAX_DEPTH)
    if len(text) < 200 and (point := _pair(text.strip("()[] "), order, where)):
        return [point]
    for code, kind in _CODES.items():
        if re.fullmatch(code, text):
            raise InputError(f"{where}: {quote(value)} is {kind}")
    raise InputError(
        f"{where}: {quote(value)} is no position; write POINT (longitude latitude), "
        "or give the columns lat and lon"
    )


def _wkt(text: str, where: str, depth: int) -> list[Point | None]:
    found = _KIND.fullmatch(text.strip())
    members = _members(found["body"] or "") if found else None
    if not found or members is None or not depth:
        raise InputError(
            f"{where}: {quote(text)} is not valid WKT, or nests too deeply; correct it"
        )
    if found["srid"] and not DEGREES_CRS.search(found["srid"]):
        raise InputError(
            f"{where}: the coordinates are in EPSG:{found['srid'][:9]}, not in degrees; "
            f"convert them with {TO_POINTS}"
        )
    if found["empty"]:
        return []
    if found["kind"] == "GEOMETRYCOLLECTION":
        return [point for member in members for point in _wkt(member, where, depth - 1)]
    if not found["kind"].endswith("POINT"):
        return [None]
    rows = [member.strip("() ").split() for member in members]
    if any(not 2 <= len(row) <= 4 for row in rows) or (found["kind"] == "POINT" and rows[1:]):
        raise InputError(f"{where}: {quote(text)} is no point; write POINT (longitude latitude)")
    numbers = [[parse_number(word, "a coordinate", where) for word in row] for row in rows]
    return [(row[1], row[0]) for row in numbers]


def _members(body: str) -> list[str] | None:
    """The parts between the commas that no bracket encloses; None if brackets do not pair."""
    members, depth, start = [], 0, 0
    for mark in re.finditer("[(),]", body):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if depth < 0:
            return None
        if mark[0] == "," and not depth:
            members.append(body[start : mark.start()])
            start = mark.end()
    return None if depth else [*members, body[start:]]


def _pair(text: str, order: tuple[str, ...], where: str) -> Point | None:
    for pattern in _PAIR_BY_LETTERS:
        if found := pattern.fullmatch(text):
            first, second = found.groups()
            axes = AXES if re.search("[NS]", first) else AXES[::-1]
            return _point(dict(zip(axes, (first, second), strict=True)), where)
    for separator in (";", "/", ", ", ",", " "):
        if len(halves := text.split(separator)) == 2:
            if not all(re.search("[0-9]", half) for half in halves):
                return None
            if not order:
                raise InputError(
                    f"{where}: {quote(text)} does not say which number is the latitude; "
                    "name the column lat_lon or lon_lat"
                )
            return _point(dict(zip(order, halves, strict=True)), where)
    return None


def _point(values: dict[str, object], where: str) -> Point:
    north, east = (parse_angle(values[axis], axis, where) for axis in (LATITUDE, LONGITUDE))
    return north.size_deg * (north.sign or 1), east.size_deg * (east.sign or 1)
