import csv
import errno
import json
import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.train.predictor.dataset import build_dataset
from leoenv.train.predictor.objectives import dual_function
from leoenv.train.predictor.training import PredictorConfig, train_predictor
from leoenv.train.trainer.config import config_kind, load_config
from leoenv.train.trainer.mix import Mix
from leoenv.train.trainer.validation import Validation

SMALL = {
    "objective": {"decision": 1, "dual": 0.03},
    "scenarios": [{"name": "tiny"}],
    "model": {"rounds": 2, "terminal_width": 16},
    "dataset": {"train": 8, "validation": 0, "test": 0, "iterations": 50},
    "relabel": {"first_step": 25},
    "training": {
        "steps": 40,
        "validate_every": 5,
        "validation_snapshots": 2,
        "learning_rate": 0.02,
    },
}


def config(**changes):
    return PredictorConfig(**SMALL | changes)


def curve(folder):
    with (folder / "curve.csv").open() as file:
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def outcome(folder):
    """All that a run leaves, but for its times."""
    checkpoints = [load_checkpoint(folder / f"{name}.safetensors") for name in ("best", "last")]
    weights = [{k: v.tolist() for k, v in each.weights.items()} for each in checkpoints]
    return weights, [row | {"seconds": 0} for row in curve(folder)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return train_predictor(config(), tmp_path_factory.mktemp("run"), workers=1).parent


def test_the_best_checkpoint_has_the_best_validation_throughput(whole):
    rows = curve(whole)
    assert [row["step"] for row in rows] == list(range(0, 41, 5))
    validation = Validation(config(), Mix(config().scenarios))
    figures = validation.score(agents.load_predictor(whole / "best.safetensors").plan)
    assert figures["over_mrate"] == max(row["over_mrate"] for row in rows) > rows[0]["over_mrate"]
    logged = EventAccumulator(str(whole / "tensorboard")).Reload().Scalars("throughput_gbps")
    assert [each.value for each in logged] == pytest.approx([r["throughput_gbps"] for r in rows])


def test_a_killed_run_resumes_exactly(whole, tmp_path):
    script = (
        "import sys; from leoenv.train import train_predictor, PredictorConfig as Config;"
        "train_predictor(Config.model_validate_json(sys.argv[1]), sys.argv[2], workers=1)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, config().model_dump_json(), tmp_path]
    ) as child:
        while child.poll() is None and not (
            (tmp_path / "curve.csv").exists() and curve(tmp_path)[2:]
        ):
            time.sleep(0.002)
        child.kill()
    before = curve(tmp_path)
    assert 0 < before[-1]["step"] < 40

    train_predictor(config(), tmp_path, workers=1)
    assert curve(tmp_path)[: len(before)] == before
    assert outcome(tmp_path) == outcome(whole)


def test_a_full_disk_leaves_the_last_good_checkpoint(whole, tmp_path, monkeypatch):
    def fill_up(descriptor):
        if (tmp_path / "curve.csv").exists() and curve(tmp_path)[-1]["step"] == 10:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fill_up)
        train_predictor(config(), tmp_path, dataset=whole / "dataset")
    assert load_checkpoint(tmp_path / "last.safetensors").progress["curve"][-1]["step"] == 10

    train_predictor(config(), tmp_path, dataset=whole / "dataset")
    assert outcome(tmp_path) == outcome(whole)


def test_a_finished_run_is_replaced_only_on_request(tmp_path):
    short = config(training={"steps": 2, "validation_snapshots": 1})
    train_predictor(short, tmp_path, workers=1)
    first = outcome(tmp_path)
    with pytest.raises(dujo.InputError, match="finished"):
        train_predictor(short, tmp_path, workers=1)
    train_predictor(short.model_copy(update={"seed": 1}), tmp_path, workers=1, overwrite=True)
    assert outcome(tmp_path) != first


def test_a_budget_in_seconds_ends_the_run(whole, tmp_path):
    timed = config(training={"steps": 10**9, "seconds": 0.1, "validation_snapshots": 1})
    train_predictor(timed, tmp_path, dataset=whole / "dataset")
    assert curve(tmp_path)[-1]["seconds"] >= 0.1


@pytest.mark.parametrize("objective", ["oracle", "dual"])
def test_the_multiplier_objectives_tighten_the_bound_and_give_the_prices(tmp_path, objective):
    best = train_predictor(config(objective=objective), tmp_path, workers=1)
    rows = curve(tmp_path)
    assert rows[-1]["bound_gbps"] < rows[0]["bound_gbps"]
    prediction = agents.load_predictor(best).predict(leoenv.load_scenario("tiny").snapshot())
    assert np.array_equal(*prediction)


def test_the_dual_functions_gradient_is_its_slope():
    problem = leoenv.load_scenario("tiny").snapshot()
    start = np.random.default_rng(0).uniform(0.05, 0.4, problem.n_arcs)
    multipliers = torch.tensor(start, requires_grad=True)
    assert torch.autograd.gradcheck(lambda each: dual_function(problem, each), multipliers)
    dual_function(problem, multipliers).backward()
    assert multipliers.grad.any()
    assert np.array_equal(multipliers.grad, dujo.relax(problem, start).supergradient)


@pytest.mark.parametrize("objective", ["oracle", "dual", "decision"])
def test_the_example_trains_its_own_network(objective):
    example = runpy.run_path(Path(__file__).parents[4] / "examples" / "own_network.py")
    throughput_gbps, bound_gbps = example["main"](objective, 15)
    assert 0 < throughput_gbps < bound_gbps


def test_missing_labels_and_devices_are_explained(tmp_path):
    unlabelled = build_dataset(config(objective="dual"), tmp_path / "dataset", workers=1)
    with pytest.raises(dujo.InputError, match="no 'usage' labels"):
        train_predictor(config(), tmp_path, dataset=unlabelled)
    for device in ("abacus", "cuda:99"):
        with pytest.raises(dujo.InputError, match=f"device '{device}'"):
            train_predictor(config(), tmp_path, device=device)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"training.step": 3}, "did you mean 'training.steps'"),
        ({"objective": "primal"}, "oracle, dual, decision"),
        ({"dataset.train": -1}, "dataset.train is -1"),
    ],
)
def test_a_bad_setting_is_named(overrides, message):
    with pytest.raises(dujo.InputError, match=f"demo.toml.*{message}"):
        load_config(PredictorConfig, "demo", overrides=overrides)


def test_flags_reach_the_scenarios_that_take_them():
    assert config_kind("gnn") == "predictor"
    flags = {"elements": Path("real.tle"), "time": None, "overrides": {"gateways.count": 7}}
    entries = load_config(PredictorConfig, "gnn", flags=flags).scenarios
    files = {(entry.name, entry.elements) for entry in entries}
    assert ("paper", "real.tle") in files
    assert ("oneweb", "real.tle") not in files
    assert all(entry.overrides["gateways.count"] == 7 for entry in entries)
    (only,) = load_config(PredictorConfig, "gnn", flags={"name": "tiny"}).scenarios
    assert only.name == "tiny"


@pytest.mark.parametrize("name", ["gnn", "gnn-chains"])
def test_the_shipped_weights_come_from_the_shipped_config(name):
    checkpoint = load_checkpoint(agents.checkpoint.SHIPPED / f"{name}.safetensors")
    recorded = PredictorConfig(**checkpoint.config | {"kind": "predictor"})
    assert checkpoint.progress["step"] == recorded.training.steps
    first = recorded.scenarios[0]
    flags = {"elements": first.elements, "gateways": first.gateways}
    assert load_config(PredictorConfig, name, flags=flags) == recorded


def test_a_network_trained_on_candidates_is_asked_about_them(whole, tmp_path):
    best = train_predictor(config(candidates=2, scenarios=[{"name": "small"}]), tmp_path, workers=1)
    assert agents.load_predictor(best).candidates == 2
    assert max(row["over_mrate"] for row in curve(tmp_path)) > curve(tmp_path)[0]["over_mrate"]
    assert agents.load_predictor(whole / "best.safetensors").candidates is None


def test_a_run_that_began_with_all_links_resumes_with_them(whole, tmp_path, caplog):
    shutil.copytree(whole, tmp_path, dirs_exist_ok=True)
    record = json.loads((tmp_path / "run.json").read_text())
    assert "candidates" not in record["config"]
    (tmp_path / "run.json").write_text(json.dumps(record | {"finished": None}))
    assert agents.load_predictor(train_predictor(config(candidates=2), tmp_path)).candidates is None
    assert "goes on with all links" in caplog.text


def test_a_mix_may_include_other_mixes_but_not_itself(tmp_path):
    own = PredictorConfig(scenarios=["demo", {"name": "tiny"}])
    assert [entry.name for entry in own.scenarios] == ["paper", "tiny"]
    (tmp_path / "loop.toml").write_text(f"format = 1\nscenarios = ['{tmp_path / 'loop.toml'}']")
    with pytest.raises(dujo.InputError, match="includes itself"):
        load_config(PredictorConfig, tmp_path / "loop.toml")


@pytest.mark.parametrize(("scores", "warns"), [([2, 1, 1], True), ([2, 3, 1], False)])
def test_a_run_that_only_got_worse_says_so(whole, tmp_path, monkeypatch, caplog, scores, warns):
    given = iter(scores)
    monkeypatch.setattr(Validation, "score", lambda self, plan: {"over_mrate": next(given)})
    short = config(training=SMALL["training"] | {"steps": 10})
    best = train_predictor(short, tmp_path, dataset=whole / "dataset")
    assert (load_checkpoint(best).progress["step"] == 0) == warns
    assert ("did not improve" in caplog.text) == warns
