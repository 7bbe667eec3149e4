"""The traffic of a graph: from a file, an argument, or the graph's own attributes."""

from collections.abc import Hashable, Mapping
from itertools import permutations, product
from typing import Any

import networkx as nx
import numpy as np

from dujo import InputError
from dujo.arrays import numbers, scalar
from dujo.files import FilePath
from leoenv.exchange.named import as_texts
from leoenv.inputs import Traffic, read_traffic
from leoenv.inputs.graphs.rates import attribute_gbps, unit_key
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.text import parse_json, quote
from leoenv.inputs.traffic.amounts import is_amount
from leoenv.inputs.traffic.entries import Entries, pair_limit
from leoenv.inputs.traffic.labels import Labels, whole_number

_NO_TRAFFIC = (
    "the graph has no demands; give a file of them with --traffic, or the same Gbps between all "
    "nodes with --demand (in Python, traffic= or demand_gbps=)"
)


def traffic_arrays(
    graph: nx.Graph,
    traffic: FilePath | Mapping[tuple[Hashable, Hashable], float] | None,
    demand_gbps: float | None,
    both_ways: bool | None,
    unit: str | None,
) -> dict[str, Any]:
    """A problem's flows, supply and demand. With pair traffic, a node's own two are its limits."""
    if traffic is not None and demand_gbps is not None:
        raise InputError("--traffic and --demand each give all the traffic; leave one out")
    is_given, is_listed = traffic is not None or demand_gbps is not None, "flows" in graph.graph
    # The limits that `to_networkx` wrote belong to the flows that it wrote.
    supply, demand = (
        np.full(len(graph), np.nan) if is_given and is_listed else _node_gbps(graph, word, unit)
        for word in ("supply", "demand")
    )
    flows: Any
    flow_gbps: np.ndarray | None
    if demand_gbps is not None:
        scalar("demand_gbps", demand_gbps)
        _check_pairs(len(graph) * (len(graph) - 1))
        flows = list(permutations(range(len(graph)), 2))
        flow_gbps = np.full(len(flows), demand_gbps, float)
    elif is_listed and not is_given:
        flows, flow_gbps = _listed_flows(graph)
    elif found := _pair_traffic(graph, traffic, both_ways, unit):
        flows, flow_gbps = found.pairs, found.demand_gbps
    elif (supply > 0).any() and (demand > 0).any():
        _check_pairs(int((supply > 0).sum() * (demand > 0).sum()))
        pairs = product(np.flatnonzero(supply > 0), np.flatnonzero(demand > 0))
        flows, flow_gbps = [pair for pair in pairs if pair[0] != pair[1]], None
    else:
        raise InputError(_NO_TRAFFIC)
    flows = np.array(flows, np.int64).reshape(-1, 2)
    for limits, ends in zip((supply, demand), flows.T, strict=True):
        wanted = 0.0 if flow_gbps is None else np.bincount(ends, flow_gbps, len(graph))
        np.copyto(limits, wanted, where=np.isnan(limits))
    return {
        "flows": flows,
        "flow_demand_gbps": flow_gbps,
        "supply_gbps": supply,
        "demand_gbps": demand,
    }


def node_labels(graph: nx.Graph) -> list[str] | None:
    """The nodes' attribute ``name`` or ``label``, if they have one, made different by their ids."""
    labels = [values.get("name", values.get("label", "")) for values in graph.nodes.values()]
    return as_texts(labels, graph) if any(label != "" for label in labels) else None


def structured(value: Any, name: str) -> Any:
    """An attribute's lists and objects, which GraphML can hold only as text in JSON."""
    return parse_json(value, f"the attribute {quote(name)}") if isinstance(value, str) else value


def _check_pairs(count: int) -> None:
    if count > pair_limit().most:
        raise pair_limit().error("the traffic")


def _rate_key(keys: Any, word: str) -> str | None:
    """The attribute that is called by this word, perhaps with a unit."""
    names = {key: column_name(key).partition(" ") for key in keys if isinstance(key, str)}
    found = [
        key
        for key, (first, _, rest) in names.items()
        if first.removesuffix("s") == word
        and (not rest or is_amount(f"1 {rest.replace(' ', '/')}"))
    ]
    if len(found) > 1:
        raise InputError(
            f"either {quote(found[0])} or {quote(found[1])} may be the {word}; keep one"
        )
    return found[0] if found else None


def _node_gbps(graph: nx.Graph, word: str, unit: str | None) -> np.ndarray:
    nodes, items = list(graph), list(graph.nodes.values())
    key = _rate_key(dict.fromkeys(key for values in items for key in values), word)
    return attribute_gbps(graph, items, key, lambda index: f"the node {quote(nodes[index])}", unit)


def _listed_flows(graph: nx.Graph) -> tuple[list[list[int]], np.ndarray | None]:
    """The graph's ``flows`` and ``flow_demand_gbps``, as `to_networkx` writes them."""
    number = {node: index for index, node in enumerate(graph)}
    try:
        flows = [[number[s], number[t]] for s, t in structured(graph.graph["flows"], "flows")]
    except KeyError as error:
        raise InputError(f"the graph's 'flows' name {error}, which is no node") from None
    except (TypeError, ValueError):
        raise InputError("the graph's 'flows' must be a list of (source, target)") from None
    if (wanted := graph.graph.get(key := "flow_demand_gbps")) is None:
        return flows, None
    return flows, numbers(key, structured(wanted, key), (len(flows),))


def _pair_traffic(
    graph: nx.Graph, traffic: Any, both_ways: bool | None, unit: str | None
) -> Traffic | None:
    """That of a file, of a mapping in Gbps, or of the graph's ``demands`` by source and target."""
    ids, labels = as_texts(graph), node_labels(graph)
    if traffic is not None and not isinstance(traffic, Mapping):
        # A table without labels has its rows in the order of the nodes' numbers.
        numbered = [whole_number(each) for each in ids]
        ordered = None not in numbered
        order = np.argsort(np.array(numbered)) if ordered else np.arange(len(ids))
        names, ids = ([kind[index] for index in order] for kind in (labels or ids, ids))
        read = read_traffic(traffic, names, ids, both_ways=both_ways, ordered=ordered, unit=unit)
        return Traffic(order[read.pairs], read.demand_gbps)
    key = "traffic" if traffic is not None else _rate_key(graph.graph, "demand")
    if key is None:
        return None
    entries = Entries(quote(key), Labels(labels or ids, ids, ordered=False), both_ways, unit)
    if traffic is not None:
        entries.see_unit("Gbps", key)
    else:
        traffic = structured(graph.graph[key], key)
        if not entries.see_unit(key, key) and (stated := unit_key(graph.graph, key)):
            entries.see_unit(str(graph.graph[stated]), quote(stated))
    number = {text: index for index, text in enumerate(ids)} | {n: i for i, n in enumerate(graph)}
    try:
        for first, inner in traffic.items():
            nested = isinstance(inner, Mapping)
            for (source, target), amount in (
                [((first, k), v) for k, v in inner.items()] if nested else [(first, inner)]
            ):
                where = f"{quote(key)} from {quote(source)} to {quote(target)}"
                ends = [entries.code(number.get(end, str(end)), where) for end in (source, target)]
                entries.add(where, ends[0], ends[1], str(amount))
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{quote(key)} must be {{source: {{target: rate}}}} or {{(source, target): rate}}"
        ) from None
    return entries.finish()
