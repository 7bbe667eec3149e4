"""Two-line element sets, with or without name lines, and with Alpha-5 catalogue numbers."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.elements.checksums import REMEDY, Checksums
from leoenv.inputs.elements.sets import ElementSet, set_limit
from leoenv.inputs.text import filled_lines, quote

ELEMENT_LINE = re.compile(
    r"^[ \t]*(1\s+[A-Z]?\d{1,5}[A-Z]?\s.*\d\.\d{4}|2\s+[A-Z]?\d{1,5}\s+\d+[.,]\d{4})",
    re.IGNORECASE | re.MULTILINE | re.ASCII,
)

_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # worth 10 to 33; I and O look like digits
_ALPHA5 = re.compile(f"([{_ALPHA5_LETTERS}])([0-9]{{4}})")
_DECIMAL = re.compile(r" *[0-9]*\.[0-9]+ *")
_EXPONENTIAL = re.compile(r"([ +-])([ 0-9]{5})([ +0-])([0-9])")
_SHELL_SIZE = re.compile(r"[0-9]+\s+[0-9]+")  # Hypatia begins a shell with its planes and slots
_OTHER_THEORIES = {"4": "SGP4-XP", "6": "special-perturbations"}


def parse_tle(text: str, source: FilePath) -> Iterator[tuple[str, ElementSet]]:
    """Each element set with its place in the file. Lines above the first name are a title."""
    set_limit().check(r"\n[ \t]*+2 .{60}", text, source)
    checksums = Checksums()
    lines = (
        (f"{source}, line {number}", line.strip())
        for number, line in filled_lines(text)
        if not line.lstrip().startswith("#")
    )
    name, name_where, started = "", "", False
    for where, line in lines:
        if not ELEMENT_LINE.match(line):
            if name and started and not _SHELL_SIZE.fullmatch(name):
                raise _lone_name(name_where, name)
            name, name_where = line, where
            continue
        if line[0] == "2":
            raise InputError(f"{where}: line 2 of an element set has no line 1 above; {REMEDY}")
        checksums.observe(line, where)
        second_where, second = next(lines, (where, ""))
        if not second.startswith("2"):
            raise InputError(
                f"{where}: line 2 of this element set is missing, as in a cut-off file; {REMEDY}"
            )
        checksums.observe(second, second_where)
        yield where, _element_set(name, line, where, second, second_where)
        name, started = "", True
    if name and started:
        raise _lone_name(name_where, name)
    checksums.finish()


def parse_lines(name: str, lines: list[str], where: str, checksums: Checksums) -> ElementSet:
    """The element set of two lines that a JSON object or a table's row holds."""
    lines = [line.replace("\u00a0", " ").strip() for line in lines]
    if [line[:2] for line in lines] != ["1 ", "2 "]:
        raise InputError(f"{where}: {quote(lines)} are not lines 1 and 2 of a TLE; {REMEDY}")
    for line in lines:
        checksums.observe(line, where)
    return _element_set(name, lines[0], where, lines[1], where)


def check_theory(ephemeris_type: str, where: str) -> None:
    """Refuse elements that look like SGP4's, but were fitted to another model."""
    if theory := _OTHER_THEORIES.get(ephemeris_type):
        raise InputError(f"{where}: these are {theory} elements; use ordinary SGP4 ones")


def parse_catalogue_number(text: str, where: str) -> int:
    """Up to nine digits, or Alpha-5, in which A0000 is 100,000."""
    text = text.strip().upper()
    if alpha5 := _ALPHA5.fullmatch(text):
        return (10 + _ALPHA5_LETTERS.index(alpha5[1])) * 10_000 + int(alpha5[2])
    if digits := re.fullmatch(r"0*([0-9]{1,9})([.,]0{1,2})?", text):
        return int(digits[1])
    raise InputError(
        f"{where}: the catalogue number {quote(text)} is neither Alpha-5 nor a whole number of "
        "up to nine digits; correct it"
    )


def _lone_name(where: str, name: str) -> InputError:
    return InputError(
        f"{where}: no element lines follow {quote(name)}, as in a cut-off file; "
        "download the file again, or remove this line"
    )


def _element_set(name: str, first: str, where: str, second: str, second_where: str) -> ElementSet:
    number = parse_catalogue_number(first[2:7], where)
    if parse_catalogue_number(second[2:7], second_where) != number:
        raise InputError(
            f"{second_where}: this line is of satellite {second[2:7]}, but the line above is of "
            f"{first[2:7]}; {REMEDY}"
        )
    check_theory(first[62], where)
    return ElementSet(
        name=name.strip().removeprefix("0 ").strip(),
        catalogue_number=number,
        epoch=_epoch(first[18:32], where),
        inclination_deg=_decimal(second[8:16], "inclination", second_where),
        raan_deg=_decimal(second[17:25], "right ascension", second_where),
        eccentricity=_decimal("." + second[26:33].replace(" ", "0"), "eccentricity", second_where),
        arg_perigee_deg=_decimal(second[34:42], "argument of perigee", second_where),
        mean_anomaly_deg=_decimal(second[43:51], "mean anomaly", second_where),
        mean_motion_rev_per_day=_decimal(second[52:63], "mean motion", second_where),
        bstar=_drag(first[53:61], where),
    )


def _epoch(text: str, where: str) -> datetime:
    """YYDDD.DDDDDDDD, where the years run from 1957 to 2056."""
    day = _decimal(text[2:], "epoch", where)
    if not re.fullmatch("[ 0-9][0-9]", text[:2]) or not 0 <= day < 367:
        raise _bad_field(text, "epoch", where)
    year = 1957 + (int(text[:2]) - 57) % 100
    return datetime(year, 1, 1) + timedelta(days=day - 1)


def _decimal(text: str, field: str, where: str) -> float:
    if not _DECIMAL.fullmatch(text):
        raise _bad_field(text, field, where)
    return float(text)


def _drag(text: str, where: str) -> float:
    """`-12345-4` stands for -0.12345e-4."""
    if text.isspace():
        return 0.0
    if not (parts := _EXPONENTIAL.fullmatch(text)):
        raise _bad_field(text, "drag term", where)
    sign, digits, exponent_sign, exponent = parts.groups()
    return float(f"{sign}.{digits.replace(' ', '0')}e{exponent_sign.strip()}{exponent}")


def _bad_field(text: str, field: str, where: str) -> InputError:
    return InputError(f"{where}: the columns of the {field} hold {quote(text)}; {REMEDY}")
