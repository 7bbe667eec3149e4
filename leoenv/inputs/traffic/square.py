"""Traffic as a square table: a row for each source, and a column for each target."""

import re
from collections.abc import Sequence

from dujo import InputError
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.table import SUMMARY, is_unknown
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import is_amount
from leoenv.inputs.traffic.entries import ONE_HALF, Entries, pair_limit
from leoenv.inputs.traffic.labels import UNORDERED, whole_number
from leoenv.inputs.traffic.pair_list import SOURCE, TARGET, Line

_LABEL_IT = "put the sites' names above the columns and before the rows"


def add_square(rows: list[Line], entries: Entries) -> None:
    """Add a table whose rows, columns, both or neither have labels."""
    rows = _labels_first(rows, entries)
    has_header, has_stub = _labelled(rows, entries)
    header_where, header = rows[0] if has_header else ("", [])
    body, skip = rows[has_header:], int(has_stub)
    if has_header and has_stub and _lacks_corner(header, body, entries):
        header = ["", *header]
    if not body:
        raise InputError(f"{header_where}: there is nothing under the header; add the traffic")
    transposed = has_header and has_stub and _rows_are_targets(header[0], header_where, entries)
    if has_stub and _is_total(body[-1][1][0], entries):
        body = body[:-1]
    if has_header and _is_total(header[-1], entries):
        header = header[:-1]
        body = [(where, cells[: len(header)] + cells[len(header) + 1 :]) for where, cells in body]
    size = len(header) - skip if has_header else len(body)
    _check_shape(body, size, skip, has_header or has_stub, entries)

    above = [(label, f"{header_where}, column {i + 1}") for i, label in enumerate(header)][skip:]
    before = [(cells[0], where) for where, cells in body] if has_stub else []
    unlabelled = [(site, where) for site, (where, _) in enumerate(body)]
    of_row = [entries.code(*label) for label in before or above or unlabelled]
    of_column = [entries.code(*label) for label in above or before or unlabelled]
    table = [cells[skip : skip + size] + [""] * (skip + size - len(cells)) for _, cells in body]
    empty_half = _empty_half(table, body, entries) if of_row == of_column else 0
    for row, ((where, _), cells) in enumerate(zip(body, table, strict=True)):
        for column, cell in enumerate(cells):
            ends = of_row[row], of_column[column]
            if (ends[0] == ends[1] and _is_void(cell)) or (column - row) * empty_half > 0:
                cell = "0"
            entries.add(where, *(ends[::-1] if transposed else ends), cell, skip + column + 1)


def has_empty_diagonal(rows: Sequence[Line], skip: int = 0) -> bool:
    """Whether no site sends to itself, were the rows a table after their first ``skip`` cells."""
    diagonal = (cells[i + skip : i + skip + 1] for i, (_, cells) in enumerate(rows))
    return all(_is_void(cell) or whole_number(cell) == 0 for each in diagonal for cell in each)


def _is_void(cell: str) -> bool:
    return is_unknown(cell) or cell in ("x", "X")


def _is_text(cell: str) -> bool:
    return not (is_amount(cell) or _is_void(cell))


def _is_total(label: str, entries: Entries) -> bool:
    is_sum = bool(SUMMARY.fullmatch(label)) or label == "All"  # as pandas names its margins
    return is_sum and not entries.labels.knows(label)


def _labels_first(rows: list[Line], entries: Entries) -> list[Line]:
    """The rows with their labels in front, and without columns of notes, if names head the rest."""
    (_, top), body, knows = rows[0], rows[1:], entries.labels.knows
    sites = [i for i, label in enumerate(top) if _is_text(label) and knows(label)]
    if not body or len(sites) != len(body) or any(len(cells) > len(top) for _, cells in body):
        return rows
    padded = [(where, cells + [""] * (len(top) - len(cells))) for where, cells in rows]
    others = {i: [cells[i] for _, cells in padded[1:]] for i in range(len(top)) if i not in sites}
    stubs = [i for i, cells in others.items() if all(map(knows, cells))][:1]
    notes = [i for i, cells in others.items() if not any(map(is_amount, cells))]
    kept = stubs + [i for i in range(len(top)) if i not in stubs + notes]
    return [(where, [cells[i] for i in kept]) for where, cells in padded] if stubs else rows


def _labelled(rows: list[Line], entries: Entries) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    (where, top), count = rows[0], entries.labels.count
    side = [cells[0] for _, cells in rows]
    # A stray word among numbers is a fault in a value, and no sign of labels.
    has_header, has_stub = (2 * sum(map(_is_text, each[1:])) >= len(each) for each in (top, side))
    if has_header or has_stub:
        return has_header, has_stub

    # Labels that are numbers are told from values by the table's shape.
    above, before = ([whole_number(cell) for cell in each] for each in (top, side))
    if _is_text(top[0]) and (len(top) != count or len(rows) != count):
        return True, True
    matching = _are_distinct(above[1:]) and set(above[1:]) == set(before[1:])
    if matching and not is_amount(top[0]):
        if len(top) == count and all(_is_void(row[1][i]) for i, row in enumerate(rows[:-1])):
            raise InputError(f"{where}: the first row may hold sites or traffic; {_LABEL_IT}")
        return True, True
    if _is_void(top[0]) and count not in (len(top), len(rows)) and _are_distinct(above[1:]):
        return True, True
    if len(rows) == len(top) + 1 == count + 1 and _are_distinct(above):
        body = rows[1:]
        if set(above) == set(before[1:]) and max(len(cells) for _, cells in body) == count + 1:
            return True, True
        return has_empty_diagonal(body), False
    if len(top) == len(rows) + 1 == count + 1 and _are_distinct(before):
        return False, has_empty_diagonal(rows, skip=1)
    return False, False


def _are_distinct(numbers: Sequence[int | None]) -> bool:
    return len(numbers) > 1 and None not in numbers and len(set(numbers)) == len(numbers)


def _lacks_corner(header: list[str], body: list[Line], entries: Entries) -> bool:
    """R, and tables that are set out with spaces, have no cell above the rows' labels."""
    return bool(body) and (header[0] == body[0][1][0] or entries.labels.knows(header[0]))


def _rows_are_targets(corner: str, where: str, entries: Entries) -> bool:
    """What the corner says, as in "to \\ from". It may also name the unit."""
    entries.see_unit(corner, where)
    words = column_name(corner).split()
    ends = [bool(re.fullmatch(TARGET, w)) for w in words if re.fullmatch(f"{SOURCE}|{TARGET}", w)]
    if ends and all(ends):
        raise InputError(
            f"{where}: {quote(corner)} may be about the rows or the columns; write from/to there "
            "if the rows are sources, and to/from if they are targets"
        )
    return bool(ends) and ends[0]


def _check_shape(body: list[Line], size: int, skip: int, labelled: bool, entries: Entries) -> None:
    count, widest = entries.labels.count, max((len(cells) for _, cells in body), default=0) - skip
    last = body[-1][0] if body else entries.source
    if len(body) * min(widest, size) > pair_limit().most:
        raise pair_limit().error(last)
    if not labelled and len(body) != count:
        raise InputError(
            f"{last}: the table ends with {len(body):,} rows of {widest:,} columns, and there are "
            f"{count:,} sites; give each site a row and a column, or {_LABEL_IT}"
        )
    if not (labelled or entries.labels.ordered):
        raise InputError(f"{body[0][0]}: {UNORDERED}, so the rows cannot be told; {_LABEL_IT}")
    for where, cells in body:
        if len(cells) > skip + size:
            raise InputError(
                f"{where}: this row has {len(cells) - skip:,} values, in a table of {size:,} "
                "sites; give each site one row and one column"
            )
    if len(body) != size or widest < size - 1:
        columns = widest if len(body) == size else size
        raise InputError(
            f"{last}: the table ends with {len(body):,} rows, and has {columns:,} columns; give "
            "each site one row and one column"
        )


def _empty_half(table: list[list[str]], body: list[Line], entries: Entries) -> int:
    """1 if nothing stands above the diagonal, -1 if nothing stands below it, and else 0."""
    above = all(is_unknown(cell) for i, cells in enumerate(table) for cell in cells[i + 1 :])
    below = all(is_unknown(cell) for i, cells in enumerate(table) for cell in cells[:i])
    if above != below and entries.both_ways is None:
        raise InputError(
            f"{body[int(below)][0]}: the values {'below' if below else 'above'} the diagonal are "
            f"missing; fill them in, or {ONE_HALF}"
        )
    return above - below
