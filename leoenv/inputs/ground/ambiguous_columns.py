"""Columns that no name ties to the position, but whose cells suggest that they are part of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dujo import InputError
from leoenv.inputs.ground.angles import AXES, COMPASS_WORDS, parse_hemispheres
from leoenv.inputs.ground.cells import Point
from leoenv.inputs.ground.columns import Layout
from leoenv.inputs.table import NUMBER, is_unknown
from leoenv.inputs.text import quote, unaccented

# S is also a band and a size, and West a region.
_OTHER_MEANINGS = re.compile(
    r"\b(name|id|label|site|station|gateway|city|bands?|size|class|type|status|grade|region|zone"
    r"|area|district|sector|state|province|division|coast|facing|heading"
    r"|nombre|nome|nom|estacion|estacao|standort|ciudad|cidade|ville|stadt|ort|banda|bande|tipo"
    r"|typ|estado|zona|regiao|provincia|gebiet|costa|cote)$"
    r"|\b(azimuth|pointing|wind)\b"
)
_FLAG = re.compile(r"(?:is )?(south|west)(?:ern)?(?: hemisphere| flag)?")
_FLAG_VALUES = {
    **dict.fromkeys(("1", "true", "yes", "y", "x"), True),
    **dict.fromkeys(("0", "false", "no", "n"), False),
}
_MAX_OTHER_VALUES = 20
_MAX_COLUMNS = 10_000


@dataclass
class _Counts:
    """What a column has held so far."""

    hemispheres: int = 0
    others: int = 0
    southern_or_western: dict[str, str] = field(default_factory=dict)  # by axis: the first case


class AmbiguousColumns:
    """Watches the unused columns of a list, and asks about one that would move its positions."""

    def __init__(self) -> None:
        self._counts: dict[str, _Counts] = {}
        self._ruled_out: set[str] = set()
        self._signed: set[str] = set()  # axes with a negative value or a hemisphere of their own
        self._whole_degrees = [True, True]
        self._minutes = ""

    def observe(self, layout: Layout, values: Mapping[str, Any], point: Point, where: str) -> None:
        if len(self._signed) < len(AXES):
            for axis, degrees in zip(layout.axes, point, strict=True):
                if degrees < 0 or axis.hemisphere:
                    self._signed.add(axis.name)
            for key in layout.unused:
                if key not in self._ruled_out and len(self._counts) < _MAX_COLUMNS:
                    self._observe_letters(key, values[key], where)
        if any(self._whole_degrees):
            for i, degrees in enumerate(point):
                self._whole_degrees[i] &= degrees.is_integer()
            for key in () if self._minutes else layout.maybe_minutes:
                text = str(values[key]).strip().replace(",", ".")
                if NUMBER.fullmatch(text) and float(text):
                    self._minutes = f"{where}: {_column(key)} holds {quote(values[key])}"
                    break

    def check(self) -> None:
        """Raise if a column is ambiguous, now that the whole list has been seen."""
        if any(self._whole_degrees) and self._minutes:
            raise InputError(
                f"{self._minutes}, beside whole degrees; if it holds minutes or "
                "seconds, name it lat_min, lat_sec, lon_min or lon_sec, and if not, remove it"
            )
        for counts in self._counts.values():
            for axis, case in counts.southern_or_western.items():
                if axis not in self._signed and counts.hemispheres > 2 * counts.others:
                    raise InputError(
                        f"{case}, and no {axis} is negative; if that is the hemisphere, name the "
                        f"column {axis}_hemisphere, and if not, remove it"
                    )

    def _observe_letters(self, key: str, value: object, where: str) -> None:
        counts = self._counts.setdefault(key, _Counts())
        if _OTHER_MEANINGS.search(unaccented(key)) and not re.search(r"\b(lat|lon|hem)", key):
            self._ruled_out.add(key)
        elif signs := _hemispheres(key, value):
            counts.hemispheres += 1
            for axis in (axis for axis, sign in signs.items() if sign < 0):
                case = f"{where}: {_column(key)} holds {quote(value)}"
                counts.southern_or_western.setdefault(axis, case)
        elif not is_unknown(value):
            counts.others += 1
            if counts.others > counts.hemispheres + _MAX_OTHER_VALUES:
                self._ruled_out.add(key)


def _hemispheres(key: str, value: object) -> dict[str, int] | None:
    """The signs that a cell may stand for: by its word, or by a yes under "is_south"."""
    word = unaccented(str(value).strip().lower())
    if (flag := _FLAG.fullmatch(key)) and word in _FLAG_VALUES:
        return parse_hemispheres(flag[1] if _FLAG_VALUES[word] else "N")
    return parse_hemispheres("W" if word == "o" else COMPASS_WORDS.get(word, word))


def _column(key: str) -> str:
    name, _, number = key.partition("#")
    return f"the column {quote(name)}" if name else f"column {number}, which has no name,"
