import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents, train
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.train.predictor import chain_training

ROOT = Path(__file__).parents[4]
SMALL = {
    "objective": "chains",
    "scenarios": [{"name": "paper", "satellites": 150}],
    "model": {"rounds": 2, "terminal_width": 16},
    "dataset": {"train": 3, "validation": 0, "test": 0},
    "training": {
        "steps": 40,
        "validate_every": 10,
        "validation_snapshots": 2,
        "learning_rate": 0.02,
    },
}


def config(**changes):
    return train.PredictorConfig(**SMALL | changes)


def bounds(folder):
    with (folder / "curve.csv").open() as file:
        return [float(row["bound_gbps"]) for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    return train.train_predictor(config(), tmp_path_factory.mktemp("run"))


def test_the_bounds_gradient_is_minus_the_supergradient():
    problem = leoenv.load_scenario("tiny").snapshot()
    torch.manual_seed(0)
    rents, values = (
        (0.2 * torch.rand(count, dtype=torch.float64)).requires_grad_()
        for count in (problem.n_terminals, problem.n_satellites)
    )
    assert torch.autograd.gradcheck(
        lambda *each: train.chain_bound(problem, *each), (rents, values)
    )
    plan = dujo.refine(problem, dujo.solve(problem, "mrate"), moves=2000)
    assert train.chain_bound(problem, rents.float(), values.float()) >= plan.throughput_gbps
    with pytest.raises(dujo.InputError, match="rent_gbps"):
        train.chain_bound(problem, -rents, values)


def test_it_learns_with_no_dataset_and_keeps_the_lowest_bound(best):
    curve = bounds(best.parent)
    assert load_checkpoint(best, "chains").progress["bound_gbps"] == min(curve) < 0.9 * curve[0]
    assert not (best.parent / "dataset").exists()
    problem = leoenv.load_scenario("tiny").snapshot()
    assert dujo.bound_is_proven(problem, train.make_method("gnn-chains", checkpoint=best)(problem))


def test_an_interrupted_run_resumes_exactly(best, tmp_path, monkeypatch):
    def interrupted(network, optimizer, loss, step, descend=chain_training.descend):
        if step == 25:
            raise KeyboardInterrupt
        descend(network, optimizer, loss, step)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chain_training, "descend", interrupted)
        train.train_predictor(config(), tmp_path)
    assert bounds(train.train_predictor(config(), tmp_path).parent) == bounds(best.parent)


class PerTerminal(torch.nn.Linear):
    def forward(self, data):
        return super().forward(data.x)


def test_a_users_module_trains_on_a_dataset_and_loads(tmp_path):
    data = train.build_dataset(config(), tmp_path / "data", workers=1)
    path = train.train_predictor(
        config(), tmp_path / "run", dataset=data, network=PerTerminal(11, 2)
    )
    assert "train-00000.npz" in (tmp_path / "run" / "run.json").read_text()
    problem = leoenv.load_scenario("tiny").snapshot()
    predictor = agents.load_chain_predictor(path, network=PerTerminal(11, 2))
    assert np.ptp(predictor.multipliers(problem).rent_gbps) > 0
    with pytest.raises(dujo.InputError, match="two numbers for each terminal"):
        agents.ChainPredictor(PerTerminal(11, 1)).multipliers(problem)


def test_what_it_cannot_learn_is_refused(tmp_path):
    with pytest.raises(ValueError, match="give it alone"):
        config(objective={"chains": 1, "dual": 1})
    four = [{"name": "tiny", "overrides": {"terminals.count": 4}}]
    with pytest.raises(dujo.InputError, match="at most two terminals"):
        train.train_predictor(config(scenarios=four), tmp_path)


def test_the_example_lowers_the_proven_bound():
    example = runpy.run_path(ROOT / "examples" / "own_chain_network.py")
    before, after = example["main"](steps=250)
    assert after < 0.98 * before
