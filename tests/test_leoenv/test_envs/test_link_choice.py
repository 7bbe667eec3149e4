"""LeoTemporal-v1. The checkers run on it in test_interface.py."""

import copy
import functools
import os
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import dujo
import leoenv
from leoenv.envs import GraphObservation
from leoenv.envs.common.horizons import observed_horizon
from leoenv.temporal import Lookahead, simulate

QUICK = Lookahead(moves=1000)
MAKE = functools.partial(gymnasium.make, "leoenv:LeoTemporalSmall-v1", max_links=704)


def started(seed=0, **arguments):
    env = MAKE(**arguments).unwrapped
    env.reset(seed=seed)
    return env


def noise(env, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, env.action_space.shape).astype(np.float32)


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("terminals", [1, 2, 4])
def test_the_experts_action_earns_exactly_the_experts_reward(terminals):
    env = started(overrides={"terminals.count": terminals}, max_links=4000, acquisition_s=10)
    planner = Lookahead(moves=300, seed=3)
    for step in simulate(env.episode, planner, steps=4, acquisition_s=10):
        reward = env.step(env.expert_action(env.oracle(planner)))[1]
        assert reward == step.plan.throughput_gbps
        assert np.array_equal(env.plan.links, step.plan.links)
        dujo.verify(env.last_step.problem, env.plan)
    assert reward > 0 or terminals == 1


@pytest.mark.parametrize("terminals", [2, 4])
def test_the_observation_has_all_that_the_search_knows(terminals):
    env = started(overrides={"terminals.count": terminals}, max_links=4000, switch_charge=0.1)
    for step in (1, 2):
        observation = env.step(env.expert_action(env.oracle(QUICK)))[0]
        assert observation in env.observation_space
        links = QUICK.choose(observed_horizon(observation), step=step)
        assert np.array_equal(env.problem.links[links], env.oracle(QUICK).links)


def test_the_observation_holds_no_future_draw():
    env = started()
    episode, asked = env.episode, []
    problem = episode.problem
    episode.problem = lambda offset_s=0.0: asked.append(offset_s) or problem(offset_s)
    env.reset(options={"episode": episode})
    env.step(noise(env))
    assert asked == [0, 10]


def test_positive_scores_are_matched_from_the_highest_down():
    env = started()
    links, action = env.problem.links, np.zeros(env.max_links)
    assert len(env.convert(action).links) == 0
    one, rival = np.flatnonzero((links == links[0, 0]).any(1))[:2]
    apart = np.flatnonzero(~np.isin(links, links[[one, rival]]).any(1))[0]
    action[[one, rival, apart, -1]] = 0.2, 0.3, 0.1, 1
    assert np.array_equal(env.convert(action).links, links[sorted([rival, apart])])


@pytest.mark.parametrize("terminals", [2, 3])
def test_the_expert_weighs_the_charge_for_new_links(terminals):
    def play(known_charge):
        env = started(
            overrides={"terminals.count": terminals},
            max_links=2000,
            acquisition_s=0,
            switch_charge=known_charge,
        )
        infos = [env.step(env.expert_action(env.oracle(QUICK)))[4] for _ in range(6)]
        return sum(info["throughput_gbps"] - 0.5 * info["new_links"] for info in infos)

    assert play(0.5) > play(0) + 10


def test_refused_actions_and_resets_leave_the_state_as_it_was():
    env, twin = started(), started()
    good = noise(env)
    for action, cause in [(good * np.nan, "NaN"), (good[1:], "shape"), ("up", "numbers")]:
        with pytest.raises(dujo.InputError, match=cause):
            env.step(action)
    for overrides, cause in [
        ({"terminals.count": 4}, "400 terminals"),
        ({"constellation.satellites": 50}, "satellites=50"),
        ({"terminals.field_of_regard_deg": 89, "links.min_rate_gbps": 0.1}, "max_links="),
        ({"traffic.sources": 6}, "traffic.sources"),
    ]:
        problem = leoenv.load_scenario("small", overrides=overrides).snapshot(0)
        with pytest.raises(dujo.InputError, match=cause):
            env.reset(seed=9, options={"problem": problem})
    assert same(env.step(good), twin.step(good))
    assert same(env.reset(), twin.reset())


@pytest.mark.parametrize("bad", [{"max_links": 0}, {"max_arcs": 9}, {"reward": "bound"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(dujo.InputError, match=next(iter(bad))):
        MAKE(**bad)


def test_what_is_no_observation_is_refused():
    env = started()
    observation = env.reset(seed=0)[0]
    for change, cause in [
        ({"links": observation["links"] + 500}, "links"),
        ({"mask": observation["mask"] / 2}, "norm_obs"),
        ({"rate_gbps": observation["rate_gbps"][:, :3]}, "rate_gbps"),
    ]:
        with pytest.raises(dujo.InputError, match=cause):
            observed_horizon(observation | change)
    with pytest.raises(dujo.InputError, match="keys"):
        observed_horizon({"mask": observation["mask"]})
    with pytest.raises(dujo.InputError, match="arcs"):
        GraphObservation(env)


def test_a_problem_without_links_gives_an_empty_plan():
    env = started()
    observation, _ = env.reset(options={"problem": env.problem.with_links([])})
    assert observation in env.observation_space and not observation["mask"].any()
    assert env.step(env.expert_action())[1] == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(clone):
    env = started(failures_per_hour=30)
    env.step(noise(env, 1))
    twin = clone(env)
    action = env.expert_action(env.oracle(QUICK))
    assert same(action, twin.expert_action(twin.oracle(QUICK)))
    assert same(env.step(action), twin.step(action))
    assert same(env.reset(), twin.reset())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_vector_environments_agree():
    makers = [functools.partial(MAKE, steps=2)] * 2
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 2, 704)).astype(np.float32)

    def play(envs):
        if hasattr(envs, "seed"):
            envs.seed(7), envs.reset()
        else:
            envs.reset(seed=7)
        steps = [envs.step(action)[:2] for action in actions]
        envs.close()
        return [(dict(seen), rewards.astype(np.float32)) for seen, rewards in steps]

    assert same(play(SyncVectorEnv(makers)), play(AsyncVectorEnv(makers, context="fork")))
    assert same(play(DummyVecEnv(makers)), play(SubprocVecEnv(makers, start_method="fork")))
