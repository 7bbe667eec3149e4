"""The refusals of element servers, kept on disk so that no loop of calls repeats a request.

CelesTrak blocks an address that causes too many errors.
"""

import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from dujo import InputError
from dujo.files import FORMAT, check_format, write_text
from leoenv.inputs.text import parse_json, read_text

FILE_NAME = "_refusals.json"  # no group's name begins so
UPDATE_S = 2 * 3600.0
"""CelesTrak updates this often, and counts an address's errors over the same time."""
MAX_REFUSALS = 10
"""So many refusals in `UPDATE_S` stop all requests to a server, whatever their groups."""
MAX_WAIT_S = 7 * 86_400.0


@dataclass(frozen=True)
class Refusal:
    """A reply that held no elements.

    Attributes:
        server: the address that was asked, without its query.
        group: what was asked for; None if the refusal is of every group.
        message: what happened, with the server's own words.
        unchanged: the server said that the data is the same as at the last download.
        time_s: when, in seconds since 1970.
        wait_s: for how long the request is not repeated.
    """

    server: str
    group: str | None
    message: str
    unchanged: bool
    time_s: float
    wait_s: float


def active_refusal(folder: Path, server: str, group: str) -> Refusal | None:
    """The refusal that still forbids this request, if there is one."""
    known = [refusal for refusal in _read(folder) if refusal.server == server]
    for refusal in reversed(known):
        if refusal.group in (None, group) and _age_s(refusal) < refusal.wait_s:
            return refusal
    recent = [refusal for refusal in known if _age_s(refusal) < UPDATE_S][-MAX_REFUSALS:]
    if len(recent) < MAX_REFUSALS:
        return None
    message = f"{MAX_REFUSALS} requests have failed in two hours; the last was {recent[-1].message}"
    return Refusal(server, None, message, False, recent[0].time_s, UPDATE_S)


def remember(folder: Path, refusal: Refusal) -> None:
    kept = [each for each in _read(folder) if _age_s(each) < max(each.wait_s, UPDATE_S)]
    record = {"format": FORMAT, "refusals": [asdict(each) for each in [*kept, refusal]]}
    write_text(folder / FILE_NAME, json.dumps(record, indent=2) + "\n")


def _age_s(refusal: Refusal) -> float:
    """A clock that was put back must not make a refusal last for ever."""
    return abs(time.time() - refusal.time_s)


def _read(folder: Path) -> list[Refusal]:
    """The stored refusals. A damaged file holds none, and the next refusal replaces it."""
    path = folder / FILE_NAME
    try:
        record = parse_json(read_text(path), path)
    except InputError:
        return []
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        return []
    check_format(path, record["format"], "refusals")
    entries = record.get("refusals")
    return [*filter(None, map(_refusal, entries))] if isinstance(entries, list) else []


def _refusal(entry: object) -> Refusal | None:
    match entry:
        case {
            "server": str(server),
            "group": str() | None as group,
            "message": str(message),
            "unchanged": bool(unchanged),
            "time_s": int() | float() as time_s,
            "wait_s": int() | float() as wait_s,
        } if 0 <= time_s < 1e11 and 0 <= wait_s <= MAX_WAIT_S:
            return Refusal(server, group, message, unchanged, time_s, wait_s)
    return None
