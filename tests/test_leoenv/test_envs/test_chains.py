import pickle

import gymnasium
import numpy as np
import pytest

import dujo
from benchmarks.small_problems import geometric
from leoenv.envs import ChainDescentEnv, ChainSnapshotEnv, GraphObservation

KINDS = [ChainSnapshotEnv, ChainDescentEnv]


@pytest.mark.parametrize("name", ["Snapshot", "Descent"])
def test_the_ids_run_as_a_vector(name):
    envs = gymnasium.make_vec(f"LeoChain{name}Small-v0", 2, scenario="tiny")
    _, first = envs.reset(seed=0)
    for _ in range(3):
        *_, info = envs.step(envs.action_space.sample())
        assert info.keys() == first.keys()


def test_the_snapshots_reward_is_minus_a_bound_that_the_expert_lowers():
    env = ChainSnapshotEnv("small")
    _, start = env.reset(seed=0)
    best = dujo.descend_chains(env.problem)
    _, reward, ended, _, info = env.step(env.expert_action())
    assert ended
    assert -reward == info["bound_gbps"] < 0.8 * start["bound_gbps"]
    assert -reward == pytest.approx(dujo.relax_chains(env.problem, best).bound_gbps, rel=1e-5)
    dujo.verify(env.problem, env.plan.with_certificate(dujo.certify(env.problem, env.multipliers)))
    assert 0 < info["throughput_gbps"] == env.plan.throughput_gbps < -reward


@pytest.mark.parametrize("reward", ["bound", "throughput"])
def test_the_descents_rewards_add_up(reward):
    env = ChainDescentEnv("tiny", iterations=30, reward=reward)
    _, start = env.reset(seed=0)
    first_gbps = dujo.convert_chains(env.problem, env.multipliers).throughput_gbps
    steps = [env.step(env.expert_action()) for _ in range(30)]
    assert [step[2:4] for step in steps] == [(False, False)] * 29 + [(True, True)]
    end = steps[-1][4]
    assert end["bound_gbps"] < start["bound_gbps"]
    gains = {
        "bound": start["bound_gbps"] - end["bound_gbps"],
        "throughput": end["throughput_gbps"] - first_gbps,
    }
    assert sum(step[1] for step in steps) == pytest.approx(gains[reward])
    dujo.verify(env.problem, env.plan)


def test_an_action_can_cancel_the_step():
    env = ChainDescentEnv("tiny")
    pull = env.reset(seed=0)[0]["multiplier_state"][:, 1]
    assert pull.max() > 0
    env.step(-pull / (2 * (np.abs(pull) + 1)))
    assert env.multipliers.rent_gbps.max() < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_bad_input_leaves_the_state_and_a_copy_goes_on_alike(kind):
    env = kind("tiny")
    env.reset(seed=0)
    copy, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    for bad in (action[1:], action * np.nan):
        with pytest.raises(dujo.InputError, match="'action'"):
            env.step(bad)
    three = next(p for p in (geometric(seed, 24) for seed in range(9)) if p.n_terminals == 72)
    with pytest.raises(dujo.InputError, match=r"72 terminals|arcs"):
        env.reset(options={"problem": three})
    assert env.step(action)[1:] == copy.step(action)[1:]


@pytest.mark.parametrize("kind", KINDS)
def test_more_terminals_are_refused(kind):
    with pytest.raises(dujo.InputError, match="at most two terminals"):
        kind("tiny", overrides={"terminals.count": 4})


def test_what_acts_on_arcs_refuses_them_by_name():
    from stable_baselines3 import PPO

    from leoenv.agents import GraphPolicy

    for use in (GraphObservation, lambda env: PPO(GraphPolicy, env)):
        with pytest.raises(dujo.InputError, match="chain multipliers"):
            use(ChainSnapshotEnv("tiny"))


def test_a_seeded_episode_is_as_released_however_large_the_problem_counts(monkeypatch):
    monkeypatch.setattr("dujo.chains.converter._PRUNED_LINKS", 0)
    env = ChainSnapshotEnv("paper", satellites=300)
    env.reset(seed=0)
    info = env.step(np.random.default_rng(0).uniform(-1, 0.5, 900))[4]
    assert (info["throughput_gbps"], info["bound_gbps"]) == pytest.approx((74.099760, 255.063608))
