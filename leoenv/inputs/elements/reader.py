"""Element files, recognised by their content."""

import re
from collections.abc import Iterable

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.elements import omm, tle
from leoenv.inputs.elements.sets import Elements, ElementSet, collect, set_limit
from leoenv.inputs.foreign import refuse_edge_list, refuse_text
from leoenv.inputs.markup import is_xml
from leoenv.inputs.table import Tables
from leoenv.inputs.text import is_json, quote, read_text

_WEB_PAGE = re.compile(r"<(!doctype\s+html|html|title)[\s>]", re.IGNORECASE)
_MEAN_ELEMENTS = re.compile("MEAN_MOTION", re.IGNORECASE)
_SAMPLE = 2**20


def read_elements(path: FilePath) -> Elements:
    """Every element set of a TLE, 3LE or OMM (JSON, CSV, XML, KVN) file, in the file's order."""
    return parse_elements(read_text(path), path)


def parse_elements(text: str, source: FilePath) -> Elements:
    """Every element set in the text of a file."""
    try:
        if elements := collect(_element_sets(text, source)):
            return elements
    except InputError:
        # Other orbit formats have enough in common with these to fail halfway.
        if not _MEAN_ELEMENTS.search(text, 0, _SAMPLE):
            refuse_text(text, source)
            refuse_edge_list(text, source)
        raise
    refuse_text(text, source)
    refuse_edge_list(text, source)
    first_line = text[:_SAMPLE].lstrip().partition("\n")[0]
    found = f"it begins {quote(first_line)}" if first_line else "it is empty"
    raise InputError(
        f"{source}: found no element sets ({found}); give two- or three-line elements, "
        "or OMM as JSON, CSV, XML or KVN"
    )


def _element_sets(text: str, source: FilePath) -> Iterable[tuple[str, ElementSet]]:
    if is_json(text):
        return omm.parse_omm(omm.json_messages(text, source))
    if is_xml(text):
        if _WEB_PAGE.search(text[:1000]):
            raise InputError(
                f"{source}: this is a web page, such as an error or login page, and not "
                "elements; download the raw data"
            )
        return omm.parse_omm(omm.xml_messages(text, source))
    if omm.KVN_LINE.search(text, 0, _SAMPLE):
        return omm.parse_omm(omm.kvn_messages(text, source))
    if (rows := Tables(set_limit()).read(text, source, omm.is_omm_header)) is not None:
        return omm.parse_omm(rows)
    return tle.parse_tle(text, source)
