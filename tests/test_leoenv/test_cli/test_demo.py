import csv
import json
from pathlib import Path

import pytest

import dujo
from leoenv.agents import load_chain_predictor
from leoenv.cli import demo

DEMO = (
    "demo --scenario tiny --workers 1 --snapshots 1 --set training.steps=2 "
    "--set training.validation_snapshots=1 --set model.rounds=1"
)


def interrupt(leoenv, monkeypatch, line, during="train_policy"):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(demo, during, interrupted)
        leoenv.run(line, status=130)


def test_it_proves_a_gap_resumes_and_starts_again_on_request(leoenv, monkeypatch):
    weights = Path("runs/demo/gnn-chains/best.safetensors")
    interrupt(leoenv, monkeypatch, DEMO)
    trained = weights.stat().st_mtime_ns
    table = leoenv.run(DEMO).stdout.split("\n\n")[0]
    assert weights.stat().st_mtime_ns == trained

    lines = Path("runs/demo/summary.csv").read_text().splitlines()
    rows = {row["method"]: row for row in csv.DictReader(lines)}
    assert {"gnn-chains", "drl", "drl (this demo)", "dujo", "mrate"} <= rows.keys()
    own, problem = rows["gnn-chains (this demo)"], dujo.Problem.load("runs/demo/first/problem.npz")
    proof = dujo.certify(problem, load_chain_predictor(weights).multipliers(problem))
    gap = 1 - float(own["throughput_gbps"]) / proof.bound_gbps
    assert float(own["proven_gap"]) == pytest.approx(gap)
    assert float(own["blind_gbps"]) >= float(rows["mrate"]["throughput_gbps"])
    assert rows["drl"]["proven_gap"] == rows["dujo"]["blind_gbps"] == ""
    assert f"{gap:.1%}" in table and max(map(len, table.splitlines())) <= 80
    report = Path("runs/demo/report.html").read_text()
    assert f"gap of {gap:.1%}" in report and "In training, its bound went from" in report

    assert "--overwrite" in leoenv.refusal(DEMO)
    interrupt(leoenv, monkeypatch, f"{DEMO} --overwrite")
    assert weights.stat().st_mtime_ns > trained
    assert not Path("runs/demo/drl/run.json").exists()


@pytest.mark.parametrize(
    ("setting", "method"),
    [
        ("terminals.count=4", "gnn"),
        ("objective=dual", "gnn"),
        ("dataset.train=2", "gnn"),
        ("objective=chains", "gnn-chains"),
        ("terminals.count=1", "gnn-chains"),
    ],
)
def test_settings_decide_which_predictor_it_trains(leoenv, monkeypatch, setting, method):
    interrupt(leoenv, monkeypatch, f"{DEMO} --set {setting}", during="train_predictor")
    config = json.loads(Path("runs/demo/run.json").read_text())["config"]
    assert config.keys() & {"gnn", "gnn-chains"} == {method}


def test_a_run_that_began_with_the_arc_predictor_goes_on_with_it(leoenv, monkeypatch):
    """As the second release left it: with no `candidates`, and none of the later outputs."""
    interrupt(leoenv, monkeypatch, f"{DEMO} --set objective=decision", during="train_predictor")
    path, part = Path("runs/demo/run.json"), Path("runs/demo/gnn/curve.csv")
    record = json.loads(path.read_text())
    del record["config"]["gnn"]["candidates"]
    record["outputs"] = [each for each in record["outputs"] if "chains" not in each]
    path.write_text(json.dumps(record))
    part.parent.mkdir()
    part.write_text("step\n")
    interrupt(leoenv, monkeypatch, DEMO, during="train_predictor")
    assert json.loads(path.read_text())["config"] == record["config"] and part.exists()


def test_with_the_arc_predictor_it_runs_to_the_end(leoenv):
    facts = leoenv(f"{DEMO} --set terminals.count=4 --set dataset.train=2")
    assert all(Path(facts[name]).stat().st_size for name in ("chart", "map", "report"))
    assert {"gnn", "gnn (this demo)"} <= {row["method"] for row in facts["methods"]}
    assert "prove a" not in facts["headline"]
