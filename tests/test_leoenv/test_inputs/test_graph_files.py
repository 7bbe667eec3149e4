"""Graph files give every edge, or are refused."""

import gzip
import json

import networkx as nx
import pytest

import dujo
from leoenv.exchange import import_graph
from leoenv.inputs.graphs import edge_list

LINKS = [("Bergen", "Oslo", 0.5), ("Bergen", "Oslo", 10), ("Oslo", "Tromsø", 2.5)]
GRAPHML = (
    '<graphml><key id="c" for="edge" attr.name="gbps" attr.type="double"><default>4</default></key>'
    '<graph edgedefault="undirected"><node id="a"/><node id="b"/>{}</graph></graphml>'
)
EDGE = '<edge source="a" target="b"/>'


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "graph"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        problem = import_graph(path, demand_gbps=1, **options)
        ends = problem.terminal_satellite[problem.links].tolist()
        named = (sorted(problem.node_names[end] for end in pair) for pair in ends)
        return sorted((*pair, gbps) for pair, gbps in zip(named, problem.rate_gbps, strict=True))

    return read


def node_link(edges, **more):
    return json.dumps({"nodes": [{"id": "a"}, {"id": "b"}], "links": edges, **more})


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)).replace("multigraph 1", ""),
        lambda graph: "\n".join(nx.generate_edgelist(graph)),
        lambda graph: "\n".join(nx.generate_edgelist(graph, delimiter=",")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    ],
)
def test_what_networkx_writes_is_read(read, write):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(LINKS, "rate_gbps")
    text = write(graph)
    assert read(text) == read(text.encode("utf-16")) == read(gzip.compress(text.encode())) == LINKS


@pytest.mark.parametrize(
    "text",
    [
        "source,target,gbps\nBergen,Oslo,10\nBergen,Oslo,0.5\nOslo,Tromsø,2.5\n",
        "Our links\n\nMbps;To;From\n10000;Oslo;Bergen\n500,0;Oslo;Bergen\n2500;Tromsø;Oslo\n;;\n",
        "Rates in Mbps\nu,v,rate\nBergen,Oslo,1e4\nBergen,Oslo,500\nOslo,Tromsø,2500\nTotal,,13000",
        "# from to gbps\nBergen  Oslo\t10 # new\nBergen Oslo 0,5\n# Oslo Bodø 1\nOslo Tromsø 2,5\n",
        "Bergen\tOslo\t10 Gbps\nBergen\tOslo\t500 Mbps\nOslo\tTromsø\t2.5 Gbps\n",
        ",a,b,km,bw,unit\n,Bergen,Oslo,3,10,Gbps\n,Bergen,Oslo,3,500,Mbps\n,Oslo,Tromsø,9,2.5,Gbps",
        "a,b,gbps\nBergen,Oslo,10\nBergen,Oslo,0.5\na,b,gbps\nOslo,Tromsø,2.5\nOslo,Oslo,1\n",
    ],
)
def test_edge_lists_are_read_as_people_write_them(read, text):
    assert read(text) == LINKS


def test_nodes_may_be_called_as_columns_are(read):
    assert read("a b\nb c\n", rate_gbps=1) == [("a", "b", 1), ("b", "c", 1)]
    assert read("x y\ns t\nt x\n", rate_gbps=1) == [("s", "t", 1), ("t", "x", 1), ("x", "y", 1)]
    assert read("x y\na b\n", rate_gbps=1) == [("a", "b", 1), ("x", "y", 1)]
    assert read("source target\nx y\n", rate_gbps=1) == [("x", "y", 1)]
    assert read("source sink 3\n", unit="Gbps") == [("sink", "source", 3)]
    assert read("<b>x</b>,'=1+1,3\n", unit="Gbps") == [("<b>x</b>", "=1+1", 3)]
    assert read("graph,New York,3\n", unit="Gbps") == [("New York", "graph", 3)]


def test_a_node_is_one_however_a_program_has_rewritten_it(read):
    assert read("1;2.0\n2;1.001\n", rate_gbps=1) == [("1", "2", 1), ("1001", "2", 1)]
    assert read("1.001 1.002\n", rate_gbps=1) == [("1.001", "1.002", 1)]
    assert read("x \u00e9\ne\u0301 y\n", rate_gbps=1) == [("x", "\u00e9", 1), ("y", "\u00e9", 1)]


def test_a_pair_in_both_orders_is_asked_about(read):
    text = "a b 3\nb a 3\n"
    with pytest.raises(dujo.InputError, match=r"both orders; give --directed .* --undirected"):
        read(text, unit="Gbps")
    assert read(text, unit="Gbps", directed=True) == [("a", "b", 3)]
    assert read(text, unit="Gbps", directed=False) == [("a", "b", 3)] * 2
    directed = GRAPHML.format(EDGE + '<edge source="b" target="a"/>').replace("undir", "dir")
    assert read(directed) == [("a", "b", 4)]
    assert read(directed, directed=False) == [("a", "b", 4)] * 2


def test_what_networkx_would_misread_is_read_right(read):
    assert read(GRAPHML.format(EDGE.replace("/>", ' id="e"/>') * 2)) == [("a", "b", 4)] * 2
    nodes = 'node [ id 0 label "1e3" ] node [ id 1 label "x" ] node [ id 2 label "x" ]'
    gml = f"graph [ {nodes} edge [ source 0 target 2 LinkSpeedRaw 1e+10 ] ]"
    assert read(gml) == [("1e3", "x (2)", 10)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no edges"),
        ("a b 1\nc\nb c 2\n", "line 2: expected 3 cells"),
        ("a b 1\nb c\n", "line 2: expected 3 cells"),
        ("a b\nb c 7\n", "line 2: expected 2 cells"),
        ("New York Boston 1\n", "line 1: expected 3 cells"),
        ("a,b,1\nb,c,2,5\n", "line 2: expected 3 cells"),
        ("a,b,1\n,c,2\n", "line 2: an end of this edge is missing"),
        ("a,b,1\nb,c,\n", "1 of 2 edges have no capacity .*line 2"),
        ("a;b;1.000\n", "thousands or have decimals"),
        ("left,right,size\na,b,1\n", "line 1: 'capacity' is 'size'"),
        ("1,2,1\n02,3,1\n", "'2' and '02' may be one node"),
        ("x,Oslo,1\nOSLO.,y,1\n", "may be one node"),
        ("x,y,#N/A\n", "no capacity"),
        ("from,to,bw,bw\na,b,1,2\n", "two columns are named 'bw'"),
        ("a b {'gbps': 1}\nc\n", "line 2: write an edge as"),
        (GRAPHML.format(EDGE.replace('"b"', '"c"')), "ends at 'c', which is not among the nodes"),
        (GRAPHML.format('<node id="a"/>' + EDGE), "two nodes have the same id"),
        (GRAPHML.format("<graph/>"), "holds 2 graphs"),
        (GRAPHML.format("<hyperedge/>"), "not valid GraphML .*hyperedges"),
        (GRAPHML.format("<a>" * 300), "nests too deeply"),
        ('<!DOCTYPE g [<!ENTITY e "x">]>' + GRAPHML.format(EDGE), "declares entities"),
        (GRAPHML.format(EDGE)[:-9], "cut off"),
        ("<gexf/>", "not GraphML"),
        ("graph [ node [ id 0 ", "not valid GML"),
        ("graph [ " + "a [ " * 5000, "not valid GML"),
        ('{"nodes": []}', "not a graph in node-link form"),
        ('{"nodes": [], "nodes": []}', "the key 'nodes' twice"),
        (node_link([{"source": "a"}]), "'target' is missing"),
        (node_link([{"source": 0, "target": 1}]), "ends at '0'"),
        (node_link([{"source": "a", "target": "b"}] * 2, multigraph=False), "comes twice"),
        (node_link([{"source": "a", "target": "b", "key": 0}] * 2), "the same key"),
    ],
    ids=lambda value: value[:30],
)
def test_faulty_files_are_refused(read, text, message):
    with pytest.raises(dujo.InputError, match=message):
        read(text, unit="Gbps")


@pytest.mark.parametrize(
    "text",
    [
        "a b\n" * 3,
        GRAPHML.format(EDGE * 3),
        "graph [ " + "edge [ ] " * 3,
        node_link([{"source": "a", "target": "b"}] * 3),
    ],
    ids=["list", "graphml", "gml", "json"],
)
def test_edges_are_counted_before_they_are_parsed(read, text, monkeypatch):
    monkeypatch.setattr(edge_list, "MAX_EDGES", 2)
    with pytest.raises(dujo.InputError, match="limit of 2 edges"):
        read(text)
