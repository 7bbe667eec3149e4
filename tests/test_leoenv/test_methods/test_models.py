"""A trained model plans as it does in its environment, or as the built-in method of its kind."""

import pickle
from dataclasses import replace
from functools import cache

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import dujo
import leoenv
from leoenv import agents, train
from leoenv.methods.models import weights_digest
from leoenv.methods.policies import Unfit
from leoenv.temporal import Lookahead, simulate

SMALL = {"encoder": agents.EncoderSettings(rounds=1)}


@cache
def problem(name="tiny", terminals=2):
    return leoenv.load_scenario(name, overrides={"terminals.count": terminals}).snapshot()


def make(env_id, **arguments):
    room = "max_links" if env_id.endswith("v1") else "max_arcs"
    return gymnasium.make(f"leoenv:{env_id}", scenario="tiny", **{room: 192}, **arguments).unwrapped


def planned(model, given=None):
    given = given or problem()
    plan = train.make_method(model)(given)
    dujo.verify(given, plan)
    return plan


def assert_plays_alike(method, env, act):
    observation, _ = env.reset(seed=1)
    if method.looks_ahead:
        timing = {"steps": env.steps, "interval_s": env.interval_s}
        steps = simulate(env.episode, method.over_time(), **timing)
        ours = [step.plan.throughput_gbps for step in steps]
    else:
        ours = [method(env.problem).throughput_gbps]
    theirs, over = [], False
    while not over:
        observation, _, terminated, truncated, info = env.step(act(observation))
        theirs.append(info["throughput_gbps"])
        over = terminated or truncated
    assert ours == pytest.approx(theirs[-len(ours) :]) and ours[-1] > 0


@pytest.mark.parametrize(
    ("load", "name"),
    [
        (agents.load_predictor, "gnn"),
        (agents.load_policy, "drl"),
        (agents.load_chain_predictor, "gnn-chains"),
        (lambda: agents.load_chain_predictor().network, "gnn-chains"),
    ],
)
def test_our_models_plan_as_their_methods(load, name):
    ours, theirs = planned(load(), problem("small")), planned(name, problem("small"))
    assert (ours.flows, ours.upper_bound_gbps) == (theirs.flows, theirs.upper_bound_gbps)


def test_the_policy_over_time_plans_as_in_its_environment():
    policy = agents.load_temporal_policy()
    assert_plays_alike(train.make_method(policy), make("LeoTemporal-v1", steps=4), policy.act)


class Scorer(torch.nn.Module):
    def __init__(self, columns):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Dropout(), torch.nn.LazyLinear(columns))

    def forward(self, data):
        return self.layers(data.edge_attr)


def test_a_module_is_evaluated_and_left_in_its_mode():
    module = Scorer(1)
    module(agents.to_data(problem()))
    plan = planned(module)
    assert module.training and module.layers[0].training
    assert np.array_equal(plan.prices, agents.Predictor(module.eval()).plan(problem()).prices)
    with pytest.raises(dujo.InputError, match="give workers=1"):
        pickle.dumps(train.make_method(module))


def test_a_module_of_the_wrong_shape():
    with pytest.raises(
        dujo.InputError, match=r"method Scorer .* shape \(\d+, 3\) for \d+ arcs"
    ) as e:
        planned(Scorer(3))
    assert "function of the problem" not in str(e.value)


def test_a_policy_that_is_given_a_problem_is_told_how_to_get_observations():
    with pytest.raises(dujo.InputError, match=r"declare_model\(function, name, env=ID\)"):
        planned(lambda observation: observation["mask"])


def test_chain_scores_do_not_fit_three_terminals():
    with pytest.raises(Unfit, match="at most two terminals"):
        planned(agents.load_chain_predictor().network, problem(terminals=3))


@pytest.mark.parametrize(
    ("env_id", "policy", "arguments"),
    [
        ("LeoSnapshot-v0", agents.GraphPolicy, {}),
        ("LeoSnapshot-v0", "MultiInputPolicy", {}),
        ("LeoChainSnapshot-v0", "MultiInputPolicy", {}),
        ("LeoChainDescent-v0", "MultiInputPolicy", {}),
        ("LeoTemporal-v0", agents.GraphPolicy, {"steps": 5}),
        ("LeoTemporal-v1", agents.LinkPolicy, {"steps": 5}),
        ("LeoTemporal-v1", "MultiInputPolicy", {"steps": 5}),
    ],
)
def test_a_stable_baselines_model_plans_as_in_its_environment(env_id, policy, arguments):
    env = make(env_id, **arguments)
    settings = SMALL if policy is agents.GraphPolicy else {"ortho_init": False}
    model = PPO(policy, env, n_steps=2, batch_size=2, policy_kwargs=settings, seed=0)
    method = train.make_method(model)
    assert_plays_alike(method, env, lambda seen: model.predict(seen, deterministic=True)[0])

    larger = simulate(leoenv.load_scenario("small").episode(), method.over_time(), steps=1)
    if isinstance(policy, str):
        with pytest.raises(Unfit, match=r"method PPO does not fit: .*\b24\b"):
            next(larger)
    else:
        assert next(larger).plan.throughput_gbps > 0


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [("LeoSnapshot-v0", {}), ("LeoTemporal-v0", {"steps": 3}), ("LeoDualAscent-v0", {})],
)
def test_with_four_terminals_a_policy_scores_as_in_its_environment(env_id, arguments):
    def act(observation):
        return observation["arcs"][:, 0] / 8

    overrides = {"terminals.count": 4, "terminals.field_of_regard_deg": 120}
    scenario = leoenv.load_scenario("tiny", overrides=overrides)
    env = gymnasium.make(env_id, scenario=scenario, max_arcs=552, **arguments).unwrapped
    assert_plays_alike(train.make_method(train.declare_model(act, "mine", env=env_id)), env, act)
    pairs = np.sort(env.plan.links // 4)
    assert len(np.unique(pairs, axis=0)) < len(pairs)


def test_a_function_sees_what_the_environment_shows():
    seen = []

    def act(observation):
        seen.append(observation["arc_state"][observation["mask"] > 0])
        return observation["arc_state"] @ [0.5, -0.2, 0.2] + 0.01 * observation["arcs"][:, 0]

    method = train.make_method(train.declare_model(act, "mine", env="LeoTemporalSmall-v0"))
    assert_plays_alike(method, make("LeoTemporal-v0", steps=6, interval_s=20), act)
    for ours, theirs in zip(seen[:6], seen[6:], strict=True):
        assert np.array_equal(ours, theirs)


def test_a_model_counts_as_zero_where_it_does_not_fit(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("LEOENV_RECORDS", str(tmp_path))
    model = PPO("MultiInputPolicy", make("LeoSnapshot-v0"), policy_kwargs={"net_arch": [2]})
    board = train.run_suite("small-v1/walker-24,small-v1/walker-64", model, tmp_path / "some")
    assert board.summary[0]["share_of_best"] == board.rows[0]["share_of_best"] / 2
    assert "count as zero, such as small-v1/walker-64" in caplog.text
    with pytest.raises(dujo.InputError, match="takes 24 satellites with up to 192 arcs"):
        train.run_suite("small-v1/walker-64", model, tmp_path / "none")


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (agents.load_predictor, {"env": "LeoSnapshot-v0"}),
        (agents.load_chain_predictor, {"doubling": False}),
        (Lookahead, {"env": "LeoTemporal-v1"}),
        (lambda: dujo.solve, {"normaliser": object()}),
        (lambda: np.zeros_like, {"doubling": True, "env": "LeoTemporal-v1"}),
    ],
)
def test_an_argument_that_does_not_apply_is_refused(model, arguments):
    with pytest.raises(dujo.InputError, match=f"'{next(iter(arguments))}' is for"):
        train.declare_model(model(), "mine", **arguments)


def test_doubling_follows_the_argument_the_models_environment_or_the_problem():
    overrides = {"terminals.count": 4, "terminals.field_of_regard_deg": 120}
    scenario = leoenv.load_scenario("tiny", overrides=overrides)
    network, given = agents.load_policy(), scenario.snapshot()
    env = gymnasium.make("LeoSnapshot-v0", scenario=scenario, max_arcs=552, doubling=False)
    model = PPO(agents.GraphPolicy, env, policy_kwargs={"network": network}, n_steps=64)
    doubled, single = (
        dujo.convert(given, network.prices(given), doubling=each).flows for each in (True, False)
    )
    assert planned(network, given).flows == doubled != single
    assert planned(train.declare_model(network, "mine", doubling=False), given).flows == single
    assert planned(model, given).flows == single
    own_graph = replace(given, position_km=None, terminal_direction=None)
    assert planned(torch.compile(network, backend="eager"), own_graph).flows == single


def test_a_declared_model_has_the_version_of_its_weights():
    module = torch.nn.Linear(1, 1)
    declared = train.declare_model(module, "mine")
    before = weights_digest(declared)
    torch.nn.init.ones_(module.bias)
    assert before != weights_digest(declared) == weights_digest(module)
