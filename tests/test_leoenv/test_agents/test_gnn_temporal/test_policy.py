import functools
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import dujo
import leoenv
from leoenv.agents import GraphPolicy
from leoenv.agents.checkpoint import SHIPPED
from leoenv.agents.gnn_temporal.features import SPANS, LinkGraph, link_graph
from leoenv.agents.gnn_temporal.network import LinkNetworkSettings
from leoenv.agents.gnn_temporal.policy import load_temporal_policy
from leoenv.agents.gnn_temporal.sb3 import LinkPolicy
from leoenv.envs.common.episodes import StaticEpisode
from leoenv.temporal import Lookahead, replay, simulate, summarise

FORMATS = Path(__file__).parents[3] / "formats" / "v1"
MAKE = functools.partial(gymnasium.make, "leoenv:LeoTemporalSmall-v1", max_links=704)


@pytest.fixture(scope="module")
def policy():
    return load_temporal_policy()


def horizon_after_a_step(seed=0):
    env = MAKE().unwrapped
    env.reset(seed=seed)
    env.step(env.expert_action(env.oracle(Lookahead(moves=500))))
    return env.situation.horizon


def scores(policy, graph):
    return policy(graph)[0].detach().numpy()


def line_horizon():
    """A source feeds satellite 1 over a held link. A new link could go on from there to 2."""
    flows = [[0, 1], [0, 2]]
    problem = dujo.Problem([0, 1, 1, 2], [[0, 1], [2, 3]], [3, 5], [9, 0, 0], [0, 1, 4], flows)
    seen = []

    class HoldsTheFirst:
        def plan_step(self, situation):
            seen.append(situation.horizon)
            return dujo.route(problem, [0])

    list(simulate(StaticEpisode(problem), HoldsTheFirst(), steps=2))
    return seen[1]


def test_a_ways_gain_is_the_demand_that_it_would_serve():
    horizon = line_horizon()
    gain = link_graph(horizon).edges[:, SPANS + 8 : 2 * SPANS + 8]
    gain_gbps = (gain / 2) ** 2 * 4 * horizon.typical_gbps
    expected = [[1] * 5, [0] * 5, [0, 0, 2, 2, 2], [0] * 5]
    assert gain_gbps == pytest.approx(np.array(expected), abs=1e-5)


@pytest.mark.parametrize("acquisition_s", [0, 30, 60])
def test_the_shipped_policy_is_well_ahead_of_the_heuristics(policy, acquisition_s):
    episode = leoenv.load_scenario("small").draw(0, "test")
    ours = summarise(simulate(episode, policy, steps=10, acquisition_s=acquisition_s))
    for name in ("grid", "mrate"):
        rival = simulate(episode, functools.partial(dujo.solve, method=name), steps=10)
        rival_gbps = summarise(replay(rival, acquisition_s=acquisition_s)).throughput_gbps
        assert ours.throughput_gbps > 1.2 * rival_gbps


@pytest.mark.parametrize("terminals", [2, 4])
def test_it_acts_on_observations_as_it_plans_in_a_simulation(policy, terminals):
    env = MAKE(overrides={"terminals.count": terminals}, max_links=4000)
    observation, _ = env.reset(seed=1)
    stack = {key: np.stack([value, value]) for key, value in observation.items()}
    assert np.array_equal(policy.act(stack)[1], policy.act(observation))
    for step in simulate(env.unwrapped.episode, policy, steps=3):
        observation, reward, *_ = env.step(policy.act(observation))
        assert reward == step.plan.throughput_gbps > 0


def test_scores_depend_neither_on_order_nor_on_units_nor_on_a_batch(policy):
    horizon, other = horizon_after_a_step(), link_graph(horizon_after_a_step(1))
    expected = scores(policy, link_graph(horizon))
    order = np.random.default_rng(0).permutation(len(horizon.links))
    shuffled = replace(
        horizon,
        links=horizon.links[order, ::-1],
        rate_gbps=8 * horizon.rate_gbps[order],
        supply_gbps=8 * horizon.supply_gbps,
        demand_gbps=8 * horizon.demand_gbps,
        held=horizon.held[order],
        wait_s=horizon.wait_s[order],
    )
    assert scores(policy, link_graph(shuffled)) == pytest.approx(expected[order], abs=1e-2)
    joined = scores(policy, LinkGraph.join([other, link_graph(horizon)]))
    assert joined[-len(expected) :] == pytest.approx(expected, abs=1e-2)


def test_nothing_to_link_or_to_carry_gives_empty_plans(policy):
    problem = leoenv.load_scenario("tiny").snapshot(0).with_links([])
    idle = dujo.Problem([0, 1], [[0, 1]], [1], [1, 0], [0, 0], [])
    for empty in (problem, idle):
        assert [step.plan.flows for step in simulate(StaticEpisode(empty), policy, steps=2)] == [
            ()
        ] * 2


def test_a_stored_checkpoint_gives_its_stored_scores():
    policy = load_temporal_policy(FORMATS / "temporal.safetensors")
    env = gymnasium.make("leoenv:LeoTemporal-v1", scenario="tiny", max_links=200).unwrapped
    env.reset(seed=0)
    env.step(env.expert_action(dujo.solve(env.problem, "mrate")))
    found = scores(policy, link_graph(env.situation.horizon))
    assert found == pytest.approx(np.loadtxt(FORMATS / "temporal-outputs.txt"), abs=1e-4)


def test_other_weights_are_refused():
    with pytest.raises(dujo.InputError, match="temporal"):
        load_temporal_policy(SHIPPED / "gnn.safetensors")


def test_ppo_trains_it_and_saves_it_for_the_method(tmp_path):
    env, settings = MAKE(), LinkNetworkSettings(rounds=1)
    model = PPO(LinkPolicy, env, n_steps=4, batch_size=4, policy_kwargs={"settings": settings})
    observation, _ = env.reset(seed=0)
    before = model.predict(observation, deterministic=True)[0]
    model.learn(4).save(tmp_path / "model.zip")
    action = PPO.load(tmp_path / "model.zip").predict(observation, deterministic=True)[0]
    assert not np.array_equal(action, before)
    model.policy.network.save(tmp_path / "policy.safetensors")
    saved = load_temporal_policy(tmp_path / "policy.safetensors")
    env.reset(seed=0)
    with torch.no_grad():
        plans = [env.unwrapped.convert(each) for each in (action, saved.act(observation))]
    assert {*map(tuple, plans[1].links)} <= {*map(tuple, plans[0].links)} and len(plans[1].links)


def test_each_policy_refuses_the_others_environment():
    with pytest.raises(dujo.InputError, match="use LinkPolicy"):
        PPO(GraphPolicy, MAKE())
    with pytest.raises(dujo.InputError, match="use GraphPolicy"):
        PPO(LinkPolicy, gymnasium.make("leoenv:LeoSnapshotSmall-v0", max_arcs=64))


def test_where_any_terminal_reaches_any_neighbour_few_links_are_doubled():
    scenario = leoenv.load_scenario("small", overrides={"terminals.field_of_regard_deg": 180})
    (step,) = simulate(scenario.draw(0), load_temporal_policy(), steps=1)
    pairs = np.sort(step.problem.terminal_satellite[step.plan.links])
    assert len(np.unique(pairs, axis=0)) > 0.9 * len(pairs) > 40
