import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint
from leoenv.inputs.configs import config_names
from leoenv.train.drl import PolicyConfig, train_policy, training
from leoenv.train.drl.rollouts import advantages, environments
from leoenv.train.drl.training import untrained_policy
from leoenv.train.predictor.training import PredictorConfig
from leoenv.train.trainer.config import config_kind, load_config

ALGORITHMS = ["policy-gradient", "ppo"]


def tiny_config(**overrides):
    settings = {
        "scenarios": [{"name": "tiny"}, {"name": "tiny", "satellites": 30}],
        "model": {"rounds": 1, "terminal_width": 8},
        "rollout": {"snapshots": 2, "actions": 4},
        "ppo.batch_size": 4,
        "training": {"steps": 4, "validate_every": 2, "validation_snapshots": 2},
    }
    return load_config(PolicyConfig, "drl-demo", overrides=settings | overrides)


def last_weights(out):
    weights = load_checkpoint(out / "last.safetensors").weights
    return torch.cat([weights[name].flatten() for name in sorted(weights)])


def curve(out):
    return list(csv.DictReader((out / "curve.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_one_seed_gives_one_result_even_across_a_resume(algorithm, tmp_path, monkeypatch):
    config = tiny_config(algorithm=algorithm)
    train_policy(config, tmp_path / "whole")
    train_policy(tiny_config(algorithm=algorithm, seed=1), tmp_path / "other")

    update, calls = training._UPDATES[algorithm], []

    def update_or_stop(*arguments):
        calls.append(None)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return update(*arguments)

    monkeypatch.setitem(training._UPDATES, algorithm, update_or_stop)
    with pytest.raises(KeyboardInterrupt):
        train_policy(config, tmp_path / "broken")
    train_policy(config, tmp_path / "broken")

    assert len(calls) == 4 + 2  # it went on from the checkpoint of step 2
    assert torch.equal(last_weights(tmp_path / "broken"), last_weights(tmp_path / "whole"))
    assert not torch.equal(last_weights(tmp_path / "other"), last_weights(tmp_path / "whole"))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_updates_move_the_actions_towards_reward(algorithm):
    """The reward is for prices that rise with an arc's rate, a rule that is quick to find."""
    scenario = leoenv.load_scenario("tiny")
    problem = scenario.snapshot(0)

    def agreement(prices):
        return np.corrcoef(np.log(prices + 1e-3), problem.arc_rate_gbps)[0, 1]

    config = tiny_config(algorithm=algorithm, **{"rollout.actions": 8, "ppo.batch_size": 8})
    network = training.untrained_policy(config)
    optimizer = torch.optim.Adam(network.parameters(), 0.02)
    torch.manual_seed(0)
    for sign in (1, -1):
        (env,) = environments(scenario, [problem])
        env.unwrapped._score = lambda _, plan, sign=sign: sign * agreement(plan.prices)
        network.load_state_dict(training.untrained_policy(config).state_dict())
        optimizer.state.clear()
        for _ in range(25):
            training._UPDATES[algorithm](network, optimizer, [env], config)
        assert sign * agreement(network.prices(problem)) > 0.6


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_bid_penalty_brings_drifted_bids_back(algorithm, tmp_path, monkeypatch):
    data = agents.to_data(leoenv.load_scenario("tiny").snapshot(0))

    def mean_bid_after(bid_penalty):
        settings = {"training.steps": 20, "training.validate_every": 20, "rollout.snapshots": 1}
        config = tiny_config(algorithm=algorithm, bid_penalty=bid_penalty, **settings)
        network = untrained_policy(config)
        with torch.no_grad():
            for name, bias in network.encoder.rounds.named_parameters():
                if name.endswith("bias"):
                    bias += 0.7
        monkeypatch.setattr(training, "untrained_policy", lambda _: network)
        train_policy(config, tmp_path, overwrite=True)
        return abs(network.encoder(data)[:, -2].mean().item())

    assert mean_bid_after(50) < mean_bid_after(0) / 2


def test_the_shipped_policy_reacts_to_supply_and_demand():
    problem, policy = leoenv.load_scenario("small").snapshot(0), agents.load_policy()
    data = agents.to_data(problem)
    moved = data.clone().update({"x": data.x.roll(37, 0)})
    with torch.no_grad():
        action, other = policy(data)[0], policy(moved)[0]
    assert (action - other).std() > 0.2 * action.std()


def test_a_run_leaves_checkpoints_and_logs_and_is_not_overwritten(tmp_path):
    best = train_policy(tiny_config(), tmp_path)
    rows = curve(tmp_path)
    assert [row["step"] for row in rows] == ["0", "2", "4"]
    assert float(rows[-1]["reward_gbps"]) > 0
    top = max(float(row["over_mrate"]) for row in rows)
    assert load_checkpoint(best, "drl").progress["over_mrate"] == pytest.approx(top)
    assert list(tmp_path.glob("tensorboard/events.*"))
    with pytest.raises(dujo.InputError, match="overwrite"):
        train_policy(tiny_config(), tmp_path)


def test_a_budget_in_seconds_ends_the_run(tmp_path):
    train_policy(tiny_config(**{"training.seconds": 1e-9}), tmp_path)
    assert curve(tmp_path)[-1]["step"] == "1"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_snapshots_without_links_are_harmless(algorithm, tmp_path):
    dark = [{"name": "tiny", "overrides": {"links.min_rate_gbps": 1000}}]
    train_policy(tiny_config(algorithm=algorithm, scenarios=dark), tmp_path)
    assert last_weights(tmp_path).isfinite().all()


def test_advantages_ignore_each_snapshots_level_and_scale():
    rewards = np.array([[1.0, 500.0, 7.0], [3.0, 900.0, 7.0]])
    np.testing.assert_allclose(advantages(rewards), [[-1, -1, 0], [1, 1, 0]], atol=1e-3)


@pytest.mark.parametrize(
    ("key", "value"), [("algorithm", "dqn"), ("rollout.actions", 3), ("ppo.n_epoch", 2)]
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(dujo.InputError, match=key):
        tiny_config(**{key: value})


def test_the_built_in_configs_load():
    names = [name for name in config_names("training") if config_kind(name) == "drl"]
    assert {load_config(PolicyConfig, name).algorithm for name in names} == set(ALGORITHMS)


def test_the_shipped_policy_has_the_predictors_encoder_and_main_scenarios():
    policy, predictor = load_config(PolicyConfig, "drl"), load_config(PredictorConfig, "gnn")
    assert policy.model.rounds >= predictor.model.rounds
    assert policy.model.model_copy(update={"rounds": predictor.model.rounds}) == predictor.model
    assert policy.scenarios == predictor.scenarios[: len(policy.scenarios)]
    shipped = PolicyConfig.model_validate(load_checkpoint(SHIPPED / "drl.safetensors").config)
    assert shipped.model_copy(update={"scenarios": policy.scenarios}) == policy


def test_the_ppo_example_trains_and_saves_a_policy(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[4] / "examples" / "ppo.py"))
    example["main"](32, tmp_path / "ppo.safetensors")
    assert capsys.readouterr().out.count("Gbps") == 2
    problem = leoenv.load_scenario("tiny").snapshot(0)
    prices = agents.load_policy(tmp_path / "ppo.safetensors").prices(problem)
    dujo.verify(problem, dujo.convert(problem, prices))
