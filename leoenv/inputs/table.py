"""Tables and numbers as spreadsheets save them: any separator, a title row, decimal commas."""

import csv
import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.limits import Limit
from leoenv.inputs.text import filled_lines, quote

Row = tuple[str, dict[str, str]]
"""A row's place in its file, and its cells by name. A name that is empty or comes again has the
column's number after it, as in `min#7`."""

NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")

_SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 50
_MAX_LINE = 2**20
_MAX_COLUMNS = 16_384  # as many as a spreadsheet has
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|mean):?", re.IGNORECASE)
_SHEET_ERROR = r"#(n/a|ref!|value!|name\?|num!|div/0!|null!)"
COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(#|//|%)", re.IGNORECASE)
_UNKNOWN = re.compile(
    rf"[-\u2010-\u2015?._*/]{{0,5}}|n[./]?[ad]\.?|<na>|[+-]?nan|null|none|nil|\\n|{_SHEET_ERROR}"
    r"|unknown|unk|missing|tb[acd]|no ?data|not (available|known)",
    re.IGNORECASE,
)
_DATA_LINE = r'(?m)^(?![ "]*+[#%/])[^\n0-9]*+[0-9].*'
# A name such as #1, which is data where every row has one.
_UNMARKED_LINE = re.compile(r'\n(?![ "]*+#)[^\n0-9]*+[0-9]')

logger = logging.getLogger(__name__)


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """A column's or key's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


@dataclass(frozen=True)
class Tables:
    """A reader of one kind of table.

    Attributes:
        limit: on the number of rows.
        name: makes a column's name of a header's cell.
        repeats: whether two columns of this name may hold different numbers.
    """

    limit: Limit
    name: Callable[[str], str] = plain_name
    repeats: Callable[[str], object] = lambda name: False

    def read(
        self, text: str, source: FilePath, is_header: Callable[[Sequence[str]], bool]
    ) -> Iterator[Row] | None:
        """The rows under the first line whose names satisfy `is_header`, if there is one."""
        for (line, end), (below, _) in pairwise([*first_lines(text), ("", 0)]):
            for separator, cells in split_line(line.lstrip("# ") if line[0] == "#" else line):
                names = [self.name(cell) for cell in cells]
                if is_header(names) and not _is_title(names, separator, below):
                    return self._rows(text, end, separator, names, source)
        return None

    def read_headless(
        self, text: str, source: FilePath, names_of: Callable[[Sequence[str]], list[str] | None]
    ) -> Iterator[Row] | None:
        """The rows of a table with no header, if `names_of` knows the form of its first row."""
        for line, end in first_lines(text):
            if COMMENT.match(line):
                continue
            splits = list(split_line(line))
            for separator, cells in splits:
                if names := names_of([cell.strip() for cell in cells]):
                    return self._rows(text, end - len(line), separator, names, source)
            # Only a title is passed over: another header, or a faulty row, must not be.
            if any(sum(map(bool, cells)) > 2 for separator, cells in splits if separator != " "):
                return None
            if len(NUMBER.findall(line)) > 3:
                return None
        return None

    def _rows(
        self, text: str, start: int, separator: str, names: list[str], source: FilePath
    ) -> Iterator[Row]:
        self.limit.check(_DATA_LINE, text, source, start)
        while not names[-1]:
            names.pop()
        first = {name: i for i, name in reversed(list(enumerate(names)))}
        keys = [n if n and first[n] == i else f"{n}#{i + 1}" for i, n in enumerate(names)]
        duplicates = [
            (first[n], i) for i, n in enumerate(names) if n and first[n] < i and not self.repeats(n)
        ]
        marks_are_names = start > 0 and not _UNMARKED_LINE.search(text, start - 1)
        comments, first_comment = 0, ""
        name_column = first.get("name", 0)  # watched until the first mark, unless it leads the row
        for where, cells in split_rows(text, start, separator, source):
            if not (lead := next(filter(None, cells), "")):
                continue
            if (
                not NUMBER.fullmatch(cells[0])
                and self.name(cells[0]) == names[0]
                and [*map(self.name, cells[: len(names)])] == names
            ):
                continue  # the header again, where two files were joined
            if COMMENT.match(cells[0]) and not (marks_are_names and cells[0][1:2].isdigit()):
                if len(cells) >= len(names) and any(map(NUMBER.search, cells[1:])):
                    comments, first_comment = comments + 1, first_comment or where
                continue
            if SUMMARY.fullmatch(lead):
                logger.warning("%s: left out, as a row that sums up the others", where)
                continue
            _check_width(cells, len(names), separator, where)
            if name_column and re.match(r"# ?[^\W\d]", cells[name_column]):
                logger.warning(
                    "%s: %s was read as a name; only a # that begins a row makes it a comment",
                    where,
                    quote(cells[name_column]),
                )
                name_column = 0
            for one, other in duplicates:
                if cells[one] != cells[other] and NUMBER.fullmatch(cells[one]):
                    raise InputError(
                        f"{where}: two columns are named {names[one]!r} and differ; rename one"
                    )
            yield where, dict(zip(keys, map(str.strip, cells), strict=False))
        if comments:
            warn_left_out(first_comment, comments, "marked as a comment")


def warn_left_out(first: str, count: int, reason: str) -> None:
    """One warning for all the entries that were left out for a reason."""
    entries = "1 entry" if count == 1 else f"{count:,} entries, the first here,"
    logger.warning("%s: left out %s %s", first, entries, reason)


def parse_number(value: object, what: str, where: str) -> float:
    """A finite number from JSON or text. A comma is a decimal mark: digits are never grouped."""
    text = str(value).strip().removeprefix("'")  # a spreadsheet's mark for "keep as text"
    if NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
        return number
    if is_blank(value):
        raise InputError(f"{where}: {what} is empty; fill it in, or remove this entry")
    raise InputError(f"{where}: {what} is {quote(value)}; write a plain number, such as 12.5")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def is_unknown(value: object) -> bool:
    """Whether a cell is empty, or holds a mark for unknown such as `-` or `n/a`."""
    if isinstance(value, str):
        return bool(_UNKNOWN.fullmatch(value.strip().removeprefix("'")))
    return value is None or (isinstance(value, float) and math.isnan(value))


def first_lines(text: str) -> Iterator[tuple[str, int]]:
    """The lines that may be a header, each with the place in the text where it ends."""
    end = 0
    for _, line in islice(filled_lines(text), _TITLE_LINES + 1):
        if len(line) > _MAX_LINE:
            return
        end = text.index(line, end) + len(line)
        yield line, end


def split_line(line: str) -> Iterator[tuple[str, list[str]]]:
    for separator in _SEPARATORS:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        if len(cells) <= _MAX_COLUMNS:
            yield separator, cells


def _is_title(names: list[str], separator: str, below: str) -> bool:
    """Titles such as "Sites by lat and lon" and "Location" look like headers."""
    if separator == " ":
        cells = next((cells for each, cells in split_line(below) if each == " "), [])
        return len(cells) != len(names) or not any(map(NUMBER.search, cells))
    return sum(map(bool, names)) == 1 and not NUMBER.search(below)


def split_rows(
    text: str, start: int, separator: str, source: FilePath
) -> Iterator[tuple[str, list[str]]]:
    """Each row's place in the file, and its cells without the spaces around them."""
    numbers: list[int] = []  # of the lines of the row that is being read

    def lines() -> Iterator[str]:
        size = 0
        for number, line in filled_lines(text, start):
            size = len(line) + (size if numbers else 0)
            numbers.append(number)
            if size > _MAX_LINE:
                raise csv.Error(f"a row is longer than the limit of {_MAX_LINE:,} characters")
            yield line.strip(" ") + "\n"

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            yield f"{source}, line {numbers[0]}", [cell.strip(" \t") for cell in cells]
            numbers.clear()
    except csv.Error as error:
        raise InputError(
            f"{source}, line {numbers[0]}: not valid CSV ({error}); look for an unclosed quote"
        ) from None


def _check_width(cells: list[str], width: int, separator: str, where: str) -> None:
    if any("\n" in cell and cell.count(separator) >= width - 1 for cell in cells):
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
