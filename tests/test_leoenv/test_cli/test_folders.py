"""Datasets, training and the benchmark on a folder of problem files."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import dujo
from leoenv.train import PredictorConfig, SnapshotDataset, build_dataset, problem_files
from leoenv.train.recipes import load_training
from leoenv.train.trainer.mix import Mix
from leoenv.world.folder import ProblemFolder
from tests.own_graphs import write_graphs, write_splits

QUICK = "--set training.steps=3 --set model.rounds=1 --workers 1 --out run"


@pytest.fixture(autouse=True)
def graphs(leoenv):
    return write_splits(Path("graphs"))


def test_a_dataset_holds_each_file_once_in_its_split(leoenv, graphs):
    facts = leoenv("dataset demo --problems graphs --workers 1 --out data")
    for split, count in {"train": 4, "validation": 2, "test": 1}.items():
        dataset = SnapshotDataset("data", split)
        assert facts[f"{split}_snapshots"] == len(dataset) == count
        stored = {dataset.example(number).problem for number in range(count)}
        assert stored == set(map(dujo.Problem.load, (graphs / split).iterdir()))


@pytest.mark.parametrize("config", ["default", "chains", "drl-demo", "drl-ppo"])
def test_each_kind_trains_and_records_the_hashes(leoenv, graphs, config):
    assert leoenv(f"train {config} --problems graphs {QUICK}")["validation_gbps"] > 0
    hashes = {str(f): hashlib.sha256(f.read_bytes()).hexdigest() for f in graphs.rglob("*.npz")}
    assert hashes.items() <= json.loads(Path("run/run.json").read_text())["inputs"].items()


def test_one_file_trains_with_a_warning(leoenv):
    write_graphs(Path("one/train"), [0])
    assert "one has no validation problems" in leoenv.run(f"train --problems one {QUICK}").stderr


def test_a_config_mixes_folders_and_scenarios():
    entries = '[{ problems = "graphs", weight = 2 }, { name = "tiny" }]'
    Path("mix.toml").write_text(f"scenarios = {entries}")
    config = load_training("mix.toml", {"satellites": 30}, None)
    mix = Mix(config.scenarios)
    sizes = [mix.draw(index, 0, "train").problem().n_satellites for index in range(6)]
    assert sorted(sizes) == [20, 21, 22, 23, 30, 30]
    assert ["problems" in entry for entry in config.model_dump()["scenarios"]] == [True, False]


def test_a_limit_warns_and_a_moved_file_makes_another_run(graphs, caplog):
    config = PredictorConfig(scenarios=[{"problems": "graphs"}], dataset={"train": 1})
    assert len(SnapshotDataset(build_dataset(config, "data", workers=1))) == 1
    assert "4 would take them all" in caplog.text
    shutil.move(graphs / "train/0.npz", graphs / "test")
    with pytest.raises(dujo.InputError, match=r"other settings .*_problems"):
        build_dataset(config, "data", workers=1, reuse=True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train temporal-default --problems graphs", "needs orbits"),
        ("train --problems graphs --scenario small", "not both"),
        ("train --problems graphs --satellites 9", "'satellites' cannot change a folder"),
        ("dataset --problems graphs --set terminals.count=3", "'terminals.count' cannot"),
        ("train chains --problems three", "0.npz has more"),
        ("train drl-demo --problems nowhere", "cannot read nowhere"),
        ("train --problems broken", "x.npz is not"),
        ("benchmark broken", "x.npz is not"),
    ],
)
def test_faults_are_named_before_any_work(leoenv, line, message):
    write_graphs(Path("three/train"), [0], terminals=3)
    (write_splits(Path("broken")) / "test/x.npz").touch()
    assert message in leoenv.refusal(line)
    assert not Path("runs").exists()


def test_the_benchmark_takes_a_folder_or_one_of_its_splits(leoenv):
    assert leoenv("benchmark graphs --methods mrate --workers 1")["snapshots"] == 1
    assert len(problem_files(["graphs/train", "graphs/train/0.npz"])) == 4
    flat = write_graphs(Path("flat"), range(40))
    assert len(problem_files([flat])) == 40
    held_out = {Path(case.name) for case in problem_files([flat / "test"])}
    assert held_out == set(ProblemFolder(flat).files("test"))
