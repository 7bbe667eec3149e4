"""The environments on a folder of problems that differ in size and have no positions."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_util import make_vec_env

import dujo
from leoenv.envs import GraphObservation
from tests.own_graphs import write_graphs, write_splits


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_splits(tmp_path_factory.mktemp("graphs"))


def on(folder, name="Snapshot-v0", **arguments):
    return gymnasium.make(f"leoenv:Leo{name}", problems=folder, **arguments).unwrapped


@pytest.mark.parametrize("name", ["Snapshot", "DualAscent", "ChainSnapshot", "ChainDescent"])
def test_every_split_has_the_same_spaces_and_its_own_problems(folder, name):
    env, test = on(folder, f"{name}-v0"), on(folder, f"{name}Small-v0", split="test")
    assert (env.observation_space, env.action_space) == (test.observation_space, test.action_space)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True, skip_close_check=True)
    sizes = set()
    for seed in range(16):
        observation, _ = env.reset(seed=seed)
        sizes.add(env.problem.n_satellites)
        assert not observation["nodes"][env.problem.n_satellites :].any()
    assert sizes == {20, 21, 22, 23}
    twin, action = pickle.loads(pickle.dumps(env)), env.expert_action()
    assert data_equivalence(env.step(action), twin.step(action), exact=True)
    test.reset()
    assert test.problem == dujo.Problem.load(folder / "test/16.npz")


def test_links_are_not_doubled_and_the_expert_nears_refinement(folder):
    env, doubling = on(folder, split="test"), on(folder, split="test", doubling=True)
    env.reset(), doubling.reset()
    problem, even = env.problem, np.zeros(env.max_arcs)

    def pairs(plan):
        return len(np.unique(np.sort(problem.terminal_satellite[plan.links]), axis=0))

    assert 2 * pairs(doubling.convert(even)) == len(doubling.convert(even).links)
    assert pairs(env.convert(even)) > 0.8 * len(env.convert(even).links)
    refined = dujo.refine(problem, dujo.solve(problem, "mrate"), moves=20_000)
    assert env.step(env.expert_action())[1] > 0.9 * refined.throughput_gbps
    dujo.verify(problem, env.plan)


@pytest.mark.parametrize("name", ["Snapshot", "DualAscent", "Temporal"])
def test_on_a_scenario_links_are_doubled_unless_that_is_switched_off(name):
    def pairs(**arguments):
        overrides = {"terminals.field_of_regard_deg": 180}
        env = gymnasium.make(
            f"leoenv:Leo{name}-v0", scenario="tiny", overrides=overrides, **arguments
        )
        env.reset(seed=0)
        env.step(np.zeros(env.action_space.shape, np.float32))
        return len(np.unique(np.sort(env.unwrapped.plan.links // 2), axis=0))

    assert pairs() == pairs(doubling=True) < pairs(doubling=False)


def test_chain_actions_keep_their_places_whatever_the_size(folder):
    env = on(folder, "ChainSnapshot-v0")
    env.reset(seed=0)
    wanted = dujo.descend_chains(env.problem)
    action = env.action_for(wanted)
    values = ((action[72 : 72 + env.problem.n_satellites] + 1) / 2) ** 5
    assert values == pytest.approx(wanted.value, abs=1e-5)
    bound_gbps = dujo.relax_chains(env.problem, wanted).bound_gbps
    assert -env.step(action)[1] == pytest.approx(bound_gbps, rel=1e-3)


@pytest.mark.parametrize("name", ["Snapshot", "DualAscent", "ChainSnapshot", "ChainDescent"])
def test_make_vec_env_takes_them_and_only_rendering_objects(folder, name):
    envs = make_vec_env(f"leoenv:Leo{name}-v0", 2, env_kwargs={"problems": folder})
    envs.reset()
    assert envs.step(np.zeros((2, *envs.action_space.shape), np.float32))[1].shape == (2,)
    with pytest.raises(dujo.InputError, match="no position_km"):
        envs.render()


def test_the_graph_wrapper_drops_padded_satellites(folder):
    env = GraphObservation(on(folder))
    assert len(env.reset(seed=0)[0].nodes) == env.unwrapped.problem.n_satellites < 36


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Temporal-v0", {}, "LeoTemporal-v0 .* need orbits"),
        ("Temporal-v1", {}, "-v1 need orbits"),
        ("Snapshot-v0", {"satellites": 20}, "'satellites' cannot"),
        ("Snapshot-v0", {"scenario": "walker"}, "'scenario' cannot"),
        ("Snapshot-v0", {"max_arcs": 8}, r"\.npz has \d+ arcs"),
        ("Snapshot-v0", {"doubling": "no"}, "'doubling' is 'no'"),
        ("ChainSnapshot-v0", {"doubling": False}, "'doubling' is for"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(folder, name, arguments, message):
    with pytest.raises(dujo.InputError, match=message):
        on(folder, name, **arguments)


def test_chains_name_the_file_with_three_terminals(tmp_path):
    write_graphs(write_splits(tmp_path) / "train", [9], terminals=3)
    with pytest.raises(dujo.InputError, match=r"9\.npz has more"):
        on(tmp_path, "ChainDescent-v0")
