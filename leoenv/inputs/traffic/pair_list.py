"""Traffic as a list: a source, a target and a rate in each row."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dujo import InputError
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.table import SUMMARY, is_unknown, warn_left_out
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import is_amount, unit_gbps
from leoenv.inputs.traffic.entries import Entries

Line = tuple[str, list[str]]
"""A row's place in its file, and its cells."""

SOURCE = "source|src|from|origin|orig|sender|start|ingress|von|quelle|origen|origem|origine"
TARGET = (
    "target|tgt|to|destination|dest|dst|receiver|end|egress|sink|nach|ziel|destino|destinazione"
)
TRAFFIC = "traffic|demands?|rate|datarate|bitrate|bandwidth|bw|throughput|load|flows?"

_SITE = "(?:site|city|node|station|gateway|gs)"
_KIND = f"{_SITE}?(?:name|id|index|idx|number|no|code)?"
_ENDS = (
    re.compile(f"{_SITE}?(?:{SOURCE}){_KIND}|{_SITE}[1a]|[aiosu]"),
    re.compile(f"{_SITE}?(?:{TARGET}){_KIND}|{_SITE}[2b]|[bjdtv]"),
)
_VALUE = re.compile(rf"\b({TRAFFIC}|value|volume|amount|weight)\b")
_NO_VALUE = re.compile(
    r"\b(id|index|distance|km|delay|latency|ms|hops|lat|lon|time|hour|year|date|cost|priority"
    r"|capacity|unnamed)\b|^$"
)
_DIRECTION = re.compile("(is)?(bidirectional|bidir|directed|direction|symmetric|duplex|bothways)")


class Columns(NamedTuple):
    """Where each part of an entry stands in its row."""

    source: int = 0
    target: int = 1
    value: int = 2
    unit: int | None = None


def names_ends(header: Sequence[str]) -> bool:
    """Whether a header names a source and a target."""
    return all(_matching(end, header) for end in _ENDS)


def end_columns(header: Line) -> list[int]:
    """The source's and the target's column, under a header that `names_ends`."""
    return [_end_column(end, header) for end in _ENDS]


def find_columns(header: Line, entries: Entries) -> Columns:
    """The columns under a header that `names_ends`. Its unit goes to the entries."""
    where, cells = header
    names = [column_name(cell) for cell in cells]
    source, target = end_columns(header)
    if direction := _matching(_DIRECTION, cells):
        raise InputError(
            f"{where}: {quote(cells[direction[0]])} may say which way traffic goes; remove that "
            "column, and give each direction a row or set pairs.both_ways"
        )
    unit = next((i for i, name in enumerate(names) if name in ("unit", "units")), None)
    others = [i for i in range(len(cells)) if i not in (source, target, unit)]
    others = [i for i in others if not any(_matching(end, [cells[i]]) for end in _ENDS)]
    if len(others) > 1:
        others = [i for i in others if not _NO_VALUE.search(names[i])]
        named = [i for i in others if _VALUE.search(names[i]) or is_amount(f"1 {names[i]}")]
        others = named or others
    if len(others) > 1:
        raise InputError(
            f"{where}: either {quote(cells[others[0]])} or {quote(cells[others[1]])} may be the "
            "traffic; keep one, and name it traffic"
        )
    if not others or (names[others[0]] and _NO_VALUE.fullmatch(names[others[0]].split()[0])):
        raise InputError(f"{where}: no column holds the traffic; add one, named as in traffic_gbps")
    name = cells[others[0]]
    if not entries.see_unit(name, where) and (other := re.search(r"[(\[].*[)\]]", name)):
        raise InputError(
            f"{where}: {quote(other[0])} is no known unit; name one such as Gbps, or remove it"
        )
    return Columns(source, target, others[0], unit)


def add_rows(rows: Iterable[Line], columns: Columns, width: int, entries: Entries) -> None:
    """Add the rows of a list that is ``width`` cells wide."""
    needed = 1 + max(columns.source, columns.target, columns.value, columns.unit or 0)
    for where, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{where}: the list has {width} columns and this row {len(cells)}; put quotes "
                "around names and numbers that hold the separator"
            )
        cells = cells if len(cells) >= needed else cells + [""] * needed
        source, target, value = cells[columns.source], cells[columns.target], cells[columns.value]
        if not (source or target or is_amount(value)) and entries.see_unit(value, where):
            continue  # a row of units
        lead = cells[0] or source or target
        if SUMMARY.fullmatch(lead) and not entries.labels.knows(lead):
            warn_left_out(where, 1, "that sums up the others")
            continue
        if columns.unit is not None and not is_unknown(value):
            if unit_gbps(unit := cells[columns.unit], where) is None:
                raise InputError(f"{where}: the unit is {quote(unit)}; write one such as Mbps")
            value = f"{value} {unit}"
        entries.add(where, entries.code(source, where), entries.code(target, where), value)


def _matching(pattern: re.Pattern[str], header: Sequence[str]) -> list[int]:
    names = (column_name(cell).replace(" ", "") for cell in header)
    return [column for column, name in enumerate(names) if pattern.fullmatch(name)]


def _end_column(end: re.Pattern[str], header: Line) -> int:
    """Of "source id" and "source name", either will do; "from" and "start" may differ."""
    where, cells = header
    first, *others = _matching(end, cells)
    stems = {re.sub(f"{_KIND}$", "", column_name(cells[i]).replace(" ", "")) for i in others}
    if stems - {re.sub(f"{_KIND}$", "", column_name(cells[first]).replace(" ", ""))}:
        raise InputError(
            f"{where}: {quote(cells[first])} and {quote(cells[others[-1]])} may each be the same "
            "end of the pair; keep one"
        )
    return first
