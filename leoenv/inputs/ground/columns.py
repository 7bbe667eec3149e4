"""What the names of a list's columns say about its positions.

Names may be English, Spanish, French, Portuguese, Italian or German. Patterns have no accents.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from leoenv.inputs.ground.angles import AXES, COMPASS_WORDS, LATITUDE, LONGITUDE
from leoenv.inputs.text import unaccented

_SYMBOLS = {"[°º]": " deg ", "%": " percent ", r"(?<=[ (])(?:''|[\"\u2033])\)?$": " sec"}
_SYMBOLS |= {r"(?<=[ (])['\u2032]\)?$": " min"}
_LAT = "lat|latitude|latitudine|latitud|breitengrad|breite"
_LON = "lon|lng|long|longitude|longitudine|longitud|lae?ngengrad|lae?nge"
_ALSO_A_SIZE = re.compile(r"\b(longitud|lae?nge|breite)\b")  # length and width
_FILLER = (
    "(?:station|gateway|gw|site|earth|ground|antenna|geo|geodetic|geographic|gps|location|position"
    "|coord(?:inate)?s?|in|of|wgs84|nad83|decimal|dec|dd|ddd|signed|arc"
    "|estacion|estacao|standort|geogr|geografic[ao]|geographique"
    "|geogra(?:f|ph)ische|coordenadas?|coordonnees?|koordinaten?|decimale?s?|decima(?:is|ux)"
    "|dezimal){0,3}"
)
_PARTS = {
    "degrees": "deg|degs|degrees?|grados?|graus?|degres?|grad",
    "minutes": "min|mins|minutes?|minutos?|minuten",
    "seconds": "sec|secs|seconds?|seg|segundos?|secondes?|sek|sekunden?",
    "hemisphere": "hem|hemi|hemis|hemisphere|dir|direction|ref|cardinal|compass|indicator"
    "|ns|sn|nors|northsouth|ew|we|eorw|eastwest"
    "|hemisferio|hemisphae?re|halbkugel|direccion|direcao|richtung",
    "sign": "sign",
    "unit": "units?|unidade?|unite|einheit",
    "dms": "dms|gms|ddm|dm|d{2,3}mm(?:ss|m{1,3})?s{0,3}|degmin(?:sec)?|degreesminutes(?:seconds)?",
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
_AXIS_WORDS = {LATITUDE: r"\blat(itude)?\b", LONGITUDE: r"\b(lon|lng|long|longitude)\b"}
_BARE_HEMISPHERES = {
    LATITUDE: re.compile("(hemisphere|dir|direction)?(ns|nors|northsouth)(hemisphere|indicator)?"),
    LONGITUDE: re.compile("(hemisphere|dir|direction)?(ew|eorw|eastwest)(hemisphere|indicator)?"),
}
_CELL = re.compile(
    "(the|st|as|site|station|gateway|gps|geo|wkt){0,2}"
    "(wkt|ewkt|wkb|geom|geometry|geog|geography|shape|point|location|position|coords?|coordinates?"
    "|georeference|astext|coordenadas?|coordonnees|koordinaten|posicion|posicao|ubicacion"
    "|geometrie|geometria)(wkt|geom|text|wgs84|4326)?"
)
_AND = "(?:and|y|et?|und)?"
_PAIR = re.compile(
    f"{_FILLER}(?:(?P<north>{_LAT}){_AND}(?:{_LON})|(?:{_LON}){_AND}(?:{_LAT})){_FILLER}"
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

    @cached_property
    def angle_keys(self) -> list[str]:
        """The columns whose cells may hold a hemisphere."""
        keys = self.hemispheres + ([] if self.has_axes else list(self.cells))
        for axis in self.axes:
            keys += [column.key for column in axis.degrees + axis.checks] + axis.hemisphere
        return keys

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
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFC", text.strip()[: 10 * _MAX_NAME]))
    for symbol, word in _SYMBOLS.items():
        text = re.sub(symbol, word, text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


@lru_cache(maxsize=4096)
def joined(key: str) -> str:
    """A column's name without its spaces and accents, or the number that marks a repeat."""
    return normalize("NFC", unaccented(key.partition("#")[0].replace(" ", "")))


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
        if _part(name) == "unit" or (key in roles and roles[key].part == "unit"):
            layout.units.append(key)
        elif key in roles or key in used:
            continue
        elif re.fullmatch("(hemi?|hemi(sph|sf)[a-z]{3,4}|halbkugel|quadrant)[0-9]?", name):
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
    key = _in_english(key)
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
    if not compass and key.endswith((" s", " w")) and part in ("whole", "degrees"):
        compass = key[-1]  # it ran into the word before: "deg s" is also degs, and "long w" lon gw
    if found["compass"] == "s" and part == "whole":
        part = "s" if key.endswith(" s") else "plural"
    elif compass and compass not in ("ns" if axis == LATITUDE else "ew"):
        return None
    return _Role(axis, part, compass)


def _in_english(key: str) -> str:
    """The name with no prepositions, and its hemisphere last: "westliche Länge" is "lange w"."""
    name = re.sub(r"\b([elw] o|o [elw])\b", "e w", unaccented(key.partition("#")[0]))
    name = re.sub(r" (de|del|du|da|do|der|la|en|em)\b", "", name)
    name = re.sub(r"^(\w+liche) (.+)", r"\2 \1", name)
    rest, _, last = name.rpartition(" ")
    if last == "o" and (size := _ALSO_A_SIZE.search(rest)):  # the word gives the language
        name = f"{rest} {'w' if size[0] == 'longitud' else 'e'}"
    elif rest and last in COMPASS_WORDS:
        name = f"{rest} {COMPASS_WORDS[last].lower()}"
    return re.sub(r"\b(lat|long)itud\b", r"\1", name)  # or "longitud e w" runs into "longitude w"


def _roles(keys: tuple[str, ...]) -> dict[str, _Role]:
    """The roles that names give, then those that follow from the other columns."""
    roles = {key: role for key in keys if (role := _role(key))}
    names = {joined(key) for key in keys}
    sizes = [key for key in roles if _ALSO_A_SIZE.search(unaccented(key))]
    angles = {r.axis for k, r in roles.items() if k not in sizes and r.part in ("whole", "degrees")}
    for key in list(roles):
        if key in sizes and roles[key].axis in angles:
            del roles[key]  # a length beside a longitude
        elif "min" in joined(key) and joined(key).replace("min", "max") in names:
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
        # "Latitude (N/S)", and no other latitude
        if re.search("(lat|lon|breite|nge).*(n s|e w)$", _in_english(key)):
            axis.degrees, axis.hemisphere = [Degrees(key)], []
    # x and y count only where nothing plainer is there, and must agree with what might be.
    pattern = f"(point|coord)?{_GRID[name]}(coord|coordinate)?"
    grid = [Degrees(key) for key in keys if re.fullmatch(pattern, joined(key))]
    if not axis.degrees:
        others = (key for key in keys if key not in roles and re.search(_AXIS_WORDS[name], key))
        axis.degrees, axis.checks = grid, [Degrees(key) for key in others] if grid else []
    elif _ALSO_A_SIZE.search(unaccented(axis.degrees[0].key)):
        axis.checks += grid
    return axis
