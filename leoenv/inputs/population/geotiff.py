"""Population from a GeoTIFF, read one strip or tile at a time."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.population.gdal import parse_cell, read_band
from leoenv.inputs.population.grid import TO_DEGREES, CoarseGrid
from leoenv.inputs.population.people import Population
from leoenv.inputs.text import MAX_FILE_BYTES, quote

_METADATA_TAG, _NO_DATA_TAG = 42112, 42113
_GEOGRAPHIC_MODEL, _DEGREE_UNITS, _PIXEL_IS_POINT, _USER_DEFINED = 2, (9102, 9122), 2, 32767
_READ_AHEAD_BYTES = 2**24
_CELLS_AT_ONCE = 2**22


def read_geotiff(file: Path | IO[bytes], source: FilePath) -> Population:
    """The first image of a GeoTIFF in degrees, whose one band counts the people in each cell."""
    try:
        with _quiet_tifffile(), tifffile.TiffFile(file) as tiff:
            return _read_page(tiff.pages.first, tiff.filehandle.size, source)
    except InputError:
        raise
    except Exception as error:  # tifffile and its codecs raise a dozen kinds on damaged files
        raise InputError(
            f"{source}: the TIFF is damaged or cut off ({type(error).__name__}: {error}); "
            "download it again"
        ) from None


@contextmanager
def _quiet_tifffile() -> Iterator[None]:
    """tifffile logs about GPW's no-data value, which is read here, and about faults raised here."""
    logger = logging.getLogger("tifffile")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _read_page(page: tifffile.TiffPage, file_bytes: int, source: FilePath) -> Population:
    if len(page.shape) != 2 or page.dtype is None or page.dtype.kind not in "fiu":
        raise InputError(
            f"{source}: the image has the shape {page.shape}, not one band of counts; "
            "pick the band with gdal_translate -b"
        )
    rows, columns = page.shape
    marker = str(page.tags.valueof(_NO_DATA_TAG, "")).strip()
    no_data = parse_cell(marker, "the no-data value", str(source)) if marker else None
    band = read_band(source, no_data, str(page.tags.valueof(_METADATA_TAG, "")))
    grid = CoarseGrid(source, (rows, columns), *_placement(page.geotiff_tags or {}, source), band)
    if math.prod(page.chunks) * page.dtype.itemsize > MAX_FILE_BYTES:
        raise InputError(
            f"{source}: one strip or tile unpacks to more than the limit of "
            f"{MAX_FILE_BYTES / 2**20:g} MiB; rewrite it with gdal_translate -co TILED=YES"
        )
    ends = [start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) != math.prod(page.chunked) or max(ends) > file_bytes:
        raise ValueError("some of its cells are missing")
    segments = page.segments(maxworkers=1, buffersize=_READ_AHEAD_BYTES)
    for block, (*_, row, column, _), shape in segments:
        # Sparse files leave tiles out. They hold the no-data value, or 0 if there is none.
        if block is None and band.offset and band.no_data is None:
            block = np.zeros(shape, page.dtype)
        if block is not None:
            cells = np.asarray(block)[0, : rows - row, : columns - column, 0]
            step = max(1, _CELLS_AT_ONCE // cells.shape[1])
            for top in range(0, len(cells), step):
                grid.add(cells[top : top + step], row + top, column)
    return grid.population()


def _placement(keys: dict[str, Any], source: FilePath) -> tuple[float, float, tuple[float, float]]:
    """The north and west edges, and a cell's height and width, in degrees."""
    if keys.get("GTModelTypeGeoKey", _GEOGRAPHIC_MODEL) != _GEOGRAPHIC_MODEL or (
        "ProjectedCSTypeGeoKey" in keys
    ):
        raise InputError(
            f"{source}: the grid is in the projection {_projection(keys)}, not in degrees; "
            f"{TO_DEGREES}"
        )
    if (unit := keys.get("GeogAngularUnitsGeoKey", _DEGREE_UNITS[0])) not in _DEGREE_UNITS:
        name = getattr(unit, "name", unit)
        raise InputError(f"{source}: the grid's unit is {name}, not degrees; {TO_DEGREES}")
    if "ModelPixelScale" in keys and "ModelTiepoint" in keys:
        width, height = keys["ModelPixelScale"][:2]
        column, row, _, x, y, _ = np.ravel(keys["ModelTiepoint"])[:6].tolist()
        north, west = y + row * height, x - column * width
    elif "ModelTransformation" in keys:
        (width, x_shear, _, west), (y_shear, y_step, _, north) = keys["ModelTransformation"][:2]
        height = -y_step
        if x_shear or y_shear:
            raise InputError(f"{source}: the grid is rotated; {TO_DEGREES}")
    else:
        raise InputError(
            f"{source}: the TIFF does not say where on Earth it lies; "
            "add that with gdal_translate -a_srs EPSG:4326 -a_ullr WEST NORTH EAST SOUTH"
        )
    if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        north, west = north + height / 2, west - width / 2
    return north, west, (height, width)


def _projection(keys: dict[str, Any]) -> str:
    """The projection's name, from whichever keys give one."""
    code = keys.get("ProjectedCSTypeGeoKey", _USER_DEFINED)
    names = [
        keys.get("GTCitationGeoKey"),
        keys.get("PCSCitationGeoKey"),
        getattr(code if code != _USER_DEFINED else keys.get("ProjCoordTransGeoKey"), "name", None),
    ]
    name = quote(next((name for name in names if name), "unnamed"))
    return name if code == _USER_DEFINED else f"{name} (EPSG:{int(code)})"
