"""Propagation, generated shells, and the choice among a file's element sets."""

import json
import logging
from datetime import timedelta

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

import dujo
import leoenv
from leoenv.world import walker
from leoenv.world.settings import Constellation

NOON = "2025-03-01T12:00:00.000000"


def record(number, **changes):
    """An OMM record, at about 550 km."""
    return {
        "OBJECT_NAME": f"SAT-{number}",
        "OBJECT_ID": "2025-001A",
        "NORAD_CAT_ID": number,
        "EPOCH": NOON,
        "MEAN_MOTION": 15.05,
        "ECCENTRICITY": 0.001,
        "INCLINATION": 53.0,
        "RA_OF_ASC_NODE": 37 * number % 360,
        "ARG_OF_PERICENTER": 80.0,
        "MEAN_ANOMALY": 101 * number % 360,
        "BSTAR": 1e-4,
        "MEAN_MOTION_DOT": 0,
        "MEAN_MOTION_DDOT": 0,
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 1,
        **changes,
    }


@pytest.fixture
def scenario_of(tmp_path):
    def scenario_of(records, name="paper", **arguments):
        path = tmp_path / "elements.json"
        path.write_text(json.dumps(records))
        return leoenv.load_scenario(name, elements=path, **arguments)

    return scenario_of


def numbers(scenario, seed=0):
    return scenario.episode(seed).catalogue_numbers.tolist()


@pytest.mark.parametrize("hours", [0, 5.5, -30])
def test_positions_and_headings_agree_with_skyfield(scenario_of, hours):
    records = [
        record(1),
        record(2, INCLINATION=97.6, BSTAR=2e-3),
        record(3, INCLINATION=87.9, MEAN_MOTION=13.1, ECCENTRICITY=0.02),
    ]
    episode = scenario_of(records).episode()
    problem = episode.problem(3600 * hours)
    timescale = load.timescale(builtin=True)
    time = timescale.from_datetime(episode.time + timedelta(hours=hours))
    for index, fields in enumerate(records):
        satrec = Satrec()
        omm.initialize(satrec, fields)
        state = EarthSatellite.from_satrec(satrec, timescale).at(time)
        # UT1 - UTC, which leoenv leaves out, was under 0.05 s: 25 m of the Earth's turn.
        assert np.linalg.norm(state.frame_xyz(itrs).km - problem.position_km[index]) < 0.05
        heading = itrs.rotation_at(time) @ state.velocity.km_per_s / state.speed().km_per_s
        np.testing.assert_allclose(problem.terminal_direction[2 * index], heading, atol=1e-5)


@pytest.mark.parametrize(("pattern", "node_step"), [("delta", 120), ("star", 60)])
def test_walker_patterns(pattern, node_step):
    shell = {"inclination_deg": 60, "altitude_km": 700, "planes": 3, "slots": 2, "pattern": pattern}
    elements = walker.generate(Constellation(shells=[shell]))
    np.testing.assert_allclose(elements.raan_deg, np.repeat([0, 1, 2], 2) * node_step)
    np.testing.assert_allclose(elements.mean_anomaly_deg, [0, 180, 60, 240, 120, 300])
    np.testing.assert_allclose(elements.altitude_km, 700)


def test_vacant_slots_and_trailing_spares():
    shell = {"inclination_deg": 53, "altitude_km": 540, "planes": 10, "slots": 18, "phasing": 0}
    irregular = {**shell, "vacant_share": 0.1, "spare_share": 0.2}
    past_slot = walker.generate(Constellation(shells=[irregular])).mean_anomaly_deg.round(6) % 20
    assert [(past_slot == 0).sum(), (past_slot == 15).sum(), len(past_slot)] == [162, 36, 198]


def test_a_block_is_neighbouring_planes_of_the_dominant_shell(scenario_of):
    star = [record(n, RA_OF_ASC_NODE=(300 + 20 * (n // 10)) % 360) for n in range(10, 70)]
    tilted = [record(n, INCLINATION=53.2) for n in range(100, 120)]
    lower = [record(n, MEAN_MOTION=15.3) for n in range(200, 210)]
    records = lower + tilted + star
    assert set(numbers(scenario_of(records, satellites=30))) == set(range(10, 40))
    spilled = set(numbers(scenario_of(records, satellites=70)))
    assert set(range(10, 70)) < spilled < set(range(120))
    assert scenario_of(records, satellites="all").n_satellites == 90


def test_a_sample_follows_the_seed(scenario_of):
    scenario = scenario_of([record(n) for n in range(1, 60)], "starlink", satellites=20)
    assert numbers(scenario, 1) == numbers(scenario, 1) != numbers(scenario, 2)
    assert len(set(numbers(scenario))) == 20


def test_a_small_catalogue_serves_unless_more_is_asked_for(scenario_of):
    records = [record(n) for n in (1, 2, 999_999_999)]
    assert numbers(scenario_of(records)) == [1, 2, 999_999_999]
    with pytest.raises(dujo.InputError, match="4 satellites were asked for, but 3 are usable"):
        scenario_of(records, satellites=4)


@pytest.mark.parametrize(
    ("key", "value", "kept"),
    [
        ("name", "oneweb", [2]),
        ("name", "sat-[13]", [1, 3]),
        ("inclination_deg", [60, 100], [2, 3]),
        ("altitude_km", [500, 600], [1, 3]),
    ],
)
def test_filters(scenario_of, key, value, kept):
    oneweb = record(2, OBJECT_NAME="ONEWEB-0012", INCLINATION=87.9, MEAN_MOTION=13.1)
    records = [record(1), oneweb, record(3, INCLINATION=70)]
    assert numbers(scenario_of(records, overrides={f"constellation.{key}": value})) == kept


def test_filters_that_leave_nothing_say_why(scenario_of):
    with pytest.raises(
        dujo.InputError, match=r"elements\.json: no satellite.*1 not named 'kuiper'"
    ):
        scenario_of([record(1)], overrides={"constellation.name": "kuiper"})


def test_the_set_nearest_in_time_is_taken(scenario_of):
    history = [record(7, EPOCH=f"2025-03-{day:02}T00:00:00", MEAN_ANOMALY=day) for day in (1, 5, 9)]
    assert scenario_of(history).time.isoformat() == "2025-03-05T00:00:00+00:00"
    for time, nearest in (("2025-03-02", 0), ("2025-03-06T23:00", 1), ("2025-03-07T01:00", 2)):
        alone = scenario_of([history[nearest]], time=time).snapshot()
        assert scenario_of(history, time=time).snapshot() == alone


def test_unusable_sets_are_left_out_with_one_summary(scenario_of, caplog):
    records = [
        *(record(n) for n in range(1, 7)),
        record(1, EPOCH="2025-02-27T00:00:00"),
        record(7, EPOCH="2025-01-01T00:00:00"),
        record(8, EPOCH="2025-02-22T00:00:00", MEAN_MOTION=16.2, BSTAR=0.02),
        record(9, ECCENTRICITY=0.9999999, MEAN_MOTION=1.0, MEAN_ANOMALY=0),
    ]
    with caplog.at_level(logging.INFO):
        assert numbers(scenario_of(records)) == [1, 2, 3, 4, 5, 6]
    (summary,) = caplog.records
    assert summary.levelname == "WARNING"
    for part in ("kept 6 of 10", "1 superseded", "1 stale", "1 decayed", "1 unpropagatable"):
        assert part in summary.message


def test_a_far_time_is_warned_of_once(scenario_of, caplog):
    scenario = scenario_of([record(1), record(2)])
    scenario.draw(0).problem()
    assert not caplog.records
    for _ in range(2):
        assert scenario.snapshot(time="2025-04-10T12:00").n_satellites == 2
    (warning,) = caplog.messages
    assert "40 days from the elements' epochs" in warning
    scenario_of([record(1)], time="2024-03-01T12:00")
    assert "365 days" in caplog.messages[-1]


def test_a_satellite_that_decays_later_keeps_its_number(scenario_of):
    records = [record(n) for n in range(1, 80)]
    records[0] = record(1, MEAN_MOTION=16.2, BSTAR=0.02)
    loaded = {"traffic.even_gbps": 5, "terminals.field_of_regard_deg": 180}
    episode = scenario_of(records, "tiny", satellites="all", overrides=loaded).episode()
    assert 0 in episode.problem().arcs
    for days in range(2, 30, 3):
        later = episode.problem(days * 86_400)
        assert later.n_satellites == 79
        assert later.n_links > 0
        assert 0 not in later.arcs
        assert later.supply_gbps[0] == later.demand_gbps[0] == 0


def test_the_stand_in_resembles_the_real_block(shared):
    real = leoenv.load_scenario(elements=shared / "data/elements/starlink_2025-07-27.tle")
    reference = dujo.Problem.load(shared / "problems/shell-a.npz")
    for problem in (real.snapshot(), leoenv.load_scenario().snapshot()):
        assert problem.n_links == pytest.approx(reference.n_links, rel=0.04)
        assert problem.rate_gbps.mean() == pytest.approx(reference.rate_gbps.mean(), rel=0.03)
