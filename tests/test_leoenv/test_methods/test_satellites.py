"""A policy of the satellites' game, in any form, earns as a method what it earns in the game."""

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

import dujo
import leoenv
from leoenv import train
from leoenv.agents import SatelliteVecEnv
from leoenv.envs import SatelliteGame, local_rule
from leoenv.methods.simulation import run_simulation
from leoenv.temporal import simulate

TINY = leoenv.load_scenario("tiny")


def in_game(policy, opening_rounds=0):
    game = SatelliteGame(TINY, steps=3, opening_rounds=opening_rounds)
    observations, gbps = game.reset(options={"episode": TINY.episode(0)})[0], []
    for _ in range(opening_rounds + 3):
        observations, _, _, _, info = game.step(policy(observations, game.action_masks()))
        gbps.append(info["throughput_gbps"])
    assert gbps[-1] > 0
    return gbps[opening_rounds:]


def as_method(model):
    steps = simulate(TINY.episode(0), train.make_method(model).over_time(), steps=3)
    return [step.plan.throughput_gbps for step in steps]


def for_one(observation):
    return int(local_rule(observation))


@pytest.mark.parametrize("function", [local_rule, for_one, lambda x: np.eye(10)[local_rule(x)]])
def test_a_plain_function_needs_no_declaration(function, tmp_path):
    timing = {"steps": 3, "interval_s": 10, "acquisition_s": 30}
    summary = run_simulation(TINY, train.make_method(function), tmp_path / "run", **timing)
    expected = in_game(lambda observations, _: local_rule(observations))
    assert summary.throughput_gbps == pytest.approx(np.mean(expected[1:]))
    assert as_method(train.declare_model(function, "mine", env="satellites")) == expected


class ActorCritic(nn.Module):
    def __init__(self, actor):
        super().__init__()
        self.actor, self.opening_rounds = actor, 2


class Distribution(nn.Module):
    def __init__(self, logits):
        super().__init__()
        self.logits = logits

    def forward(self, observations):
        return torch.distributions.Categorical(logits=self.logits(observations)), 0.0


@pytest.mark.parametrize("wrap", [lambda module: module, ActorCritic, Distribution])
def test_a_module_takes_its_best_action_that_is_not_masked(wrap):
    torch.manual_seed(0)
    module = nn.Sequential(nn.Linear(185, 10), nn.Dropout(0.9))

    def best(observations, masks):
        scores = module[0](torch.tensor(observations)).detach().numpy()
        return np.where(masks, scores, -np.inf).argmax(axis=1)

    model = wrap(module)
    assert as_method(model) == in_game(best, getattr(model, "opening_rounds", 0))
    assert module.training


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_stable_baselines_model_keeps_its_opening_rounds(algorithm, tmp_path):
    settings = {"n_steps": 8} if algorithm is PPO else {"buffer_size": 500, "learning_starts": 24}
    envs = SatelliteVecEnv(TINY, steps=3, opening_rounds=2)
    model = algorithm("MlpPolicy", envs, seed=0, **settings).learn(192)
    last = model.policy.action_net if algorithm is PPO else model.q_net.q_net[-1]
    last.bias.data[2] += 100  # so short a training may end with no offers at all
    expected = in_game(lambda seen, _: model.predict(seen, deterministic=True)[0], 2)
    assert as_method(model) == expected
    model.opening_rounds = 2
    model.save(tmp_path / "model.zip")
    assert as_method(algorithm.load(tmp_path / "model.zip")) == expected


def test_a_normaliser_is_used_and_a_missing_one_refused(tmp_path):
    envs = VecNormalize(SatelliteVecEnv(TINY, steps=3))
    model = PPO("MlpPolicy", envs, n_steps=8, seed=0).learn(192)
    expected = in_game(lambda x, _: model.predict(envs.normalize_obs(x), deterministic=True)[0])
    assert as_method(model) == expected
    model.save(tmp_path / "model.zip")
    loaded = PPO.load(tmp_path / "model.zip")
    with pytest.raises(dujo.InputError, match="normaliser is missing"):
        as_method(loaded)
    assert as_method(train.declare_model(loaded, "mine", normaliser=envs)) == expected


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda seen: np.full(len(seen), 10), "from 0 to 9"),
        (lambda seen: np.zeros(len(seen)), "give integers"),
        (lambda seen: np.full((len(seen), 10), np.nan), "NaN"),
    ],
)
def test_wrong_answers_are_refused(function, message):
    with pytest.raises(dujo.InputError, match=message):
        as_method(train.declare_model(function, "mine", env="satellites"))
