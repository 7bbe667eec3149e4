"""Graph files, recognised by their content. NetworkX parses them, once they are within the limits.

Its readers merge edges that come twice, and make nodes of misspelt ends. Both are refused here.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import networkx as nx

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_text
from leoenv.inputs.graphs.edge_list import edge_limit, parse_edge_list
from leoenv.inputs.markup import is_xml, nodes
from leoenv.inputs.text import is_json, parse_json, quote, read_text

_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
# NetworkX would read 1e+10 as 1, and a key e with the value 10.
_GML_EXPONENT = re.compile(r'("[^"]*")|(?<![\w.])([0-9]+)(?=[eE][+-]?[0-9])')
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read_graph(path: FilePath, *, directed: bool | None = None) -> nx.MultiGraph:
    """The graph in a file of GraphML, GML, node-link JSON or an edge list, with every edge.

    Args:
        directed: whether an edge is one direction of a link, and not the whole of it. By default
            the file tells. An edge list that has a pair in both orders needs it.
    """
    text = read_text(path)
    if is_json(text):
        graph = _parse_node_link(text, path)
    elif is_xml(text):
        graph = _parse_graphml(text, path)
    elif _GML.search(text[: 2**16]):
        graph = _parse_gml(text, path)
    else:
        return parse_edge_list(text, path, directed)
    if directed and not graph.is_directed():
        raise InputError(f"{path} says that its edges have no direction; leave out --directed")
    if directed is False and graph.is_directed():
        edges, graph = list(graph.edges(data=True)), nx.MultiGraph(nx.create_empty_copy(graph))
        graph.add_edges_from(edges)
    return graph


def _parse_graphml(text: str, source: FilePath) -> nx.MultiGraph:
    edge_limit().check(r"<(\w+:)?edge\b", text, source)
    counts = Counter(node.name for node in nodes(text, source))  # under the limits of all XML
    if not counts["graphml"]:
        refuse_text(text, source)
        raise InputError(f"{source}: this XML is not GraphML; save the graph as GraphML or GML")
    if counts["graph"] != 1:
        raise InputError(f"{source} holds {counts['graph']} graphs; keep one, with none inside it")
    text = re.sub(r"<graphml\b(?![^>]*\sxmlns\s*=)", f'<graphml xmlns="{_NAMESPACE}"', text.strip())
    with _faults(source, "GraphML"):
        # Each edge gets a key of its own: files give parallel edges the same id, or the same key.
        graph = nx.parse_graphml(
            text, node_type=str, edge_key_type=lambda _: None, force_multigraph=True
        )
    _check_counts(graph, counts["node"], counts["edge"], source)
    for kind, items in (("node", graph.nodes.values()), ("edge", graph.edges.values())):
        defaults = graph.graph.pop(f"{kind}_default", {})
        for values in items:
            values.update(defaults | values)
    return graph


def _parse_gml(text: str, source: FilePath) -> nx.MultiGraph:
    edge_limit().check(r"\bedge\s*\[", text, source)
    text = _GML_EXPONENT.sub(lambda found: found[1] or f"{found[2]}.0", text)
    with _faults(source, "GML"):  # The Topology Zoo has parallel edges, and does not say so.
        return nx.parse_gml(_GML.sub("graph [ multigraph 1 ", text, count=1), label=None)


def _parse_node_link(text: str, source: FilePath) -> nx.MultiGraph:
    repeated: list[str] = []

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(values := dict(pairs)) < len(pairs):
            repeated.append(Counter(key for key, _ in pairs).most_common(1)[0][0])
        return values

    edge_limit().check('"target"', text, source)
    document = parse_json(text, source, unique)
    if repeated:
        raise InputError(f"{source}: an object has the key {quote(repeated[0])} twice; keep one")
    keys = document.keys() & {"edges", "links"} if isinstance(document, dict) else set()
    if len(keys) != 1 or "nodes" not in document:
        raise InputError(
            f"{source}: this JSON is not a graph in node-link form, which has a list 'nodes' and "
            "one list 'edges' or 'links'; write it with networkx.node_link_data"
        )
    edges = keys.pop()
    with _faults(source, "node-link JSON"):
        graph = nx.node_link_graph(document | {"multigraph": True}, edges=edges)
        graph.graph = dict(graph.graph) | {k: v for k, v in document.items() if "demand" in k}
    _check_counts(graph, len(document["nodes"]), len(document[edges]), source)
    parallel = next((ends for *ends, key in graph.edges if graph.number_of_edges(*ends) > 1), None)
    if parallel and document.get("multigraph") is False:
        raise InputError(
            f"{source}: the edge of {quote(parallel[0])} and {quote(parallel[1])} comes twice, "
            "though 'multigraph' is false; remove one, or set 'multigraph' or 'directed' to true"
        )
    return graph


def _check_counts(graph: nx.MultiGraph, n_nodes: int, n_edges: int, source: FilePath) -> None:
    if len(graph) > n_nodes:
        raise InputError(
            f"{source}: an edge ends at {quote(list(graph)[n_nodes])}, which is not among the "
            "nodes; add that node, or correct the edge"
        )
    if len(graph) < n_nodes:
        raise InputError(f"{source}: two nodes have the same id; give each its own")
    if graph.number_of_edges() < n_edges:
        raise InputError(f"{source}: two parallel edges have the same key; give each its own")


@contextlib.contextmanager
def _faults(source: FilePath, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # NetworkX lets a dozen kinds through on a faulty file
        fault = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{source}: not valid {kind} ({fault:.200}); correct it") from None
