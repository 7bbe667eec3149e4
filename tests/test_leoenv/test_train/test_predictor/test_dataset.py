import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from torch_geometric.loader import DataLoader

import dujo
from leoenv.train import SnapshotDataset, build_dataset
from leoenv.train.predictor.training import PredictorConfig

STORED = Path(__file__).parents[3] / "formats" / "v1" / "dataset"
SPLITS = ("train", "validation", "test")


def config(**dataset):
    table = {"train": 5, "validation": 2, "test": 2, "shard_size": 2, "iterations": 20} | dataset
    scenarios = [{"name": "tiny", "weight": 2}, {"name": "tiny", "satellites": 20}]
    return PredictorConfig(scenarios=scenarios, dataset=table | {"labels": ["multipliers"]})


def contents(folder):
    datasets = [SnapshotDataset(folder, split) for split in SPLITS]
    examples = [dataset.example(k) for dataset in datasets for k in range(len(dataset))]
    return [(each.problem, {k: v.tolist() for k, v in each.labels.items()}) for each in examples]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return build_dataset(config(plans=2), tmp_path_factory.mktemp("dataset"), workers=1)


def test_a_dataset_loads_in_pytorch_geometric_with_its_labels(folder):
    dataset = SnapshotDataset(folder)
    batch = next(iter(DataLoader(dataset, batch_size=5)))
    assert batch.num_graphs == len(dataset) == 5
    assert batch.usage.shape == batch.multipliers.shape == (batch.num_edges,)
    assert set(batch.usage.tolist()) == {0, 0.5, 1}
    example = dataset[3:].example(1)
    assert example.problem == dataset.example(4).problem
    oracle = dujo.solve(example.problem, "dujo-avg", iterations=20)
    assert example.labels["multipliers"] == pytest.approx(oracle.prices)


def test_scenarios_take_turns_and_no_snapshot_repeats(folder):
    problems = [problem for problem, _ in contents(folder)]
    assert [problem.n_satellites for problem in problems[:5]] == [24, 20, 24, 24, 20]
    assert len({problem.position_km.tobytes() for problem in problems}) == 9


def test_a_finished_dataset_is_not_overwritten_unasked(folder):
    with pytest.raises(dujo.InputError, match="finished"):
        build_dataset(config(plans=2), folder, workers=1)
    assert build_dataset(config(plans=2), folder, workers=1, reuse=True) == folder


def test_a_killed_build_resumes_to_the_same_dataset(tmp_path):
    settings, killed = config(train=40), tmp_path / "killed"
    script = (
        "import sys; from leoenv.train import build_dataset, PredictorConfig as Config;"
        "build_dataset(Config.model_validate_json(sys.argv[1]), sys.argv[2], workers=1)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, settings.model_dump_json(), killed]
    ) as child:
        while child.poll() is None and not (killed / "train-00001.npz").exists():
            time.sleep(0.002)
        child.kill()
    with pytest.raises(dujo.InputError, match="unfinished"):
        SnapshotDataset(killed)
    first = (killed / "train-00000.npz").stat().st_ino

    build_dataset(settings, killed, workers=1)
    assert (killed / "train-00000.npz").stat().st_ino == first
    assert contents(killed) == contents(build_dataset(settings, tmp_path / "whole", workers=1))


def test_a_format_1_dataset_opens():
    dataset = SnapshotDataset(STORED)
    assert (len(dataset), dataset.labels) == (3, ("multipliers", "usage"))
    assert dataset[2].num_nodes == 24
    assert dataset[2].usage.any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade leoenv"),
        ({"0/usage": np.zeros(3)}, "snapshot 0: 'usage'"),
        ({"0/links": np.array([[0, 999]])}, "snapshot 0: 'links'"),
        ({"0/usage": np.array([{}], object)}, "pickle"),
    ],
)
def test_a_damaged_shard_is_named(tmp_path, change, message):
    shard = shutil.copytree(STORED, tmp_path / "copy") / "train-00000.npz"
    with np.load(shard) as arrays:
        changed = dict(arrays) | change
    np.savez(shard, **changed)
    with pytest.raises(dujo.InputError, match=f"train-00000.npz.*{message}"):
        SnapshotDataset(shard.parent)[0]


@pytest.mark.parametrize(
    ("change", "message"), [({"format": 2}, "upgrade leoenv"), ({"shard_size": 0}, "damaged")]
)
def test_a_damaged_manifest_is_named(tmp_path, change, message):
    manifest = json.loads((STORED / "dataset.json").read_text()) | change
    (tmp_path / "dataset.json").write_text(json.dumps(manifest))
    with pytest.raises(dujo.InputError, match=f"dataset.json.*{message}"):
        SnapshotDataset(tmp_path)
