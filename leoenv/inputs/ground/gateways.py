"""Gateway sites from CSV, JSON and GeoJSON."""

import logging
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.places import Record, has_position, read_places
from leoenv.inputs.table import plain_name, read_table
from leoenv.inputs.text import is_json, parse_json, quote, read_text

_GEOJSON_TYPES = ("FeatureCollection", "Feature", "Point", "MultiPoint")
_DEGREES_CRS = re.compile(r"CRS:?84|\b(4326|4979|4269|4258)\b", re.IGNORECASE)
_NESTING = 4

logger = logging.getLogger(__name__)


def read_gateways(path: FilePath) -> np.ndarray:
    """The sites in a file, shape (n, 2): latitude and longitude in degrees."""
    text = read_text(path)
    if is_json(text):
        records = _json_records(parse_json(text, path), path)
    elif (rows := read_table(text, path, has_position)) is not None:
        records = rows
    else:
        raise InputError(
            f"{path}: no header names the columns of latitude and longitude; "
            "begin the file with a line such as name,lat,lon"
        )
    positions, kept = read_places(records, path)
    # SatNOGS gives every station whose owner entered no position as 0, 0. One alone may be meant.
    unset = (positions[:, 0] == 0) & (positions[:, 1] == 0)
    if 1 < unset.sum() < len(unset):
        logger.warning(
            "%s (and %d more): left out for standing at 0, 0, which marks an unknown position",
            kept[unset.argmax()][0],
            unset.sum() - 1,
        )
        return positions[~unset]
    return positions


def _json_records(document: Any, path: FilePath) -> Iterator[Record]:
    if _is_geojson(document):
        _check_crs(document, path)
        features = document.get("features", [document])
        if not isinstance(features, list):
            raise InputError(f"{path}: 'features' is not a list; export the GeoJSON again")
        lists = {"feature": features}
    else:
        lists = dict(_site_lists(document, "", _NESTING))
    if not lists:
        raise InputError(
            f"{path}: found no list of sites; give objects such as "
            '[{"lat": 48.1, "lon": 11.6}], or GeoJSON points'
        )
    if len(lists) > 1:
        raise InputError(
            f"{path}: {' and '.join(map(quote, list(lists)[:2]))} both hold sites; "
            "keep only the list of gateways"
        )
    [(key, entries)] = lists.items()
    for number, entry in enumerate(entries, start=1):
        where = f"{path}, {key if key == 'feature' else 'entry'} {number}"
        if not isinstance(entry, dict):
            raise InputError(f"{where}: {quote(entry)} is no object with a position; remove it")
        if _is_geojson(entry) or key == "feature":
            yield from _geojson_points(entry, where)
        else:
            yield where, _site(entry)


def _site_lists(value: Any, key: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Lists of sites by their key. An object of sites by name, or one site, counts as a list."""
    if isinstance(value, list) and any(map(_is_site, value)):
        yield key, value
    elif isinstance(value, dict) and depth:
        inner = [
            found
            for name, item in value.items()
            if not _is_site(item)
            for found in _site_lists(item, f"{key}.{name}" if key else name, depth - 1)
        ]
        if inner:
            yield from inner
        elif value and all(map(_is_site, value.values())):
            yield key, list(value.values())
        elif _is_site(value):
            yield key, [value]


def _is_geojson(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and value.get("type") in _GEOJSON_TYPES
        and any(key in value for key in ("features", "geometry", "coordinates"))
    )


def _is_site(value: Any) -> bool:
    return _is_geojson(value) or (isinstance(value, dict) and has_position(_site(value)))


def _site(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry's values by plain name, with those of an inner object such as "location"."""
    values = {plain_name(key): value for key, value in entry.items()}
    for key in ("location", "position", "coordinates", "coords"):
        if isinstance(values.get(key), dict) and not has_position(values):
            values |= {plain_name(name): value for name, value in values[key].items()}
    return values


def _check_crs(document: dict[str, Any], path: FilePath) -> None:
    crs = document.get("crs")
    if crs and not _DEGREES_CRS.search(str(crs)):
        name = crs.get("properties", crs) if isinstance(crs, dict) else crs
        raise InputError(
            f"{path}: the coordinates are in {quote(name)}, not in degrees; convert them with "
            "ogr2ogr -t_srs EPSG:4326"
        )


def _geojson_points(feature: dict[str, Any], where: str) -> Iterator[Record]:
    geometry = feature.get("geometry", feature)
    if geometry is None:
        yield where, {}
        return
    kind = geometry.get("type") if isinstance(geometry, dict) else geometry
    if not isinstance(geometry, dict) or kind not in ("Point", "MultiPoint"):
        raise InputError(f"{where}: the geometry is {quote(kind)}; a gateway must be a Point")
    points = [geometry.get("coordinates")] if kind == "Point" else geometry.get("coordinates")
    for point in points if isinstance(points, list) else [points]:
        if not isinstance(point, list) or len(point) not in (2, 3):
            raise InputError(
                f"{where}: the coordinates are {quote(point)}; write [longitude, latitude]"
            )
        yield where, {"lon": point[0], "lat": point[1]}
