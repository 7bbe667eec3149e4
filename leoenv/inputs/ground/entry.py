"""The position of one entry of a list, put together from all the columns that bear on it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dujo import InputError
from leoenv.inputs.ground.angles import (
    LATITUDE,
    PACKED,
    PLAIN_DEGREES,
    Angle,
    join_parts,
    parse_angle,
    parse_hemispheres,
)
from leoenv.inputs.ground.cells import Point, parse_cell
from leoenv.inputs.ground.columns import Axis, Degrees, Layout
from leoenv.inputs.table import is_blank, is_unknown, parse_number
from leoenv.inputs.text import quote

_AGREEMENT_DEG = 0.01  # two columns may give one position, rounded differently
_SIGNS = {"": 1, "+": 1, "1": 1, "+1": 1, "-": -1, "-1": -1}
_OTHER_UNIT = re.compile(
    r"\s*(rad|radian(s|es|os|t)?|grad|gradians?|gon|arc ?(sec|min)\w*)\s*", re.I
)
_MARKS = "'\"\u2032\u2033\u2019\u201d "

Values = Mapping[str, Any]


def entry_points(layout: Layout, values: Values, where: str) -> list[Point | None]:
    """An entry's points, with None for each line or area. Empty if its position is unknown."""
    if keys := layout.plain_keys:  # most lists, and the longest
        north, east = str(values[keys[0]]), str(values[keys[1]])
        if PLAIN_DEGREES.fullmatch(north) and PLAIN_DEGREES.fullmatch(east):
            return [(float(north), float(east))]
    for key in layout.units:
        # Grad is German for degrees.
        if _OTHER_UNIT.fullmatch(unit := str(values[key])) and (key, unit) != ("einheit", "Grad"):
            raise InputError(f"{where}: the unit is {quote(values[key])}; convert it to degrees")
    if not layout.has_axes:
        for axis, other in (layout.axes, layout.axes[::-1]):
            if not layout.cells and any(not is_unknown(values[c.key]) for c in other.degrees):
                raise InputError(f"{where}: there is no {axis.name}; add it, or remove this entry")
        return _from_cells(layout, values, where)
    latitude = _coordinate(layout, layout.axes[0], values, where)
    longitude = _coordinate(layout, layout.axes[1], values, where)
    if latitude is None or longitude is None:
        return next(iter(_readable_cells(layout, values, where).values()), [])
    if layout.cells:
        for key, points in _readable_cells(layout, values, where).items():
            if len(points) == 1 and points[0] and not _same(points[0], (latitude, longitude)):
                raise _disagreement(key, layout.axes[0].degrees[0].key, "position", where)
    return [(latitude, longitude)]


def _from_cells(layout: Layout, values: Values, where: str) -> list[Point | None]:
    found = _readable_cells(layout, values, where)
    if not found:  # read again, for the fault or for what is in metres
        keys = [key for key in layout.cells if not is_unknown(values[key])]
        keys.sort(key=lambda key: not re.search("[0-9]", str(values[key])))
        if not keys or (len(layout.cells) > 1 and not re.search("[0-9]", str(values[keys[0]]))):
            return []
        return parse_cell(values[keys[0]], layout.cells[keys[0]], where)
    (first, points), *others = found.items()
    for key, other in others:
        if len(other) != len(points) or not all(map(_same, points, other)):
            raise _disagreement(first, key, "position", where)
    for key in layout.hemispheres + layout.axes[0].hemisphere + layout.axes[1].hemisphere:
        signs = parse_hemispheres(values[key]) or {}
        for point in filter(None, points):
            if any(signs.get(a.name, 0) * x < 0 for a, x in zip(layout.axes, point, strict=True)):
                raise _disagreement(first, key, "hemisphere", where)
    return points


def _readable_cells(layout: Layout, values: Values, where: str) -> dict[str, list[Point | None]]:
    """The cells that hold degrees. One named "location" may as well hold an address."""
    found = {}
    for key, order in layout.cells.items():
        with suppress(InputError):
            points = parse_cell(values[key], order, where)
            if points and all(max(map(abs, point)) <= 360 for point in points if point):
                found[key] = points
    return found


def _coordinate(layout: Layout, axis: Axis, values: Values, where: str) -> float | None:
    stated = _stated_sign(layout, axis, values, where)
    found: dict[str, float] = {}
    for column in axis.degrees:
        if is_unknown(values[column.key]):
            continue
        angle: Angle | None = _angle(column, axis, values, where)
        if angle and (axis.minutes or axis.seconds) and column is axis.degrees[0]:
            angle = _with_parts(angle, axis, values, where)
        if angle and (degrees := _signed(angle, column, stated, axis, where)) is not None:
            found[column.key] = degrees
    for column in axis.checks:
        with suppress(InputError):
            degrees = _signed(_angle(column, axis, values, where), column, stated, axis, where)
            if degrees is not None and abs(degrees) <= 360:
                found[column.key] = degrees
    if not found:
        return None
    (first, degrees), *others = found.items()
    for key, other in others:
        if not _near(degrees, other):
            raise _disagreement(first, key, axis.name, where)
    return degrees


def _angle(column: Degrees, axis: Axis, values: Values, where: str) -> Angle:
    value = values[column.key]
    angle = parse_angle(value, axis.name, where)
    if column.sexagesimal and angle.parts == 1 and (angle.size_deg % 1 or angle.size_deg > 90):
        raise InputError(f"{where}: by its column's name, {quote(value)} is {PACKED}")
    return angle


def _with_parts(angle: Angle, axis: Axis, values: Values, where: str) -> Angle | None:
    """The angle with the minutes and seconds of other columns; None if those are unknown."""
    parts, sign = [angle.size_deg], angle.sign
    for keys in (axis.minutes, axis.seconds):
        if len(keys) > 1:
            raise _disagreement(keys[0], keys[1], axis.name, where)
        value = values[keys[0]] if keys else 0
        if is_unknown(value):
            if all(part.is_integer() for part in parts) and angle.parts == 1:
                return None
            value = 0
        if isinstance(value, str):
            value = value.rstrip(_MARKS)
        number = parse_number(value, f"'{keys[0]}'" if keys else "", where)
        if number < 0 and not (sign or any(parts)):
            sign = -1  # 0, -30 is how half a degree south is written without a hemisphere
        parts.append(60.0 if number < 0 <= sign else abs(number))
    size_deg = join_parts(parts)
    if size_deg is None or (angle.parts > 1 and any(parts[1:])):
        keys = [axis.degrees[0].key, *axis.minutes, *axis.seconds]
        cells = ", ".join(f"{key} = {quote(values[key])}" for key in keys)
        raise InputError(
            f"{where}: {cells} are not whole degrees with minutes and seconds under 60; correct "
            f"them, or rename the columns that are no part of the {axis.name}"
        )
    return Angle(size_deg, sign, 3, angle.lettered)


def _stated_sign(layout: Layout, axis: Axis, values: Values, where: str) -> int | None:
    """The sign by the hemisphere's columns: 0 if there are none, and None if they are empty."""
    if not (axis.hemisphere or axis.sign or layout.hemispheres):
        return 0
    signs: dict[str, int] = {}
    empty = False
    for key in axis.hemisphere + axis.sign + layout.hemispheres:
        value, own = values[key], key not in layout.hemispheres
        text = "" if is_blank(value) else str(value).strip()
        letters = parse_hemispheres(value)
        if key in axis.sign and text in _SIGNS:
            signs |= {key: _SIGNS[text]} if text else {}
        elif is_unknown(value):
            empty |= own or axis.name == LATITUDE or len(layout.hemispheres) > 1
        elif letters is None or (own and axis.name not in letters):
            raise InputError(
                f"{where}: {quote(value)} under '{key.partition('#')[0]}' is no hemisphere of a "
                f"{axis.name}; write {'N or S' if axis.name == LATITUDE else 'E or W'}, or rename "
                "the column if it is no part of the position"
            )
        elif axis.name in letters:
            signs[key] = letters[axis.name]
    if len(set(signs.values())) > 1:
        south, *_, north = sorted(signs, key=signs.__getitem__)
        raise _disagreement(south, north, "hemisphere", where)
    return next(iter(signs.values()), None if empty else 0)


def _signed(
    angle: Angle, column: Degrees, stated: int | None, axis: Axis, where: str
) -> float | None:
    if column.sign < 0 and angle.sign and not angle.lettered:
        raise InputError(
            f"{where}: a sign under '{column.key}' may count from either side; "
            f"name the column {axis.name}, with south and west negative"
        )
    if stated and angle.sign == -stated and angle.size_deg:
        raise InputError(
            f"{where}: the sign of the {axis.name} contradicts its hemisphere; correct one of them"
        )
    if stated is None and not angle.sign and angle.size_deg:
        return None
    return angle.size_deg * (angle.sign or stated or column.sign)


def _near(one_deg: float, other_deg: float) -> bool:
    return abs((one_deg - other_deg + 180) % 360 - 180) <= _AGREEMENT_DEG


def _same(one: Point | None, other: Point | None) -> bool:
    return all(map(_near, one, other)) if one and other else one == other


def _disagreement(one: str, other: str, what: str, where: str) -> InputError:
    names = " and ".join(key.partition("#")[0] for key in (one, other))
    return InputError(f"{where}: {names} each give another {what}; keep one")
