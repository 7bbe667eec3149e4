"""``import`` and ``export``, and what other commands say of a graph's file."""

import json
from pathlib import Path

import networkx as nx
import pytest

NAMES = ["=1+1", "<b>x</b>", "Tromsø"]


@pytest.fixture
def graph(leoenv):
    graph = nx.path_graph(NAMES)
    nx.set_edge_attributes(graph, 2000, "capacity")
    for place, node in enumerate(NAMES):
        graph.nodes[node].update(Latitude=60.0 + place, Longitude=10.0)
    nx.write_graphml(graph, "net.graphml")
    Path("traffic.csv").write_text("source,target,gbps\n=1+1,Tromsø,5\n", encoding="utf-8")
    return graph


def test_names_survive_import_solve_and_export(leoenv, graph):
    assert "--unit" in leoenv.refusal("import net.graphml --traffic traffic.csv")
    facts = leoenv("import net.graphml --traffic traffic.csv --unit Mbps --out net.npz")
    assert (facts["links"], facts["wired"], facts["demand_gbps"]) == (2, True, 5)
    Path("net.npz").rename("problem.npz")
    assert leoenv("solve --method auto")["throughput_gbps"] == pytest.approx(2)
    for format in ("csv", "graphml", "czml"):
        leoenv(f"export problem.npz plan.json --format {format} --out {format}")
    assert "'=1+1 > <b>x</b> > Tromsø" in Path("csv/flows.csv").read_text(encoding="utf-8")
    planned = nx.read_graphml("graphml")
    assert list(planned) == NAMES
    assert planned.edges[NAMES[:2]]["delay_ms"] == pytest.approx(111.3 / 299.8, rel=1e-3)
    packets = json.loads(Path("czml").read_text())
    assert [packet["name"] for packet in packets if "point" in packet] == NAMES
    places = [p["position"]["cartographicDegrees"][:2] for p in packets if "position" in p]
    assert places == [pytest.approx([10, latitude]) for latitude in (60, 61, 62)]
    line = "export problem.npz plan.json --format hypatia --out h"
    assert "hypatia needs orbits" in leoenv.refusal(line)
    assert not Path("h").exists()


def test_what_cannot_be_exported_is_refused_by_name(leoenv):
    Path("net.txt").write_text("a b\nb c\n")
    leoenv("import net.txt --rate 1 --demand 1")
    leoenv("solve --method auto")
    for line, message in {
        "export problem.npz plan.json --format czml": "czml needs positions",
        "export problem.npz --format csv": "csv needs a plan",
        "export problem.npz --format kml": "no format 'kml'",
        "export . --format csv": "a folder that `leoenv simulate` wrote",
    }.items():
        assert message in leoenv.refusal(f"{line} --out out")
    assert "is an input" in leoenv.refusal("import net.txt --rate 1 --demand 1 --out net.txt")
    leoenv("import net.txt --rate 0.1 --demand 1")
    assert (
        "plan.json" in leoenv.run("export problem.npz plan.json --format csv --out out", 1).stderr
    )
    assert not list(Path().glob("*out*"))


def test_a_snapshot_finds_its_orbits_from_another_folder(leoenv, monkeypatch):
    from leoenv import load_scenario
    from leoenv.world.orbits import Orbits

    lines = Orbits(load_scenario("tiny").episode().elements).two_line_elements()
    Path("fleet.tle").write_text("".join(f"{a}\n{b}\n" for a, b in lines))
    leoenv("snapshot --scenario tiny --elements fleet.tle --seed 3 --out a/problem.npz")
    monkeypatch.chdir("a")
    leoenv("solve --method mrate")
    assert leoenv("export problem.npz plan.json --format hypatia --out h")["drift_km"] < 0.01
    assert Path("h/dynamic_state_1000ms_for_1s/fstate_0.txt").read_text()


def test_other_commands_point_to_import(leoenv, graph):
    Path("net.json").write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    nx.write_gml(graph, "net.gml")
    nx.write_edgelist(graph, "net.txt")
    for file in ("net.graphml", "net.json", "net.gml", "net.txt"):
        commands = ["solve", "verify", "plot", "export --format csv --out out"]
        commands += [f"snapshot --{flag}" for flag in ("scenario", "elements")]
        for command in commands:
            assert "`leoenv import`" in leoenv.refusal(f"{command} {file}"), (command, file)
