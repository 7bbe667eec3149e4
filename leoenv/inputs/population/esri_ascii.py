"""Population from an ESRI ASCII grid."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.population.gdal import parse_cell, read_band
from leoenv.inputs.population.grid import TO_DEGREES, CoarseGrid
from leoenv.inputs.population.people import Population
from leoenv.inputs.table import parse_number
from leoenv.inputs.text import filled_lines, quote, read_text

HEADER_LINE = re.compile(r"^[ \t]*n(cols|rows)[ \t]+[0-9]", re.IGNORECASE | re.MULTILINE)

_KEY = re.compile(r"ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value")
_DEFAULT_NO_DATA = -9999.0
_PIECE = re.compile(r"\S.{0,1000000}\S*")  # of a line, which may hold the whole grid


def parse_esri_ascii(text: str, path: FilePath) -> Population:
    """A grid in degrees that counts the people in each cell, row by row from the north."""
    _check_projection_file(Path(path))
    lines: Iterator[tuple[str, list[str]]] = (
        (f"{path}, line {number}", piece[0].split())
        for number, line in filled_lines(text)
        for piece in _PIECE.finditer(line)
    )
    header: dict[str, float] = {}
    for where, words in lines:
        if _KEY.fullmatch(key := words[0].lower()):
            parse = parse_cell if key == "nodata_value" else parse_number
            header[key] = parse(" ".join(words[1:]), key, where)
        elif header:  # lines above the header are a title
            lines = itertools.chain([(where, words)], lines)
            break
    grid, rows, columns = _empty_grid(header, path)
    filled = 0
    for where, words in lines:
        values = _values(words, where)
        if filled + len(values) > rows * columns:
            raise InputError(
                f"{where}: more values than the {rows} rows of {columns} that the header gives; "
                "correct nrows and ncols"
            )
        while len(values):  # a line need not be one row
            row, column = divmod(filled, columns)
            part, values = values[: columns - column], values[columns - column :]
            grid.add(part[np.newaxis], row, column)
            filled += len(part)
    if filled < rows * columns:
        raise InputError(
            f"{path}: only {filled:,} values for the {rows} rows of {columns} that the header "
            "gives, as in a cut-off file; download it again"
        )
    return grid.population()


def _empty_grid(header: dict[str, float], path: FilePath) -> tuple[CoarseGrid, int, int]:
    def setting(*keys: str) -> float:
        for key in keys:
            if key in header:
                return header[key]
        raise InputError(f"{path}: the grid's header has no {keys[0]}; add that line")

    rows, columns = setting("nrows"), setting("ncols")
    if not (rows.is_integer() and columns.is_integer()):
        raise InputError(f"{path}: nrows and ncols must be whole numbers; correct the header")
    height, width = setting("cellsize", "dy"), setting("cellsize", "dx")
    west = setting("xllcorner", "xllcenter") - (0 if "xllcorner" in header else width / 2)
    south = setting("yllcorner", "yllcenter") - (0 if "yllcorner" in header else height / 2)
    shape = int(rows), int(columns)
    band = read_band(path, header.get("nodata_value", _DEFAULT_NO_DATA))
    return CoarseGrid(path, shape, south + rows * height, west, (height, width), band), *shape


def _values(words: list[str], where: str) -> np.ndarray:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:  # decimal commas, 1.#QNAN, or a fault to be named
        return np.array([parse_cell(word, "a cell", where) for word in words])


def _check_projection_file(path: Path) -> None:
    """The format names no projection itself; a .prj file beside it may."""
    sidecar = path.with_name(path.name.removesuffix(".gz")).with_suffix(".prj")
    if sidecar.is_file():
        pattern = r'PROJC(?:S|RS)\["([^"]*)|^Projection\s+(?!GEOGRAPHIC)(\w+)'
        if projected := re.search(pattern, read_text(sidecar), re.IGNORECASE):
            raise InputError(
                f"{path}: by {sidecar.name}, the grid is in the projection "
                f"{quote(projected[1] or projected[2])}, not in degrees; {TO_DEGREES}"
            )
