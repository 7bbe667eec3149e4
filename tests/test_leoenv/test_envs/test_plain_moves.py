"""Guided moves must not reach the rewards or the experts. The values are release 03b5cc5's."""

import gymnasium
import pytest

import leoenv


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize(
    ("version", "size", "rewards"),
    [
        (0, {"max_arcs": 14_000}, [120.8121279832539, 105.99756772814843]),
        (1, {"max_links": 9000}, [141.54884187942886, 135.30882317260765]),
    ],
)
def test_large_episodes_with_three_terminals_are_unchanged(version, size, rewards):
    overrides = {"terminals.count": 3, "traffic.even_gbps": 0.8}
    name = f"leoenv:LeoTemporal-v{version}"
    env = gymnasium.make(name, satellites=300, overrides=overrides, **size)
    env.reset(seed=5)
    assert [env.step(env.unwrapped.expert_action())[1] for _ in rewards] == pytest.approx(rewards)


def test_the_expert_on_a_large_file_is_unchanged(tmp_path):
    leoenv.load_scenario("paper", satellites=300).snapshot(0).save(tmp_path / "a.npz")
    env = gymnasium.make("leoenv:LeoSnapshot-v0", problems=tmp_path)
    env.reset(seed=0)
    assert env.step(env.unwrapped.expert_action())[1] == pytest.approx(71.1051518619353)
