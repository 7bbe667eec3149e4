import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO

import dujo
import leoenv
from leoenv import agents, train


@pytest.fixture(scope="module")
def scenario():
    return leoenv.load_scenario("cities-small")


@pytest.fixture
def make(scenario):
    defaults = {"scenario": scenario, "max_flows": 900}
    return lambda **more: gymnasium.make("LeoDiveSmall-v0", **defaults | more).unwrapped


def play(env, act, seed=0):
    observation, rewards, over = env.reset(seed=seed)[0], [], False
    while not over:
        assert observation in env.observation_space
        observation, reward, over, truncated, info = env.step(act(observation))
        rewards.append(reward)
    assert not truncated and info["throughput_gbps"] == env.plan.throughput_gbps
    dujo.verify(env.problem, env.plan)
    return rewards


def zeros(observation):
    return np.zeros(len(observation["terminals"]) + len(observation["mask"]))


def test_the_observation_has_the_demands_and_the_last_step_the_reward(make):
    env = make()
    observation, info = env.reset(seed=0)
    count, problem = info["n_flows"], env.problem
    assert np.array_equal(observation["flows"][:count], problem.flows)
    assert observation["flow_demand_gbps"].sum() == pytest.approx(problem.flow_demand_gbps.sum())
    assert (problem.find_links(observation["links"][: info["n_links"]]) >= 0).all()
    *earlier, last = play(env, zeros)
    assert earlier == [0] * len(earlier) and last == env.plan.throughput_gbps > 0
    assert play(make(reward="bound"), zeros)[-1] == -env.plan.upper_bound_gbps
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(zeros(observation))


def test_the_expert_beats_the_solvers_own_steps_which_beat_noise(make):
    env, rng = make(), np.random.default_rng(0)
    policies = lambda _: env.expert_action(), zeros, lambda o: rng.uniform(-1, 1, len(zeros(o)))
    expert, plain, noisy = (sum(play(env, act, s)[-1] for s in range(6)) for act in policies)
    assert expert > plain > noisy


def test_a_predictors_network_acts_on_observations(make):
    env, network = make(), agents.load_rent_predictor().network

    def act(observation):
        with torch.no_grad():
            return env.action_for(*network(agents.observation_to_data(observation)))

    learned, plain = (sum(play(env, each, s)[-1] for s in range(6)) for each in (act, zeros))
    assert learned > plain


def test_errors_and_the_expert_leave_the_state_as_it_was(make):
    divisor = None
    env = make(iterations=1, reward=lambda problem, plan: plan.throughput_gbps / divisor)
    twin = make(iterations=1)
    action = zeros(env.reset(seed=0)[0])
    twin.reset(seed=0)
    env.expert_action()
    crowded = leoenv.load_scenario(
        "cities-small", overrides={"sites.count": 90, "pairs.count": 2000}
    ).snapshot()
    for fault, cause in [
        (lambda: env.step(action[1:]), "shape"),
        (lambda: env.step(action + np.nan), "NaN"),
        (lambda: env.reset(options={"problem": crowded}), f"max_flows={crowded.n_flows}"),
        (lambda: env.reset(options={"problem": crowded.with_links([])}), "no flow"),
    ]:
        with pytest.raises(dujo.InputError, match=cause):
            fault()
    assert data_equivalence(env.step(action), twin.step(action), exact=True)
    with pytest.raises(TypeError):
        env.step(action + 0.5)
    divisor = 1
    assert data_equivalence(env.step(action), twin.step(action), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike(make, clone):
    env = make()
    action = zeros(env.reset(seed=0)[0])
    env.step(action)
    assert data_equivalence(clone(env).step(action), env.step(action), exact=True)


@pytest.mark.parametrize("name", ["max_arcs", "doubling", "iterations", "max_flows"])
def test_bad_arguments_are_named(make, name):
    with pytest.raises(dujo.InputError, match=name):
        make(**{name: 0})


def test_a_folder_pads_its_smaller_problems(scenario, tmp_path):
    for count in (60, 100):
        problem = leoenv.load_scenario("cities-small", satellites=count).snapshot()
        replace(problem, position_km=None).save(tmp_path / "train" / f"{count}.npz")
    env = gymnasium.make("LeoDive-v0", problems=tmp_path).unwrapped
    sizes = set()
    for seed in range(6):
        assert play(env, zeros, seed)[-1] > 0
        assert agents.observation_to_data(env.reset()[0]).num_nodes == env.problem.n_terminals
        sizes.add(env.problem.n_satellites)
    assert sizes == {60, 100}


def test_a_function_and_a_stock_model_plan_with_no_glue(make, scenario):
    problem = scenario.snapshot()
    declared = train.make_method(train.declare_model(zeros, "zeros", env="LeoDiveSmall-v0"))
    dujo.verify(problem, plan := declared(problem))
    model = PPO("MultiInputPolicy", make(), n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    dujo.verify(problem, learnt := train.make_method(model)(problem))
    assert learnt.throughput_gbps == pytest.approx(plan.throughput_gbps, rel=0.15)
    with pytest.raises(dujo.InputError, match="terminals and the observation holds 300"):
        train.make_method(model)(leoenv.load_scenario("cities-small", satellites=120).snapshot())
