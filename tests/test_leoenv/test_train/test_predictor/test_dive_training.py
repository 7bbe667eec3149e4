import csv
import runpy
from pathlib import Path

import pytest
import torch

import dujo
import leoenv
from leoenv import agents, train
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.train.predictor import dive_training

EXAMPLE = Path(__file__).parents[4] / "examples" / "own_rent_network.py"
SMALL = {
    "scenarios": [{"name": "cities-small"}],
    "model": {"rounds": 1, "terminal_width": 16, "message_width": 16},
}


def budget(steps, every):
    return {
        "steps": steps,
        "validate_every": every,
        "validation_snapshots": 3,
        "learning_rate": 0.01,
    }


def column(folder, name):
    with (folder / "curve.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file) if row[name]]


def test_the_bound_passes_gradcheck_and_is_exact_when_smoothed():
    overrides = {"pairs.imbalance": 0.5, "pairs.count": 30, "pairs.total_gbps": 30}
    problem = leoenv.load_scenario("cities-small", satellites=30, overrides=overrides).snapshot()
    torch.manual_seed(0)
    rents, weights = (0.05 + 0.2 * torch.rand(2, problem.n_terminals, dtype=torch.float64)).unbind()
    given = rents.requires_grad_(), weights.requires_grad_()
    exact = train.rent_bound(problem, *given, smoothing=0)
    assert torch.autograd.gradcheck(
        lambda *each: train.rent_bound(problem, *each, smoothing=0), given, fast_mode=True
    )
    assert train.rent_bound(problem, *given) == exact
    assert exact >= dujo.solve(problem, "dive", iterations=20).throughput_gbps
    with pytest.raises(dujo.InputError, match="rent_gbps"):
        train.rent_bound(problem, -rents.float())


def test_the_objective_rents_lowers_the_bound(tmp_path):
    config = train.PredictorConfig(objective="rents", training=budget(60, 60), **SMALL)
    best = train.train_predictor(config, tmp_path)
    before, after = column(tmp_path, "bound_gbps")
    assert after < 0.98 * before and load_checkpoint(best).kind == "dive"


def test_the_objective_dive_learns_and_resumes_exactly(tmp_path, monkeypatch):
    config = train.PredictorConfig(objective="dive", training=budget(4, 1), **SMALL)
    train.train_predictor(config, tmp_path / "whole")
    losses = column(tmp_path / "whole", "dive_loss")
    assert losses[-1] < losses[0]
    descend = dive_training.descend
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(dive_training, "descend", lambda *a: descend(*a) if a[-1] < 2 else 1 / 0)
        train.train_predictor(config, tmp_path / "broken")
    train.train_predictor(config, tmp_path / "broken")
    whole, resumed = (
        load_checkpoint(tmp_path / n / "last.safetensors") for n in ("whole", "broken")
    )
    assert all(torch.equal(whole.weights[name], each) for name, each in resumed.weights.items())
    problem = leoenv.load_scenario("cities-small").snapshot()
    dujo.verify(problem, train.make_method("gnn-dive", checkpoint=tmp_path / "whole")(problem))


def test_a_dataset_or_a_second_objective_is_refused(tmp_path):
    with pytest.raises(dujo.InputError, match="no dataset"):
        train.train_predictor(train.PredictorConfig(objective="dive"), tmp_path, dataset=tmp_path)
    with pytest.raises(dujo.InputError, match="alone"):
        overrides = {"objective": {"dive": 1, "rents": 1}}
        train.load_config(train.PredictorConfig, "gnn-dive", overrides=overrides)


def test_reinforcement_follows_its_reward(tmp_path, monkeypatch):
    """With a reward for high rents, the network learns to raise them."""
    from leoenv.envs import DiveEnv

    def step(env, action):
        return env.reset(seed=0)[0], 1 + 0.1 * action[:300].mean(), True, False, {}

    monkeypatch.setattr(DiveEnv, "step", step)
    settings = {"environment": "LeoDive-v0", "rollout": {"actions": 4, "noise": 0.3}}
    train.train_policy(train.PolicyConfig(training=budget(25, 25), **settings, **SMALL), tmp_path)
    assert load_checkpoint(tmp_path / "last.safetensors").kind == "drl-dive"
    network = agents.load_rent_predictor(tmp_path / "last.safetensors").network
    rent, _ = network(agents.to_pass_data(leoenv.load_scenario("cities-small").snapshot()))
    assert rent.mean() > 0.3


def test_the_example_lowers_its_bound_and_is_scored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    before, after = runpy.run_path(EXAMPLE)["main"](steps=80, suite="pairs-v1/walker-100")
    assert after < 0.98 * before and "mine" in capsys.readouterr().out
