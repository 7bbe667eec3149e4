import numpy as np
import pytest

import dujo
import leoenv
from leoenv.envs import TemporalEnv, action_to_prices, prefer_held, prices_to_action
from leoenv.temporal import Lookahead, simulate


def noise(env, seed):
    return np.random.default_rng(seed).uniform(-1, 1, env.max_arcs).astype(np.float32)


def keeping(env, seed):
    prices = action_to_prices(noise(env, seed), env.problem)
    return prices_to_action(prefer_held(env.problem, prices, env.held_links), env.max_arcs)


@pytest.fixture(scope="module")
def four_terminals():
    """Wide fields of regard, so that a pair of satellites has several links."""
    overrides = {"terminals.count": 4, "terminals.field_of_regard_deg": 80}
    return leoenv.load_scenario("small", overrides=overrides)


def test_without_acquisition_a_step_equals_the_snapshot_environments(make, four_terminals):
    arguments = {"scenario": four_terminals, "max_arcs": 9000}
    env, snapshot = make("Temporal", acquisition_s=0, **arguments), make("Snapshot", **arguments)
    observation, _ = env.reset(seed=0)
    for key, array in snapshot.reset(seed=0)[0].items():
        assert np.array_equal(observation[key], array)
    for seed in range(3):
        snapshot.reset(options={"problem": env.problem})
        assert env.step(noise(env, seed))[1] == snapshot.step(noise(env, seed))[1]
        assert env.plan == snapshot.plan


def test_the_environment_agrees_with_the_simulator(make):
    env = make("Temporal", steps=6)
    env.reset(seed=0)
    action = np.zeros(env.max_arcs)
    steps = simulate(
        env.episode,
        lambda problem: dujo.convert(problem, action_to_prices(action, problem)),
        steps=6,
    )
    for index, step in enumerate(steps):
        _, reward, terminated, truncated, info = env.step(action)
        assert env.plan == step.plan and reward == step.plan.throughput_gbps
        assert step.figures().items() <= info.items()
        assert (terminated, truncated) == (False, index == 5)
        dujo.verify(env.last_step.problem, env.plan)
    assert info["usable_share"] < 1


def test_a_policy_can_keep_every_held_link(four_terminals):
    env = TemporalEnv(four_terminals, max_arcs=9000)
    env.reset(seed=0)
    assert env.problem.n_links > env.problem.n_arcs / 2
    for seed in range(6):
        problem, held = env.problem, env.held_links
        env.step(keeping(env, seed))
        assert np.isin(held, problem.find_links(env.plan.links)).all()
    assert len(held) > 100


def test_arcs_show_held_links_and_their_countdown(make):
    env = make("Temporal", acquisition_s=25)
    problem = env.scenario.snapshot(0)
    observation, _ = env.reset(options={"problem": problem})
    assert not observation["arc_state"][:, :2].any()
    env.step(noise(env, 0))
    first = problem.link_arcs[env.held_links]
    for wait_s in (15, 5, 0, 0):
        observation, _, _, _, info = env.step(noise(env, 1))
        held, wait_min, _ = observation["arc_state"][: problem.n_arcs].T
        arcs = problem.link_arcs[env.held_links]
        assert set(np.flatnonzero(held)) == set(arcs.ravel())
        assert 60 * wait_min[np.setdiff1d(arcs, first)] == pytest.approx(wait_s)
        assert not wait_min[np.intersect1d(arcs, first)].any()
        assert 60 * wait_min[held == 0] == pytest.approx(25)
    assert info["retention"] == 1


def test_arcs_show_how_long_they_stay_in_view(make):
    def shown_and_true_s(observation):
        pairs = env.problem.links[env.problem.arc_link]
        later = (env.episode.problem(env.offset_s + ahead_s) for ahead_s in range(10, 130, 10))
        in_view = np.cumprod([problem.find_links(pairs) >= 0 for problem in later], axis=0)
        shown_s = 60 * observation["arc_state"][: len(pairs), 2]
        return shown_s.round(), 10 * in_view.sum(axis=0)

    env = make("Temporal")
    shown_s, true_s = shown_and_true_s(env.reset(seed=0)[0])
    assert np.array_equal(shown_s, np.select([true_s >= s for s in (120, 60, 30)], [120, 60, 30]))
    first = env.problem
    for seed in range(6):
        observation = env.step(noise(env, seed))[0]
    shown_s, true_s = shown_and_true_s(observation)
    from_the_start = first.find_arcs(env.problem.arcs) >= 0
    assert np.array_equal(shown_s[from_the_start], true_s[from_the_start])
    assert (shown_s <= true_s).all() and len(np.unique(shown_s)) > 10


def test_new_links_are_charged_for_after_the_first_step(make):
    env = make("Temporal", switch_charge=0.25)
    env.reset(seed=0)
    assert env.step(noise(env, 0))[1] == env.plan.throughput_gbps
    before = {tuple(link) for link in env.plan.links}
    reward = env.step(noise(env, 1))[1]
    new = {tuple(link) for link in env.plan.links} - before
    assert new and reward == env.plan.throughput_gbps - 0.25 * len(new)


def test_terminals_fail_at_their_rate_and_are_repaired(make):
    env = make("Temporal", failures_per_hour=36, repair_s=20)
    problem = env.scenario.snapshot(0)
    env.reset(seed=0, options={"problem": problem})
    assert env.problem == problem
    failed = []
    for seed in range(24):
        linked = np.unique(env.problem.links)
        failed.append(env.step(keeping(env, seed))[4]["failed_terminals"])
        assert len(linked) <= problem.n_terminals - failed[-1]
        dujo.verify(env.last_step.problem, env.plan)
    # A terminal works for 100 s on average, and is then out for 20 s.
    assert np.mean(failed[3:]) / problem.n_terminals == pytest.approx(20 / 120, rel=0.2)


def test_the_expert_holds_the_planners_links_and_beats_even_prices(make):
    def total(policy):
        env = make("Temporal")
        env.reset(seed=0)
        return sum(env.step(policy(env))[1] for _ in range(8))

    def expert(env):
        plan = env.oracle(Lookahead(moves=2000))
        action = env.expert_action(plan)
        assert {*map(tuple, plan.links)} <= {*map(tuple, env.convert(action).links)}
        return action

    assert total(expert) > 1.2 * total(lambda env: np.zeros(env.max_arcs))
