"""Sites from plain XML, such as StarPerf's and GPX: elements with a latitude and longitude."""

import re
from collections import Counter

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.columns import column_name, layout_of, names_an_axis
from leoenv.inputs.ground.places import (
    NO_POINT,
    NO_POSITION,
    Places,
    place_limit,
    refuse_other_positions,
)
from leoenv.inputs.limits import Limit
from leoenv.inputs.markup import Node, nodes
from leoenv.inputs.text import quote

_LATITUDE = r"</(\w{1,40}:)?(lat|latitude)(_?deg\w{0,5})?>|\s(lat|latitude)="
_GPX_LINES = ("trk", "rte")
_MAX_FIELDS = 1000
_MAX_KINDS = 100_000


def read_xml_sites(text: str, source: FilePath, places: Places) -> None:
    place_limit().check_key(_LATITUDE, text, source)
    kinds: Counter[tuple[str, ...]] = Counter()
    empty: dict[tuple[str, ...], list[int]] = {}
    holder = None  # of the last site
    for node in nodes(text, source):
        where = f"{source}, line {node.line}"
        if node.name in _GPX_LINES:
            places.leave_out(where, NO_POINT)
        if node.name in ("trkpt", "rtept"):
            continue
        name, values = column_name(node.name), node.values
        for key, value in node.attributes.items():
            _put(values, column_name(key), value, where)
        if names_an_axis(name) and node.parent:
            # <lat hemisphere="S">33.75</lat>, or <lat><deg>33</deg><min>45</min></lat>
            parts = {f"{name} {key}".removesuffix(" value"): item for key, item in values.items()}
            if node.text or name not in parts:
                _put(parts, name, node.text, where)
            for key, item in parts.items():
                _put(node.parent.values, key, item, where)
        elif values and _is_site(values):
            kinds[_kind(node)] += 1
            _check_one_list(kinds, source)
            places.add_entry(where, values)
            holder = node.parent
        elif node is holder and (keys := _position_parts(values)):
            raise InputError(
                f"{where}: {quote(keys[0])} stands apart from the latitude and longitude that it "
                "may belong to; put it in their element"
            )
        elif node.is_leaf and node.text and node.parent:
            _put(node.parent.values, name, node.text, where)
        elif len(empty) < _MAX_KINDS:
            empty.setdefault(_kind(node), [node.line, 0])[1] += 1
    if not kinds:
        refuse_other_positions(text, source)
        raise InputError(
            f"{source}: no element of the XML holds a latitude and a longitude; write each site "
            "as <site><latitude>48.1</latitude><longitude>11.6</longitude></site>, or give KML"
        )
    for line, count in (empty[kind] for kind in kinds if kind in empty):
        for _ in range(count):
            places.leave_out(f"{source}, line {line}", NO_POSITION)


def _put(values: dict[str, str], key: str, value: str, where: str) -> None:
    if len(values) < _MAX_FIELDS:
        values[f"{key}#{len(values) + 1}" if key in values else key] = value
    elif names_an_axis(key):
        raise Limit(_MAX_FIELDS, "fields in a site", "give each site an element").error(where)


def _is_site(values: dict[str, str]) -> bool:
    """With one axis alone it is a faulty site. In XML, x and y are too often something else."""
    axes = layout_of(tuple(values)).axes
    return any(names_an_axis(column.key) for axis in axes for column in axis.degrees)


def _position_parts(values: dict[str, str]) -> list[str]:
    layout = layout_of(tuple(values))
    return layout.hemispheres + [key for a in layout.axes for key in a.hemisphere + a.minutes]


def _kind(node: Node | None) -> tuple[str, ...]:
    """The path to an element, without the numbers in names such as GS12."""
    path = []
    while node:
        path.append(re.sub("[0-9]", "", node.name).lower())
        node = node.parent
    return tuple(reversed(path))


def _check_one_list(kinds: Counter[tuple[str, ...]], source: FilePath) -> None:
    """Sites are all of one kind, or each has an element named after it."""
    first, last = next(iter(kinds)), next(reversed(kinds))
    if len(first) != len(last) or (first != last and kinds[first] + kinds[last] > 2):
        raise InputError(
            f"{source}: {quote('/'.join(first))} and {quote('/'.join(last))} both hold sites; "
            "keep only the list of gateways"
        )
