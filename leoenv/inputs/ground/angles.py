"""One latitude or longitude, as people write it."""

import math
import re
from typing import NamedTuple

from dujo import InputError
from leoenv.inputs.table import parse_number
from leoenv.inputs.text import quote

LATITUDE, LONGITUDE = AXES = ("latitude", "longitude")
PACKED = (
    "packed DMS, with degrees, minutes and seconds run together; convert it to decimal degrees, "
    "or put spaces between the parts, as in 40 30 00 N"
)
NOT_DEGREES = (
    "the position is not in degrees, and looks like the metres of a map projection; "
    "convert it to latitude and longitude (EPSG:4326)"
)

COMPASS_WORDS = {  # of other languages, without accents
    **dict.fromkeys(("nord", "norte", "nordliche"), "N"),
    **dict.fromkeys(("sud", "sued", "sul", "sur", "sudliche", "suedliche"), "S"),
    **dict.fromkeys(("est", "este", "leste", "ost", "ostliche", "oestliche"), "E"),
    **dict.fromkeys(("oeste", "ouest", "ovest", "westliche"), "W"),
}

_COMPASS = {"n": (LATITUDE, 1), "s": (LATITUDE, -1), "e": (LONGITUDE, 1), "w": (LONGITUDE, -1)}
_POINT = r"(?:north|south|east|west)(?:ern)?|[nsew]"
_HEMISPHERES = re.compile(rf"({_POINT})\.?(?:[ /,-]*({_POINT}))?(?: hemisphere)?", re.IGNORECASE)
PLAIN_DEGREES = re.compile(r"-?[0-9]{1,3}\.[0-9]{1,20}")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_FRACTION = r"(?:[.,][0-9]{1,20})?"
_DEGREE = r"(?:[°º˚∘*\u309c度도]|deg(?:rees?)?\.?|d)"
_MINUTE = r"(?:['\u2032\u2019\u2018\u00b4`分분]|min(?:utes?)?\.?|m)"
_SECOND = r"(?:[\"\u2033\u201d\u201c\u301e\u3003秒초]|['\u2032\u2019\u00b4]{2}|sec(?:onds?)?\.?)"
_GAP = r"[ :_\u2010-\u2013-]"
_ANGLE = re.compile(
    rf"(?:(?P<before>{_POINT}){_GAP}??)? ?(?P<sign>[+\u2013-]?) ?"
    rf"(?P<degrees>[0-9]{{1,9}}{_FRACTION})"
    rf"(?:(?: ?{_DEGREE} ?| ?{_GAP} ?)(?P<minutes>[0-9]{{1,2}}{_FRACTION})"
    rf"(?:(?: ?(?P<mark>{_MINUTE}) ?| ?{_GAP} ?)(?P<seconds>[0-9]{{1,2}}{_FRACTION})"
    rf"(?: ?{_SECOND}|(?<=[0-9])(?P<s> ?s)(?= ?[nsew]))?| ?{_MINUTE})?| ?{_DEGREE})?"
    rf"(?:{_GAP}?,? ?(?P<after>{_POINT})\.?)?",
    re.IGNORECASE,
)


class Angle(NamedTuple):
    """An angle, and how it was written."""

    size_deg: float
    sign: int  # 0 if none is written
    parts: int = 1  # 3 with minutes and seconds
    lettered: bool = False  # a hemisphere gives the sign


def parse_angle(value: object, axis: str, where: str) -> Angle:
    """A number, or degrees with minutes, seconds or a hemisphere: 33°52'10"S, 33-52-10 S."""
    found = None
    if isinstance(value, str) and not PLAIN_DEGREES.fullmatch(value) and len(value) < 200:
        found = _ANGLE.fullmatch(" ".join(value.translate(_FULL_WIDTH).split()).removeprefix("'"))
    if not found:
        number = parse_number(value, f"the {axis}", where)
        return Angle(abs(number), -1 if math.copysign(1, number) < 0 else 0)
    texts = [text for text in found.group("degrees", "minutes", "seconds") if text]
    parts = [float(text.replace(",", ".")) for text in texts]
    letters = [text for text in found.group("before", "after") if text]
    if (found["mark"] or "").lower() == "m" and not found["s"] and found["after"] in ("s", "S"):
        # In 33d45m00s the last letter marks the seconds. A capital might mean south.
        if found["after"] == "S" and axis == LATITUDE and not (found["before"] or found["sign"]):
            raise InputError(
                f"{where}: the S in {quote(value)} may be seconds or south; write 33 45 00 S"
            )
        letters.pop()
    digits = re.split("[.,]", texts[0])[0]
    if len(parts) == 1 and len(digits) > 3 and (letters or digits[0] == "0"):
        problem = f"is {PACKED}" if may_be_packed(parts[0], axis) else f"is wrong: {NOT_DEGREES}"
        raise InputError(f"{where}: the {axis} {quote(value)} {problem}")
    signs = [_COMPASS[text[0].lower()] for text in letters]
    if found["sign"]:
        signs.append((axis, 1 if found["sign"] == "+" else -1))
    size_deg = join_parts(parts)
    if size_deg is None or len(set(signs)) > 1 or any(named != axis for named, _ in signs):
        raise InputError(f"{where}: {quote(value)} is no {axis}; write degrees, such as -33.87")
    return Angle(size_deg, signs[0][1] if signs else 0, len(parts), bool(letters))


def join_parts(parts: list[float]) -> float | None:
    """Degrees from degrees, minutes and seconds; None if they cannot be that."""
    for i in range(1, len(parts)):
        if parts[i] >= 60 or (parts[i] and not all(part.is_integer() for part in parts[:i])):
            return None
    return sum(part / 60**i for i, part in enumerate(parts))


def parse_hemispheres(value: object) -> dict[str, int] | None:
    """The sign that a cell such as S, West or NW gives to each axis that it names."""
    found = _HEMISPHERES.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found:
        return None
    signs = [_COMPASS[text[0].lower()] for text in found.groups() if text]
    return dict(signs) if len(dict(signs)) == len(signs) else None


def may_be_packed(number: float, axis: str) -> bool:
    """Whether a number can be read as DDMM or DDMMSS."""
    most, whole = 90 if axis == LATITUDE else 180, int(abs(number))
    as_minutes = whole // 100 <= most
    as_seconds = whole // 10_000 <= most and whole // 100 % 100 < 60
    return whole % 100 < 60 and (as_minutes or as_seconds)
