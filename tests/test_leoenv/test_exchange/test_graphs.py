"""From NetworkX to a problem, and back."""

import pickle
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import dujo
import leoenv
from dujo.problem import is_wired
from leoenv.exchange import NamedProblem, from_networkx, to_networkx

FORMATS = Path(__file__).parents[2] / "formats"


def graph_of(*edges, kind=nx.MultiGraph, **attributes):
    graph = kind(**attributes)
    graph.add_edges_from(edges)
    return graph


def links(problem):
    ends = problem.terminal_satellite[problem.links].tolist()
    named = ([problem.node_names[end] for end in pair] for pair in ends)
    return sorted(
        (*sorted(pair), gbps) for pair, gbps in zip(named, problem.rate_gbps, strict=True)
    )


def demands(problem):
    pairs = (tuple(problem.node_names[end] for end in flow) for flow in problem.flows)
    return dict(zip(pairs, problem.flow_demand_gbps, strict=True))


def test_edges_are_wired_links_and_parallel_ones_add_up():
    graph = graph_of(("a", "b", {"gbps": 2}), ("a", "b", {"gbps": 3}), ("b", "c", {"gbps": 9}))
    problem = from_networkx(graph, traffic={("a", "c"): 7})
    assert is_wired(problem)
    assert links(problem) == [("a", "b", 2), ("a", "b", 3), ("b", "c", 9)]
    plan = dujo.solve(problem, "auto")
    assert plan.throughput_gbps == pytest.approx(5)
    planned = to_networkx(problem, plan)
    loads = sorted((u, v, round(load, 6)) for u, v, load in planned.edges(data="load_gbps") if load)
    assert loads == [("a", "b", 2), ("a", "b", 3), ("b", "c", 5)]
    assert planned.graph["paths"] == [{"path": ["a", "b", "c"], "rate_gbps": pytest.approx(5)}]
    assert from_networkx(planned) == problem


def test_terminals_make_edges_candidates():
    graph = nx.star_graph(3)
    graph.nodes[0]["terminals"] = 2
    problem = from_networkx(graph, terminals=1, rate_gbps=1, traffic={0: {1: 5, 2: 5, 3: 5}})
    assert problem.terminal_satellite.tolist() == [0, 0, 1, 2, 3]
    assert problem.n_links == 6
    assert dujo.solve(problem, "milp").throughput_gbps == pytest.approx(2)
    with pytest.raises(dujo.InputError, match="'1' has no 'terminals'"):
        from_networkx(graph, rate_gbps=1, demand_gbps=1)


def test_a_directed_graph_lists_each_link_both_ways():
    edges = [(*ends, {"gbps": gbps}) for gbps in (1, 2) for ends in ("ab", "ba")]
    problem = from_networkx(graph_of(*edges, kind=nx.MultiDiGraph), demand_gbps=1)
    assert links(problem) == [("a", "b", 1), ("a", "b", 2)]
    for faulty in (edges[:3], [edges[0], edges[3]]):
        with pytest.raises(dujo.InputError, match="no edge leads back at that rate"):
            from_networkx(graph_of(*faulty, kind=nx.MultiDiGraph), demand_gbps=1)


@pytest.mark.parametrize("seed", range(4))
def test_with_one_source_milp_is_the_maximum_flow_of_a_tree(seed):
    graph, random = nx.random_labeled_tree(10, seed=seed), np.random.default_rng(seed)
    for values in graph.edges.values():
        values["gbps"] = int(random.integers(1, 9))
    wanted = {target: int(random.integers(1, 4)) for target in range(1, 10)}
    problem = from_networkx(graph, traffic={0: wanted})
    drained = graph.to_directed()
    drained.add_edges_from((target, "sink", {"gbps": gbps}) for target, gbps in wanted.items())
    most = nx.maximum_flow_value(drained, 0, "sink", capacity="gbps")
    assert dujo.solve(problem, "milp").throughput_gbps == pytest.approx(most)


@pytest.mark.parametrize(
    ("values", "attributes", "options", "gbps"),
    [
        ({"rate_gbps": 2, "capacity": 7}, {}, {}, 2),
        ({"capacity": 2500}, {}, {"unit": "Mbps"}, 2.5),
        ({"capacity": "2.5 Gbps"}, {}, {"unit": "Mbps"}, 2.5),
        ({"Bandwidth (Mbit/s)": 100}, {}, {"unit": "Gbps"}, 0.1),
        ({"capacity": 100}, {"capacity_unit": "Mbps"}, {}, 0.1),
        ({"bw": 3, "unit": "Tbps"}, {}, {}, 3000),
        ({"LinkSpeed": "34", "LinkSpeedUnits": "M", "LinkSpeedRaw": 34e6}, {}, {}, 0.034),
        ({"weight": 4}, {}, {"capacity": "weight", "unit": "Gbps"}, 4),
        ({"weight": 4, "loss_rate": 0.1}, {}, {"rate_gbps": 3}, 3),
        ({"capacity": 4}, {}, {"rate_gbps": 3, "capacity": "none"}, 3),
    ],
)
def test_capacities_are_read_in_their_unit(values, attributes, options, gbps):
    problem = from_networkx(graph_of((0, 1, values), **attributes), demand_gbps=1, **options)
    assert problem.rate_gbps.tolist() == [gbps]


@pytest.mark.parametrize(
    ("values", "attributes", "options", "message"),
    [
        ({"capacity": 5}, {}, {}, "no stated unit; name the unit with --unit"),
        ({"weight": 5}, {}, {"unit": "Gbps"}, "--rate .* --capacity: 'weight'"),
        ({"capacity": 5, "speed": 6}, {}, {}, "either 'capacity' or 'speed'"),
        ({"capacity (GB)": 5}, {}, {"unit": "Gbps"}, "'GB' is no unit of rate"),
        ({"gbps": -1}, {}, {}, "negative"),
        ({"gbps": float("inf")}, {}, {}, "plain number"),
        ({"gbps": 1}, {}, {"capacity": "size"}, "no edge has the attribute 'size'"),
        ({"gbps": 1}, {}, {"unit": "G"}, "the unit is 'G'"),
        ({"gbps": 1}, {}, {}, "has no demands; .* --traffic"),
        ({"gbps": 1}, {"demands": {0: {1: 5}}}, {}, "no stated unit"),
        ({"gbps": 1}, {"demands_gbps": {0: {7: 5}}}, {}, "no site '7'"),
        ({"gbps": 1}, {"demands_gbps": [1]}, {}, "must be {source"),
        ({"gbps": 1}, {"flows": [(0, 7)]}, {}, "7, which is no node"),
        ({"gbps": 1}, {}, {"traffic": {}, "demand_gbps": 1}, "leave one out"),
    ],
)
def test_what_is_left_open_is_asked_for(values, attributes, options, message):
    with pytest.raises(dujo.InputError, match=message):
        from_networkx(graph_of((0, 1, values), **attributes), **options)


def test_demands_come_from_the_graph():
    graph = graph_of((7, 3), (3, 5), demands={"5": {"7": 250}})
    assert demands(from_networkx(graph, rate_gbps=1, unit="Mbps")) == {(5, 7): 0.25}
    both = from_networkx(graph, rate_gbps=1, unit="Mbps", both_ways=True)
    assert demands(both) == {(5, 7): 0.25, (7, 5): 0.25}
    graph = graph_of((7, 3), (3, 5))
    graph.nodes[7]["supply_gbps"], graph.nodes[5]["demand_mbps"] = 4, 500
    problem = from_networkx(graph, rate_gbps=1)
    assert (problem.flows.tolist(), problem.flow_demand_gbps) == ([[0, 2]], None)
    assert (problem.supply_gbps.tolist(), problem.demand_gbps.tolist()) == ([4, 0, 0], [0, 0, 0.5])


def test_a_table_without_labels_follows_the_nodes_numbers(tmp_path):
    (file := tmp_path / "traffic.csv").write_text("0,1.5,0,0\n0,0,0,0\n0,0,0,2.5\n0,0,0,0\n")
    problem = from_networkx(nx.path_graph([0, 3, 1, 2]), rate_gbps=1, traffic=file, unit="Gbps")
    assert demands(problem) == {(0, 1): 1.5, (2, 3): 2.5}
    with pytest.raises(dujo.InputError, match="no stated unit"):
        from_networkx(nx.path_graph(4), rate_gbps=1, traffic=file)
    with pytest.raises(dujo.InputError, match="have no order"):
        from_networkx(nx.path_graph("wxyz"), rate_gbps=1, traffic=file, unit="Gbps")


@pytest.mark.parametrize("name", ["tiny", "cities"])
def test_a_problem_survives_the_round_trip(name):
    problem = leoenv.load_scenario(name, satellites=60).snapshot()
    random = np.random.default_rng(0)
    order, renumbered = random.permutation(problem.n_links), random.permutation(problem.n_terminals)
    shuffled = replace(
        problem,
        terminal_satellite=problem.terminal_satellite[renumbered.argsort()],
        links=renumbered[problem.links[order, ::-1]],
        flows=problem.flows[::-1],
        terminal_direction=None,
    )
    for each in (problem, shuffled, problem.with_links([])):
        assert each == from_networkx(to_networkx(each)) == each


def test_a_graph_can_be_edited_on_the_way():
    problem = from_networkx(nx.path_graph("abc"), rate_gbps=1, traffic={("a", "c"): 5})
    graph = to_networkx(problem)
    graph.remove_node("b")
    graph.add_edge("a", "c", rate_gbps=4)
    assert links(from_networkx(graph)) == [("a", "c", 4)]
    assert from_networkx(graph, traffic={("c", "a"): 9}).supply_gbps.tolist() == [0, 9]


def test_names_stay_with_the_problem_and_its_file(tmp_path):
    problem = from_networkx(nx.grid_2d_graph(2, 2), rate_gbps=1, demand_gbps=1)
    for each in (pickle.loads(pickle.dumps(problem)), problem.with_links([0])):
        assert list(to_networkx(each)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    problem.save(path := tmp_path / "problem.npz")
    assert NamedProblem.load(path).node_names == ("(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)")
    assert dujo.Problem.load(path) == problem
    replace(problem, node_names=[9, 7, 5, 3]).save(path)
    assert NamedProblem.load(path).node_names == (9, 7, 5, 3)
    replace(problem, node_names=[1, "1", "a\nb", ""]).save(path)
    assert NamedProblem.load(path).node_names == ("1 (0)", "1 (1)", "a b", "3")
    with pytest.raises(dujo.InputError, match="all different"):
        replace(problem, node_names="aabc")


def test_a_stored_problem_with_names_opens():
    problem = NamedProblem.load(FORMATS / "v2" / "named-problem.npz")
    assert links(problem) == [("Bergen", "Oslo", 10), ("Oslo", "Tromsø", 2.5)]
    assert demands(problem) == {("Bergen", "Tromsø"): 4}
