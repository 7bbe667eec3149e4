"""What a release promised still holds: names, parameters, flags, episodes and saved models.

Each release wrote its own folder, with the functions on this page: what it added to those before.
"""

import importlib
import inspect
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import typer.main

RELEASE = Path(__file__).parent / "formats" / "v1" / "release"
THIRD = RELEASE.with_name("third-release")
RELEASES = (
    RELEASE,
    RELEASE.with_name("second-release"),
    THIRD,
    RELEASE.with_name("fourth-release"),
)


def stored(name):
    """The (key, value) pairs of every release's file of this name."""
    files = [folder / f"{name}.json" for folder in RELEASES]
    return [pair for f in files if f.exists() for pair in json.loads(f.read_text()).items()]


def parameters(function):
    """Each parameter as [name, kind, default]; a default that is no plain value is just 'set'."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = (int, float, str, type(None))
    return [
        [
            each.name,
            each.kind.name,
            "required"
            if each.default is each.empty
            else repr(each.default)
            if isinstance(each.default, plain)
            else "set",
        ]
        for each in found
    ]


def resolve(dotted):
    package, _, path = dotted.partition(":")
    found = importlib.import_module(package)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def breaks(old, new):
    """Why a call that fitted the old parameters might not fit the new ones; None if it fits."""
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    if [each[0] for each in new[: len(positional)]] != [each[0] for each in positional]:
        return "its positional parameters have changed"
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        if name not in now or now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            return f"'{name}' is gone"
        if default not in ("required", now[name][1]):
            return f"'{name}' has another default"
    added = [each for each in new if each[0] not in {name for name, *_ in old}]
    required = [n for n, kind, default in added if default == "required" and "VAR" not in kind]
    return f"'{required[0]}' is new and required" if required else None


def flags():
    commands = typer.main.get_command(resolve("train.cli:app")).commands
    return {
        f"{name} {flag}": str(each.default)
        for name, command in commands.items()
        for each in command.params
        for flag in each.opts
    }


def play(env_id):
    """Sums of the observations, and the rewards: of random actions, then of the expert's."""
    env = gymnasium.make(f"leoenv:{env_id}")
    observation, _ = env.reset(seed=5)
    rng, seen = np.random.default_rng(0), []
    for step in range(4):
        seen += [float(observation[key].sum(dtype=float)) for key in sorted(observation)]
        action = rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        if step == 3 and "TemporalSmall" in env_id:
            action = env.unwrapped.expert_action()
        observation, reward, ended, _, _ = env.step(action)
        seen.append(reward)
        if ended:
            observation, _ = env.reset()
    return seen


def test_every_released_name_takes_the_calls_that_it_took():
    faults = [(name, breaks(old, parameters(resolve(name)))) for name, old in stored("names")]
    assert {name: fault for name, fault in faults if fault} == {}


@pytest.mark.parametrize(
    "changed",
    [
        lambda b=1, *, c=2: 0,
        lambda a, b=1: 0,
        lambda a, b=3, *, c=2: 0,
        lambda a, *, b=1, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
    ],
)
def test_a_changed_signature_is_noticed(changed):
    old = parameters(lambda a, b=1, *, c=2: 0)
    assert breaks(old, parameters(changed))
    assert not breaks(old, parameters(lambda a, b=1, c=2, *, d=4: 0))


def test_every_released_flag_keeps_its_default():
    assert set(stored("flags")) <= flags().items()


@pytest.mark.parametrize("env_id", dict(stored("episodes")))
def test_seeded_episodes_are_unchanged(env_id):
    assert play(env_id) == pytest.approx(dict(stored("episodes"))[env_id], rel=1e-6, abs=1e-6)


def test_a_saved_stable_baselines_model_acts_as_it_did():
    from stable_baselines3 import PPO

    observation, _ = gymnasium.make("leoenv:LeoSnapshot-v0", scenario="tiny").reset(seed=0)
    model = PPO.load(RELEASE / "ppo.zip")
    assert isinstance(model.policy, resolve("leoenv.agents:GraphPolicy"))
    action, _ = model.predict(observation, deterministic=True)
    expected = json.loads((RELEASE / "ppo-action.json").read_text())
    assert action[:20] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        (RELEASE, "ppo-network.zip"),
        *((THIRD, f"ppo-{name}.zip") for name in ("encoder", "network", "links")),
    ],
)
def test_models_with_pickled_arguments_act_as_they_did(folder, name):
    from stable_baselines3 import PPO

    then = json.loads((folder / "models.json").read_text())[name]
    padding = {"max_links" if "links" in name else "max_arcs": then["padding"]}
    observation, _ = gymnasium.make(f"leoenv:{then['env']}", scenario="tiny", **padding).reset(
        seed=0
    )
    action, _ = PPO.load(folder / name).predict(observation, deterministic=True)
    assert action[:20] == pytest.approx(then["action"], abs=1e-5)


def test_a_pickled_network_scores_as_it_did():
    import torch

    problem = resolve("leoenv:load_scenario")("tiny").snapshot(0)
    network = torch.load(THIRD / "chain-network.pt", weights_only=False)
    scores = network(resolve("leoenv.agents:to_terminal_data")(problem)).detach().numpy()
    assert scores[:10] == pytest.approx(np.loadtxt(THIRD / "chain-scores.txt"), abs=1e-5)
