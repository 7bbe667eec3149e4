import numpy as np
import pytest

import dujo


def play(env, policy):
    observation, _ = env.reset(seed=0)
    total, truncated = 0.0, False
    while not truncated:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        assert terminated == truncated and observation in env.observation_space
        total += reward
    return total


@pytest.mark.parametrize("options", [{}, {"iterations": 40, "step_size": 0.3, "step_decay": 0.9}])
def test_the_papers_rule_reproduces_dujo_exactly(make, options):
    env = make("DualAscent", **options)
    total = play(env, lambda _: env.expert_action())
    expected = dujo.solve(env.problem, "dujo", **options)
    assert np.array_equal(env.prices, expected.prices)
    assert env.plan.flows == expected.flows
    start = dujo.convert(env.problem, np.zeros(env.problem.n_arcs))
    assert total == pytest.approx(expected.throughput_gbps - start.throughput_gbps)


def test_bound_rewards_add_up_to_the_fall_of_the_bound(make):
    env = make("DualAscent", iterations=10, reward="bound")
    total = play(env, lambda _: env.expert_action())
    first, last = (dujo.lagrangian_bound(env.problem, p) for p in (0 * env.prices, env.prices))
    assert total == pytest.approx(first - last) and first != last


def test_another_rule_can_be_played_from_the_observation(make):
    env = make("DualAscent", iterations=5)
    targets = []

    def half_steps(observation):
        price, supergradient, step, done = observation["arc_state"][: env.problem.n_arcs].T
        assert done[0] == pytest.approx(len(targets) / 5)
        targets.append(price + step * supergradient / 2)
        return env.action_towards(targets[-1])

    play(env, half_steps)
    assert env.prices.max() > 0
    assert env.prices == pytest.approx(np.maximum(targets[-1], 0), abs=1e-6)
