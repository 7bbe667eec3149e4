import math
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.env_util import make_vec_env

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.checkpoint import Checkpoint, save_checkpoint
from leoenv.envs import action_to_prices, observe

ENCODER = agents.EncoderSettings(rounds=1, terminal_width=8)
FIXTURE = Path(__file__).parents[3] / "formats" / "v1" / "drl.safetensors"


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("tiny").snapshot(0)


@pytest.fixture
def network():
    torch.manual_seed(0)
    made = agents.PolicyNetwork(ENCODER, noise=0.2)
    torch.nn.init.normal_(made.actor.weight, std=0.3)
    return made


def policy_for(network, max_arcs):
    env = gymnasium.make("LeoSnapshot-v0", scenario="tiny", max_arcs=max_arcs)
    return agents.GraphPolicy(
        env.observation_space, env.action_space, lambda _: 1e-3, network=network
    )


@pytest.mark.parametrize("padding", [0, 500])
def test_padding_enters_neither_samples_nor_log_probability_nor_entropy(problem, network, padding):
    count = problem.n_arcs
    policy = policy_for(network, count + padding)
    observation, _ = policy.obs_to_tensor(observe(problem, count + padding))
    torch.manual_seed(1)
    actions, _, sampled_log_prob = policy(observation)
    torch.manual_seed(1)
    noise = torch.randn(count)
    mean = network(agents.to_data(problem))[0]
    torch.testing.assert_close(actions[0, :count], mean + 0.2 * noise)

    actions = actions.detach()
    actions[0, count:] = 0.9
    _, log_prob, entropy = policy.evaluate_actions(observation, actions)
    constant = count * math.log(0.2 * math.sqrt(2 * math.pi))
    expected = -constant - noise.square().sum().item() / 2
    assert log_prob.item() == sampled_log_prob.item() == pytest.approx(expected, abs=1e-2)
    assert entropy.item() == pytest.approx(constant + count / 2, abs=1e-2)


def test_each_graph_of_a_batch_is_treated_as_if_alone(problem, network):
    problems = [problem, problem.with_links([]), problem.with_links(np.arange(9))]
    policy = policy_for(network, problem.n_arcs)
    rows = [observe(each, problem.n_arcs) for each in problems]
    stack = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    together = policy(policy.obs_to_tensor(stack)[0], deterministic=True)
    alone = [policy(policy.obs_to_tensor(row)[0], deterministic=True) for row in rows]
    for found, expected in zip(together, zip(*alone, strict=True), strict=True):
        torch.testing.assert_close(found, torch.cat(expected), atol=1e-4, rtol=1e-4)
    np.testing.assert_allclose(network.act(stack), together[0].detach(), atol=1e-6)


def test_prices_are_those_of_the_mean_action(problem, network):
    size = problem.n_arcs + 6
    action, _ = policy_for(network, size).predict(observe(problem, size), deterministic=True)
    assert network.prices(problem).std() > 0
    np.testing.assert_allclose(network.prices(problem), action_to_prices(action, problem), 1e-5)
    assert network.prices(problem.with_links([])).shape == (0,)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
@pytest.mark.parametrize("name", ["LeoSnapshot-v0", "LeoTemporal-v0", "LeoDualAscent-v0"])
def test_it_trains_on_each_environment_and_acts_on_another_size(name, algorithm, tmp_path):
    envs = make_vec_env(lambda: gymnasium.make(name, scenario="tiny", max_arcs=2000), 2, seed=0)
    options = {"batch_size": 4, "n_epochs": 2} if algorithm is PPO else {}
    model = algorithm(
        agents.GraphPolicy, envs, n_steps=4, seed=0, policy_kwargs={"encoder": ENCODER}, **options
    )
    trained = model.policy.network
    before = trained.actor.weight.clone()
    model.learn(8)
    assert not torch.equal(trained.actor.weight, before)

    trained.save(tmp_path / "policy.safetensors")
    larger = gymnasium.make(name, scenario="small", max_arcs=8000)
    observation, _ = larger.reset(seed=0)
    action = agents.load_policy(tmp_path / "policy.safetensors").act(observation)
    assert action in larger.action_space
    np.testing.assert_array_equal(action, trained.act(observation))


def test_arc_state_is_read_only_by_a_policy_made_for_it(problem, network):
    plain = observe(problem)
    idle, held = (plain | {"arc_state": np.full((problem.n_arcs, 2), v)} for v in (0.0, 1.0))
    reader = agents.PolicyNetwork(ENCODER, arc_state_columns=2)
    assert not np.array_equal(reader.act(idle), reader.act(held))
    np.testing.assert_array_equal(network.act(held), network.act(plain))
    with pytest.raises(dujo.InputError, match="2 columns of 'arc_state' and got 0"):
        reader.prices(problem)


def test_a_predictors_checkpoint_is_refused(tmp_path):
    save_checkpoint(tmp_path / "gnn.safetensors", Checkpoint("predictor", {}, {}))
    with pytest.raises(dujo.InputError, match="'kind' is 'predictor'"):
        agents.load_policy(tmp_path / "gnn.safetensors")


def test_a_checkpoint_of_format_1_opens(problem):
    prices = agents.load_policy(FIXTURE).prices(problem)
    assert prices.std() > 0
    dujo.verify(problem, dujo.convert(problem, prices))


def test_the_shipped_policy_beats_mrate_on_unseen_snapshots():
    policy, scenario = agents.load_policy(), leoenv.load_scenario("small")
    problems = [scenario.draw(seed, "test").problem() for seed in range(20)]
    learnt = sum(dujo.convert(p, policy.prices(p)).throughput_gbps for p in problems)
    assert learnt > sum(dujo.solve(p, "mrate").throughput_gbps for p in problems)


def test_the_shipped_policy_loads_without_stable_baselines3():
    code = "import agents, sys; agents.load_policy(); sys.exit('stable_baselines3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


POLICIES = [(agents.GraphPolicy, "LeoSnapshot-v0"), (agents.LinkPolicy, "LeoTemporal-v1")]


def ppo(policy, env_id, **arguments):
    padding = {"max_links" if env_id.endswith("v1") else "max_arcs": 128}
    env = gymnasium.make(env_id, scenario="tiny", **padding)
    return PPO(policy, env, n_steps=2, batch_size=2, n_epochs=1, policy_kwargs=arguments)


@pytest.mark.parametrize(("policy", "env_id"), POLICIES)
def test_arguments_without_effect_are_refused_and_a_saved_policy_loads(policy, env_id, tmp_path):
    for key, value in {"net_arch": [8], "log_std_init": -2, "activation_fn": torch.nn.ELU}.items():
        with pytest.raises(dujo.InputError, match=f"'{key}' would have no effect"):
            ppo(policy, env_id, **{key: value})
    made = ppo(policy, env_id, ortho_init=False, optimizer_class=torch.optim.SGD).policy
    size = {"encoder" if policy is agents.GraphPolicy else "settings": type(made.network.settings)}
    with pytest.raises(dujo.InputError, match="'network' has its own size"):
        ppo(policy, env_id, network=made.network, **{k: v(rounds=1) for k, v in size.items()})
    made.save(tmp_path / "policy.pth")
    assert all(
        map(torch.equal, policy.load(tmp_path / "policy.pth").parameters(), made.parameters())
    )


def test_a_given_network_keeps_its_noise_unless_another_is_given(network):
    for arguments, noise in (({}, 0.2), ({"noise": 0.4}, 0.4)):
        model = ppo(*POLICIES[0], network=network, **arguments)
        assert model.policy.log_std.exp().item() == pytest.approx(noise)


@pytest.mark.parametrize(("policy", "env_id"), POLICIES)
def test_ppo_trains_with_a_float64_default(policy, env_id):
    torch.set_default_dtype(torch.float64)
    try:
        model = ppo(policy, env_id)
        before = model.policy.log_std.item()
        assert model.learn(2).policy.log_std.item() != before
    finally:
        torch.set_default_dtype(torch.float32)
