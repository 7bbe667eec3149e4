"""Sites from JSON lists and GeoJSON."""

import re
from collections.abc import Iterator
from typing import Any

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_text
from leoenv.inputs.ground.cells import DEGREES_CRS
from leoenv.inputs.ground.columns import column_name, has_axes, layout_of, names_an_axis
from leoenv.inputs.ground.places import NO_POINT, NO_POSITION, Places, place_limit
from leoenv.inputs.text import parse_json, quote

_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_TYPES = ("Feature", "Point", "MultiPoint", *_SHAPES, *_MEMBERS)
_HOLDERS = ("location", "position", "coordinates", "coords", "geometry", "geom", "geo")
_NESTING = 4


def read_json_sites(text: str, source: FilePath, places: Places) -> None:
    _check_count(text, source)
    document = parse_json(text, source, _with_repeats)
    if _is_geojson(document):
        _add_geojson(document, str(source), places)
        return
    # TopoJSON's points look like GeoJSON's, but are steps on a grid.
    is_topology = isinstance(document, dict) and document.get("type") == "Topology"
    lists = {} if is_topology else dict(_site_lists(document, "", _NESTING))
    if not lists:
        refuse_text('"type": "Topology"' if is_topology else text, source)
        raise InputError(
            f"{source}: found no list of sites; give objects such as "
            '[{"lat": 48.1, "lon": 11.6}], or GeoJSON points'
        )
    if len(lists) > 1:
        raise InputError(
            f"{source}: {' and '.join(map(quote, list(lists)[:2]))} both hold sites; "
            "keep only the list of gateways"
        )
    [entries] = lists.values()
    for number, entry in enumerate(entries, start=1):
        where = f"{source}, entry {number}"
        if not isinstance(entry, dict):
            raise InputError(f"{where}: {quote(entry)} is no object with a position; remove it")
        if _is_geojson(entry):
            _add_geojson(entry, where, places)
        elif geometry := _inner_geojson(entry):
            places.describe(len(places), _site(entry))
            _add_geojson(geometry, where, places)
        else:
            places.add_entry(where, _site(entry))


class _RepeatedKey(str):
    """A key that equals no other."""

    __eq__, __hash__ = object.__eq__, object.__hash__


def _with_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object in which a key that comes again, such as a site's name, replaces nothing."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        values[_RepeatedKey(key) if key in values else key] = value
    return values


def _check_count(text: str, source: FilePath) -> None:
    limit = place_limit()
    limit.check_key(
        r'"(\w{0,20}[ _])?(lat|latitude|y|wkt)([ _]?(deg|dd)\w{0,5})?" ?:', text, source
    )
    limit.check('"Point"', text, source)
    if '"MultiPoint"' in text and not any(shape in text for shape in _SHAPES):
        limit.check(r"\[\s*+[-0-9][^][,]*+,[^][,]*+(,[^][,]*+)?\]", text, source)


def _site_lists(value: Any, key: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Lists of sites by their key. An object of sites by name, or one site, counts as a list."""
    if isinstance(value, list) and any(map(_is_site, value)):
        yield key, value
    elif isinstance(value, dict) and depth:
        sites = {name: item for name, item in value.items() if _is_site(item)}
        inner = [
            found
            for name, item in value.items()
            if name not in sites
            for found in _site_lists(item, f"{key}.{name}" if key else name, depth - 1)
        ]
        collections = [(n, [s]) for n, s in sites.items() if s.get("type") == "FeatureCollection"]
        if inner or collections:
            yield from inner + collections
        elif all(column_name(name) in _HOLDERS for name in sites) and _is_site(value):
            yield key, [value]
        elif sites and len(sites) == len(value):
            yield key, [site | {"site_key": name} for name, site in value.items()]
        elif _is_site(value):
            yield key, [value]


def _is_geojson(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and value.get("type") in _TYPES
        and any(key in value for key in ("features", "geometries", "geometry", "coordinates"))
    )


def _is_site(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    if _is_geojson(value) or _inner_geojson(value):
        return True
    site = _site(value)
    layout = layout_of(tuple(site))
    return layout.has_axes or any(
        order or re.match(r"(?i)\s*(SRID|(MULTI)?POINT)", str(site[key])[:20])
        for key, order in layout.cells.items()
    )


def _inner_geojson(entry: dict[str, Any]) -> dict[str, Any] | None:
    """The geometry under a key such as "location", of an entry that has no other position."""
    for key, value in entry.items():
        if _is_geojson(value) and column_name(key) in _HOLDERS and not has_axes([*_site(entry)]):
            return value
    return None


def _site(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry's values by `column_name`, with those of inner objects such as "location"."""
    values = _flat(entry)
    for key in _HOLDERS[:4]:
        if isinstance(values.get(key), dict) and not has_axes([*values]):
            values |= _flat(values.pop(key))
    return values


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in entry.items():
        name = column_name(key)
        if isinstance(value, dict) and names_an_axis(name):  # "lat": {"deg": 40, "min": 30}
            values |= {column_name(f"{name} {part}"): item for part, item in value.items()}
        else:
            values[f"{name}#{len(values) + 1}" if name in values else name] = value
    return values


def _add_geojson(document: dict[str, Any], where: str, places: Places) -> None:
    """Add the points of any GeoJSON object, in their order, without recursion."""
    pending: list[Iterator[tuple[str, Any]]] = [iter([(where, document)])]
    while pending:
        if (following := next(pending[-1], None)) is None:
            pending.pop()
            continue
        where, item = following
        if not isinstance(item, dict):
            raise InputError(f"{where}: {quote(item)} is no object with a position; remove it")
        _check_crs(item, where)
        kind = item.get("type")
        if kind == "Feature":
            named = item["properties"] if isinstance(item.get("properties"), dict) else {}
            own_id = {"id": item["id"]} if "id" in item else {}
            places.describe(len(places), own_id | {column_name(k): v for k, v in named.items()})
        if isinstance(kind, str) and kind in _MEMBERS:
            pending.append(_members(item, _MEMBERS[kind], where))
        elif kind in _SHAPES:
            places.leave_out(where, NO_POINT)
        elif kind in ("Point", "MultiPoint") and "geometry" not in item:
            coordinates = item.get("coordinates")
            is_list = kind == "MultiPoint" and coordinates and isinstance(coordinates, list)
            for point in item["coordinates"] if is_list else [coordinates]:
                _add_point(point, where, places)
        elif item.get("geometry") is not None:
            pending.append(iter([(where, item["geometry"])]))
        elif kind == "Feature" or "geometry" in item:
            properties = item.get("properties")
            site = _site(properties) if isinstance(properties, dict) else {}
            places.add_entry(where, site if has_axes([*site]) else {})
        else:
            raise InputError(f"{where}: the geometry is {quote(kind)}; a gateway must be a Point")


def _members(collection: dict[str, Any], key: str, where: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(members := collection.get(key), list):
        raise InputError(f"{where}: '{key}' is not a list; export the GeoJSON again")
    for number, member in enumerate(members, start=1):
        yield (f"{where}, feature {number}" if key == "features" else where), member


def _add_point(point: Any, where: str, places: Places) -> None:
    if point is None or point == []:
        places.leave_out(where, NO_POSITION)
    elif isinstance(point, list) and 2 <= len(point) <= 4:
        places.add_entry(where, {"lon": point[0], "lat": point[1]})
    else:
        raise InputError(
            f"{where}: the coordinates are {quote(point)}; write [longitude, latitude]"
        )


def _check_crs(item: dict[str, Any], where: str) -> None:
    crs = item.get("crs")
    if crs and not DEGREES_CRS.search(str(crs)):
        name = crs.get("properties", crs) if isinstance(crs, dict) else crs
        raise InputError(
            f"{where}: the coordinates are in {quote(name)}, not in degrees; convert them with "
            "ogr2ogr -t_srs EPSG:4326"
        )
