"""CCSDS orbit mean-elements messages (OMM) as JSON, CSV, XML and KVN.

An object or a row may hold the lines of a TLE instead, as those of SatNOGS do.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.elements.checksums import Checksums
from leoenv.inputs.elements.sets import ElementSet, set_limit
from leoenv.inputs.elements.tle import check_theory, parse_catalogue_number, parse_lines
from leoenv.inputs.markup import nodes
from leoenv.inputs.table import is_blank, parse_number, plain_name
from leoenv.inputs.text import filled_lines, parse_json, quote

KVN_LINE = re.compile(r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", re.IGNORECASE | re.MULTILINE)

Message = tuple[str, Mapping[str, Any]]
"""A message's place in its file, and its values by `plain_name`."""

# In the order of ElementSet's fields.
_NUMBERS = (
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ECCENTRICITY",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "MEAN_MOTION",
    "BSTAR",
)
_REQUIRED = {key: plain_name(key) for key in ("NORAD_CAT_ID", "EPOCH", *_NUMBERS)}
_CONVENTIONS = {
    ("CENTER_NAME", "centername"): ("EARTH",),
    ("REF_FRAME", "refframe"): ("TEME", "TEME OF DATE"),
    ("TIME_SYSTEM", "timesystem"): ("UTC",),
    ("MEAN_ELEMENT_THEORY", "meanelementtheory"): ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"),
}
_EPOCH = re.compile(
    r"(?P<year>[12]\d{3})[-/.](?:(?P<month>\d\d?)[-/.](?P<day>\d\d?)|(?P<day_of_year>\d{3}))[T ]+"
    r"(?P<hour>\d\d?)(?P<rest>:\d\d:\d\d(?:[.,]\d+)?) *(?:Z|UTC|(?P<zone>[+-]\d\d(?::?\d\d)?))?",
    re.ASCII,
)
_LINE_KEYS = ("tle", "tleline", "line")  # each followed by 0, 1 or 2
_NAME_KEYS = ("tle0", "tleline0", "line0", "objectname", "name", "satname")
_XML_NAMES = {*_REQUIRED.values(), *(name for _, name in _CONVENTIONS)}
_XML_NAMES |= {"objectname", "ephemeristype", "bterm", "agom"}


def parse_omm(messages: Iterable[Message]) -> Iterator[tuple[str, ElementSet]]:
    """The element set of each message, with its place in the file."""
    checksums = Checksums()
    for where, values in messages:
        lines = _tle_lines(values)
        if lines and any(is_blank(values.get(name)) for name in _REQUIRED.values()):
            names = [*lines[:-2], *(values.get(key) for key in _NAME_KEYS)]
            name = str(next(filter(None, names), ""))
            yield where, parse_lines(name, lines[-2:], where, checksums)
        else:
            if len(lines) > 1:
                check_theory(lines[-2][62:63], where)
            yield where, _element_set(values, where)
    checksums.finish()


def is_omm_header(names: Sequence[str]) -> bool:
    return len(set(names) & set(_REQUIRED.values())) >= 3 or any(
        f"{key}1" in names and f"{key}2" in names for key in _LINE_KEYS
    )


def json_messages(text: str, source: FilePath) -> Iterator[Message]:
    """From a list of objects, an object that holds one such list, or one object."""
    set_limit().check_key(r'"(mean.?motion|(tle.?)?(line.?)?1|tle)"', text, source)
    document = parse_json(text, source)
    if isinstance(document, dict) and not is_omm_header([*map(plain_name, document)]):
        lists = [value for value in document.values() if isinstance(value, list) and value]
        document = lists[0] if len(lists) == 1 else document
    for number, entry in enumerate(document if isinstance(document, list) else [document], 1):
        where = f"{source}, entry {number}"
        if not isinstance(entry, dict):
            raise InputError(f"{where}: {quote(entry)} is no OMM object; remove it")
        yield where, {plain_name(key): value for key, value in entry.items()}


def xml_messages(text: str, source: FilePath) -> Iterator[Message]:
    """One message for each <segment>."""
    set_limit().check_key(r"</(\w{1,40}:)?segment>", text, source)
    number = 0
    for node in nodes(text, source):
        name = plain_name(node.name)
        if name == "segment":
            number += 1
            yield f"{source}, segment {number}", node.values
        elif node.parent:
            node.parent.values |= node.values
            if name in _XML_NAMES:
                node.parent.values[name] = node.text


def kvn_messages(text: str, source: FilePath) -> Iterator[Message]:
    """From KEY = value [unit] lines. A key that comes again begins the next message."""
    set_limit().check_key(r"\n[ \t]{0,40}MEAN_MOTION[ \t]{0,40}=", text, source)
    values: dict[str, str] = {}
    start = ""
    for number, line in filled_lines(text):
        key, equals, value = line.strip().partition("=")
        if not key or key.upper().startswith(("COMMENT", "#")) or not (equals or values):
            continue
        if not equals:
            raise InputError(
                f"{source}, line {number}: {quote(key)} is not of the form KEY = value; "
                "correct the line, or download the file again if it is cut off"
            )
        name = plain_name(key)
        if name in values:
            yield start, values
            values = {}
        if not values:
            start = f"{source}, message from line {number}"
        values[name] = (value if name == "objectname" else value.partition("[")[0]).strip()
    if values:
        yield start, values


def _tle_lines(values: Mapping[str, Any]) -> list[str]:
    """The lines of a TLE, under keys such as tle1 and tle2, or together under the key tle."""
    for key in _LINE_KEYS:
        lines = [values.get(f"{key}1"), values.get(f"{key}2")]
        if not all(map(is_blank, lines)):
            return [str(line).strip() for line in lines]
    together = values.get("tle")
    if isinstance(together, str):
        return together.strip().splitlines()
    return [str(line) for line in together] if isinstance(together, list) else []


def _element_set(values: Mapping[str, Any], where: str) -> ElementSet:
    for (key, name), allowed in _CONVENTIONS.items():
        if not is_blank(values.get(name)) and str(values[name]).strip().upper() not in allowed:
            raise InputError(
                f"{where}: {key} is {quote(values[name])}, and only {allowed[0]} can be "
                "propagated; use SGP4 elements, such as CelesTrak's"
            )
    kind = str(values.get("ephemeristype")).strip().upper()
    # SGP4-XP has its own terms for drag and radiation pressure, in place of BSTAR.
    xp_terms = (str(values.get(name) or "").strip("0., ") for name in ("bterm", "agom"))
    check_theory("4" if "XP" in kind or any(xp_terms) else kind.strip("'0.,"), where)
    if missing := [key for key, name in _REQUIRED.items() if is_blank(values.get(name))]:
        raise InputError(
            f"{where}: this element set has no {', '.join(missing)}; complete or remove it, "
            "or download the file again if it is cut off"
        )
    return ElementSet(
        str(values.get("objectname") or "").strip(),
        parse_catalogue_number(str(values["noradcatid"]), where),
        _epoch(str(values["epoch"]), where),
        *(parse_number(values[_REQUIRED[key]], key, where) for key in _NUMBERS),
    )


def _epoch(text: str, where: str) -> datetime:
    """UTC from a calendar or day-of-year date. Seconds are required: a minute is 450 km."""
    if parts := _EPOCH.fullmatch(text.strip().upper()):
        month, day = int(parts["month"] or 1), int(parts["day"] or 1)
        clock = f"{int(parts['hour']):02}{parts['rest']}{parts['zone'] or 'Z'}"
        try:
            time = datetime.fromisoformat(f"{parts['year']}-{month:02}-{day:02}T{clock}")
        except ValueError:
            pass
        else:
            time += timedelta(days=int(parts["day_of_year"] or 1) - 1)
            if time.year == int(parts["year"]):
                return time.astimezone(UTC).replace(tzinfo=None)
    raise InputError(
        f"{where}: EPOCH is {quote(text)}, not a time such as 2026-04-23T08:00:01.5; if a "
        "spreadsheet reordered the date or dropped the seconds, use the file as it was downloaded"
    )
