"""Constellations as generators write them: shared numbers, and too few links."""

import json
import re

import pytest

import dujo
import leoenv

ORBIT = {
    "OBJECT_NAME": "",
    "NORAD_CAT_ID": 1,
    "EPOCH": "2026-03-01T00:00:00",
    "MEAN_MOTION": 15.05,
    "ECCENTRICITY": 0.0001,
    "INCLINATION": 53,
    "RA_OF_ASC_NODE": 0,
    "ARG_OF_PERICENTER": 0,
    "MEAN_ANOMALY": 0,
    "BSTAR": 0,
}


def ring(count=3, **changes):
    return [
        ORBIT | {"NORAD_CAT_ID": n + 1, "MEAN_ANOMALY": 360 * n / count} | changes
        for n in range(count)
    ]


@pytest.fixture
def load(tmp_path):
    def load(sets, **overrides):
        (tmp_path / "sets.json").write_text(json.dumps(sets))
        return leoenv.load_scenario(elements=tmp_path / "sets.json", overrides=overrides)

    return load


@pytest.mark.parametrize(
    "other",
    [
        {"INCLINATION": 70, "MEAN_MOTION": 14.9, "OBJECT_NAME": "HIGH"},
        {"INCLINATION": 53.2},
        {"MEAN_MOTION": 15.08},
        {"RA_OF_ASC_NODE": 5},
        {"ARG_OF_PERICENTER": 2, "EPOCH": "2026-03-01T00:00:03"},
        {"INCLINATION": 70, "EPOCH": "2026-03-03T00:00:00"},
        {"MEAN_MOTION": 13.4, "EPOCH": "2026-03-02T00:00:00"},
        {"INCLINATION": 53.2, "OBJECT_NAME": "OTHER", "EPOCH": "2026-03-02T00:00:00"},
    ],
)
def test_shells_numbered_from_one_keep_all_their_satellites(other, load, caplog):
    scenario = load(2 * (ring() + ring(**other)))
    assert scenario.episode().catalogue_numbers.tolist() == [1, 1, 2, 2, 3, 3]
    assert "6 element sets share a catalogue number" in caplog.text


def test_one_number_for_all_at_two_dates(load):
    later = ring(50, NORAD_CAT_ID=0, EPOCH="2026-03-02T00:00:00")
    assert load(2 * ring(50, NORAD_CAT_ID=0) + later).n_satellites == 50


@pytest.mark.parametrize(
    "repeat",
    [
        {},
        {"OBJECT_NAME": "ALIAS", "INCLINATION": 53.0001, "RA_OF_ASC_NODE": 359.9999},
        {"EPOCH": "2026-03-01T00:01:00", "ARG_OF_PERICENTER": 3.76},
        {"EPOCH": "2026-03-21T00:00:00", "MEAN_MOTION": 15.6, "RA_OF_ASC_NODE": 200},
        # Named at last, a day on: the node has drifted, and 15.05 turns were flown.
        {"EPOCH": "2026-03-02T00:00:00", "OBJECT_NAME": "NAMED"}
        | {"RA_OF_ASC_NODE": 355.5, "ARG_OF_PERICENTER": 21},
    ],
)
def test_true_repeats_merge(repeat, load, caplog):
    assert load(ring() + ring(**repeat)).n_satellites == 3
    assert "share a catalogue number" not in caplog.text


def polar():
    """Three planes of eleven, 4,000 km apart in each."""
    planes = (ring(11, INCLINATION=86.4, MEAN_MOTION=14.34, RA_OF_ASC_NODE=n) for n in (0, 32, 64))
    return [
        each | {"NORAD_CAT_ID": n} for n, each in enumerate(s for plane in planes for s in plane)
    ]


def test_a_sparse_constellation_names_the_settings_that_make_it_carry_traffic(load, caplog):
    scenario = load(polar())
    before = dujo.solve(scenario.snapshot(), "mrate").throughput_gbps
    scenario.snapshot(1)
    warning, no_traffic = caplog.messages
    assert before == 0 and "mrate carries 0 Gbps" in no_traffic
    assert "links end near 1,980 km" in warning
    advice = {key: float(value) for key, value in re.findall(r"(links\.\w+)=([\d.]*\d)", warning)}
    assert set(advice) == {"links.max_range_km", "links.min_rate_gbps"}
    assert dujo.solve(load(polar(), **advice).snapshot(), "mrate").throughput_gbps > before
    assert len(caplog.messages) == 2


@pytest.mark.parametrize(
    ("count", "overrides", "cause"),
    [
        (40, {"links.max_range_km": 500}, "links end near 500 km, by links.max_range_km"),
        (40, {"terminals.field_of_regard_deg": 1}, "raise terminals.field_of_regard_deg"),
        (40, {"terminals.out_of_service_share": 1}, "lower terminals.out_of_service_share"),
        (5, {"links.occlusion": True}, "the Earth hides"),
    ],
)
def test_each_cause_of_few_links_is_named(count, overrides, cause, load, caplog):
    assert load(ring(count), **overrides).snapshot().n_links == 0
    assert cause in caplog.text


def test_clusters_that_link_only_inside_are_reported(load, caplog):
    sets = [ORBIT | {"NORAD_CAT_ID": n, "MEAN_ANOMALY": 45 * (n // 4) + n % 4} for n in range(32)]
    load(sets).snapshot()
    assert (
        "48 of 64 terminals have a candidate link, and they connect at most 4 of 32" in caplog.text
    )


@pytest.mark.parametrize("name", ["paper", "starlink", "oneweb", "small", "tiny"])
def test_built_in_scenarios_have_enough_links(name, caplog):
    leoenv.load_scenario(name).snapshot()
    assert not caplog.messages
