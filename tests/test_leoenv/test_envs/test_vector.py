"""Equal seeds give equal rollouts, however the environments are run."""

import functools
import os

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import dujo

FORKS = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")

LENGTHS = {"Snapshot": {}, "Temporal": {"steps": 2}, "DualAscent": {"iterations": 2}}


@pytest.fixture
def makers(make, name):
    """Two makers of an environment, in a parent that has already run kernels and HiGHS."""
    env = make(name)
    dujo.solve(env.scenario.snapshot(0), iterations=3)
    arguments = {"max_arcs": env.max_arcs, **LENGTHS[name]}
    return [functools.partial(gymnasium.make, f"leoenv:Leo{name}Small-v0", **arguments)] * 2


def rollout(envs, start, shape):
    """Four steps, which is past the end of the first episodes."""
    actions = np.random.default_rng(0).uniform(-1, 1, (4, *shape)).astype(np.float32)
    try:
        return [start(), *(envs.step(action)[:3] for action in actions)]
    finally:
        envs.close()


def gymnasium_rollout(envs):
    return rollout(envs, lambda: envs.reset(seed=7)[0], envs.action_space.shape)


def sb3_rollout(envs):
    envs.seed(7)
    return rollout(envs, envs.reset, (envs.num_envs, *envs.action_space.shape))


@pytest.mark.parametrize(
    ("context", "workers"), [pytest.param("fork", 2, marks=FORKS), ("spawn", 1)]
)
def test_async_equals_sync(makers, context, workers):
    expected = gymnasium_rollout(SyncVectorEnv(makers[:workers]))
    found = gymnasium_rollout(AsyncVectorEnv(makers[:workers], context=context))
    assert data_equivalence(found, expected, exact=True)


@FORKS
def test_subproc_equals_dummy(makers):
    expected = sb3_rollout(DummyVecEnv(makers))
    found = sb3_rollout(SubprocVecEnv(makers, start_method="fork"))
    for (observation, *rest), (wanted, *wanted_rest) in zip(found[1:], expected[1:], strict=True):
        assert data_equivalence(dict(observation), dict(wanted), exact=True)
        assert np.allclose(rest, wanted_rest, rtol=1e-6)  # DummyVecEnv keeps rewards as float32
