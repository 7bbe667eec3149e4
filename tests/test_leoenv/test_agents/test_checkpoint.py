from pathlib import Path

import numpy as np
import pytest
import safetensors
import safetensors.torch
import torch

import dujo
from leoenv import agents
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.train import SnapshotDataset

FORMATS = Path(__file__).parents[2] / "formats" / "v1"
STORED = FORMATS / "predictor.safetensors"


def altered(path, header=None, tensors=None):
    with safetensors.safe_open(STORED, "pt") as file:
        metadata = file.metadata() | (header or {})
    metadata = {key: value for key, value in metadata.items() if value is not None}
    safetensors.torch.save_file(
        safetensors.torch.load_file(STORED) | (tensors or {}), path, metadata
    )
    return path


def test_a_format_1_checkpoint_still_predicts_the_same():
    """This holds the features and the network still, as well as the file's layout."""
    problem = SnapshotDataset(FORMATS / "dataset").example(0).problem
    prediction = agents.load_predictor(STORED).predict(problem)
    expected = np.loadtxt(FORMATS / "predictor-outputs.txt")
    assert np.column_stack(prediction) == pytest.approx(expected, rel=1e-3, abs=1e-7)


def test_a_checkpoint_records_what_made_it():
    checkpoint = load_checkpoint(STORED)
    assert checkpoint.kind == "predictor"
    assert checkpoint.config["scenarios"][0]["name"] == "tiny"
    assert {"python", "leoenv", "torch", "torch-geometric"} <= checkpoint.versions.keys()


@pytest.mark.parametrize(
    ("header", "tensors", "message"),
    [
        ({"format": "2"}, None, "upgrade leoenv"),
        ({"format": None}, None, "not a checkpoint"),
        ({"features": "2"}, None, "feature set 1"),
        ({"kind": "drl"}, None, "a predictor checkpoint is needed"),
        ({"config": "[1"}, None, "'config' is missing or damaged"),
        ({"config": '{"model": {"rounds": 1000000}}'}, None, "rounds"),
        (None, {"weights/decision.bias": torch.zeros(3)}, "do not fit.*decision.bias"),
        (None, {"weights/decision.bias": torch.full((1,), torch.inf)}, "not finite"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused(tmp_path, header, tensors, message):
    path = altered(tmp_path / "odd.safetensors", header, tensors)
    with pytest.raises(dujo.InputError, match=f"odd.safetensors.*{message}"):
        agents.load_predictor(path)


def test_pickles_and_cut_off_or_missing_files_are_refused(tmp_path):
    torch.save({"weight": torch.ones(1)}, tmp_path / "model.pt")
    (tmp_path / "cut").write_bytes(STORED.read_bytes()[:-10])
    for name, message in (("model.pt", "never loaded"), ("cut", "cut off"), ("none", "no file")):
        with pytest.raises(dujo.InputError, match=message):
            agents.load_predictor(tmp_path / name)
