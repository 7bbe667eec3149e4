"""Population files, recognised by their content: grids, or a CSV of points."""

import io
from pathlib import Path

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import TO_POINTS, refuse_text
from leoenv.inputs.ground.places import place_rows, refuse_other_positions
from leoenv.inputs.markup import is_xml
from leoenv.inputs.population.esri_ascii import HEADER_LINE, parse_esri_ascii
from leoenv.inputs.population.people import Population
from leoenv.inputs.population.points import read_points
from leoenv.inputs.text import decode, is_json, read_bytes, read_start

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_population(path: FilePath) -> Population:
    """People from a GeoTIFF or ESRI ASCII grid of counts in degrees, or from a CSV of points."""
    population = _read(path)
    if not population.people.any():
        raise InputError(f"{path}: the file holds no people; give counts of people above zero")
    return population


def _read(path: FilePath) -> Population:
    # A GeoTIFF on disk is streamed, so the limit on files that are read whole does not bind it.
    streamed = Path(path).is_file() and read_start(path, 4) in _TIFF_STARTS
    content = [b"" if streamed else read_bytes(path)]  # `decode` gets the last reference to it
    if streamed or content[0].startswith(_TIFF_STARTS):
        from leoenv.inputs.population.geotiff import read_geotiff  # tifffile is slow to import

        return read_geotiff(Path(path) if streamed else io.BytesIO(content[0]), path)
    text = decode(content.pop(), path)
    if HEADER_LINE.search(text[:10_000]):
        return parse_esri_ascii(text, path)
    if is_json(text) or is_xml(text):
        refuse_text(text, path)
        raise InputError(
            f"{path}: this is {'JSON or GeoJSON' if is_json(text) else 'XML or KML'}, which is "
            f"not read as population; convert it to a CSV of points, as with {TO_POINTS}"
        )
    if (rows := place_rows(text, path)) is None:
        refuse_other_positions(text, path)
        raise InputError(
            f"{path}: not a population file; give a GeoTIFF, an ESRI ASCII grid, "
            "or a CSV with a header such as lat,lon,population"
        )
    return read_points(rows, path)
