"""The positions of a list's entries, with an account of the entries that were left out."""

import re
from array import array
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_text
from leoenv.inputs.ground.ambiguous_columns import AmbiguousColumns
from leoenv.inputs.ground.angles import AXES, NOT_DEGREES, PACKED, may_be_packed
from leoenv.inputs.ground.cells import Point
from leoenv.inputs.ground.columns import bare_part, column_name, has_axes, has_cells, layout_of
from leoenv.inputs.ground.hemispheres import Hemispheres
from leoenv.inputs.limits import Limit
from leoenv.inputs.table import Row, Tables, warn_left_out

MAX_PLACES = 2_000_000

NO_POSITION = "whose position is empty or unknown"
NO_POINT = "with a line or an area in place of a point"

_MAP_GRID = "whose position is not in degrees"
_MAP_GRID_SHARE = 0.01
_OTHER_SYSTEMS = {
    r"\b(easting|northing|utm)\b": "the metres of a map projection, such as UTM",
    r"\b(mgrs|usng)\b": "MGRS references",
    r"\bgeohash\b": "geohashes",
    r"\b(maidenhead|locator|qthlocator)\b": "Maidenhead locators",
    r"\bh3\b": "H3 cells",
    r"\b(ecef|itrf)\b": "Earth-centred coordinates",
    r"\blat(itude)? (in )?rad": "radians",
}


def place_limit() -> Limit:
    return Limit(MAX_PLACES, "points", "merge some, or keep only those that you need")


def place_tables() -> Tables:
    return Tables(place_limit(), column_name, repeats=bare_part)


def place_rows(text: str, source: FilePath) -> Iterator[Row] | None:
    """The rows of a table whose header names positions, if the text is one."""
    tables = place_tables()
    return tables.read(text, source, has_axes) or tables.read(text, source, has_cells)


def refuse_other_positions(text: str, source: FilePath) -> None:
    """Raise if a text that gave no positions is of a known format, or in another system."""
    refuse_text(text, source)
    words = " ".join(map(column_name, text[:2000].split("\n")[:5]))
    if re.search(r"\b(lon|long|longitude)( deg)? [ol]\b", words):
        raise InputError(
            f"{source}: the O or L after the longitude's name may be east or west, by language; "
            "write E or W there"
        )
    for names, system in _OTHER_SYSTEMS.items():
        if re.search(names, words):
            raise InputError(
                f"{source}: the positions are {system}; convert them to degrees (EPSG:4326), "
                "in columns named lat and lon"
            )


class Places:
    """Gathers positions.

    Lists that many people fill in have entries with no position, and the odd one in the metres
    of a map grid. Those are left out with a warning. Any other impossible value is an error.

    Attributes:
        first_at_zero: where the first point at 0, 0 is.
    """

    def __init__(self, source: FilePath) -> None:
        self.first_at_zero = ""
        self._source = source
        self._degrees = array("d")
        self._left_out: dict[str, tuple[str, int]] = {}
        self._ambiguous = AmbiguousColumns()
        self._hemispheres = Hemispheres()
        self._all_packed = True

    def __len__(self) -> int:
        return len(self._degrees) // 2

    def add_entry(self, where: str, values: Mapping[str, Any]) -> int:
        """Add an entry whose values are keyed by `column_name`. Returns how many points it gave."""
        layout, before = layout_of(tuple(values)), len(self)
        points = self._hemispheres.points(layout, values, where, before)
        if not points:
            self.leave_out(where, NO_POSITION)
        for point in points:
            if point is None:
                self.leave_out(where, NO_POINT)
            elif self.add_point(where, point) and layout.unused:
                self._ambiguous.observe(layout, values, point, where)
        return len(self) - before

    def add_point(self, where: str, point: Point) -> bool:
        """Add a point, unless it is in metres."""
        latitude, longitude = point
        if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
            packed = all(map(may_be_packed, point, AXES))
            if min(abs(latitude), abs(longitude)) <= 1000:
                raise _out_of_range(point, packed and max(map(abs, point)) >= 1000, where)
            self._all_packed &= packed
            self.leave_out(where, _MAP_GRID)
            return False
        if len(self._degrees) == 2 * MAX_PLACES:
            raise place_limit().error(where)
        if not (latitude or longitude or self.first_at_zero):
            self.first_at_zero = where
        self._degrees.extend((latitude, longitude - 360 if longitude > 180 else longitude))
        return True

    def describe(self, first: int, values: Mapping[str, Any]) -> None:
        """The points from number `first` on belong to an entry with these further values.

        Only a subclass that keeps more than positions needs them.
        """

    def leave_out(self, where: str, reason: str) -> None:
        first, count = self._left_out.get(reason, (where, 0))
        self._left_out[reason] = first, count + 1

    def finish(self) -> np.ndarray:
        """Latitudes and longitudes, shape (n, 2), after the warnings of what was left out."""
        first, count = self._left_out.get(_MAP_GRID, ("", 0))
        if count > _MAP_GRID_SHARE * len(self):
            packed = f"the position is not in degrees; unless it is in metres, it is {PACKED}"
            raise InputError(f"{first}: {packed if self._all_packed else NOT_DEGREES}")
        if not self._degrees:
            reasons = (f"; left out {n:,} {reason}" for reason, (_, n) in self._left_out.items())
            raise InputError(
                f"{self._source}: no entry has a latitude and a longitude{''.join(reasons)}; "
                "add at least one point"
            )
        self._ambiguous.check()
        self._hemispheres.settle(self._degrees)
        for reason, (first, count) in self._left_out.items():
            warn_left_out(first, count, reason)
        return np.array(self._degrees).reshape(-1, 2)


def _out_of_range(point: Point, packed: bool, where: str) -> InputError:
    latitude, longitude = point
    if packed:
        return InputError(f"{where}: {latitude:.10g}, {longitude:.10g} looks like {PACKED}")
    if abs(latitude) > 90:
        return InputError(
            f"{where}: the latitude {latitude:g} is outside -90 to 90; correct it, and check "
            "that latitude and longitude are not swapped"
        )
    return InputError(f"{where}: the longitude {longitude:g} is outside -180 to 360; correct it")
