"""Columns that no name ties to the position, but whose cells suggest that they are part of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dujo import InputError
from leoenv.inputs.ground.angles import AXES, parse_hemispheres
from leoenv.inputs.ground.cells import Point
from leoenv.inputs.ground.columns import Layout
from leoenv.inputs.table import NUMBER, is_unknown
from leoenv.inputs.text import quote

# S is also a band and a size, and West a region.
_OTHER_MEANINGS = re.compile(
    r"\b(name|id|label|site|station|gateway|city|bands?|size|class|type|status|grade|region|zone"
    r"|area|district|sector|state|province|division|coast|facing|heading)$"
    r"|\b(azimuth|pointing|wind)\b"
)
_FOREIGN = {
    **dict.fromkeys(("nord", "norte"), "N"),
    **dict.fromkeys(("sud", "süd", "sued", "sul", "sur"), "S"),
    **dict.fromkeys(("est", "este", "leste", "ost"), "E"),
    **dict.fromkeys(("o", "oeste", "ouest", "ovest"), "W"),  # or east, in German
}
_FLAG = re.compile(r"(?:is )?(south|west)(?:ern)?(?: hemisphere| flag)?")
_FLAG_VALUES = {
    **dict.fromkeys(("1", "true", "yes", "y", "x"), True),
    **dict.fromkeys(("0", "false", "no", "n"), False),
}
_PATIENCE = 20
_MAX_COLUMNS = 10_000


@dataclass
class _Letters:
    """What a column has held so far."""

    hemispheres: int = 0
    others: int = 0
    southern_or_western: dict[str, str] = field(default_factory=dict)  # by axis: the first case


class Doubts:
    """Watches the unused columns of a list, and asks about one that would move its positions."""

    def __init__(self) -> None:
        self._letters: dict[str, _Letters] = {}
        self._cleared: set[str] = set()
        self._signed: set[str] = set()  # axes with a negative value or a hemisphere of their own
        self._whole_degrees = [True, True]
        self._minutes = ""

    def see(self, layout: Layout, values: Mapping[str, Any], point: Point, where: str) -> None:
        if len(self._signed) < len(AXES):
            for axis, degrees in zip(layout.axes, point, strict=True):
                if degrees < 0 or axis.hemisphere:
                    self._signed.add(axis.name)
            for key in layout.unused:
                if key not in self._cleared and len(self._letters) < _MAX_COLUMNS:
                    self._see_letters(key, values[key], where)
        if any(self._whole_degrees):
            for i, degrees in enumerate(point):
                self._whole_degrees[i] &= degrees.is_integer()
            for key in () if self._minutes else layout.maybe_minutes:
                text = str(values[key]).strip().replace(",", ".")
                if NUMBER.fullmatch(text) and float(text):
                    self._minutes = f"{where}: {_column(key)} holds {quote(values[key])}"
                    break

    def ask(self) -> None:
        """Raise if a column is in doubt, now that the whole list has been seen."""
        if any(self._whole_degrees) and self._minutes:
            raise InputError(
                f"{self._minutes}, beside whole degrees; if it holds minutes or "
                "seconds, name it lat_min, lat_sec, lon_min or lon_sec, and if not, remove it"
            )
        for letters in self._letters.values():
            for axis, case in letters.southern_or_western.items():
                if axis not in self._signed and letters.hemispheres > 2 * letters.others:
                    raise InputError(
                        f"{case}, and no {axis} is negative; if that is the hemisphere, name the "
                        f"column {axis}_hemisphere, and if not, remove it"
                    )

    def _see_letters(self, key: str, value: object, where: str) -> None:
        letters = self._letters.setdefault(key, _Letters())
        if _OTHER_MEANINGS.search(key) and not re.search(r"\b(lat|lon|hem)", key):
            self._cleared.add(key)
        elif signs := _hemispheres(key, value):
            letters.hemispheres += 1
            for axis in (axis for axis, sign in signs.items() if sign < 0):
                case = f"{where}: {_column(key)} holds {quote(value)}"
                letters.southern_or_western.setdefault(axis, case)
        elif not is_unknown(value):
            letters.others += 1
            if letters.others > letters.hemispheres + _PATIENCE:
                self._cleared.add(key)


def _hemispheres(key: str, value: object) -> dict[str, int] | None:
    """The signs that a cell may stand for: by its word, or by a yes under "is_south"."""
    word = str(value).strip().lower()
    if (flag := _FLAG.fullmatch(key)) and word in _FLAG_VALUES:
        return parse_hemispheres(flag[1] if _FLAG_VALUES[word] else "N")
    return parse_hemispheres(_FOREIGN.get(word, word))


def _column(key: str) -> str:
    name, _, number = key.partition("#")
    return f"the column {quote(name)}" if name else f"column {number}, which has no name,"
