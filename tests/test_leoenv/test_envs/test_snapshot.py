import numpy as np
import pytest

import dujo
from leoenv.envs import action_to_prices


def test_the_reward_is_the_converted_throughput(make):
    env = make("Snapshot")
    observation, _ = env.reset(seed=0)
    n_arcs = env.problem.n_arcs
    assert observation["mask"].sum() == observation["mask"][:n_arcs].sum() == n_arcs
    assert np.array_equal(observation["arc_index"][:, :n_arcs].T, env.problem.arcs)
    env.action_space.seed(0)
    action = env.action_space.sample()
    expected = dujo.convert(env.problem, action_to_prices(action, env.problem))
    assert env.convert(action) == expected and env.plan is None
    assert env.step(action)[1] == expected.throughput_gbps
    dujo.verify(env.problem, env.plan)


@pytest.mark.parametrize("seed", range(4))
def test_the_expert_action_earns_the_oracles_throughput(make, seed):
    env = make("Snapshot")
    env.reset(seed=seed)
    oracle = env.oracle()
    assert oracle.method == "dujo"
    assert env.step(env.expert_action())[1] == pytest.approx(oracle.throughput_gbps)


def test_an_expert_action_imitates_a_refined_plan(make):
    env = make("Snapshot")
    env.reset(seed=0)
    start = env.oracle(iterations=20)
    refined = dujo.refine(env.problem, start, moves=20_000)
    reward = env.step(env.expert_action(refined))[1]
    assert np.isin(
        env.problem.find_links(refined.links), env.problem.find_links(env.plan.links)
    ).all()
    assert reward > 0.97 * refined.throughput_gbps > start.throughput_gbps


def test_rewards_can_be_swapped(make):
    def reward(score):
        env = make("Snapshot", reward=score)
        env.reset(seed=0)
        return env.step(np.zeros(env.max_arcs))[1], env.problem, env.plan

    share, problem, plan = reward("served_share")
    assert share == pytest.approx(dujo.statistics(problem, plan).served_share)
    assert -reward("bound")[0] == dujo.lagrangian_bound(problem, plan.prices)
    assert reward(lambda problem, plan: len(plan.flows))[0] == len(plan.flows)
