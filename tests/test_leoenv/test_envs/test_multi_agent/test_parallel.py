import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import dujo
from leoenv.envs import SatelliteVectorEnv, local_rule, parallel_env

pytest.importorskip("pettingzoo", reason="it comes with the extra pettingzoo")


def make(**arguments):
    return parallel_env(scenario="tiny", **{"steps": 3} | arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.filterwarnings("ignore:.*old environment creation API")  # on importing its tests
@pytest.mark.parametrize("arguments", [{}, {"opening_rounds": 1, "failures_per_hour": 60}], ids=str)
def test_pettingzoos_own_tests_pass_with_no_warning(arguments):
    from pettingzoo import test
    from pettingzoo.utils import parallel_to_aec

    test.parallel_api_test(make(**arguments))
    test.parallel_seed_test(lambda: make(**arguments))
    test.api_test(parallel_to_aec(make(**arguments)), num_cycles=4)
    test.seed_test(lambda: parallel_to_aec(make(**arguments)), num_cycles=4)
    test.state_test(parallel_to_aec(make(**arguments)), make(**arguments), num_cycles=2)


def test_it_is_the_same_game_as_the_arrays():
    env, arrays = make(max_links=64), SatelliteVectorEnv("tiny", steps=3)
    (observations, infos), (rows, info) = env.reset(seed=4), arrays.reset(seed=4)
    for _ in range(2):
        assert np.array_equal(list(observations.values()), rows)
        assert np.array_equal([each["action_mask"] for each in infos.values()], info["action_mask"])
        actions = {agent: local_rule(each) for agent, each in observations.items()}
        observations, rewards, _, _, infos = env.step(actions)
        rows, same, _, _, info = arrays.step(local_rule(rows))
        assert list(rewards.values()) == same.tolist()
        assert infos["satellite_7"]["throughput_gbps"] == info["throughput_gbps"][7] > 0
    assert all(env.step(env.expert_action())[3].values()) and env.agents == []
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step({})


def test_a_masked_action_refuses_and_is_counted():
    env, other = make(), make()
    infos = env.reset(seed=0)[1]
    other.reset(seed=0)
    masked = {agent: 0 if info["action_mask"][9] else 9 for agent, info in infos.items()}
    result, refused = env.step(masked), other.step(dict.fromkeys(other.agents, 0))
    np.testing.assert_equal(result[:4], refused[:4])
    assert result[4]["satellite_0"]["masked_actions"] == sum(map(bool, masked.values())) > 0


def test_an_error_leaves_the_state_as_it_was():
    env = make(failures_per_hour=60)
    env.reset(seed=0)
    good = env.expert_action()
    twin = pickle.loads(pickle.dumps(env))
    for action in (10, -1, 2.0, np.nan, True, None, "2", [2], np.array([2, 3]), 2**70):
        with pytest.raises(dujo.InputError, match="action of satellite_5"):
            env.step(good | {"satellite_5": action})
    for actions, message in (
        ({agent: good[agent] for agent in env.agents[1:]}, "satellite_0 has no action"),
        (good | {"satellite_24": 0}, "no agent 'satellite_24'"),
        (list(good.values()), "give a dict"),
    ):
        with pytest.raises(dujo.InputError, match=message):
            env.step(actions)
    for reset in ({"options": {"tiem": 0}}, {"seed": -1}):
        with pytest.raises(dujo.InputError, match=r"tiem|seed"):
            env.reset(**reset)
    np.testing.assert_equal(env.step(good), twin.step(good))
    np.testing.assert_equal(env.reset(), twin.reset())


def test_it_draws_the_last_plan():
    env = make(render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.expert_action())
    assert before.dtype == np.uint8 and before.shape[2] == 3 and (env.render() != before).any()


def test_it_needs_no_torch_and_the_arrays_need_no_pettingzoo():
    code = """
import sys
sys.modules["pettingzoo"] = None
from leoenv import envs
envs.SatelliteVectorEnv("tiny").reset()
try:
    envs.parallel_env("tiny")
except ModuleNotFoundError as error:
    print(error)
del sys.modules["pettingzoo"]
env = envs.parallel_env("tiny")
env.reset()
env.step(dict.fromkeys(env.agents, 2))
assert "torch" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0 and "leoenv[pettingzoo]" in run.stdout, run.stderr
