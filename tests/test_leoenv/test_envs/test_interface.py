"""What every environment promises to Gymnasium, to RL libraries and to its user."""

import copy
import pickle
import warnings
from datetime import UTC, datetime

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import dujo
import leoenv
from leoenv.envs import GraphObservation, observe

IDS = sorted(env_id for env_id in gymnasium.registry if env_id.startswith("Leo"))


def same(first, second):
    return data_equivalence(first, second, exact=True)


def random_action(env, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, env.action_space.shape).astype(np.float32)


def test_fourteen_ids_are_registered():
    assert len(IDS) == 14


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass(env_id):
    env = gymnasium.make(env_id).unwrapped
    size = "max_flows" if "Dive" in env_id else "max_links" if "v1" in env_id else "max_arcs"
    padding = {size: getattr(env, size)}
    env = gymnasium.make(env_id, scenario=env.scenario, **padding).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check="Small" not in env_id)
        # Its advice to flatten matrices is for its own MLP policies; a graph needs its rows.
        warnings.filterwarnings("ignore", "Your observation .* has an unconventional shape")
        check_for_sb3(env)


def test_each_reset_draws_anew_and_a_seed_repeats_it(make, name):
    env = make(name)
    first, episode = env.reset(seed=1), env.episode
    assert not same(first, env.reset())
    assert env.episode.time != episode.time
    assert not np.array_equal(env.episode.gateways_deg, episode.gateways_deg)
    assert same(first, env.reset(seed=1))
    assert not same(first, make(name, split="test").reset(seed=1))


def test_info_holds_scalars_only(make, name):
    env = make(name)
    infos = env.reset(seed=0)[1], env.step(random_action(env))[4]
    assert all(isinstance(value, int | float) for info in infos for value in info.values())
    assert infos[1]["throughput_gbps"] == env.plan.throughput_gbps > 0


def test_options_pin_a_time_an_episode_or_a_problem(make, name):
    env = make(name)
    env.reset(seed=0, options={"time": "2025-07-27T06:00:00Z"})
    assert env.episode.time == datetime(2025, 7, 27, 6, tzinfo=UTC)
    episode = env.scenario.episode(5)
    env.reset(options={"episode": episode})
    assert env.problem == episode.problem()
    problem = env.scenario.snapshot(6)
    observation, _ = env.reset(options={"problem": problem})
    assert all(
        same(observation[key], array) for key, array in observe(problem, env.max_arcs).items()
    )
    env.step(random_action(env))
    dujo.verify(problem, env.plan)


def test_a_problem_without_links_gives_an_empty_plan(make, name):
    env = make(name)
    observation, _ = env.reset(options={"problem": env.scenario.snapshot(0).with_links([])})
    assert observation in env.observation_space and not observation["mask"].any()
    assert env.step(env.expert_action())[1] == 0


def test_a_step_needs_a_reset(make, name):
    env = make(name)
    with pytest.raises(gymnasium.error.ResetNeeded, match="reset"):
        env.step(random_action(env))
    env.reset(seed=0)
    assert env.step(random_action(env))[4]["throughput_gbps"] > 0


@pytest.mark.parametrize(
    ("name", "length"),
    [("Snapshot", {}), ("Temporal", {"steps": 1}), ("DualAscent", {"iterations": 1})],
)
def test_a_finished_episode_takes_no_step(make, name, length):
    env = make(name, **length)
    env.reset(seed=0)
    assert env.step(random_action(env))[2:4] == (name != "Temporal", name != "Snapshot")
    with pytest.raises(gymnasium.error.ResetNeeded, match="over"):
        env.step(random_action(env))


def test_refused_actions_and_resets_leave_the_state_as_it_was(make, name):
    env, twin = make(name), make(name)
    env.reset(seed=0), twin.reset(seed=0)
    good = random_action(env)
    for action, cause in [
        (np.append(good[1:], np.nan), "NaN"),
        (np.append(np.inf, good[1:]), "infinity"),
        (good[1:], "shape"),
        (good[None], "shape"),
        (None, "shape"),
        ("up", "numbers"),
    ]:
        with pytest.raises(dujo.InputError, match=cause):
            env.step(action)
    crowded = leoenv.load_scenario("small", overrides={"terminals.count": 4}).snapshot(0)
    for options, cause in [
        ({"tim": "2025-07-27"}, "tim"),
        ({"time": "soon"}, "soon"),
        ({"problem": "problem.npz"}, "Problem"),
        ({"problem": crowded, "time": "2025-07-27"}, "one of"),
        ({"problem": crowded}, f"max_arcs={crowded.n_arcs}"),
        ({"problem": leoenv.load_scenario("tiny").snapshot(0)}, "satellites="),
    ]:
        with pytest.raises(dujo.InputError, match=cause):
            env.reset(seed=9, options=options)
    assert same(env.step(good), twin.step(good))
    assert same(env.reset(), twin.reset())


def test_a_reward_that_raises_leaves_the_state_as_it_was(make, name):
    divisor = 1
    env = make(name, reward=lambda problem, plan: plan.throughput_gbps / divisor)
    twin = make(name)
    env.reset(seed=0), twin.reset(seed=0)
    divisor = None
    with pytest.raises(TypeError):
        env.step(random_action(env, 1))
    divisor = 1
    assert same(env.step(random_action(env)), twin.step(random_action(env)))


def test_actions_out_of_range_are_clipped(make, name):
    env = make(name)
    action = 3 * random_action(env).astype(float)
    action[:2] = 1e300, -1e300
    env.reset(seed=0)
    wide = env.step(action)
    env.reset(seed=0)
    assert same(wide, env.step(action.clip(-1, 1)))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Snapshot", {"reward": "thruput"}),
        ("Snapshot", {"split": "dev"}),
        ("Snapshot", {"max_arcs": 0}),
        ("Snapshot", {"satellites": 50}),
        ("Temporal", {"interval_s": 0}),
        ("Temporal", {"acquisition_s": -1}),
        ("Temporal", {"failures_per_hour": np.nan}),
        ("DualAscent", {"iterations": 0}),
    ],
)
def test_bad_arguments_are_named(make, name, arguments):
    with pytest.raises(dujo.InputError, match=next(iter(arguments))):
        make(name, **arguments)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(make, name, clone):
    env = make(name, **({"failures_per_hour": 30} if name == "Temporal" else {}))
    env.reset(seed=0)
    if name != "Snapshot":
        env.step(random_action(env, 1))
    twin = clone(env)
    assert same(env.step(random_action(env)), twin.step(random_action(env)))
    assert same(env.reset(), twin.reset())


def test_a_video_is_recorded(make, tmp_path):
    pytest.importorskip("moviepy")
    env = make("Temporal", steps=2, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    env.step(random_action(env))
    before, after = env.recorded_frames
    assert before.shape == after.shape and not np.array_equal(before, after)
    env.close()
    assert next(tmp_path.glob("videos/*.mp4")).stat().st_size > 1000


def test_the_graph_wrapper_drops_the_padding(make, name):
    padded, env = make(name), GraphObservation(make(name))
    observation, _ = padded.reset(seed=0)
    graph, info = env.reset(seed=0)
    assert graph in env.observation_space
    assert np.array_equal(graph.edge_links, padded.problem.arcs)
    columns = np.hstack([observation[key] for key in ("arcs", "arc_state") if key in observation])
    assert np.array_equal(graph.edges, columns[: info["n_arcs"]])
    action = random_action(env)
    assert env.step(action[: info["n_arcs"]])[1] == padded.step(action)[1]


def test_the_padding_holds_many_draws_without_gross_waste(make):
    env = make("Snapshot")
    counts = [env.scenario.draw(seed, "test").problem().n_arcs for seed in range(200)]
    assert max(counts) < env.max_arcs < 1.7 * np.mean(counts)
