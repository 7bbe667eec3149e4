"""What a dataset or a trainer accepts is honoured, refused or reported."""

import pickle
from pathlib import Path

import pytest
import torch
import torch_geometric.transforms as T
from safetensors.torch import load_file

import dujo
from leoenv import agents, train

DATASET = Path(__file__).parents[2] / "formats" / "v1" / "dataset"
BUDGET = {"scenarios": [{"name": "tiny"}], "training": {"steps": 2, "validation_snapshots": 1}}
FEW = {"dataset": {"train": 1, "validation": 0, "test": 0}, "model": {"rounds": 2}}


def test_a_dataset_filters_and_transforms_once():
    plain = train.SnapshotDataset(DATASET)
    last, calls = plain[len(plain) - 1], []

    def is_last(data):
        calls.append(data)
        return torch.equal(data.x, last.x)

    dataset = train.SnapshotDataset(
        DATASET, pre_filter=is_last, pre_transform=T.Constant(2), transform=T.Constant(3)
    )
    assert len(dataset) == 1 < len(plain)
    assert dataset[0].x[0, 26:].tolist() == dataset[0].x[1, 26:].tolist() == [2, 3]
    assert dataset.example(0).problem == plain.example(len(plain) - 1).problem
    assert len(calls) == len(plain)
    assert not len(train.SnapshotDataset(DATASET, pre_filter=lambda data: False))
    with pytest.raises(dujo.InputError, match="'root' does not apply"):
        train.SnapshotDataset(DATASET, root="processed")


def test_candidates_need_decisions():
    with pytest.raises(dujo.InputError, match="'candidates' needs decision prices"):
        agents.Predictor(torch.nn.Identity(), decides=False, candidates=8)


@pytest.mark.parametrize(
    ("settings", "unread"),
    [
        ({"objective": "chains", "candidates": 4, "model": {"arc_width": 4}}, "model.arc_width, c"),
        ({"objective": "dual", "candidates": 4, "relabel": {}}, "relabel"),
    ],
)
def test_settings_that_nothing_reads_are_named(settings, unread, tmp_path, caplog):
    train.train_predictor(train.PredictorConfig(**BUDGET | FEW | settings), tmp_path, workers=1)
    assert f"nothing reads {unread}" in caplog.text


@pytest.mark.parametrize(
    ("trainer", "config"),
    [
        (train.train_predictor, train.PredictorConfig(**BUDGET, **FEW, candidates=8)),
        (train.train_predictor, train.PredictorConfig(**BUDGET, **FEW, objective="dual")),
        (train.train_predictor, train.PredictorConfig(**BUDGET, **FEW, objective="chains")),
        (train.train_policy, train.PolicyConfig(**BUDGET, model={"rounds": 2})),
        (train.train_policy, train.PolicyConfig(**BUDGET, model={"rounds": 2}, algorithm="ppo")),
        (train.train_temporal, train.TemporalConfig(**BUDGET, episodes={"count": 1, "steps": 2})),
        (
            train.train_temporal,
            train.TemporalConfig(
                **BUDGET, objective="reward", episodes={"count": 2, "steps": 2}, reward={"steps": 2}
            ),
        ),
    ],
)
def test_each_trainer_takes_a_float64_default_and_reaches_every_weight(
    trainer, config, tmp_path, caplog
):
    torch.set_default_dtype(torch.float64)
    try:
        best = trainer(config, tmp_path, **{"workers": 1} if config.kind == "predictor" else {})
    finally:
        torch.set_default_dtype(torch.float32)
    assert {weight.dtype for weight in load_file(best).values()} == {torch.float64}
    assert "no gradient" not in caplog.text and "nothing reads" not in caplog.text


def test_later_settings_stay_out_of_records_and_old_pickles_get_their_defaults():
    config = train.PredictorConfig()
    record = config.model_dump()
    later = {"candidates", "weight_decay", "problems", "sites", "traffic"}
    assert not later & {*record, *record["training"], *record["scenarios"][0]}
    assert train.PredictorConfig(candidates=3).model_dump()["candidates"] == 3
    old = pickle.loads(pickle.dumps(config))
    del vars(old.training)["weight_decay"], vars(old.scenarios[0])["sites"]
    assert pickle.loads(pickle.dumps(old)) == config
