"""CSV output in which names from users' files stay text."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from dujo.files import FilePath, write_text

Row = dict[str, Any]


def write_csv(path: FilePath, rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows atomically, with a column for every key in order of first use."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, columns))
    writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue())


def _as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
