"""Population files, recognised by their content: grids, or a CSV of points."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.places import Record, has_position, position_texts, read_places
from leoenv.inputs.population.esri_ascii import HEADER_LINE, parse_esri_ascii
from leoenv.inputs.population.people import Population
from leoenv.inputs.table import parse_number, read_table
from leoenv.inputs.text import decode, quote, read_bytes, read_start

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Best first; z is what GDAL and WorldPop call the value of an x, y, z table.
_PEOPLE_COLUMNS = (
    re.compile(r"(total)?(population|people|pop|inhabitants|persons)(count|total)?([0-9]{4})?"),
    re.compile(r"count|value|z"),
)
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<mark>[ ,.'\u2019])[0-9]{3}((?P=mark)[0-9]{3})*([.,][0-9]+)?"
)


def read_population(path: FilePath) -> Population:
    """People from a GeoTIFF or ESRI ASCII grid of counts in degrees, or from a CSV of points."""
    population = _read(path)
    if not population.people.any():
        raise InputError(f"{path}: the file holds no people; give counts of people above zero")
    return population


def _read(path: FilePath) -> Population:
    # A GeoTIFF on disk is streamed, so the limit on files that are read whole does not bind it.
    streamed = Path(path).is_file() and read_start(path, 4) in _TIFF_STARTS
    data = b"" if streamed else read_bytes(path)
    if streamed or data.startswith(_TIFF_STARTS):
        from leoenv.inputs.population.geotiff import read_geotiff  # tifffile is slow to import

        return read_geotiff(Path(path) if streamed else io.BytesIO(data), path)
    text = decode(data, path)
    del data
    if HEADER_LINE.search(text[:10_000]):
        return parse_esri_ascii(text, path)
    if (rows := read_table(text, path, has_position)) is None:
        raise InputError(
            f"{path}: not a population file; give a GeoTIFF, an ESRI ASCII grid, "
            "or a CSV with a header such as lat,lon,population"
        )
    positions, records = read_places(rows, path)
    column, decimal_mark = _people_column(records[0][1], path), _decimal_mark(records)
    people = [_count(values[column], decimal_mark, where) for where, values in records]
    return Population(positions[:, 0], positions[:, 1], np.array(people))


def _people_column(names: Iterable[str], path: FilePath) -> str:
    for spelling in _PEOPLE_COLUMNS:
        columns = [name for name in names if spelling.fullmatch(name)]
        if len(columns) > 1:
            raise InputError(f"{path}: {' and '.join(columns)} each count people; keep one column")
        if columns:
            return columns[0]
    raise InputError(f"{path}: no column counts people; name that column population")


def _decimal_mark(records: list[Record]) -> str | None:
    """The mark that the positions use, which tells whether 1,234 people are a thousand or one."""
    written = "".join(position_texts(records))
    marks = [mark for mark in ".," if mark in written]
    return marks[0] if len(marks) == 1 else None


def _count(text: str, decimal_mark: str | None, where: str) -> float:
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped["mark"]
        could_be_decimal = mark in ".," and len(re.findall("[^0-9]", text)) == 1
        if could_be_decimal and decimal_mark is None:
            raise InputError(
                f"{where}: the population {quote(text)} may be in thousands or have decimals; "
                "write it without grouping, or with another number of decimals"
            )
        if not (could_be_decimal and mark == decimal_mark):
            text = text.replace(mark, "")
    count = parse_number(text, "the population", where)
    if not 0 <= count <= 1e11:
        raise InputError(f"{where}: {count:g} is no count of people; correct or remove the row")
    return count
