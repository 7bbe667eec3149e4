"""A problem from a NetworkX graph, or from a graph's file."""

import logging
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import networkx as nx
import numpy as np

from dujo import InputError
from dujo.arrays import indices, numbers, scalar
from dujo.files import FilePath
from leoenv.exchange.demands import node_labels, structured, traffic_arrays
from leoenv.exchange.named import NamedProblem
from leoenv.inputs.graphs.edge_list import edge_limit
from leoenv.inputs.graphs.rates import Edge, edge_place, edge_rates_gbps
from leoenv.inputs.graphs.reader import read_graph
from leoenv.inputs.table import parse_number, warn_left_out
from leoenv.inputs.text import quote
from leoenv.inputs.traffic.amounts import named_unit_gbps
from leoenv.world.earth import EARTH_RADIUS_KM, unit_vectors

_MAX_TERMINALS = 64  # per node, where each may reach every neighbour

logger = logging.getLogger(__name__)


def from_networkx(
    graph: nx.Graph,
    *,
    traffic: FilePath | Mapping[tuple[Hashable, Hashable], float] | None = None,
    demand_gbps: float | None = None,
    both_ways: bool | None = None,
    rate_gbps: float | None = None,
    capacity: str | None = None,
    unit: str | None = None,
    terminals: int | None = None,
) -> NamedProblem:
    """The problem of a graph, with a satellite for each node, in their order and by their names.

    An edge is a wired link, with two terminals of its own. If nodes have a number of terminals,
    it is a candidate for any two of them. A directed graph must list each link both ways.

    Args:
        traffic: a file, as `leoenv.inputs.read_traffic` reads it, or the Gbps of each (source,
            target). By default the graph's ``demands``, or its nodes' ``supply`` and ``demand``.
        demand_gbps: in place of that, the same traffic from every node to every other.
        both_ways: whether each value of the traffic holds for both directions.
        rate_gbps: the rate of the edges that have no capacity.
        capacity: the edges' attribute that holds it, or ``none``. By default, the one with a name
            such as ``capacity``, ``bandwidth`` or ``rate_gbps``.
        unit: such as ``Mbps``, for the capacities and traffic that state none.
        terminals: the number of terminals of the nodes that have no attribute ``terminals``.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(f"'graph' is {quote(graph)}; give a NetworkX graph, or use import_graph")
    named_unit_gbps(unit)
    edges: list[Edge] = list(graph.edges(data=True))
    if loops := [edge for edge in edges if edge[0] == edge[1]]:
        warn_left_out(edge_place(loops[0]), len(loops), "from a node to itself")
        edges = [edge for edge in edges if edge[0] != edge[1]]
    if not edges and "flows" not in graph.graph:
        raise InputError("the graph has no edge between two nodes; add some")
    if all(isinstance(values.get("link", 0), int) for *_, values in edges):
        edges.sort(key=lambda edge: edge[2].get("link", np.inf))  # as `to_networkx` numbers them
    rates_gbps = edge_rates_gbps(graph, edges, capacity, rate_gbps, unit)
    if graph.is_directed():
        kept = _one_direction(edges, rates_gbps.tolist())
        edges, rates_gbps = [edges[index] for index in kept], rates_gbps[kept]
    number = {node: index for index, node in enumerate(graph)}
    ends = [(number[tail], number[head]) for tail, head, _ in edges]
    if terminals is not None or any("terminals" in values for values in graph.nodes.values()):
        links = _candidate_links(graph, ends, rates_gbps, terminals)
    else:
        links = _wired_links(graph, ends, edges) | {"rate_gbps": rates_gbps}
    return NamedProblem(
        **links,
        **traffic_arrays(graph, traffic, demand_gbps, both_ways, unit),
        position_km=_positions_km(graph),
        node_names=tuple(graph),
    )


def import_graph(path: FilePath, *, directed: bool | None = None, **options: Any) -> NamedProblem:
    """The problem of a file of GraphML, GML, node-link JSON or an edge list.

    Nodes whose ids only number them are named by their attribute ``name`` or ``label``.

    Args:
        directed: whether an edge is one direction of a link, and not the whole of it. By default
            the file tells. An edge list that has a pair in both orders needs it.
        **options: those of `from_networkx`.
    """
    graph = read_graph(path, directed=directed)
    try:
        problem = from_networkx(graph, **options)
    except InputError as error:
        if str(error).startswith((str(path), str(options.get("traffic")))):
            raise
        raise InputError(f"{path}: {error}") from None
    if all(re.fullmatch("n?[0-9]+", str(node)) for node in graph) and (
        labels := node_labels(graph)
    ):
        return replace(problem, node_names=labels)
    return problem


def _one_direction(edges: Sequence[Edge], rates_gbps: list[float]) -> list[int]:
    """The first of each two edges that are the directions of one link."""
    unpaired: defaultdict[tuple[Any, Any, float], list[int]] = defaultdict(list)
    kept = []
    for index, ((tail, head, _), gbps) in enumerate(zip(edges, rates_gbps, strict=True)):
        if unpaired[head, tail, gbps]:
            kept.append(unpaired[head, tail, gbps].pop(0))
        else:
            unpaired[tail, head, gbps].append(index)
    if left := [index for each in unpaired.values() for index in each]:
        raise InputError(
            f"{edge_place(edges[min(left)])} has {rates_gbps[min(left)]:g} Gbps, and no edge leads "
            "back at that rate, which a link has both ways; add or correct it, or make each edge a "
            "whole link with --undirected (in Python, graph.to_undirected())"
        )
    return sorted(kept)


def _candidate_links(
    graph: nx.Graph, ends: list[tuple[int, int]], rates_gbps: np.ndarray, terminals: int | None
) -> dict[str, Any]:
    """A link for each two terminals of an edge's nodes. Of parallel edges, the fastest counts."""
    counts = []
    for node, count in graph.nodes(data="terminals", default=terminals):
        if count is None:
            raise InputError(f"{quote(node)} has no 'terminals', as others have; give --terminals")
        name = f"terminals of {node}"
        counts.append(structured(count, name))
        scalar(name, counts[-1], most=_MAX_TERMINALS, whole=True)
    fastest: dict[tuple[int, int], float] = {}
    for (tail, head), gbps in zip(ends, rates_gbps.tolist(), strict=True):
        pair = min(tail, head), max(tail, head)
        fastest[pair] = max(gbps, fastest.get(pair, 0.0))
    sizes = [counts[tail] * counts[head] for tail, head in fastest]
    if sum(sizes) > 10 * edge_limit().most:
        raise InputError(f"these terminals make {sum(sizes):,} candidate links; give fewer")
    own = [range(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]
    return {
        "terminal_satellite": np.arange(len(counts)).repeat(counts),
        "links": [link for tail, head in fastest for link in product(own[tail], own[head])],
        "rate_gbps": np.repeat(list(fastest.values()), sizes),
    }


def _wired_links(
    graph: nx.Graph, ends: list[tuple[int, int]], edges: Sequence[Edge]
) -> dict[str, Any]:
    """Two new terminals for each edge, unless it names two of those that `to_networkx` lists."""
    owner: dict[Any, int] = {}
    direction: dict[Hashable, np.ndarray] = {}
    for satellite, (node, values) in enumerate(graph.nodes(data=True)):
        name = f"terminal_ids of {node}"
        ids = indices(
            name, structured(values.get("terminal_ids", []), name), (None,), 2**62
        ).tolist()
        owner |= dict.fromkeys(ids, satellite)
        if "terminal_directions" in values and ids:
            name = f"terminal_directions of {node}"
            given = structured(values["terminal_directions"], name)
            direction |= zip(ids, numbers(name, given, (len(ids), 3), signed=True), strict=True)
    place = {terminal: index for index, terminal in enumerate(sorted(owner))}
    satellites, links = [owner[terminal] for terminal in place], []
    for pair, edge in zip(ends, edges, strict=True):
        if owner and "terminal_a" in edge[2]:
            named = [edge[2]["terminal_a"], edge[2].get("terminal_b")]
            if {owner.get(each) for each in named if isinstance(each, Hashable)} != set(pair):
                raise InputError(f"{edge_place(edge)} names terminals that its nodes do not have")
            links.append([place[terminal] for terminal in named])
        else:
            links.append([len(satellites), len(satellites) + 1])
            satellites += pair
    all_point = direction and len(direction) == len(satellites)
    return {
        "terminal_satellite": satellites,
        "links": links,
        "terminal_direction": [direction[terminal] for terminal in place] if all_point else None,
    }


def _positions_km(graph: nx.Graph) -> np.ndarray | None:
    """From ``x_km``, ``y_km`` and ``z_km``, or on the ground, if every node has a position."""
    nodes = {n: {str(k).lower(): v for k, v in values.items()} for n, values in graph.nodes.items()}
    for keys in (("x_km", "y_km", "z_km"), ("latitude", "longitude"), ("lat", "lon")):
        lacking = [node for node, values in nodes.items() if not values.keys() >= set(keys)]
        if len(lacking) == len(nodes):
            continue
        if lacking:
            logger.warning(
                "%s of %s nodes have no %s (the first is %s), so the problem has no positions",
                *(f"{len(lacking):,}", f"{len(nodes):,}", " and ".join(keys), quote(lacking[0])),
            )
            return None
        rows = np.array(
            [
                [parse_number(v[k], k, f"the node {quote(n)}") for k in keys]
                for n, v in nodes.items()
            ]
        )
        if len(keys) == 3:
            return rows
        if (np.abs(rows) <= [90, 360]).all():
            return EARTH_RADIUS_KM * unit_vectors(*rows.T)
        logger.warning(
            "the nodes' %s and %s are no degrees, so the problem has no positions", *keys
        )
    return None
