import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import train
from leoenv.agents import SatellitePolicy, load_satellite_policy
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, save_checkpoint
from leoenv.envs import SatelliteGame, local_rule
from leoenv.temporal import simulate, summarise

ROOT = Path(__file__).parents[4]
FORMATS = ROOT / "tests" / "formats" / "v1"


def carried_gbps(model, steps=12):
    episode = leoenv.load_scenario("small").draw(0, "validation")
    planner = train.make_method(model).over_time()
    return summarise(simulate(episode, planner, steps=steps)).throughput_gbps


def observations_after_steps():
    game = SatelliteGame("tiny", opening_rounds=1)
    observations, _ = game.reset(seed=0)
    for _ in range(4):
        observations = game.step(local_rule(observations))[0]
    return observations, game.action_masks()


def test_masked_actions_have_no_chance():
    observations, masks = observations_after_steps()
    chances = SatellitePolicy()(torch.tensor(observations)).softmax(-1)
    assert np.array_equal(chances.detach().numpy() > 0, masks) and not masks.all()


def test_a_stored_checkpoint_gives_its_stored_logits():
    policy = load_satellite_policy(FORMATS / "satellites.safetensors")
    logits = policy(torch.tensor(observations_after_steps()[0])).detach().numpy()
    assert logits == pytest.approx(np.loadtxt(FORMATS / "satellites-outputs.txt"), abs=1e-4)
    assert (policy.width, policy.opening_rounds) == (4, 2)


@pytest.mark.parametrize("change", [{"observations": 2}, {"width": 5}, {"opening_rounds": -1}])
def test_a_checkpoint_that_does_not_fit_is_refused(change, tmp_path):
    stored = load_checkpoint(FORMATS / "satellites.safetensors")
    save_checkpoint(tmp_path / "other", replace(stored, config=stored.config | change))
    with pytest.raises(dujo.InputError, match="other"):
        load_satellite_policy(tmp_path / "other")
    with pytest.raises(dujo.InputError, match="satellites"):
        load_satellite_policy(SHIPPED / "gnn.safetensors")


@pytest.mark.parametrize("name", ["ippo", "local-rule"])
def test_the_built_in_policies_are_well_ahead_of_grid(name):
    assert carried_gbps(name) > 1.5 * carried_gbps("grid")


def test_the_example_learns_and_saves_for_the_method(tmp_path):
    example, out = runpy.run_path(str(ROOT / "examples" / "ippo.py")), tmp_path / "mine.safetensors"
    threads = torch.get_num_threads()
    untrained = example["make_policy"](example["Config"](opening_rounds=2))
    example["main"](["--episodes", "12", "--opening-rounds", "2", "--out", str(out)])
    torch.set_num_threads(threads)
    trained = train.make_method("ippo", checkpoint=out).model()
    assert trained.opening_rounds == 2
    assert carried_gbps(trained) > carried_gbps(untrained) + 3
