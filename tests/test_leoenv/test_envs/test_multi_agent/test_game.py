import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import dujo
import leoenv
from leoenv.envs import SatelliteGame, SatellitePlanner, local_rule
from leoenv.temporal import Lookahead, simulate, summarise


def play(game, policy=local_rule, seed=0, **options):
    """Each step's observations, rewards, info and `Step`."""
    observations, over, steps = game.reset(seed=seed, options=options)[0], False, []
    while not over:
        observations, rewards, _, over, info = game.step(policy(observations))
        assert observations in game.observation_space and game.state() in game.state_space
        steps.append((observations, rewards, info, game.last_step))
    return steps


def test_it_is_the_world_of_leotemporal_v1():
    rules = {"steps": 6, "failures_per_hour": 40, "acquisition_s": 20, "switch_charge": 0.3}
    steps = play(SatelliteGame("tiny", reward="team", **rules), seed=3)
    env = gymnasium.make("leoenv:LeoTemporal-v1", scenario="tiny", max_links=200, **rules).unwrapped
    env.reset(seed=3)
    for _, rewards, info, step in steps:
        _, reward, _, _, theirs = env.step(env.expert_action(step.intended))
        assert rewards.tolist() == [reward] * 24
        assert info == theirs | {"masked_actions": 0}
    assert info["failed_terminals"] and any(info["new_links"] for _, _, info, _ in steps)


@pytest.mark.parametrize(
    "world",
    [
        {"scenario": "tiny"},
        {"scenario": "tiny", "overrides": {"terminals.count": 1}},
        {"scenario": "tiny", "overrides": {"terminals.count": 4}},
        {"scenario": "cities", "satellites": 200},
    ],
    ids=str,
)
def test_local_rewards_add_up_to_what_simulate_carries(world):
    game = SatelliteGame(**world, steps=4, opening_rounds=2, switch_charge=0.5)
    steps = play(game)
    assert [step is None and not rewards.any() for _, rewards, _, step in steps[:2]] == [True] * 2
    simulated = simulate(game.episode, SatellitePlanner(local_rule, 2), steps=4)
    for (_, rewards, info, step), same in zip(steps[2:], simulated, strict=True):
        dujo.verify(step.problem, step.plan)
        assert step.plan == same.plan
        assert rewards.sum() == pytest.approx(info["throughput_gbps"] - 0.5 * info["new_links"])
    assert (info["throughput_gbps"] > 0) == bool(len(step.plan.links))


def test_a_flow_is_shared_among_the_satellites_on_its_path():
    _, rewards, _, step = play(SatelliteGame("tiny", steps=1, opening_rounds=3))[-1]
    expected = np.zeros(24)
    for flow in step.plan.flows:
        expected[list(flow.path)] += flow.rate_gbps / len(flow.path)
    assert rewards == pytest.approx(expected) and expected.any()


def test_a_users_reward_is_one_number_for_all_or_one_for_each():
    def rewards(function):
        return play(SatelliteGame("tiny", steps=1, reward=function))[0][1].tolist()

    assert rewards(lambda problem, plan: -2) == [-2] * 24
    assert rewards(lambda problem, plan: np.arange(problem.n_satellites)) == list(range(24))
    for wrong in (np.nan, [1, 2], None, "one"):
        with pytest.raises(dujo.InputError, match="reward"):
            rewards(lambda problem, plan, wrong=wrong: wrong)


def test_opening_rounds_make_free_links():
    plain, opened = (play(SatelliteGame("small", steps=1, opening_rounds=n)) for n in (0, 6))
    assert len(opened) == 7 and opened[-1][2]["usable_share"] == 1
    assert opened[-1][2]["throughput_gbps"] > 2 * plain[-1][2]["throughput_gbps"]


def test_the_expert_comes_near_lookahead():
    game = SatelliteGame("small", steps=8)
    steps = play(game, lambda _: game.expert_action())
    central = summarise(simulate(game.episode, Lookahead(), steps=8)).throughput_gbps
    assert summarise(step for *_, step in steps).throughput_gbps > 0.95 * central
    assert not any(info["masked_actions"] for _, _, info, _ in steps)


def test_the_expert_follows_hold_on_pair_traffic():
    game = SatelliteGame("cities", satellites=200, steps=1, opening_rounds=3)
    game.reset(seed=0)
    plan = game.oracle()
    for _ in range(4):
        info = game.step(game.expert_action(plan))[4]
    assert plan.method == "dive" and info["throughput_gbps"] > 0.95 * plan.throughput_gbps > 0


@pytest.mark.parametrize("taken", [1, 4])
def test_it_is_pickled_in_mid_episode(taken):
    game = SatelliteGame("tiny", opening_rounds=2, failures_per_hour=60)
    observations, _ = game.reset(seed=0)
    for _ in range(taken):
        observations = game.step(local_rule(observations))[0]
    copy = pickle.loads(pickle.dumps(game))
    for _ in range(4):
        actions = local_rule(observations)
        observations, *rest = game.step(actions)
        np.testing.assert_equal(copy.step(actions), (observations, *rest))


@pytest.mark.parametrize(
    "rules",
    [
        {"acquisition_s": 0},
        {"acquisition_s": 0.05, "interval_s": 0.01},
        {"acquisition_s": 600, "interval_s": 1000, "switch_charge": 1e30},
    ],
)
def test_any_timing_is_observed(rules):
    assert play(SatelliteGame("tiny", steps=2, **rules))[-1][2]["held_links"]


def test_a_problem_with_no_links_or_no_flows_is_played():
    problem, game = leoenv.load_scenario("tiny").snapshot(), SatelliteGame("tiny", steps=2)
    for empty in (problem.with_links([]), replace(problem, flows=[])):
        assert not play(game, lambda _: game.expert_action(), problem=empty)[-1][1].any()
    with pytest.raises(dujo.InputError, match="satellites=100"):
        game.reset(options={"problem": leoenv.load_scenario("small").snapshot()})


@pytest.mark.parametrize(
    "wrong",
    [{"reward": "bound"}, {"opening_rounds": -1}, {"max_arcs": 9}, {"doubling": True}],
    ids=str,
)
def test_bad_arguments_are_named(wrong):
    with pytest.raises(dujo.InputError, match=next(iter(wrong))):
        SatelliteGame("tiny", **wrong)
