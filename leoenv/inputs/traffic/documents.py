"""Traffic in JSON: by pair as LEOCraft keys it, by source and then target, or as rows."""

import re
from typing import Any

from dujo import InputError
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.text import parse_json, quote
from leoenv.inputs.traffic.entries import MAX_PAIRS, Entries, pair_limit
from leoenv.inputs.traffic.pair_list import TRAFFIC, add_rows, find_columns, names_ends
from leoenv.inputs.traffic.tables import add_table

_HOLDER = re.compile(rf"\b({TRAFFIC}|matrix|pairs)\b")
_LEOCRAFT = re.compile(r"(G-[0-9]+)_(G-[0-9]+)")
_BETWEEN = re.compile(r"->|\u2192|[_,|>-]")
_MAX_FIELDS = 8  # of an entry, in a file of as many entries as the limit allows
_FORMS = 'write {"A_B": 1.5}, {"A": {"B": 1.5}} or [{"source": "A", "target": "B", "gbps": 1.5}]'


class _Object(tuple[tuple[str, Any], ...]):
    """An object's keys and values, so that a key that comes again replaces nothing."""


def add_json(text: str, entries: Entries) -> None:
    """Add the traffic in a JSON document."""
    _check_count(text, entries)
    document = _unwrapped(parse_json(text, entries.source, _Object), entries)
    is_flat = isinstance(document, _Object) and not any(_is_nested(v) for _, v in document)
    if is_flat and names_ends([key for key, _ in document]):
        document = [document]  # one line of JSON Lines
    if isinstance(document, _Object):
        _add_keyed(document, entries)
    elif not isinstance(document, list) or not all(map(_is_nested, document)):
        raise InputError(f"{entries.source}: the JSON holds no pairs with traffic; {_FORMS}")
    elif any(isinstance(item, _Object) for item in document):
        _add_records(document, entries)
    else:
        rows = enumerate(document, start=1)
        add_table(
            ((f"{entries.source}, row {n}", [*map(_cell, row)] or [""]) for n, row in rows), entries
        )


def _check_count(text: str, entries: Entries) -> None:
    """Refuse a text that is clearly past the limit, before it is parsed."""
    commas, lists, objects = (text.count(mark) for mark in ",[{")
    are_records = re.search(r"[\[}]\s*\{", text[: 2**20])
    if are_records:
        fewest = max(objects - bool(lists), commas / _MAX_FIELDS)  # a wrapper is an object too
    elif lists > commas / _MAX_FIELDS:
        fewest = lists - 2
    else:  # a table's rows may each have a label and a total
        fewest = commas + 1 - 5 * (lists + objects - 1)
    if fewest > MAX_PAIRS:
        raise pair_limit().error(entries.source)


def _unwrapped(document: Any, entries: Entries) -> Any:
    """What stands under a key such as "traffic", beside nothing but notes and the unit."""
    if not isinstance(document, _Object):
        return document
    inner = [(key, value) for key, value in document if _is_nested(value)]
    held = [key for key, _ in inner if _HOLDER.search(column_name(key))]
    if not held or entries.labels.knows(held[0]):
        return document
    if len(inner) > 1:
        other = next((key for key, _ in inner if key != held[0]), held[0])
        raise InputError(
            f"{entries.source}: {quote(other)} may change what {quote(held[0])} means; keep only "
            "the traffic, with the sites' names in it"
        )
    entries.see_unit(held[0], str(entries.source))
    for key, value in document:
        where, name = f"{entries.source}, key {quote(key)}", column_name(key)
        if re.search(r"\bunits?\b", name) and not entries.see_unit(_cell(value), where):
            raise InputError(f"{where}: the unit is {quote(_cell(value))}; write one such as Mbps")
        if re.search(r"\b(scale|factor|directed|symmetric|bidirectional)\b", name):
            raise InputError(f"{where}: it may change what the values mean; remove it")
    return inner[0][1]


def _add_keyed(document: _Object, entries: Entries) -> None:
    for key, value in document:
        where = f"{entries.source}, key {quote(key)}"
        if isinstance(value, _Object):
            source = entries.code(key.strip(), where)
            for target, amount in value:
                inner = f"{where}, {quote(target)}"
                if amount is None and target == key:
                    amount = 0
                entries.add(inner, source, entries.code(target.strip(), inner), _cell(amount))
        elif isinstance(value, list):
            raise InputError(f"{where}: a list is no rate; {_FORMS}")
        else:
            source_label, target_label = _ends(key, where, entries)
            source = entries.code(source_label, where)
            entries.add(where, source, entries.code(target_label, where), _cell(value))


def _ends(key: str, where: str, entries: Entries) -> tuple[str, str]:
    """The two sites in a key. Their names may themselves hold a mark such as - or _."""
    if found := _LEOCRAFT.fullmatch(key):
        return found[1], found[2]
    marks = list(_BETWEEN.finditer(key[:1000]))
    splits = [(key[: mark.start()].strip(), key[mark.end() :].strip()) for mark in marks]
    known = [sum(map(entries.labels.knows, split)) for split in splits]
    if not splits or known.count(2) > 1:
        raise InputError(f"{where}: the key does not name one pair of sites; {_FORMS}")
    return splits[known.index(max(known))]


def _add_records(records: list[Any], entries: Entries) -> None:
    header, columns = None, None
    for number, record in enumerate(records, start=1):
        where = f"{entries.source}, entry {number}"
        keys = [key for key, _ in record] if isinstance(record, _Object) else []
        if keys != header or columns is None:
            if not names_ends(keys):
                raise InputError(f"{where}: no keys name a source and a target; {_FORMS}")
            header, columns = keys, find_columns((where, keys), entries)
        add_rows([(where, [_cell(value) for _, value in record])], columns, len(keys), entries)


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | _Object)


def _cell(value: Any) -> str:
    if _is_nested(value):
        return "{...}" if isinstance(value, _Object) else "[...]"
    return "" if value is None else str(value).strip()
