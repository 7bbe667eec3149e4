import csv

import numpy as np
import pytest
import torch

import dujo
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.agents.gnn_temporal.features import link_graph
from leoenv.agents.gnn_temporal.policy import TemporalPolicy
from leoenv.inputs.configs import config_names
from leoenv.temporal import Lookahead, simulate
from leoenv.train.recipes import load_training
from leoenv.train.temporal import reward, training
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.temporal.rollouts import Rollout, begin
from leoenv.train.trainer.config import load_config
from leoenv.train.trainer.mix import Mix

SHORT = {
    "scenarios": [{"name": "tiny"}],
    "model.rounds": 1,
    "episodes.count": 1,
    "episodes.steps": 3,
    "imitation.copy_steps": 1,
    "reward.steps": 2,
    "training.steps": 4,
    "training.validate_every": 2,
    "training.validation_snapshots": 1,
}


def config(**changes):
    return load_config(TemporalConfig, "temporal-default", overrides=SHORT | changes)


def last_weights(run):
    weights = load_checkpoint(run / "last.safetensors", "temporal").weights
    return torch.cat([each.flatten() for each in weights.values()])


@pytest.mark.parametrize("objective", ["imitation", "reward"])
def test_a_broken_run_resumes_exactly(objective, tmp_path, monkeypatch):
    settings, update, steps = config(objective=objective), training._UPDATES[objective], []

    def breaks_once(*arguments):
        steps.append(arguments[-1])
        if steps == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return update(*arguments)

    training.train_temporal(settings, tmp_path / "whole")
    monkeypatch.setitem(training._UPDATES, objective, breaks_once)
    with pytest.raises(KeyboardInterrupt):
        training.train_temporal(settings, tmp_path / "broken")
    halfway = last_weights(tmp_path / "broken")
    training.train_temporal(settings, tmp_path / "broken")
    assert steps == [0, 1, 2, 3, 2, 3]
    assert torch.equal(last_weights(tmp_path / "broken"), last_weights(tmp_path / "whole"))
    assert not torch.equal(halfway, last_weights(tmp_path / "whole"))
    assert list(tmp_path.glob("broken/tensorboard/events.*"))


def test_imitation_learns(tmp_path):
    changes = {"scenarios": [{"name": "small"}], "episodes.count": 3, "episodes.steps": 10}
    training.train_temporal(config(**changes, **{"training.validate_every": 4}), tmp_path)
    first, last = csv.DictReader((tmp_path / "curve.csv").read_text("utf-8-sig").splitlines())
    assert float(last["over_mrate"]) > max(1.2 * float(first["over_mrate"]), 1.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_policy_gradient_follows_the_reward(sign, monkeypatch):
    """The reward is for holding fast links, or slow ones: a rule that is quick to find."""

    def received_gbps(self, links):
        problem = self.situation.problem
        excess_gbps = sign * (problem.rate_gbps[links] - problem.rate_gbps.mean())
        ends = problem.terminal_satellite[problem.links[links, 0]]
        return np.bincount(ends, excess_gbps, problem.n_satellites)

    monkeypatch.setattr(Rollout, "received_gbps", received_gbps)
    settings = config(**{"scenarios": [{"name": "small"}], "reward.steps": 1})
    torch.manual_seed(0)
    policy = TemporalPolicy(settings.model)
    optimizer = torch.optim.Adam(policy.parameters(), 0.005)
    (start,) = begin(settings, Mix(settings.scenarios), 0)
    for _ in range(40):
        optimizer.zero_grad()
        reward._add_gradient(policy, start, settings)
        optimizer.step()
    scores = policy(link_graph(start.situation.horizon))[0].detach()
    assert sign * np.corrcoef(scores, start.situation.problem.rate_gbps)[0, 1] > 0.4


def test_a_rollout_earns_what_the_simulator_does():
    settings = config(scenarios=[{"name": "small"}])
    (rollout,) = begin(settings, Mix(settings.scenarios), 0)
    for step in simulate(rollout.episode, Lookahead(moves=500), steps=5):
        links = step.problem.find_links(step.plan.links)
        assert rollout.received_gbps(links).sum() == pytest.approx(step.plan.throughput_gbps)
        rollout = rollout.holding(links)


def test_a_run_never_overwrites_its_start(tmp_path):
    TemporalPolicy().save(tmp_path / "best.safetensors")
    with pytest.raises(dujo.InputError, match="its start"):
        training.train_temporal(config(start=str(tmp_path)), tmp_path, overwrite=True)


def test_the_built_in_configs_load():
    names = [name for name in config_names("training") if "temporal" in name]
    assert [load_training(name, {}, None).kind for name in names] == ["temporal"] * 3
