"""Shells fly as a user lists them, or a warning says why not."""

import numpy as np
import pytest

import leoenv
from leoenv.world import walker

SHELL = {"inclination_deg": 97.6, "altitude_km": 560, "planes": 6, "slots": 8}
LISTED = "shells = [{ inclination_deg = 42, altitude_km = 610, planes = 9, slots = 7 }]"


@pytest.fixture
def load(tmp_path):
    def load(base, text="", **arguments):
        (tmp_path / "parent.toml").write_text(
            'format = 1\nbase = "oneweb"\nconstellation.name = "SHELL1-1"'
        )
        path = tmp_path / "mine.toml"
        path.write_text(f'format = 1\nbase = "{base}"\n[constellation]\n{LISTED}\n{text}')
        return leoenv.load_scenario(path, **arguments)

    return load


@pytest.mark.parametrize(
    ("base", "count", "cause", "remedy"),
    [
        ("paper", "1,000", "satellites = 1000, inherited from paper.toml", 'satellites = "all"'),
        ("tiny", "24", "satellites = 24, inherited from tiny.toml", 'satellites = "all"'),
        ("parent.toml", "11", "name = SHELL1-1, inherited from parent.toml", 'name = ""'),
    ],
)
def test_an_inherited_setting_that_resizes_shells_is_told(base, count, cause, remedy, load, caplog):
    load(base)
    [message] = caplog.messages
    assert f"list 63 satellites, but the scenario has {count}," in message
    assert cause in message
    assert remedy in message
    assert load(base, remedy).n_satellites == 63
    assert len(caplog.messages) == 1


def test_shells_that_are_overridden_count_as_listed(caplog):
    leoenv.load_scenario("tiny", overrides={"constellation.shells": [SHELL]})
    leoenv.load_scenario("tiny", overrides={"constellation.shells.0.planes": 5})
    assert ["list 48" in caplog.messages[0], "list 30" in caplog.messages[1]] == [True, True]


def test_a_size_that_was_asked_for_is_not_warned_of(load, caplog):
    load("paper", "satellites = 40")
    load("paper", satellites=40)
    leoenv.load_scenario("paper", overrides={"constellation.shells.0.altitude_km": 600})
    for name in ("starlink-gen1", "kuiper", "telesat", "published-walker"):
        leoenv.load_scenario(name)
    assert not caplog.messages


def test_a_shift_parts_satellites_that_coincide(caplog):
    def two_shells(**shift):
        shells = [SHELL, SHELL | {"planes": 4, "slots": 3} | shift]
        overrides = {"constellation.shells": shells}
        scenario = leoenv.load_scenario("tiny", satellites="all", overrides=overrides)
        return walker.generate(scenario.settings.constellation)

    plain = two_shells()
    [message] = caplog.messages
    assert "share their place with another at all times, such as SHELL1-1 and SHELL2-1" in message
    shifted = two_shells(first_node_deg=-15, first_phase_deg=4)
    assert len(caplog.messages) == 1
    second = np.arange(60) >= 48
    assert shifted.raan_deg == pytest.approx((plain.raan_deg - 15 * second) % 360)
    assert shifted.mean_anomaly_deg == pytest.approx((plain.mean_anomaly_deg + 4 * second) % 360)
