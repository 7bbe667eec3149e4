"""Gateway files, recognised by their content."""

import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.json_sites import read_json_sites
from leoenv.inputs.ground.kml import is_kml, read_kml, read_kmz
from leoenv.inputs.ground.places import Places, place_rows, place_tables, refuse_other_positions
from leoenv.inputs.ground.xml_sites import read_xml_sites
from leoenv.inputs.markup import is_xml
from leoenv.inputs.table import NUMBER, Row, is_unknown, warn_left_out
from leoenv.inputs.text import decode, is_json, read_bytes

# Hypatia's extended form adds the Earth-centred position.
_HYPATIA = ["id", "name", "lat", "lon", "height", "ecef x", "ecef y", "ecef z"]

logger = logging.getLogger(__name__)


def read_gateways(path: FilePath) -> np.ndarray:
    """The sites in a file, shape (n, 2): latitude and longitude in degrees."""
    positions, known = read_places(path, Places(path))
    return positions if known.all() else positions[known]


def read_places(path: FilePath, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """Add a file's entries to `places`. Returns their positions, and which of those are known."""
    content = [read_bytes(path)]  # in a list, so that `decode` holds the last reference to it
    if not (content[0].startswith(b"PK\x03\x04") and read_kmz(content[0], path, places)):
        _read_text(decode(content.pop(), path), path, places)
    positions = places.finish()
    # SatNOGS gives every station whose owner entered no position as 0, 0. One alone may be meant.
    unset = (positions[:, 0] == 0) & (positions[:, 1] == 0)
    if 1 < unset.sum() < len(unset):
        warn_left_out(places.first_at_zero, unset.sum(), "at 0, 0, which marks an unknown position")
        return positions, ~unset
    return positions, np.ones(len(positions), dtype=bool)


def _read_text(text: str, path: FilePath, places: Places) -> None:
    if is_json(text):
        read_json_sites(text, path, places)
    elif is_xml(text):
        if re.search(r"<(!doctype\s+html|html)[\s>]", text[:1000], re.IGNORECASE):
            refuse_other_positions(text, path)
        (read_kml if is_kml(text) else read_xml_sites)(text, path, places)
    else:
        for where, values in place_rows(text, path) or _hypatia_rows(text, path):
            places.add_entry(where, values)


def _hypatia_rows(text: str, path: FilePath) -> Iterator[Row]:
    """Hypatia's stations have no header: number, name, latitude, longitude, height."""
    if (rows := place_tables().read_headless(text, path, _hypatia_names)) is None:
        refuse_other_positions(text, path)
        raise InputError(
            f"{path}: no header names the columns of latitude and longitude; "
            "begin the file with a line such as name,lat,lon"
        )
    for number, (where, values) in enumerate(rows):
        if number == 0 and values["id"].strip("0.,"):  # Hypatia itself counts from 0
            logger.warning(
                "%s has no header, and was read as number, name, latitude, longitude, height; "
                "add a header if its columns are others",
                path,
            )
        yield where, values


def _hypatia_names(cells: Sequence[str]) -> list[str] | None:
    width = next((n for n in (5, 8) if len(cells) >= n and not any(cells[n:])), 0)
    if not width or not re.fullmatch("[0-9]+([.,]0+)?", cells[0]) or NUMBER.fullmatch(cells[1]):
        return None
    if all(NUMBER.fullmatch(cell) or is_unknown(cell) for cell in cells[2:width]):
        return _HYPATIA[:width]
    return None
