import pickle

import numpy as np
import pytest
from gymnasium.wrappers import vector

import dujo
from leoenv.envs import SatelliteGame, SatelliteVectorEnv, local_rule


def test_rows_are_the_satellites_of_each_game_and_reset_together():
    envs, game = SatelliteVectorEnv("tiny", games=2, steps=2), SatelliteGame("tiny", steps=2)
    rows, own = envs.reset(seed=5)[0], game.reset(seed=6)[0]
    assert rows in envs.observation_space and not np.array_equal(rows[:24], own)
    for last in (False, True):
        assert np.array_equal(rows[24:], own) and np.array_equal(envs.state()[1], game.state())
        assert np.array_equal(envs.expert_action()[24:], game.expert_action())
        rows, rewards, terminated, truncated, info = envs.step(local_rule(rows))
        own, own_rewards, _, _, own_info = game.step(local_rule(own))
        assert np.array_equal(rewards[24:], own_rewards) and not terminated.any()
        assert truncated.tolist() == [last] * 48
        assert info["throughput_gbps"][24:].tolist() == [own_info["throughput_gbps"]] * 24
    assert np.array_equal(info["final_obs"][24:], own)
    assert np.array_equal(info["final_info"]["action_mask"][24:], game.action_masks())
    assert np.array_equal(rows[24:], game.reset()[0])
    assert np.array_equal(info["action_mask"][24:], game.action_masks())


def test_gymnasiums_wrappers_take_it():
    envs = vector.RecordEpisodeStatistics(SatelliteVectorEnv("tiny", steps=2))
    envs = vector.DictInfoToList(envs)
    rows, total = envs.reset(seed=0)[0], 0
    for _ in range(2):
        rows, rewards, _, _, infos = envs.step(local_rule(rows))
        total += rewards
    assert [info["episode"]["r"] for info in infos] == pytest.approx(total) and total.any()
    assert infos[3]["final_obs"] in envs.single_observation_space


class FailsOnce:
    """A reward function that raises at one of its calls."""

    def __init__(self, call):
        self.left = call

    def __call__(self, problem, plan):
        self.left -= 1
        return plan.throughput_gbps / bool(self.left)


def test_an_error_in_one_game_leaves_all_as_they_were():
    envs = SatelliteVectorEnv("tiny", games=2, steps=1, reward=FailsOnce(2))
    actions = local_rule(envs.reset(seed=0)[0])
    for wrong in (actions[:24], actions + 0.0, actions + 9, [[1], [1, 2]]):
        with pytest.raises(dujo.InputError, match="action"):
            envs.step(wrong)
    with pytest.raises(ZeroDivisionError):
        envs.step(actions)
    with pytest.raises(dujo.InputError, match="options"):
        envs.reset(options={"when": 0})
    fresh = SatelliteVectorEnv("tiny", games=2, steps=1, reward="team")
    fresh.reset(seed=0)
    np.testing.assert_equal(pickle.loads(pickle.dumps(envs)).step(actions), fresh.step(actions))
