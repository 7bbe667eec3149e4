"""Each format, read back and compared with the run's own files."""

import csv
import json
import shutil
import weakref
from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise, permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import verify_checksum

import dujo
import leoenv
from leoenv.exchange import czml, export, import_graph, to_networkx
from leoenv.methods.simulation import run_simulation, step_files
from leoenv.train import make_method
from leoenv.world.orbits import Orbits

STEPS, INTERVAL_S, ACQUISITION_S = 6, 20.0, 30.0
FORMATS = ("csv", "graphml", "czml", "hypatia")
NAMES = ["=1+1", "<b>x</b>", 'a, "b" & c']


def simulate(scenario, folder, steps=STEPS):
    timing = {"steps": steps, "interval_s": INTERVAL_S, "acquisition_s": ACQUISITION_S}
    run_simulation(scenario, make_method("mrate"), folder, **timing)
    return folder


@pytest.fixture(scope="module", params=["paper", "cities"])
def run(request, tmp_path_factory):
    """A simulation of a catalogue with awkward names, whose sets are a day old and have drag."""
    folder = tmp_path_factory.mktemp(request.param)
    sets = leoenv.load_scenario("walker", satellites=300).episode().elements
    sets = type(sets)(**vars(sets) | {"bstar": np.full(len(sets), 3e-4)})
    names = NAMES + [f"SAT-{number}" for number in range(len(NAMES), len(sets))]
    lines = zip(names, Orbits(sets).two_line_elements(), strict=True)
    (folder / "fleet.tle").write_text("".join(f"{n}\n{a}\n{b}\n" for n, (a, b) in lines))
    scenario = leoenv.load_scenario(
        request.param,
        elements=folder / "fleet.tle",
        satellites="all",
        time=sets.epoch[0] + np.timedelta64(86_400_123_456, "us"),
        overrides={"sites.count": 30} if request.param == "cities" else {"traffic.even_gbps": 0.1},
    )
    return simulate(scenario, folder / "run")


def steps(run):
    return [(dujo.Problem.load(a), dujo.Plan.load(b)) for a, b in step_files(run)]


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def delay_ms(position_km, path):
    return np.linalg.norm(np.diff(position_km[list(path)], axis=0), axis=1).sum() / 299.792458


def test_the_contact_plan_is_the_runs_own(run, tmp_path):
    export(run, format="csv", out=tmp_path / "out")
    contacts, links, flows = (
        rows(tmp_path / "out" / f"{n}.csv") for n in ("contacts", "links", "flows")
    )
    for (problem, plan), figures in zip(steps(run), rows(run / "steps.csv"), strict=True):
        now = float(figures["offset_s"])
        held = [c for c in contacts if float(c["start_s"]) <= now < float(c["end_s"])]
        terminals = sorted([int(c["terminal_a"]), int(c["terminal_b"])] for c in held)
        assert terminals == sorted(plan.links.tolist())
        acquired = sum(float(c["acquired_s"] or "inf") <= now for c in held)
        assert acquired / len(held) == pytest.approx(float(figures["usable_share"]))
        carried, loads = Counter(), Counter()
        own = [row for row in flows if float(row["time_s"]) == now]
        for row, flow in zip(own, plan.flows, strict=True):
            assert float(row["delay_ms"]) == pytest.approx(delay_ms(problem.position_km, flow.path))
            for hop in pairwise(name.lstrip("'") for name in row["path"].split(" > ")):
                carried[hop] += flow.rate_gbps
        for row in (row for row in links if float(row["time_s"]) == now):
            a, b, there, back = (
                row[k].lstrip("'") for k in ("a", "b", "load_ab_gbps", "load_ba_gbps")
            )
            assert max(float(there), float(back)) <= float(row["rate_gbps"]) * (1 + 1e-6)
            assert row["acquired"] == "True" or float(there) == float(back) == 0
            loads.update({(a, b): float(there), (b, a): float(back)})
        assert dict(+loads) == pytest.approx(dict(+carried)) != {}
    later = [c for c in contacts if float(c["start_s"]) and c["acquired_s"]]
    assert {float(c["acquired_s"]) - float(c["start_s"]) for c in later} == {ACQUISITION_S}
    rates = [float(row["rate_gbps"]) for row in links if row["contact"] == later[0]["contact"]]
    assert float(later[0]["rate_gbps"]) == pytest.approx(np.mean(rates))
    assert float(later[0]["min_rate_gbps"]) == min(rates)
    assert {"'=1+1", *NAMES[1:]} <= {row[end] for row in contacts for end in "ab"}
    assert not any(
        cell.startswith("=") for row in contacts + links + flows for cell in row.values()
    )


def test_graphml_has_a_runs_contacts_and_a_problem_whole(run, tmp_path):
    counts = export(run, format="graphml", out=tmp_path / "run.graphml")
    graph = nx.read_graphml(tmp_path / "run.graphml", force_multigraph=True)
    assert list(graph)[:3] == NAMES
    new_links = sum(int(row["new_links"]) for row in rows(run / "steps.csv"))
    assert graph.number_of_edges() == counts["contacts"] == len(steps(run)[0][1].links) + new_links
    export(run / "problem-002.npz", format="graphml", out=tmp_path / "problem.graphml")
    problem = import_graph(tmp_path / "problem.graphml")
    assert problem == steps(run)[2][0]
    assert list(problem.node_names[:3]) == NAMES


def test_one_step_of_a_run_knows_its_time_and_what_is_acquired(run, tmp_path):
    export(*step_files(run)[3], format="csv", out=tmp_path / "out")
    acquired = [row["acquired"] == "True" for row in rows(tmp_path / "out" / "links.csv")]
    assert np.mean(acquired) == pytest.approx(float(rows(run / "steps.csv")[3]["usable_share"]))
    assert export(*step_files(run)[3], format="hypatia", out=tmp_path / "h")["drift_km"] < 0.01


def test_czml_shows_each_steps_links_and_positions(run, tmp_path, monkeypatch):
    monkeypatch.setattr(czml, "_BATCH_STEPS", 4)
    export(run, format="czml", out=tmp_path / "scene.czml")
    text = (tmp_path / "scene.czml").read_text()
    document, *packets = json.loads(text)
    start = datetime.fromisoformat(document["clock"]["currentTime"])

    def holds(interval, offset_s):
        first, last = (
            (datetime.fromisoformat(t) - start).total_seconds() for t in interval.split("/")
        )
        return first <= offset_s < last

    merged, tracks, colours = defaultdict(dict), defaultdict(list), defaultdict(list)
    for packet in packets:
        merged[packet["id"]] |= packet
        tracks[packet["id"]] += packet.get("position", {}).get("cartesian", [])
        if "polyline" in packet:
            colours[packet["id"]] += packet["polyline"]["material"]["solidColor"]["color"]
    assert "<" not in text
    assert [merged[f"satellite-{n}"]["name"] for n in range(3)] == NAMES
    assert merged["satellite-1"]["description"] == "&lt;b&gt;x&lt;/b&gt;"
    for step, (problem, plan) in enumerate(steps(run)):
        now = step * INTERVAL_S
        shown = [key for key in colours if holds(merged[key]["availability"], now)]
        references = [merged[key]["polyline"]["positions"]["references"] for key in shown]
        ends = problem.terminal_satellite[plan.links]
        assert sorted(references) == sorted(
            [f"satellite-{e}#position" for e in pair] for pair in ends
        )
        used = Counter(
            tuple(c["rgba"]) for k in shown for c in colours[k] if holds(c["interval"], now)
        )
        assert used.total() == len(shown)
        usable = float(rows(run / "steps.csv")[step]["usable_share"])
        assert used[czml._ACQUIRING] == round((1 - usable) * len(shown))
        if step == 0:  # all links are acquired
            shares = Counter()
            for *_, edge in to_networkx(problem, plan).edges(data=True):
                shares[edge["link"]] = max(
                    shares[edge["link"]], edge["load_gbps"] / edge["rate_gbps"]
                )
            shares = np.array(list(shares.values()))
            assert used[czml._IDLE] == (shares == 0).sum() > 0
            assert used[czml._LOADED[0]] == ((shares > 0) & (shares <= 0.2)).sum()
            assert used[czml._LOADED[-1]] == (shares > 0.8).sum()
        sample = tracks["satellite-7"][4 * step : 4 * step + 4]
        assert sample == pytest.approx([now, *(1000 * problem.position_km[7])], abs=0.5)


def test_hypatia_forwards_along_the_plans_paths(run, tmp_path):
    facts = export(run, format="hypatia", out=(out := tmp_path / "out"))
    head, *lines = (out / "tles.txt").read_text().splitlines()
    count = len(lines) // 3
    assert head == f"1 {count}"
    assert lines[0:9:3] == ["'=1+1 0", "<b>x</b> 1", "a___b__&_c 2"]
    assert len({line[18:32] for line in lines[1::3]}) == 1
    verify_checksum(*lines[1::3], *lines[2::3])
    satellites = [Satrec.twoline2rv(*pair) for pair in zip(lines[1::3], lines[2::3], strict=True)]
    stations = [line.split(",") for line in (out / "ground_stations.txt").read_text().splitlines()]
    assert {len(cells) for cells in stations} == {8}
    interfaces = defaultdict(list)
    for a, b in np.loadtxt(out / "isls.txt", int).tolist():
        interfaces[a].append(b)
        interfaces[b].append(a)

    def interface(node, other):
        return interfaces[node].index(other) if max(node, other) < count else len(interfaces[node])

    state, kept_gbps, listed = {}, 0.0, rows(out / "routes.csv")
    for step, (problem, plan) in enumerate(steps(run)):
        time_ns = int(step * INTERVAL_S * 1e9)
        file = out / "dynamic_state_20000ms_for_120s" / f"fstate_{time_ns}.txt"
        for node, target, hop, own, other in np.loadtxt(file, int, delimiter=",").tolist():
            state[node, target] = hop
            assert hop == -1 or (own, other) == (interface(node, hop), interface(hop, node))
        routes = {}
        for source, target in permutations(range(count, count + len(stations)), 2):
            path = [source]
            while (hop := state[path[-1], target]) not in (target, -1):
                assert hop not in path
                path.append(hop)
            if len(path) > 1:
                assert hop == target
                routes[source, target] = tuple(path[1:])
        assert routes == {
            (int(row["source"]), int(row["target"])): tuple(map(int, row["satellites"].split()))
            for row in listed
            if int(row["time_ns"]) == time_ns
        }
        assert all(pair[::-1] in routes for pair in routes)
        position_km = np.array([each.sgp4_tsince(step * INTERVAL_S / 60)[1] for each in satellites])
        for flow in (flow for flow in plan.flows if flow.path in routes.values()):
            ours_ms = delay_ms(problem.position_km, flow.path)
            assert delay_ms(position_km, flow.path) == pytest.approx(ours_ms, abs=0.001)
            kept_gbps += flow.rate_gbps
    kept_share = kept_gbps / sum(plan.throughput_gbps for _, plan in steps(run))
    assert 0.5 < facts["kept_share"] == pytest.approx(kept_share, abs=0.02)


def test_orbits_that_have_moved_or_changed_are_asked_for(run, tmp_path, caplog):
    copy = Path(shutil.copytree(run, tmp_path / "run"))
    (copy / "run.json").write_text((run / "run.json").read_text().replace("fleet.tle", "gone.tle"))
    export(copy, format="graphml", out=tmp_path / "numbered.graphml")
    assert "numbered, and not named" in caplog.text
    with pytest.raises(dujo.InputError, match=r"gone\.tle.*--elements"):
        export(copy, format="hypatia", out=tmp_path / "out")
    lines = (run.parent / "fleet.tle").read_text().splitlines()
    (tmp_path / "other.tle").write_text("\n".join(lines[3:]))
    with pytest.raises(dujo.InputError, match="do not give the positions"):
        export(copy, format="hypatia", out=tmp_path / "out", elements=tmp_path / "other.tle")
    export(
        *step_files(copy)[0],
        format="hypatia",
        out=tmp_path / "out",
        elements=run.parent / "fleet.tle",
    )


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    return simulate(leoenv.load_scenario("tiny"), tmp_path_factory.mktemp("long") / "run", 60)


def shortened(run, steps, folder):
    shutil.copytree(run, folder)
    (folder / f"plan-{steps:03d}.json").unlink()
    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("format", FORMATS)
def test_nothing_is_overwritten_unasked_or_left_half_done(long_run, tmp_path, format, monkeypatch):
    run, out = shortened(long_run, 3, tmp_path / "run"), tmp_path / "exports" / "out"
    export(*step_files(run)[0], format=format, out=out)
    before, load = contents(out.parent), dujo.Plan.load
    with pytest.raises(dujo.InputError, match="--overwrite"):
        export(run, format=format, out=out)

    def interrupt(path):
        if path.name == "plan-002.json":
            raise KeyboardInterrupt
        return load(path)

    with monkeypatch.context() as patch:
        patch.setattr(dujo.Plan, "load", interrupt)
        for target in (out, out.with_name("new")):
            with pytest.raises(KeyboardInterrupt):
                export(run, format=format, out=target, overwrite=True)
    assert contents(out.parent) == before
    assert export(run, format=format, out=out, overwrite=True)["steps"] == 3
    assert contents(out.parent) != before
    assert list(out.parent.iterdir()) == [out]
    for own in (run, run / "plan-000.json", run / "run.json", tmp_path):
        with pytest.raises(dujo.InputError, match=r"name another|is an input"):
            export(run, format=format, out=own, overwrite=True)


@pytest.mark.parametrize("format", FORMATS)
def test_steps_are_not_kept_in_memory(long_run, tmp_path, format, monkeypatch):
    monkeypatch.setattr(czml, "_BATCH_STEPS", 5)
    alive, most, load = [], 0, dujo.Problem.load

    def watched(path):
        nonlocal most
        alive.append(weakref.ref(problem := load(path)))
        most = max(most, sum(each() is not None for each in alive))
        return problem

    monkeypatch.setattr(dujo.Problem, "load", watched)
    export(long_run, format=format, out=tmp_path / "out")
    assert len(alive) >= 60
    assert most <= 3


def test_the_table_of_pairs_names_the_sites_and_adds_up(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nLima,-12,-77\nRome,42,12\nOstia,41.7,12.2\n")
    (tmp_path / "traffic.csv").write_text("source,target,gbps\nLima,Rome,40\nRome,Ostia,2\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("sites", "traffic")}
    scenario = leoenv.load_scenario("cities", satellites=600, **files)
    run, timing = tmp_path / "run", {"interval_s": INTERVAL_S, "acquisition_s": 0}
    run_simulation(scenario, make_method("mrate"), run, steps=2, **timing)
    export(*step_files(run)[1], format="csv", out=tmp_path / "out")
    far, near = rows(tmp_path / "out" / "pairs.csv")
    assert [far["source"], far["target"], near["target"]] == ["Lima", "Rome", "Ostia"]
    assert float(far["demand_gbps"]) == 40 and float(near["rate_gbps"]) > 1.5
    plan, local_gbps = steps(run)[1][1], scenario.episode(0).pair_flows(INTERVAL_S).local_gbps
    total_gbps = float(far["rate_gbps"]) + float(near["rate_gbps"])
    assert total_gbps == pytest.approx(plan.throughput_gbps + local_gbps)
    assert float(near["delay_ms"]) < 10 < 35 < float(far["delay_ms"])
    (tmp_path / "traffic.csv").write_text("source,target,gbps\nLima,Rome,41\n")
    export(run, format="csv", out=tmp_path / "changed")
    assert not (tmp_path / "changed" / "pairs.csv").exists() and "have changed" in caplog.text
