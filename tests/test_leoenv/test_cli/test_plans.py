import csv
import errno
import json
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import dujo
from leoenv import load_scenario


@pytest.fixture
def problem(leoenv):
    leoenv("snapshot --scenario small --set traffic.even_gbps=1")
    return dujo.Problem.load("problem.npz")


def test_snapshot_takes_every_flag_and_records_them(leoenv):
    Path("sites.csv").write_text("lat,lon\n48,11\n-33,151\n")
    facts = leoenv(
        "snapshot --scenario tiny --satellites 20 --gateways sites.csv --seed 3 "
        "--time 2025-07-17T01:00Z --set terminals.count=4 --set traffic.model=even --out a/p.npz"
    )
    scenario = load_scenario(
        "tiny",
        satellites=20,
        gateways="sites.csv",
        time="2025-07-17T01:00Z",
        overrides={"terminals.count": 4},
    )
    assert dujo.Problem.load("a/p.npz") == scenario.snapshot(3)
    assert (facts["satellites"], facts["terminals"]) == (20, 80)
    record = json.loads(Path("a/p.npz.run.json").read_text())
    assert (record["seed"], list(record["inputs"])) == (3, ["sites.csv"])
    assert record["config"]["gateways_deg"] == [[48, 11], [-33, 151]]


def test_solve_then_verify_with_no_arguments(leoenv, problem):
    solved = leoenv("solve --iterations 30")
    assert dujo.Plan.load("plan.json") == dujo.solve(problem, iterations=30)
    verified = leoenv("verify")
    assert verified["valid"]
    assert verified["throughput_gbps"] == solved["throughput_gbps"] <= solved["upper_bound_gbps"]
    assert "served_share" in leoenv.run("verify problem.npz plan.json").stdout


def test_a_broken_plan_exits_with_1(leoenv, problem):
    leoenv("solve --method mrate")
    record = json.loads(Path("plan.json").read_text())
    record["flows"][0]["rate_gbps"] += 50
    record["throughput_gbps"] += 50
    Path("plan.json").write_text(json.dumps(record))
    result = leoenv.run("verify --json", status=1)
    assert json.loads(result.stdout)["valid"] is False
    assert result.stderr.startswith("invalid plan: ")
    assert "plan.json" in leoenv.run("plot problem.npz plan.json", status=1).stderr


def test_refinement_by_moves_improves_and_repeats(leoenv, problem):
    plain = leoenv("solve --method mrate")
    refined = leoenv("solve --method mrate --refine-moves 2000 --seed 1 --out a.json")
    leoenv("solve --method mrate --refine-moves 2000 --seed 1 --out b.json")
    assert refined["method"] == "mrate+refine"
    assert refined["throughput_gbps"] > plain["throughput_gbps"]
    assert Path("a.json").read_bytes() == Path("b.json").read_bytes()


def test_ctrl_c_during_refinement_writes_the_best_plan(leoenv, problem, monkeypatch):
    start_gbps = leoenv("solve --method mrate --refine-moves 1")["throughput_gbps"]
    refine, timer = dujo.refine, threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))

    def interrupted(*arguments, **keywords):
        timer.start()
        return refine(*arguments, **keywords)

    monkeypatch.setattr(dujo, "refine", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        facts = leoenv("solve --method mrate --refine 600")
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert facts["seconds"] < 300
    assert leoenv("verify")["throughput_gbps"] == facts["throughput_gbps"] > start_gbps


def test_bounds_on_request(leoenv, problem):
    assert leoenv("solve --method mrate")["upper_bound_gbps"] is None
    bound_gbps = leoenv("solve --method mrate --bound --iterations 20")["upper_bound_gbps"]
    tight = leoenv("solve --method mrate --tighten 60 --refine-moves 5000")
    assert tight["throughput_gbps"] <= tight["upper_bound_gbps"] < bound_gbps
    assert leoenv("solve --method gnn --bound")["upper_bound_gbps"] >= tight["throughput_gbps"]


def test_a_warm_start_continues_a_run(leoenv, problem):
    leoenv("solve --iterations 10 --out first.json")
    leoenv("solve --iterations 10 --warm-start first.json --first-iteration 11")
    whole = dujo.solve(problem, iterations=20)
    np.testing.assert_allclose(dujo.Plan.load("plan.json").prices, whole.prices)
    leoenv("solve --iterations 0 --warm-start gnn")
    assert dujo.Plan.load("plan.json").prices.any()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve absent.npz", "absent.npz"),
        ("solve --method dojo", "dujo-avg"),
        ("solve --method lookahead", "leoenv simulate"),
        ("solve --method mrate --checkpoint x", "takes no checkpoint"),
        ("solve --method gnn --checkpoint x", "no checkpoint x"),
        ("solve --method mrate --warm-start gnn", "no warm start"),
        ("solve --refine nan", "'refine' is nan"),
        ("solve --refine -1", "'refine' is -1"),
        ("solve --iterations -1", "'iterations' is -1"),
        ("solve --out ./problem.npz", "is an input"),
        ("solve --out .", "is a folder"),
        ("solve --out problem.npz/plan.json", "not a folder"),
        ("verify problem.npz problem.npz", "not a plan"),
        ("snapshot --satellites many", "whole number"),
        ("snapshot --set terminals", "KEY=VALUE"),
        ("snapshot --set terminals.cuont=3", "did you mean 'terminals.count'"),
        ("snapshot --elements absent.tle", "absent.tle"),
        ("simulate --scenario tiny --interval -1", "interval"),
        ("simulate --scenario tiny --method mrate --out problem.npz", "is a file"),
    ],
)
def test_bad_input_is_one_message_and_loses_nothing(leoenv, line, words):
    leoenv("snapshot --scenario tiny")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in leoenv.refusal(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_full_disk_leaves_the_old_plan(leoenv, problem, monkeypatch):
    leoenv("solve --method grid")

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert os.strerror(errno.ENOSPC) in leoenv.refusal("solve --method mrate")
    assert leoenv("verify")["method"] == "grid"


@pytest.mark.parametrize("method", ["mrate", "lookahead --refine-moves 500"])
def test_simulate_writes_each_step(leoenv, method):
    line = f"simulate --scenario small --method {method} --interval 60 --acquisition 90 --out run"
    facts = leoenv(f"{line} --steps 4")
    carried = [
        leoenv(f"verify run/problem-00{n}.npz run/plan-00{n}.json")["throughput_gbps"]
        for n in range(4)
    ]
    assert facts["throughput_gbps"] == pytest.approx(np.mean(carried[1:]))
    rows = list(csv.DictReader(Path("run/steps.csv").read_text().splitlines()))
    assert [float(row["offset_s"]) for row in rows] == [0, 60, 120, 180]
    assert "--overwrite" in leoenv.refusal(f"{line} --steps 2")
    leoenv(f"{line} --steps 2 --overwrite")
    assert len(list(Path("run").glob("plan-*.json"))) == 2
