import pytest
import torch

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.train import PolicyConfig, load_config, train_policy
from leoenv.train.drl import training


def config(algorithm, learning_rate=3e-3):
    settings = {
        "algorithm": algorithm,
        "scenarios": [{"name": "tiny"}],
        "model": {"rounds": 1, "terminal_width": 8},
        "rollout": {"snapshots": 1, "actions": 4},
        "ppo.batch_size": 2,
        "training": {"steps": 4, "validate_every": 1, "validation_snapshots": 1},
        "training.learning_rate": learning_rate,
    }
    return load_config(PolicyConfig, "drl-demo", overrides=settings)


def last_good_step(out):
    problem = leoenv.load_scenario("tiny").snapshot(0)
    for name in ("best", "last"):
        prices = agents.load_policy(out / f"{name}.safetensors").prices(problem)
        dujo.verify(problem, dujo.convert(problem, prices))
    return load_checkpoint(out / "last.safetensors").progress["curve"][-1]["step"]


@pytest.mark.parametrize("algorithm", ["ppo", "policy-gradient"])
def test_a_huge_learning_rate_ends_with_a_message_and_good_checkpoints(algorithm, tmp_path):
    message = r"diverged at step 1: .* outputs .*last\.safetensors.*training\.learning_rate"
    with pytest.raises(dujo.InputError, match=message):
        train_policy(config(algorithm, 1e30), tmp_path)
    assert last_good_step(tmp_path) == 0


@pytest.mark.parametrize("what", ["gradients", "weights"])
def test_a_late_divergence_keeps_the_step_before(what, tmp_path, monkeypatch):
    update, steps = training._UPDATES["ppo"], iter(range(1, 5))

    def spoiled(network, optimizer, *arguments):
        if next(steps) == 3:
            weight = network.actor.weight
            if what == "gradients":
                weight.register_hook(lambda gradient: gradient * torch.nan)
            else:
                optimizer.state[weight]["momentum"].fill_(torch.inf)
        return update(network, optimizer, *arguments)

    monkeypatch.setitem(training._UPDATES, "ppo", spoiled)
    with pytest.raises(dujo.InputError, match=f"diverged at step 3: the network's {what}"):
        train_policy(config("ppo"), tmp_path)
    assert last_good_step(tmp_path) == 2
