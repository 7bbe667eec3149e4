"""What the names of a list's columns say about its positions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from leoenv.inputs.ground.angles import AXES, LATITUDE, LONGITUDE

_SYMBOLS = {"[°º]": " deg ", "%": " percent ", r"(?<=[ (])(?:''|[\"\u2033])\)?$": " sec"}
_SYMBOLS |= {r"(?<=[ (])['\u2032]\)?$": " min"}
_LAT, _LON = "lat|latitude", "lon|lng|long|longitude"
_FILLER = (
    "(?:station|gateway|gw|site|earth|ground|antenna|geo|geodetic|geographic|gps|location|position"
    "|coord(?:inate)?s?|in|of|wgs84|nad83|decimal|dec|dd|ddd|signed|arc){0,3}"
)
_PARTS = {
    "degrees": "deg|degs|degrees?",
    "minutes": "min|mins|minutes?",
    "seconds": "sec|secs|seconds?",
    "hemisphere": "hem|hemi|hemis|hemisphere|dir|direction|ref|cardinal|compass|indicator"
    "|ns|sn|nors|northsouth|ew|we|eorw|eastwest",
    "sign": "sign",
    "unit": "units?",
    "dms": "dms|ddm|dm|d{2,3}mm(?:ss|m{1,3})?s{0,3}|degmin(?:sec)?|degreesminutes(?:seconds)?",
}
# After the axis only: dlat and mlat are other things.
_LETTERS = {"d": "degrees", "m": "minutes", "mm": "minutes", "ss": "seconds", "h": "hemisphere"}
_PART = "|".join(_PARTS.values())
_NAME = re.compile(
    f"{_FILLER}(?P<before>{_PART})?{_FILLER}(?:(?P<latitude>{_LAT})|{_LON})"
    f"{_FILLER}(?P<after>{_PART}|{'|'.join(_LETTERS)})?{_FILLER}"
    "(?P<compass>[nsew]|north|south|east|west)?"
)
_GRID = {LATITUDE: "y", LONGITUDE: "x"}
_AXIS_WORDS = {LATITUDE: re.compile(rf"\b({_LAT})\b"), LONGITUDE: re.compile(rf"\b({_LON})\b")}
_BARE_HEMISPHERES = {
    LATITUDE: re.compile("(hemisphere|dir|direction)?(ns|nors|northsouth)(hemisphere|indicator)?"),
    LONGITUDE: re.compile("(hemisphere|dir|direction)?(ew|eorw|eastwest)(hemisphere|indicator)?"),
}
_CELL = re.compile(
    "(the|st|as|site|station|gateway|gps|geo|wkt){0,2}"
    "(wkt|ewkt|wkb|geom|geometry|geog|geography|shape|point|location|position|coords?|coordinates?"
    "|georeference|astext)(wkt|geom|text|wgs84|4326)?"
)
_PAIR = re.compile(
    f"{_FILLER}(?:(?P<north>{_LAT})(?:and)?(?:{_LON})|(?:{_LON})(?:and)?(?:{_LAT})){_FILLER}"
)
_NEAR_AXIS = re.compile(rf"\b({_LAT}|{_LON})(\b|[0-9]|.*(min|se[ck]))|latitude|longitude")
_NO_PART = re.compile("max|err|acc|uncert|prec|res|delta|sigma|std|index|idx")
_MAX_NAME = 60


class Degrees(NamedTuple):
    """A column that holds an angle, or its whole degrees."""

    key: str
    sign: int = 1  # -1 under a name such as "Longitude (W)"
    sexagesimal: bool = False  # its name promises minutes, so a bare number is packed


@dataclass
class Axis:
    """The columns of the latitude or of the longitude. Minutes belong to the first `degrees`."""

    name: str
    degrees: list[Degrees] = field(default_factory=list)
    minutes: list[str] = field(default_factory=list)
    seconds: list[str] = field(default_factory=list)
    hemisphere: list[str] = field(default_factory=list)
    sign: list[str] = field(default_factory=list)
    checks: list[Degrees] = field(default_factory=list)  # must agree, where they can be read


@dataclass
class Layout:
    """The part that each column plays.

    Attributes:
        axes: the latitude's columns and the longitude's.
        hemispheres: columns whose letters say which axis they are about.
        units: columns that name the unit of the angles.
        cells: columns of whole positions, each with the order of the axes if its name gives it.
        unused: all the others.
        maybe_minutes: those of the others whose name or place suggests minutes or seconds.
    """

    axes: tuple[Axis, Axis]
    hemispheres: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    cells: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    maybe_minutes: list[str] = field(default_factory=list)

    @cached_property
    def plain_keys(self) -> tuple[str, ...]:
        """The latitude's and the longitude's key, if no other column bears on the position."""
        alone = all(
            len(axis.degrees) == 1 and axis == Axis(axis.name, [Degrees(axis.degrees[0].key)])
            for axis in self.axes
        )
        if alone and not (self.hemispheres or self.units or self.cells):
            return tuple(axis.degrees[0].key for axis in self.axes)
        return ()

    @property
    def has_axes(self) -> bool:
        return bool(self.axes[0].degrees and self.axes[1].degrees)


class _Role(NamedTuple):
    axis: str
    part: str
    compass: str = ""


@lru_cache(maxsize=4096)
def column_name(text: str) -> str:
    """A name as lower-case words: "LatDeg", "LAT_DEG" and "Lat (°)" all give "lat deg"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.strip()[: 10 * _MAX_NAME])
    for symbol, word in _SYMBOLS.items():
        text = re.sub(symbol, word, text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def joined(key: str) -> str:
    """A column's name without its spaces, or the number that tells it from a twin."""
    return key.partition("#")[0].replace(" ", "")


def bare_part(key: str) -> str | None:
    """The part that a name such as "Min" or "Direction" stands for, though it names no axis."""
    return _part(joined(key).rstrip("0123456789").removeprefix("arc"))


def names_an_axis(key: str) -> bool:
    return _role(key) is not None


def has_axes(keys: Sequence[str]) -> bool:
    """Whether these names have a latitude and a longitude among them."""
    return len(keys) > 1 and layout_of(tuple(keys)).has_axes


def has_cells(keys: Sequence[str]) -> bool:
    """Whether one of these names is that of a column of whole positions."""
    return bool(layout_of(tuple(keys)).cells)


@lru_cache(maxsize=256)
def layout_of(keys: tuple[str, ...]) -> Layout:
    """The layout of columns with these names, in this order, as `column_name` gives them."""
    roles = _roles(keys)
    layout = Layout((_axis(LATITUDE, roles, keys), _axis(LONGITUDE, roles, keys)))
    used = {column.key for axis in layout.axes for column in axis.degrees + axis.checks}
    for previous, key in zip(("", *keys), keys, strict=False):
        name = joined(key)
        if name in ("unit", "units") or (key in roles and roles[key].part == "unit"):
            layout.units.append(key)
        elif key in roles or key in used:
            continue
        elif re.fullmatch("(hem|hemi|hemispheres?|quadrant)[0-9]?", name):
            layout.hemispheres.append(key)
        elif len(name) < _MAX_NAME and (pair := _PAIR.fullmatch(name)):
            layout.cells[key] = AXES if pair["north"] else AXES[::-1]
        elif _CELL.fullmatch(name):
            layout.cells[key] = ()
        else:
            layout.unused.append(key)
            if (
                bare_part(key) in ("minutes", "seconds")
                or (previous in used and re.fullmatch("(unnamed[0-9]*|[ms])?", name))
                or (_NEAR_AXIS.search(key) and not _NO_PART.search(key))
            ):
                layout.maybe_minutes.append(key)
    return layout


def _part(word: str) -> str | None:
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, word)), None)


@lru_cache(maxsize=4096)
def _role(key: str) -> _Role | None:
    name = joined(key)
    for axis, pattern in _BARE_HEMISPHERES.items():
        if pattern.fullmatch(name):
            return _Role(axis, "hemisphere")
    if len(name) > _MAX_NAME or not (found := _NAME.fullmatch(name)):
        return None
    if found["before"] and found["after"]:
        return None
    word = found["before"] or found["after"] or ""
    part, compass = _LETTERS.get(word) or _part(word) or "whole", (found["compass"] or "")[:1]
    axis = LATITUDE if found["latitude"] else LONGITUDE
    if key.partition("#")[0].endswith(" s") and word in ("degs", "degrees"):
        compass = "s"  # "Lat (deg S)"
    elif found["compass"] == "s" and part == "whole":
        part = "s" if key.partition("#")[0].endswith(" s") else "plural"
    elif compass and compass not in ("ns" if axis == LATITUDE else "ew"):
        return None
    return _Role(axis, part, compass)


def _roles(keys: tuple[str, ...]) -> dict[str, _Role]:
    """The roles that names give, then those that follow from the other columns."""
    roles = {key: role for key in keys if (role := _role(key))}
    names = {joined(key) for key in keys}
    for key in list(roles):
        if "min" in joined(key) and joined(key).replace("min", "max") in names:
            del roles[key]  # the edge of a box
    # "Lat, Min, Sec, Lon, Min, Sec": a bare part belongs to the axis before it, if both have one.
    bare, axis = {}, None
    for key in keys:
        if key in roles:
            axis = roles[key].axis
        elif axis and (part := bare_part(key)):
            bare[key] = _Role(axis, part)
        else:
            axis = None
    found = set(bare.values())
    roles |= {k: r for k, r in bare.items() if all(_Role(a, r.part) in found for a in AXES)}
    with_minutes = {role.axis for role in roles.values() if role.part == "minutes"}
    plural = {role.axis for role in roles.values() if role.part == "plural"}
    for key, role in list(roles.items()):
        if role.part not in ("s", "plural"):
            continue
        if role.axis in with_minutes:
            roles[key] = _Role(role.axis, "seconds")
        elif role.part == "s" and role.axis == LATITUDE:
            roles[key] = _Role(LATITUDE, "whole", "s")
        elif role.part == "plural" and len(plural) == 2:
            roles[key] = _Role(role.axis, "whole")
        else:
            del roles[key]
    return {key: roles[key] for key in keys if key in roles}


def _axis(name: str, roles: dict[str, _Role], keys: tuple[str, ...]) -> Axis:
    axis, rank = Axis(name), {}
    for key, role in roles.items():
        if role.axis != name or role.part == "unit":
            continue
        if role.part in ("whole", "degrees", "dms"):
            column = Degrees(key, -1 if role.compass in ("s", "w") else 1, role.part == "dms")
            (axis.checks if column.sexagesimal else axis.degrees).append(column)
            rank[column] = ("dec" in key, role.part != "degrees", "dd" not in key)
        else:
            getattr(axis, role.part).append(key)
    if axis.minutes:
        axis.degrees.sort(key=rank.__getitem__)
    if not axis.degrees:
        axis.degrees, axis.checks = axis.checks, []
    if not axis.degrees and len(axis.hemisphere) == 1:
        [key] = axis.hemisphere
        if re.search("(lat|lon).*(n s|e w)$", key):  # "Latitude (N/S)", and no other latitude
            axis.degrees, axis.hemisphere = [Degrees(key)], []
    if not axis.degrees:
        # x and y count only where nothing plainer is there, and must agree with what might be.
        grid = re.compile(f"(point|coord)?{_GRID[name]}(coord|coordinate)?")
        axis.degrees = [Degrees(key) for key in keys if grid.fullmatch(joined(key))]
        others = (key for key in keys if key not in roles and _AXIS_WORDS[name].search(key))
        axis.checks = [Degrees(key) for key in others] if axis.degrees else []
    return axis
