"""The command on traffic between sites."""

import csv
import json
from pathlib import Path

import pytest

import dujo
from leoenv.methods.lineup import STANDARD_FOR_PAIRS
from leoenv.runs.ground import read_ground

SITES = "name,lat,lon\nOslo,50,10\nLima,-12,-77\nPerth,-32,116\n"
TRAFFIC = "from,to,Mbps\nOslo,Lima,1500\nLima,Perth,500\n"
OWN = "--scenario small --set terminals.count=3 --set sites.min_elevation_deg=0"
OWN += " --sites sites.csv --traffic traffic.csv"


@pytest.fixture(autouse=True)
def files(leoenv):
    Path("sites.csv").write_text(SITES)
    Path("traffic.csv").write_text(TRAFFIC)


def test_a_snapshot_records_its_sites_and_files(leoenv):
    facts = leoenv(f"snapshot {OWN}")
    assert (facts["sites"], facts["site_pairs"], facts["unreached_sites"]) == (3, 2, 0)
    assert facts["demand_gbps"] == pytest.approx(2)
    record = json.loads(Path("problem.npz.run.json").read_text())
    assert "sites.csv" in str(record["inputs"]) and "traffic.csv" in str(record["inputs"])
    ground = read_ground(Path("problem.npz"), dujo.Problem.load("problem.npz"))
    assert ground["gateways_deg"] == [[50, 10], [-12, -77], [-32, 116]]
    solved = leoenv("solve --method mrate")
    assert solved["served_share"] == pytest.approx(solved["throughput_gbps"] / 2)
    assert sum(band["demand_gbps"] for band in solved["served_by_distance"]) == pytest.approx(2)
    assert "--sites" in leoenv.refusal("plot --gateways sites.csv")
    assert "input of this command" in leoenv.refusal(f"snapshot {OWN} --out traffic.csv")


def test_the_record_is_found_where_uplinks_bind(leoenv):
    leoenv(f"snapshot {OWN} --set sites.downlink_gbps=0.1")
    assert read_ground(Path("problem.npz"), dujo.Problem.load("problem.npz"))["gateways_deg"]


def test_sites_alone_choose_the_scenario_cities(leoenv):
    facts = leoenv("snapshot --sites sites.csv --satellites 200")
    assert (facts["terminals"], facts["site_pairs"]) == (600, 6)
    assert "needs the sites" in leoenv.refusal("snapshot --traffic traffic.csv")
    assert "gateways.file" in leoenv.refusal("snapshot --sites sites.csv --gateways sites.csv")


def test_a_simulation_with_other_traffic_is_another_run(leoenv):
    line = f"simulate {OWN} --method mrate --steps 2 --out run"
    assert 0 < leoenv(line)["intended_gbps"] <= 2 + 1e-9
    Path("traffic.csv").write_text(TRAFFIC.replace("500", "600"))
    assert "--overwrite" in leoenv.refusal(line)
    assert "hold" in leoenv.refusal(f"simulate {OWN} --method lookahead --steps 2")


def test_leocrafts_files_run_as_they_are(leoenv, shared):
    files = shared / "data/traffic"
    facts = leoenv(
        f"snapshot --sites {files}/leocraft_cities_100.csv "
        f"--traffic {files}/leocraft_matrix_100.json"
    )
    total_gbps = facts["demand_gbps"] + facts["local_gbps"] + facts["unreached_gbps"]
    assert (facts["site_pairs"], round(total_gbps)) == (9900, 28_469)


def test_a_benchmark_has_the_lineup_for_pair_traffic(leoenv):
    line = f"benchmark {OWN} --set sites.uplink_gbps=1 --snapshots 1 --iterations 3 --workers 1"
    leoenv(line)
    rows = list(csv.DictReader(Path("runs/benchmark/results.csv").read_text().splitlines()))
    assert tuple(row["method"] for row in rows) == STANDARD_FOR_PAIRS
    assert [float(row["demand_gbps"]) for row in rows] == pytest.approx([2] * len(rows))
