"""A model that was trained under VecNormalize is scored with it, or not at all."""

import pickle

import gymnasium
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import dujo
from leoenv import agents, train
from leoenv.envs import observed_horizon

SIZE = agents.EncoderSettings(rounds=1)


def make(env_id="LeoSnapshot-v0"):
    padding = {"max_links" if env_id.endswith("v1") else "max_arcs": 128}
    return gymnasium.make(f"leoenv:{env_id}", scenario="tiny", **padding)


def trained(policy, env_id="LeoSnapshot-v0", **normalising):
    envs = VecNormalize(DummyVecEnv([lambda: make(env_id)]), **normalising)
    settings = {"encoder": SIZE} if policy is agents.GraphPolicy else {}
    if isinstance(policy, str):
        settings = {"net_arch": [8], "ortho_init": False}
    model = PPO(policy, envs, n_steps=4, batch_size=4, n_epochs=1, policy_kwargs=settings, seed=0)
    if policy is agents.GraphPolicy:
        torch.nn.init.normal_(model.policy.network.actor.weight)
    return model.learn(4)


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        (agents.GraphPolicy, ["nodes"]),
        ("MultiInputPolicy", ["nodes"]),
        ("MultiInputPolicy", ["arcs"]),
        ("MultiInputPolicy", None),
    ],
)
def test_it_is_scored_with_its_normaliser_or_says_that_it_is_missing(policy, keys, tmp_path):
    model, env = trained(policy, norm_obs_keys=keys), make().unwrapped
    normaliser = pickle.loads(pickle.dumps(model.get_vec_normalize_env()))
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    observation, _ = env.reset(seed=3)
    earned, unnormalised = (
        env.convert(model.predict(seen, deterministic=True)[0]).prices
        for seen in (normaliser.normalize_obs(observation), observation)
    )
    assert earned != pytest.approx(unnormalised, rel=1e-4)
    for method in (
        train.declare_model(model, "mine"),
        train.declare_model(loaded, "mine", normaliser=normaliser),
        train.declare_model(loaded.policy, "mine", normaliser=normaliser),
    ):
        assert method.plan(env.problem, None).prices == pytest.approx(earned, rel=1e-5)

    with pytest.raises(dujo.InputError, match=r"normaliser is missing.*normaliser=VecNormalize"):
        train.make_method(loaded)
    fresh = VecNormalize(DummyVecEnv([make]), norm_obs_keys=keys)
    with pytest.raises(dujo.InputError, match="a new one, with no statistics"):
        train.make_method(PPO.load(tmp_path / "model", fresh))
    with pytest.raises(dujo.InputError, match="is a str; it must be a VecNormalize"):
        train.declare_model(loaded, "mine", normaliser="normaliser.pkl")


def test_a_model_that_has_lost_its_last_observation_gets_a_warning(tmp_path, caplog):
    trained("MultiInputPolicy").save(tmp_path / "model")
    train.make_method(PPO.load(tmp_path / "model", make()))
    assert "trained under VecNormalize, which is missing" in caplog.text


def test_its_network_does_not_leave_without_the_normaliser(tmp_path):
    network = trained(agents.GraphPolicy, norm_obs_keys=["nodes"]).policy.network
    problem = make().unwrapped.scenario.snapshot()
    for use in (train.make_method, lambda n: n.save(tmp_path / "x"), lambda n: n.prices(problem)):
        with pytest.raises(dujo.InputError, match="normaliser"):
            use(network)


@pytest.mark.parametrize(
    ("policy", "env_id"),
    [
        (agents.GraphPolicy, "LeoTemporal-v0"),
        (agents.LinkPolicy, "LeoTemporal-v1"),
        ("MultiInputPolicy", "LeoChainDescent-v0"),
        ("MultiInputPolicy", "LeoDualAscent-v0"),
        ("MultiInputPolicy", "LeoTemporal-v1"),
    ],
)
def test_normalised_rewards_need_nothing(policy, env_id, tmp_path, caplog):
    trained(policy, env_id, norm_obs=False).save(tmp_path / "model")
    assert train.make_method(PPO.load(tmp_path / "model")).looks_ahead == ("Temporal" in env_id)
    assert "VecNormalize" not in caplog.text


@pytest.mark.parametrize(
    ("policy", "env_id", "read", "keys"),
    [
        (
            agents.GraphPolicy,
            "LeoSnapshot-v0",
            agents.observation_to_data,
            ["arcs", "arc_index", "arc_terminals", "mask"],
        ),
        (
            agents.LinkPolicy,
            "LeoTemporal-v1",
            observed_horizon,
            ["links", "sources", "terminal_satellite", "mask"],
        ),
    ],
)
def test_normalising_indices_is_refused(policy, env_id, read, keys):
    for key in keys:
        envs = VecNormalize(DummyVecEnv([lambda: make(env_id)]), norm_obs_keys=[key])
        observation = {name: stack[0] for name, stack in envs.reset().items()}
        with pytest.raises(dujo.InputError, match=f"'{key}'.* must not be normalised"):
            read(observation)
        with pytest.raises(dujo.InputError, match=f"'{key}'.* must not be normalised"):
            PPO(policy, envs)
