"""Formats that are not read. A refusal names the format, and what to convert it to."""

import re

from dujo import InputError
from dujo.files import FilePath

TO_POINTS = "ogr2ogr -f CSV -t_srs EPSG:4326 -lco GEOMETRY=AS_XY"

_POINTS = f"convert it to CSV with {TO_POINTS}"
_GRID = "convert it to GeoTIFF with gdal_translate -of GTiff"
_TABLE = "save the table as CSV"
_UNPACK = "unpack it first"
_ELEMENTS = "give SGP4 mean elements as TLE or OMM, by fitting them to it or from a catalogue"
_IMPORT = "make a problem of it with `leoenv import`"
_SAMPLE = 2**14
_EDGE_LINES = 200

# Each pattern is matched at the start of the file. The first that fits names it.
_BINARY = {
    rb"SQLite format 3\0": "a GeoPackage or another SQLite database; convert its points to CSV "
    f"with {TO_POINTS}, or its grid to GeoTIFF with gdal_translate -of GTiff",
    rb"\0\0\x27\x0a\0\0": f"a shapefile; {_POINTS}",
    rb"\x03.[\x01-\x0c][\x01-\x1f].{10}\0": f"a dBase table, as of a shapefile; {_POINTS}",
    rb"fgb\x03": f"a FlatGeobuf file; {_POINTS}",
    rb"CDF[\x01\x02\x05]": f"a NetCDF file; {_GRID}",
    rb"\x89HDF\r\n|\x0e\x03\x13\x01": f"an HDF or NetCDF-4 file; {_GRID}",
    rb"EHFA_HEADER_TAG": f"an Erdas Imagine grid; {_GRID}",
    rb"GRIB...[\x01\x02]": f"a GRIB file; {_GRID}",
    rb"II[*+]\0|MM\0[*+]": "a TIFF, which is read only as a population grid; give a text file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture; give the data that it shows, as CSV or GeoTIFF",
    rb"PAR1\x15": f"a Parquet table; {_TABLE}",
    rb"ARROW1\0": f"an Arrow or Feather table; {_TABLE}",
    rb"\x93NUMPY": f"a NumPy array; {_TABLE}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file; {_TABLE}",
    rb"%PDF-": "a PDF document; copy its table into a CSV file",
    rb"DAF/SPK": f"a SPICE ephemeris; {_ELEMENTS}",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"\xfd7zXZ": f"an xz archive; {_UNPACK}",
    rb"BZh[1-9]1AY": f"a bzip2 archive; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    rb".{257}ustar[\0 ][0 ]": f"a tar archive; {_UNPACK}",
    rb"\{\\rtf": "rich text; save it as plain text",
}
# A zip archive lists the names of its members at its end.
_ZIPPED = {
    rb"xl/workbook": "an Excel workbook; save the sheet as CSV",
    rb"META-INF/manifest\.xml": "an OpenDocument workbook; save the sheet as CSV",
    rb"\.shp": f"a zipped shapefile; unpack it, and {_POINTS}",
    rb"\.gdbtable": f"a zipped file geodatabase; unpack it, and {_POINTS}",
    rb"\.kml": "a KMZ archive, which is read only as gateways; give a text file",
    rb"": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
}
_ROOT = r"<(\w{1,20}:)?"
_TEXT = {
    rf"{_ROOT}graphml[\s>]": f"a graph in GraphML; {_IMPORT}",
    r"^[ \t]*graph\s*\[": f"a graph in GML; {_IMPORT}",
    r'"multigraph"\s*:|"(links|edges)"\s*:\s*\[\s*\{[^}]{0,999}"target"|'
    r'\A\s*\{\s*"nodes"\s*:\s*\[\s*\{': f"a graph in node-link JSON; {_IMPORT}",
    rf"CCSDS_OEM_VERS|{_ROOT}(oem|stateVector)[\s>]": "an ephemeris (CCSDS OEM), which "
    f"lists positions; {_ELEMENTS}",
    r"^stk\.v\.[\s\S]{0,2000}BEGIN Ephemeris": f"an STK ephemeris; {_ELEMENTS}",
    r"\A#[a-d][PV]\d{4} ": f"an SP3 ephemeris; {_ELEMENTS}",
    r"^ephemeris_start:": f"an operator's ephemeris (Modified ITC); {_ELEMENTS}",
    r"^\$\$SOE": f"a JPL Horizons ephemeris; {_ELEMENTS}",
    r"\AH1 CPF": f"a CPF ephemeris; {_ELEMENTS}",
    r"RINEX VERSION / TYPE": f"a RINEX file; {_ELEMENTS}",
    r"^\*{4,12} Week +\d+ almanac": f"a YUMA almanac; {_ELEMENTS}",
    r'"id"\s*:\s*"document"': f"a CZML scene; {_ELEMENTS}",
    r"OPS_STATUS_CODE": "a satellite catalogue (SATCAT), which has no orbits; "
    "download the GP elements as TLE or OMM",
    r'"type"\s*:\s*"Topology"': f"TopoJSON; {_POINTS}",
    r'"esriGeometry|"spatialReference"\s*:': f"Esri JSON; {_POINTS}",
    r"opengis\.net/gml": f"GML; {_POINTS}",
    r"<VRTDataset": f"a GDAL virtual grid (VRT); {_GRID}",
    r"\ADSAA\s": f"a Surfer grid; {_GRID}",
    r"\Anorth:.*\nsouth:": f"a GRASS ASCII grid; {_GRID}",
    r"urn:schemas-microsoft-com:office:spreadsheet": "an Excel workbook; save the sheet as CSV",
    r"\Aversion https://git-lfs": "a Git LFS pointer; get the file itself with git lfs pull",
    r"<(!doctype\s+html|html)[\s>]": "a web page, such as an error or login page; "
    "download the raw data",
}
_OTHER_MESSAGES = {
    "opm": "a state vector",
    "ocm": "a comprehensive orbit message",
    "aem": "an attitude ephemeris",
    "cdm": "a conjunction message",
    "tdm": "tracking data",
}
_EDGE_HEADER = re.compile(r"\b(source|src|from)\w*\W+(\w+\W+)?(target|dst|dest|to\b|to_)", re.I)
_NODE, _GAP = r"(?!=\s)([^\s,;|]+)", r"[\s,;|]+"
# Two nodes, and then up to three numbers or NetworkX's attributes.
_EDGE = re.compile(rf"{_NODE}{_GAP}{_NODE}({_GAP}[\d.]+(e[+-]?\d+)?){{0,3}}({_GAP}\{{.*\}})?")


def refuse_binary(data: bytes, source: FilePath) -> None:
    """Raise if the bytes are of a known format that is not text."""
    if data.startswith(b"PK\x03\x04"):
        names = data[-_SAMPLE:]
        kind = next(kind for name, kind in _ZIPPED.items() if re.search(name, names, re.I))
        raise InputError(f"{source}: this is {kind}")
    for start, kind in _BINARY.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"{source}: this is {kind}")


def refuse_text(text: str, source: FilePath) -> None:
    """Raise if the text is of a known format that is not read. For text that gave nothing."""
    start = text[:_SAMPLE]
    for code, kind in _OTHER_MESSAGES.items():
        if re.search(rf"CCSDS_{code}_VERS|{_ROOT}{code}[\s>]", start, re.IGNORECASE):
            raise InputError(f"{source}: this is {kind} (CCSDS {code.upper()}); {_ELEMENTS}")
    for mark, kind in _TEXT.items():
        if re.search(mark, start, re.IGNORECASE | re.MULTILINE):
            raise InputError(f"{source}: this is {kind}")


def refuse_edge_list(text: str, source: FilePath) -> None:
    """Raise if text that gave nothing begins as an edge list: by its header or its nodes."""
    lines = [line.strip() for line in text[:_SAMPLE].splitlines()[:_EDGE_LINES]]
    lines = [line for line in lines if line and line[0] not in "#%"]
    edges = [found.group(1, 2) for line in lines if (found := _EDGE.fullmatch(line))]
    tails, heads = ({edge[end] for edge in edges} for end in (0, 1))
    is_joined = len(edges) >= max(len(lines) - 2, 2) and (tails & heads or len(tails) < len(edges))
    has_header = lines and "=" not in lines[0] and _EDGE_HEADER.search(lines[0])
    if has_header or is_joined:
        raise InputError(f"{source}: this looks like a graph's edge list; {_IMPORT}")
