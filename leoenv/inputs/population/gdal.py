"""What GDAL records about a grid's values: the no-data value, a scale and an offset."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.markup import nodes
from leoenv.inputs.table import parse_number
from leoenv.inputs.text import quote, read_text

# As C libraries print them: nan, -nan(ind), and on Windows 1.#QNAN, -1.#IND and 1.#INF.
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1[.,]#([qs]nan|ind)[0-9e+]*)", re.IGNORECASE)
_INFINITY = re.compile(r"([+-]?)(inf|infinity|1[.,]#inf[0-9e+]*)", re.IGNORECASE)
_DENSITY = re.compile(r"(/|\bper\b) ?(sq|km|ha\b|hectare|m2|m²)|km\^?-2", re.IGNORECASE)
_SIDECAR_NAMES = {"NoDataValue": "nodata", "Scale": "scale", "Offset": "offset"}
_SIDECAR_NAMES |= {"UnitType": "unittype"}

logger = logging.getLogger(__name__)


class Band(NamedTuple):
    """A cell that does not hold `no_data` counts its value times `scale`, plus `offset`."""

    no_data: float | None = None
    scale: float = 1.0
    offset: float = 0.0


def parse_cell(text: str, what: str, where: str) -> float:
    """A number, which may be NaN or infinite."""
    if _NAN.fullmatch(text := text.strip()):
        return math.nan
    if infinity := _INFINITY.fullmatch(text):
        return -math.inf if infinity[1] == "-" else math.inf
    return parse_number(text, what, where)


def read_band(source: FilePath, no_data: float | None, metadata: str = "") -> Band:
    """The first band, by a GeoTIFF's GDAL_METADATA and then by FILE.aux.xml, which wins in GDAL."""
    items = _metadata_items(metadata, source) if metadata.strip() else {}
    sidecar = Path(f"{source}.aux.xml")
    if sidecar.is_file():
        items |= _sidecar_items(sidecar)
    if _DENSITY.search(unit := items.get("unittype", "")):
        raise InputError(
            f"{source}: the cells are in {quote(unit)}, a density; give the edition that counts "
            "the people in each cell"
        )
    if "nodata" in items:
        no_data = parse_cell(items["nodata"], "the no-data value", str(sidecar))
    scale = parse_number(items.get("scale", 1), "the scale", str(source))
    offset = parse_number(items.get("offset", 0), "the offset", str(source))
    for note, applied in (("scale_factor", scale), ("add_offset", offset)):
        if note in items and not math.isclose(
            parse_number(items[note], note, str(source)), applied, rel_tol=1e-6
        ):
            logger.warning(
                "%s has a note %s = %s, which GDAL does not apply and neither was it here; "
                "to apply it, use gdal_edit -scale or -offset",
                source,
                note,
                quote(items[note]),
            )
    return Band(no_data, scale, offset)


def _metadata_items(metadata: str, source: FilePath) -> dict[str, str]:
    return {
        (node.attributes.get("role") or node.attributes.get("name", "")).lower(): node.text
        for node in nodes(metadata, f"{source}, GDAL_METADATA")
        if node.name == "Item"
        and node.attributes.get("sample", "0") == "0"
        and (
            "role" in node.attributes
            or node.attributes.get("name") in ("scale_factor", "add_offset")
            or ("sample" in node.attributes and node.attributes.get("name") in ("SCALE", "OFFSET"))
        )
    }


def _sidecar_items(path: Path) -> dict[str, str]:
    return {
        _SIDECAR_NAMES[node.name]: node.text
        for node in nodes(read_text(path), path)
        if node.name in _SIDECAR_NAMES
        and node.parent
        and node.parent.name == "PAMRasterBand"
        and node.parent.attributes.get("band", "1") == "1"
    }
