"""Tables and numbers as spreadsheets save them: any separator, a title row, decimal commas."""

import csv
import io
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.text import quote

_SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 50
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|mean):?", re.IGNORECASE)

logger = logging.getLogger(__name__)


def plain_name(name: str) -> str:
    """A column's or key's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def read_table(
    text: str, source: FilePath, is_header: Callable[[Sequence[str]], bool]
) -> Iterator[tuple[str, dict[str, str]]] | None:
    """Each row's place in the file and its cells by `plain_name`, or None if there is no header.

    The header is the first line whose names, split at some separator, satisfy `is_header`.
    """
    lines = io.StringIO(text)
    filled = ((number, line) for number, line in enumerate(lines, start=1) if line.strip())
    for number, line in islice(filled, _TITLE_LINES):
        for separator in _SEPARATORS:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            names = [plain_name(cell) for cell in cells]
            # Split at spaces, a title such as "Sites by lat and lon" looks like a header.
            if is_header(names) and (separator != " " or _next_row_fits(lines, line)):
                return _rows(lines, separator, names, source, number)
    return None


def parse_number(value: object, what: str, where: str) -> float:
    """A finite number from JSON or text. A comma is a decimal mark: digits are never grouped."""
    text = str(value).strip().removeprefix("'")  # a spreadsheet's mark for "keep as text"
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
        return number
    if is_blank(value):
        raise InputError(f"{where}: {what} is empty; fill it in, or remove this entry")
    raise InputError(f"{where}: {what} is {quote(value)}; write a plain number, such as 12.5")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _next_row_fits(lines: io.StringIO, header: str) -> bool:
    position = lines.tell()
    cells = next((line for line in lines if line.strip()), "").split()
    lines.seek(position)
    return len(cells) == len(header.split()) and any(map(_NUMBER.fullmatch, cells))


def _rows(
    lines: Iterator[str], separator: str, names: list[str], source: FilePath, header_line: int
) -> Iterator[tuple[str, dict[str, str]]]:
    while not names[-1]:
        names.pop()
    twins = [(names.index(name), i) for i, name in enumerate(names) if name and name in names[:i]]
    stripped = (line.strip(" ") for line in lines)
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True)
    last_line = header_line
    try:
        for cells in reader:
            where, last_line = f"{source}, line {last_line + 1}", header_line + reader.line_num
            if not "".join(cells).strip() or cells[0].startswith("# "):
                continue
            if (
                plain_name(cells[0]) == names[0]
                and [*map(plain_name, cells[: len(names)])] == names
            ):
                continue  # the header again, where two files were joined
            if _SUMMARY.fullmatch(next(filter(None, map(str.strip, cells)))):
                logger.warning("%s: left out, as a row that sums up the others", where)
                continue
            _check_width(cells, len(names), separator, where)
            for first, second in twins:
                if cells[first] != cells[second] and _NUMBER.fullmatch(cells[first].strip()):
                    raise InputError(
                        f"{where}: two columns are named {names[first]!r} and differ; rename one"
                    )
            yield where, {name: cell.strip() for name, cell in zip(names, cells, strict=False)}
    except csv.Error as error:
        raise InputError(
            f"{source}, line {last_line + 1}: not valid CSV ({error}); look for an unclosed quote"
        ) from None


def _check_width(cells: list[str], width: int, separator: str, where: str) -> None:
    if any(cell.count("\n") and cell.count(separator) >= width - 1 for cell in cells):
        raise InputError(f"{where}: a quoted cell runs on over other rows; close its quote")
    if len(cells) < width:
        raise InputError(
            f"{where}: the header has {width} columns and this row only {len(cells)}, as in a "
            "cut-off file; complete or remove the row"
        )
    if "".join(cells[width:]).strip():
        raise InputError(
            f"{where}: the header has {width} columns and this row {len(cells)}; put quotes "
            f"around cells that hold {separator!r}, such as names or numbers with decimal commas"
        )
