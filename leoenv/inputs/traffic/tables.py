"""Traffic in rows of cells: finding the table in a text, and telling a list from a square."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from dujo import InputError
from leoenv.inputs.foreign import refuse_text
from leoenv.inputs.table import (
    COMMENT,
    first_lines,
    is_unknown,
    split_line,
    split_rows,
    warn_left_out,
)
from leoenv.inputs.traffic.amounts import is_amount
from leoenv.inputs.traffic.entries import MAX_PAIRS, Entries, pair_limit
from leoenv.inputs.traffic.labels import whole_number
from leoenv.inputs.traffic.pair_list import Columns, Line, add_rows, find_columns, names_ends
from leoenv.inputs.traffic.square import add_square, has_empty_diagonal

_SEPARATORS = "\t;|, "  # on a tie, the first: a comma may be a decimal mark, and a space in a name
_RULE = re.compile(r"[-=:+| ]*[-=]{3}[-=:+| ]*")
_SAMPLED_CELLS = 50
_HEADER = "begin a list of pairs with a line such as source,target,gbps"


def add_text(text: str, entries: Entries) -> None:
    """Add the table in a text, under any titles and comments."""
    if text.count("\n") > MAX_PAIRS:
        pair_limit().check(r"(?m)^[^\n0-9]*+[0-9].*", text, entries.source)
    separator = _separator(text)
    if separator is None:
        refuse_text(text, entries.source)
        raise InputError(f"{entries.source}: found no table of traffic; {_HEADER}")
    entries.decimal_mark = "" if separator == ";" else "."
    add_table(_rows(text, separator, entries), entries)


def add_table(rows: Iterator[Line], entries: Entries) -> None:
    """Add rows that are either a list of pairs or a square table."""
    head = list(islice(rows, 5))
    if not head:
        return
    (where, top), rows = head[0], chain(head, rows)
    labels, width = entries.labels, max(len(cells) for _, cells in head)
    if names_ends(top) and not all(map(labels.knows, top[1:])) and not _is_entry(top, entries):
        add_rows(islice(rows, 1, None), find_columns(head[0], entries), len(top), entries)
    elif _is_list(head, entries):
        if len(top) > 2 and not (is_amount(top[2]) or is_unknown(top[2]) or labels.knows(top[0])):
            raise InputError(f"{where}: no header names the source and the target; {_HEADER}")
        add_rows(rows, Columns(), 3, entries)
    else:
        most_rows = int(MAX_PAIRS**0.5) + 2  # with the labels and a total
        square = list(islice(rows, most_rows + 1))
        if width > most_rows:
            raise pair_limit().error(where)
        if len(square) > most_rows:
            raise InputError(f"{where}: this is no square table; {_HEADER}")
        add_square(square, entries)


def _is_entry(cells: list[str], entries: Entries) -> bool:
    """Sites may be called A and B, as columns are."""
    return entries.labels.knows(cells[0]) and (len(cells) < 3 or is_amount(cells[2]))


def _is_list(head: list[Line], entries: Entries) -> bool:
    """Whether the first five rows, under no known header, are pairs with their traffic."""
    rows, labels = [cells for _, cells in head], entries.labels
    # Below its first row, a square table has numbers in its second column, and a list has sites.
    second = [cells[1] for cells in rows[1:] or rows if len(cells) > 1]
    words = [cell for cell in second if not (is_amount(cell) or is_unknown(cell))]
    if 2 * len(words) > len(second):
        return True
    if max(map(len, rows)) != 3:
        return False
    if len(rows) > 4:
        return True
    ends = [tuple(map(whole_number, cells[:2])) for cells in rows]
    if any(len(pair) < 2 or None in pair for pair in ends):
        return False
    if len(rows) == 4:  # three rows under their sites' numbers
        may_be_square = labels.count == 3 and has_empty_diagonal(head[1:])
    else:
        may_be_square = len(rows) == 3 and (labels.count == 3 or has_empty_diagonal(head))
    are_sites = all(n <= labels.count or labels.knows(str(n)) for pair in ends for n in pair if n)
    if may_be_square and are_sites and len({(i, j) for i, j in ends if i != j}) == len(rows):
        raise InputError(
            f"{head[0][0]}: these rows of three numbers may be a list of pairs or a square table; "
            f"{_HEADER}, or a table with the sites' names"
        )
    return not may_be_square


def _separator(text: str) -> str | None:
    """The separator that parts the first lines into the most numbers."""
    numbers = dict.fromkeys(_SEPARATORS, 0)
    for line, _ in first_lines(text):
        for separator, cells in () if COMMENT.match(line) else split_line(line):
            if len(cells) > 1:
                amounts = sum(is_amount(cell.strip()) for cell in cells[:_SAMPLED_CELLS])
                # A row that it parts alike counts a little, for a file whose values are all faulty.
                numbers[separator] += 100 * amounts + (separator != " ")
    best = max(numbers, key=numbers.__getitem__)
    return best if numbers[best] else None


def _rows(text: str, separator: str, entries: Entries) -> Iterator[Line]:
    """The table's rows, without its margins. What stands above it is searched for a unit."""
    start, margin = _table_start(text, separator, entries)
    comments, first_comment, header = 0, "", None
    for where, cells in split_rows(text, start, separator, entries.source):
        while cells and not cells[-1]:
            cells.pop()
        if margin and not any(cells[:margin]):
            del cells[:margin]
        if not cells or (cells[0][:1] in ":-=+" and _RULE.fullmatch("".join(cells))):
            continue
        if header is None:
            if _is_comment(cells, entries):
                cells[0] = cells[0].lstrip("#% ")
                cells = cells[1:] if separator == " " and not cells[0] else cells
            header = cells
        elif _is_comment(cells, entries):
            if any(map(is_amount, cells[1:])):
                comments, first_comment = comments + 1, first_comment or where
            continue
        elif cells == header and names_ends(cells) and not _is_entry(cells, entries):
            continue  # the header again, where two files were joined
        yield where, cells
    if comments:
        warn_left_out(first_comment, comments, "marked as a comment")


def _is_comment(cells: list[str], entries: Entries) -> bool:
    return bool(COMMENT.match(cells[0])) and not entries.labels.knows(cells[0])


def _table_start(text: str, separator: str, entries: Entries) -> tuple[int, int]:
    """Where the table's first row begins, and how many empty columns stand to its left."""
    lines = [
        (line, end, dict(split_line(line)).get(separator, [])) for line, end in first_lines(text)
    ]
    for index, (line, end, cells) in enumerate(lines):
        if _begins_table(line, [cell.strip() for cell in cells], separator, entries):
            rows = (cells for _, _, cells in lines[index:] if any(cells))
            return end - len(line), min(next(i for i, c in enumerate(r) if c) for r in rows)
        number = text.count("\n", 0, end) + 1
        entries.see_unit(line.lstrip("% "), f"{entries.source}, line {number}", is_prose=True)
    raise InputError(f"{entries.source}: found no table of traffic; {_HEADER}")


def _begins_table(line: str, cells: list[str], separator: str, entries: Entries) -> bool:
    """False for a title or a comment. A faulty header or row must not pass for one."""
    filled, knows = [cell for cell in cells if cell], entries.labels.knows
    if not filled or _RULE.fullmatch(line):
        return False
    if _is_comment(filled, entries):  # NumPy writes its header as a comment
        names = [name for name in (filled[0].lstrip("#% "), *filled[1:]) if name]
        is_header = names_ends(names) and (separator != " " or len(names) == 3)
        return is_header or (len(names) > 1 and all(map(knows, names[1:])))
    if len(filled) == 1:
        return is_amount(filled[0]) or knows(filled[0])
    if separator == " " or len(filled) == 2:
        is_header = names_ends(filled) and len(filled) <= 4
        is_data = [is_amount(cell) or is_unknown(cell) or knows(cell) for cell in filled]
        return is_header or all(is_data[1:]) or is_data[0] or is_amount(filled[-1])
    return True
