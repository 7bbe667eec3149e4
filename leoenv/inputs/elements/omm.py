"""CCSDS orbit mean-elements messages (OMM) as JSON, CSV, XML and KVN."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from defusedxml import DefusedXmlException, ElementTree

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.elements.sets import ElementSet
from leoenv.inputs.elements.tle import parse_catalogue_number
from leoenv.inputs.table import is_blank, parse_number, plain_name
from leoenv.inputs.text import parse_json, quote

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
_XML_ADVICE = {
    expat.errors.XML_ERROR_UNBOUND_PREFIX: "a prefix such as xsi: is used but never declared; "
    'add xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" to the first element',
    expat.errors.XML_ERROR_NO_ELEMENTS: "the file is cut off; download it again",
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: "the file is cut off; download it again",
}


def parse_omm(messages: Iterable[Message]) -> Iterator[tuple[str, ElementSet]]:
    """The element set of each message, with its place in the file."""
    for where, values in messages:
        if missing := [key for key, name in _REQUIRED.items() if is_blank(values.get(name))]:
            raise InputError(
                f"{where}: this element set has no {', '.join(missing)}; complete or remove it, "
                "or download the file again if it is cut off"
            )
        for (key, name), allowed in _CONVENTIONS.items():
            if not is_blank(values.get(name)) and str(values[name]).strip().upper() not in allowed:
                raise InputError(
                    f"{where}: {key} is {quote(values[name])}, and only {allowed[0]} can be "
                    "propagated; use SGP4 elements, such as CelesTrak's"
                )
        yield (
            where,
            ElementSet(
                str(values.get("objectname") or "").strip(),
                parse_catalogue_number(str(values["noradcatid"]), where),
                _epoch(str(values["epoch"]), where),
                *(parse_number(values[_REQUIRED[key]], key, where) for key in _NUMBERS),
            ),
        )


def is_omm_header(names: Sequence[str]) -> bool:
    return len(set(names) & set(_REQUIRED.values())) >= 3


def json_messages(text: str, source: FilePath) -> Iterator[Message]:
    """From a list of objects, an object that holds one such list, or one object."""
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
    """One message for each <segment>. A document that declares an entity is refused unread."""
    body = text.lstrip()
    number = 0
    try:
        for _, element in ElementTree.iterparse(io.StringIO(body)):
            if _local_name(element.tag) == "segment":
                number += 1
                values = {_local_name(inner.tag): inner.text for inner in element.iter()}
                yield f"{source}, segment {number}", values
                element.clear()
    except DefusedXmlException:
        raise InputError(
            f"{source}: the XML declares entities, which are never expanded; "
            "remove its <!DOCTYPE> and write the values out"
        ) from None
    except ParseError as error:
        fault = expat.errors.messages[error.code]
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        advice = _XML_ADVICE.get(fault, "mend the file there, or download it again")
        raise InputError(f"{source}, line {line}: malformed XML ({fault}): {advice}") from None


def kvn_messages(text: str, source: FilePath) -> Iterator[Message]:
    """From KEY = value [unit] lines. A key that comes again begins the next message."""
    values: dict[str, str] = {}
    start = ""
    for number, line in enumerate(text.split("\n"), start=1):
        key, equals, value = line.strip().partition("=")
        if not key or key.upper().startswith(("COMMENT", "#")) or not (equals or values):
            continue
        if not equals:
            raise InputError(
                f"{source}, line {number}: {quote(key)} is not of the form KEY = value; "
                "mend the line, or download the file again if it is cut off"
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


def _local_name(tag: str) -> str:
    return plain_name(tag.rpartition("}")[2])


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
