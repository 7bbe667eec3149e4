"""Inputs that are each valid, but do not belong together."""

from dataclasses import replace
from pathlib import Path

from benchmarks.small_problems import geometric
from leoenv.agents.checkpoint import SHIPPED
from leoenv.benchmark.experiments.experiment import read_experiment
from leoenv.inputs.configs import config_path

DATASET = "--workers 1 --set dataset.train=1 --set dataset.validation=0 --set dataset.test=0"
TRAINING = "--set training.steps=1 --set training.validation_snapshots=1 --set model.rounds=1"


def test_an_edited_scenario_file_does_not_join_an_old_dataset(leoenv):
    Path("mine.toml").write_text('format = 1\nbase = "tiny"\n')
    leoenv(f"dataset --scenario mine.toml {DATASET} --out run/dataset")
    Path("mine.toml").write_text('format = 1\nbase = "tiny"\nterminals.count = 4\n')
    message = leoenv.refusal(f"train --scenario mine.toml {DATASET} {TRAINING} --out run")
    assert "terminals.count was" in message


def test_a_dataset_of_other_scenarios_gets_a_warning(leoenv):
    leoenv(f"dataset --scenario tiny {DATASET} --out data")
    train = f"train --scenario tiny {TRAINING} --dataset data"
    assert "other scenarios" not in leoenv.run(f"{train} --out same").stderr
    assert "other scenarios" in leoenv.run(f"{train} --set terminals.count=3 --out other").stderr
    assert "finished run" in leoenv.refusal(f"train --scenario tiny {DATASET} --out same")
    assert not Path("same/dataset").exists()


def test_a_checkpoint_for_a_method_that_is_not_run_is_refused(leoenv):
    Path("mine.safetensors").write_bytes((SHIPPED / "gnn.safetensors").read_bytes())
    message = leoenv.refusal("benchmark --methods mrate,drl --checkpoint mine.safetensors")
    assert "weights for gnn" in message


def test_decision_prices_are_no_warm_start(leoenv):
    leoenv("snapshot --scenario tiny")
    leoenv("solve --method gnn --out gnn.json")
    assert "no multipliers" in leoenv.refusal("solve --warm-start gnn.json")


def test_a_problem_without_positions_is_benchmarked_without_grid(leoenv):
    bare = replace(geometric(0), position_km=None)
    bare.save("bare.npz")
    compared = leoenv("benchmark bare.npz --iterations 2 --workers 1")
    methods = {row["method"] for row in compared["methods"]}
    assert "mrate" in methods
    assert "grid" not in methods


def test_an_experiments_point_wins_over_the_flags():
    experiment = read_experiment(config_path("experiments", "terminals"))
    flags = {"name": "tiny", "satellites": 24, "overrides": {"terminals.count": 4}}
    assert experiment.scenario_at(1.6, experiment.quick, flags, {}).settings.terminals.count == 2
