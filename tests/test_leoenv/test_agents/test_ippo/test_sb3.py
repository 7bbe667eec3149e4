import runpy
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecMonitor

import dujo
from leoenv import train
from leoenv.agents import SatelliteVecEnv
from leoenv.envs import SatelliteVectorEnv, local_rule


def test_it_is_the_vector_environment():
    envs, same = (kind("tiny", games=2, steps=2) for kind in (SatelliteVecEnv, SatelliteVectorEnv))
    envs = VecMonitor(envs)
    envs.seed(3)
    rows, total = envs.reset(), 0
    assert np.array_equal(rows, same.reset(seed=3)[0])
    for last in (False, True):
        assert np.array_equal(envs.env_method("action_masks"), same.action_masks())
        actions = local_rule(rows)
        rows, rewards, dones, infos = envs.step(actions)
        expected, expected_rewards, _, _, info = same.step(actions)
        assert np.array_equal(rows, expected) and rewards == pytest.approx(expected_rewards)
        assert dones.tolist() == [each["TimeLimit.truncated"] for each in infos] == [last] * 48
        assert [each["throughput_gbps"] for each in infos] == info["throughput_gbps"].tolist()
        total += rewards
    assert np.array_equal([each["terminal_observation"] for each in infos], info["final_obs"])
    assert [each["episode"]["r"] for each in infos] == pytest.approx(total)
    assert np.array_equal(envs.env_method("state", indices=[0, 47]), same.state())


def test_satellites_cannot_be_reset_apart():
    envs = SatelliteVecEnv("tiny")
    envs.set_options([{"time": "2025-07-16T00:00:00Z"}] + [{}] * 23)
    with pytest.raises(dujo.InputError, match="same reset options"):
        envs.reset()


def test_the_example_trains_and_is_scored(tmp_path, monkeypatch, capsys):
    example = runpy.run_path(str(Path(__file__).parents[4] / "examples" / "sb3_satellites.py"))
    run_suite = train.run_suite

    def on_one_problem(suite, *arguments):
        return run_suite(f"{suite}/three-terminals-300", *arguments)

    monkeypatch.setattr(train, "run_suite", on_one_problem)
    monkeypatch.setenv("LEOENV_RECORDS", str(tmp_path / "records"))
    example["main"](1, str(tmp_path / "run"))
    assert "PPO" in capsys.readouterr().out and (tmp_path / "run" / "results.csv").is_file()
