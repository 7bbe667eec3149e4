"""Rates in the attributes of a graph: which attribute holds them, and in what unit."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from dujo import InputError
from dujo.arrays import scalar
from leoenv.inputs.graphs.edge_list import DECIMAL_MARK, PLACE
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.table import is_unknown
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import is_amount, named_unit_gbps, parse_rates_gbps, unit_gbps

Edge = tuple[Any, Any, Mapping[Any, Any]]

_CAPACITY = re.compile(r"\b(capacity|cap|bandwidth|bw|(data|bit)?rate|speed|throughput)\b")
_NO_CAPACITY = re.compile(r"\b(units?|loss|error|load|used|free|cost|type|note)\b")
_ZOO = "LinkSpeedRaw"  # The Topology Zoo's rate in bit/s; its LinkSpeed is the same with a prefix

logger = logging.getLogger(__name__)


def edge_place(edge: Edge) -> str:
    """An edge as a message names it."""
    return edge[2].get(PLACE) or f"the edge of {quote(edge[0])} and {quote(edge[1])}"


def edge_rates_gbps(
    graph: nx.Graph,
    edges: Sequence[Edge],
    capacity: str | None,
    rate_gbps: float | None,
    unit: str | None,
) -> np.ndarray:
    """Each edge's rate: its attribute ``capacity``, by default found by name, or ``rate_gbps``."""
    keys = list(dict.fromkeys(key for *_, values in edges for key in values if key != PLACE))
    key = _capacity_key(keys, capacity)
    rates_gbps = attribute_gbps(
        graph, [e[2] for e in edges], key, lambda i: edge_place(edges[i]), unit
    )
    missing = np.flatnonzero(np.isnan(rates_gbps))
    if rate_gbps is None and len(missing):
        others = [quote(k) for k in keys if any(is_amount(str(e[2].get(k))) for e in edges[:99])]
        choice = f", or name their attribute with --capacity: {', '.join(others[:9])}"
        raise InputError(
            f"{len(missing):,} of {len(edges):,} edges have no capacity (the first is "
            f"{edge_place(edges[missing[0]])}); give their Gbps with --rate (in Python, rate_gbps=)"
            + (choice if key is None and others else "")
        )
    if rate_gbps is not None:
        scalar("rate_gbps", rate_gbps)
        rates_gbps[missing] = rate_gbps
        if len(missing) < len(edges):
            logger.warning(
                "--rate was given to %s of %s edges, and the others keep their %s; to give it to "
                "all, add --capacity none",
                f"{len(missing):,}",
                f"{len(edges):,}",
                quote(key),
            )
    return rates_gbps


def attribute_gbps(
    graph: nx.Graph,
    items: Sequence[Mapping[Any, Any]],
    key: str | None,
    place: Callable[[int], str],
    unit: str | None,
) -> np.ndarray:
    """An attribute of nodes or edges as rates, with NaN where one lacks it.

    The unit is that in the value, in an attribute beside it, in its name or in an attribute of
    the graph. ``unit`` is for values that have none of these.
    """
    rates_gbps = np.full(len(items), np.nan)
    given = [index for index, values in enumerate(items) if not is_unknown(values.get(key))]
    if key is None or not given:
        return rates_gbps
    cells = [str(items[index][key]).strip() for index in given]
    if beside := unit_key(dict.fromkeys(name for values in items for name in values), key):
        cells = [
            f"{cell} {items[i].get(beside, '')}".strip()
            for cell, i in zip(cells, given, strict=True)
        ]
    named_gbps = 1e-9 if key == _ZOO else unit_gbps(key, f"the attribute {quote(key)}")
    if not named_gbps and (other := re.search(r"[(\[].*[)\]]", key)):
        raise InputError(
            f"{quote(other[0])} in {quote(key)} is no known unit; name one such as Gbps"
        )
    rates_gbps[given] = parse_rates_gbps(
        cells,
        quote(key),
        lambda index: place(given[index]),
        graph.graph.get(DECIMAL_MARK, "."),
        named_gbps or graph_unit_gbps(graph, key),
        named_unit_gbps(unit),
    )
    return rates_gbps


def graph_unit_gbps(graph: nx.Graph, key: str) -> float | None:
    """The unit that the graph states for an attribute, as FNSS does in ``capacity_unit``."""
    stated = unit_key(graph.graph, key)
    return unit_gbps(str(graph.graph[stated]), quote(stated), is_prose=True) if stated else None


def unit_key(keys: Mapping[Any, Any], key: str) -> str | None:
    """The attribute that holds the unit of another."""
    kind = "|capacity" if _CAPACITY.search(column_name(key)) else ""
    pattern = rf"(({re.escape(column_name(key).removesuffix('s'))}{kind})s? )?units?"
    found = [each for each in keys if re.fullmatch(pattern, column_name(str(each)))]
    return max(found, key=len, default=None)


def _capacity_key(keys: list[Any], capacity: str | None) -> str | None:
    if capacity in keys and capacity is not None:
        return capacity
    if capacity == "none":
        return None
    if capacity is not None:
        known = ", ".join(map(quote, keys[:20])) or "none"
        raise InputError(f"no edge has the attribute {quote(capacity)}; they have {known}")
    if exact := [key for key in ("rate_gbps", _ZOO) if key in keys]:
        return exact[0]
    names = {key: column_name(key) for key in keys if isinstance(key, str)}
    found = [
        key
        for key, name in names.items()
        if (_CAPACITY.search(name) or is_amount(f"1 {key.strip('()[]')}"))
        and not _NO_CAPACITY.search(name)
    ]
    if len(found) > 1:
        raise InputError(
            f"either {quote(found[0])} or {quote(found[1])} may be an edge's capacity; name one "
            "with --capacity (in Python, capacity=)"
        )
    return found[0] if found else None
