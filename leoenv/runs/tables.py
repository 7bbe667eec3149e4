"""CSV output in which names from users' files stay text."""

import codecs
import contextlib
import csv
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from dujo.files import FilePath, atomic_write

Row = dict[str, Any]


def write_csv(path: FilePath, rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows atomically, with a column for every key in order of first use."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with open_csv(path, columns) as write:
        for row in rows:
            write(map(row.get, columns))


@contextlib.contextmanager
def open_csv(
    path: FilePath, columns: Iterable[str]
) -> Iterator[Callable[[Iterable[object]], None]]:
    """Give ``write(cells)``, which adds a row to a file that appears once it is whole."""
    with atomic_write(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))

        def write(cells: Iterable[object]) -> None:
            writer.writerow(map(as_text, cells))

        write(columns)
        yield write


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
