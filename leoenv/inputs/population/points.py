"""Population from a table of points."""

import logging
import re
from array import array
from collections.abc import Iterable, Mapping

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.columns import Layout, joined, layout_of
from leoenv.inputs.ground.places import Places
from leoenv.inputs.population.people import Population
from leoenv.inputs.table import NUMBER, Row, is_unknown, parse_number
from leoenv.inputs.text import quote

_TRANSLATED = "poblacion|populacao|habitantes|habitants|einwohner(?:zahl)?|bevoe?lkerung"
_WORDS = f"population|people|pop|inhabitants|persons|residents|{_TRANSLATED}"
_YEAR = "(19|20|21)[0-9]{2}"
PEOPLE = re.compile(
    f"(total|tot|numberof|num|estimated|resident)?({_WORDS})(count|total|est|estimate)?({_YEAR})?"
    f"|{_YEAR}({_WORDS})"
)
# z is what GDAL and WorldPop call the value of an x, y, z table.
_VALUE = re.compile("count|value|z")
_SCALED = re.compile(
    rf"({_WORDS}|count|value).*(thousand|mil[il]|mil(es)?$|tausend|tsd|000|percent|densi[td]"
    "|dichte|perkm|km2)|pop(ulation)?[km]$"
)
_NO_COUNT = re.compile(
    r"|unnamed.*|(.* )?(id|fid|gid|objectid|geonameid|index|code|zip|fips|iso|rank|no|name|year"
    r"|date|row|col|column|cell|x|y|area|elevation|elev|altitude|alt|height)( .*)?"
)
_FACTOR = re.compile("(population|pop|value)?(units?|scale|multiplier|factor|unitmult|magnitude)")
_OTHER_UNIT = re.compile(r"thousand|million|000|percent|%|/|\bper\b|^[km]$", re.IGNORECASE)
_EDITION = re.compile("(census|reference)?(year|yr|date|time|period)|variant|scenario")
_GROUP = re.compile("sex|gender|age|agegroup")
_EVERYONE = re.compile(r"(total|both|all)\b.*|t", re.IGNORECASE)
GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<mark>[ ,.'\u2019])[0-9]{3}((?P=mark)[0-9]{3})*([.,][0-9]+)?"
)

logger = logging.getLogger(__name__)


def read_points(rows: Iterable[Row], source: FilePath) -> Population:
    """The people at each row's position. A row whose count is unknown is left out."""
    places, counts = Places(source), None
    for where, values in rows:
        counts = counts or _Counts(values, source)
        if is_unknown(values[counts.key]):
            places.leave_out(where, "whose population is empty or unknown")
        elif (points := places.add_entry(where, values)) > 1:
            raise InputError(f"{where}: {points} points share one count; give each a row")
        elif points:
            counts.add(values, where)
    positions = places.finish()
    assert counts  # there is a position, so there was a row
    return Population(positions[:, 0], positions[:, 1], counts.finish(positions))


class _Counts:
    """The column that counts people, and the other columns that could change what it means."""

    def __init__(self, keys: Iterable[str], source: FilePath) -> None:
        layout = layout_of(tuple(keys))
        self.key = _people_column(layout, source)
        self._source = source
        others = [key for key in layout.unused + layout.units if key != self.key]
        self._factors = [key for key in others if _FACTOR.fullmatch(joined(key))]
        self._other_counts = []
        if not PEOPLE.fullmatch(joined(self.key)):
            self._other_counts = [k for k in others if not _NO_COUNT.fullmatch(k.partition("#")[0])]
        self._labels: dict[str, tuple[dict[str, int], array[int]]] = {
            key: ({}, array("q"))
            for key in others
            if _EDITION.fullmatch(joined(key)) or _GROUP.fullmatch(joined(key))
        }
        angles = [[c.key for c in a.degrees] + a.minutes + a.seconds for a in layout.axes]
        self._angles = angles[0] + angles[1]
        self._cells = [] if layout.has_axes else list(layout.cells)
        self._marks: set[str] = set()
        self._people = array("d")
        self._undecided: dict[str, array[int]] = {".": array("q"), ",": array("q")}
        self._first_undecided = ""
        self._ambiguous_z = self.key == "z" and "y" not in self._angles

    def add(self, values: Mapping[str, str], where: str) -> None:
        self._check_others(values, where)
        for key, (labels, codes) in self._labels.items():
            codes.append(labels.setdefault(values[key], len(labels)))
        written = "".join([values[key] for key in self._angles])
        self._marks.update(mark for mark in ".," if mark in written)
        if any("." in values[key] for key in self._cells):
            self._marks.add(".")
        text = values[self.key]
        if grouped := GROUPED.fullmatch(text):
            mark = grouped["mark"]
            if mark in ".," and len(re.findall("[^0-9]", text)) == 1:
                self._undecided[mark].append(len(self._people))
                self._first_undecided = (
                    self._first_undecided or f"{where}: the population {quote(text)}"
                )
            text = text.replace(mark, "")
        count = parse_number(text, "the population", where)
        if not 0 <= count <= 1e11:
            raise InputError(f"{where}: {count:g} is no count of people; correct or remove the row")
        self._people.append(count)

    def finish(self, positions: np.ndarray) -> np.ndarray:
        """The counts. The positions' decimal mark tells whether 1,234 is a thousand or one."""
        people = np.array(self._people)
        if self._first_undecided:
            if len(self._marks) != 1:
                raise InputError(
                    f"{self._first_undecided} may be in thousands or have decimals; "
                    "write it without grouping, or with another number of decimals"
                )
            people[np.array(self._undecided[self._marks.pop()])] /= 1000
        for key, (labels, codes) in self._labels.items():
            overlap = _EDITION.fullmatch(joined(key)) or any(map(_EVERYONE.fullmatch, labels))
            if overlap and len(labels) > 1 and _repeats(positions, np.array(codes)):
                raise InputError(
                    f"{self._source}: a place has rows for more than one {quote(key)}, whose "
                    "people would be counted twice; keep the rows of one"
                )
        if self._ambiguous_z:
            logger.warning(
                "%s: the column z was taken to count people; if it does, name it population",
                self._source,
            )
        return people

    def _check_others(self, values: Mapping[str, str], where: str) -> None:
        for key in self._factors:
            text = values[key]
            is_factor = NUMBER.fullmatch(text) and float(text.replace(",", ".")) != 1
            if is_factor or (_OTHER_UNIT.search(text) and not is_unknown(text)):
                raise InputError(
                    f"{where}: {quote(key)} is {quote(text)}, which may scale the count; "
                    "give numbers of people, and remove that column"
                )
        for key in self._other_counts:
            if NUMBER.fullmatch(values[key]) or GROUPED.fullmatch(values[key]):
                raise InputError(
                    f"{where}: either {quote(self.key)} or {quote(key)} may count the people; "
                    "name the column that does population"
                )


def _people_column(layout: Layout, source: FilePath) -> str:
    for spelling in (PEOPLE, _VALUE):
        keys = [key for key in layout.unused if spelling.fullmatch(joined(key))]
        for weaker in ("poblacion", _TRANSLATED):  # the first is also a town
            keys = [key for key in keys if not re.search(weaker, joined(key))] or keys
        if len(keys) > 1:
            raise InputError(f"{source}: {' and '.join(keys)} each count people; keep one column")
        if keys:
            return keys[0]
        for key in layout.unused:
            if _SCALED.search(joined(key)[:100]):
                raise InputError(
                    f"{source}: {quote(key)} is not a plain count; "
                    "give numbers of people in a column named population"
                )
    raise InputError(f"{source}: no column counts people; name that column population")


def _repeats(positions: np.ndarray, codes: np.ndarray) -> bool:
    """Whether one position comes with two different codes."""
    order = np.lexsort(positions.T)
    same_place = (np.diff(positions[order], axis=0) == 0).all(axis=1)
    return bool((same_place & (np.diff(codes[order]) != 0)).any())
