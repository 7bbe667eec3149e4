"""Loading scenarios, and drawing episodes from them."""

import copy
import pickle
import re
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

import dujo
import leoenv
from leoenv.inputs.configs import apply_overrides, config_names
from leoenv.world import Settings
from leoenv.world.settings import Shell

ROOT = Path(__file__).parents[3]
SIZES = {
    "cities": 1000,
    "cities-small": 100,
    "kuiper": 3236,
    "oneweb": 648,
    "paper": 1000,
    "population": 1000,
    "published": 1000,
    "published-oneweb": 648,
    "published-starlink": 1000,
    "published-walker": 1000,
    "small": 100,
    "starlink": 1000,
    "starlink-gen1": 4408,
    "telesat": 1671,
    "tiny": 24,
    "walker": 1000,
}


@pytest.mark.parametrize("name", config_names("scenarios"))
def test_built_in_scenarios_carry_traffic_at_any_size(name):
    scenario = leoenv.load_scenario(name)
    problem = scenario.snapshot()
    plan = dujo.solve(problem, "mrate")
    dujo.verify(problem, plan)
    assert plan.throughput_gbps > 0
    assert (problem.n_satellites, problem.n_terminals) == (SIZES[name], scenario.n_terminals)
    assert leoenv.load_scenario(name, satellites=1).snapshot().n_links == 0
    assert leoenv.load_scenario(name, satellites=37).snapshot().n_satellites == 37
    assert leoenv.load_scenario(name, satellites=1777).n_satellites == 1777


def test_a_shrunken_walker_is_still_a_whole_pattern():
    position = leoenv.load_scenario("walker", satellites=160).snapshot().position_km
    assert np.linalg.norm(position.mean(axis=0)) < 20


def test_one_seed_gives_one_result_in_any_order_and_after_pickling():
    overrides = {"terminals.out_of_service_share": 0.1, "terminals.jitter_spread": 0.1}
    first, second = (
        leoenv.load_scenario("starlink", satellites=300, overrides=overrides) for _ in range(2)
    )
    episode = first.draw(5)
    forwards = [episode.problem(at) for at in (0, 10, 900)]
    second.snapshot(9)
    for twin in (second.draw(5), pickle.loads(pickle.dumps(episode)), copy.deepcopy(episode)):
        assert [twin.problem(at) for at in (900, 10, 0)] == forwards[::-1]
    assert first.draw(6).problem() != forwards[0]


def test_a_later_snapshot_is_the_same_episode_moved_on():
    scenario = leoenv.load_scenario("small")
    later = scenario.time + timedelta(minutes=30)
    assert scenario.snapshot(2, time=later) == scenario.episode(2).problem(1800)


def test_splits_share_no_times_and_no_gateway_draws():
    scenario = leoenv.load_scenario("small")
    train, validation, test = (
        [scenario.draw(seed, split) for seed in range(20)]
        for split in ("train", "validation", "test")
    )
    for earlier, later in ((train, validation), (validation, test)):
        assert max(e.time for e in earlier) < min(e.time for e in later)
    episodes = train + validation + test + [scenario.episode(seed) for seed in range(20)]
    assert len({episode.gateways_deg.tobytes() for episode in episodes}) == 80
    assert len({episode.time for episode in train}) == 20
    assert scenario.draw(0, time="2025-07-20").time == datetime(2025, 7, 20, tzinfo=UTC)


@pytest.mark.parametrize(
    "time",
    [
        "2025-07-17T10:00:00Z",
        "2025-07-17 10:00",
        "2025-07-17T19:30:00+09:30",
        datetime(2025, 7, 17, 10),
        np.datetime64("2025-07-17T10:00:00.000000000"),
    ],
)
def test_times_are_utc(time):
    assert leoenv.load_scenario("tiny", time=time).time == datetime(2025, 7, 17, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda scenario: scenario.episode(-1), "seed"),
        (lambda scenario: scenario.episode(0.5), "seed"),
        (lambda scenario: scenario.draw(0, "dev"), "train, validation, test"),
        (lambda scenario: scenario.snapshot(time="noon"), "ISO 8601"),
        (lambda scenario: scenario.snapshot(time="0025-07-17"), "1957"),
        (lambda scenario: scenario.episode().problem(float("nan")), "offset_s"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(dujo.InputError, match=message):
        call(leoenv.load_scenario("tiny"))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("terminals.cuont", 4, r"did you mean 'terminals\.count'"),
        ("terminals.count", True, r"terminals\.count"),
        ("terminals.count", 2.5, r"terminals\.count"),
        ("terminals.azimuth_deg", [0, 90, 180], "3 values but count is 2"),
        ("traffic.even_gbps", -1, r"traffic\.even_gbps"),
        ("gateways.capacity_gbps", float("inf"), r"gateways\.capacity_gbps"),
        ("gateways.count", "many", r"gateways\.count"),
        ("constellation.satellites", 0, "from 1 to"),
        ("constellation.satellites", 10**9, "from 1 to"),
        ("constellation.altitude_km", [600, 500], "lowest, highest"),
        ("constellation.shells", [], "has no orbits"),
        ("constellation.shells.0.planes", 400_000, "slots"),
        ("constellation.shells.3.planes", 4, "position from 0 to 0"),
        ("constellation.satellites.count", 4, "holds one value"),
        ("splits.train_h", [-5, 5], "overlap"),
        ("time", "yesterday", "ISO 8601"),
    ],
)
def test_bad_settings_name_their_key(key, value, message):
    with pytest.raises(dujo.InputError, match=message):
        leoenv.load_scenario("tiny", overrides={key: value})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "tiny"', "format = 1"),
        ('format = 2\nbase = "tiny"', "upgrade"),
        ('format = 1\nbase = "tinny"', "neither a file nor one of cities"),
        ('format = 1\nbase = "mine.toml"', "leads back"),
        ('format = 1\nbase = "tiny"\n[links]\nmin_rate_gbps = -1', r"links\.min_rate_gbps"),
        ('format = 1\nbase = "tiny"\n[links\n', "line 3"),
        ("format = 1", "constellation"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(dujo.InputError, match=rf"mine\.toml.*{message}"):
        leoenv.load_scenario(tmp_path / "mine.toml")


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(dujo.InputError, match="oneweb, paper, population"):
        leoenv.load_scenario("papper")


def test_a_file_builds_on_its_base_and_finds_files_beside_itself(tmp_path):
    (tmp_path / "ground").mkdir()
    (tmp_path / "ground/sites.csv").write_text("lat,lon\n10,20\n")
    (tmp_path / "ground/base.toml").write_text(
        'format = 1\nbase = "tiny"\n[gateways]\nfile = "sites.csv"'
    )
    (tmp_path / "mine.toml").write_text(
        'format = 1\nbase = "ground/base.toml"\n[gateways]\ncapacity_gbps = 7'
    )
    scenario = leoenv.load_scenario(tmp_path / "mine.toml")
    assert scenario.episode().gateways_deg.tolist() == [[10, 20]]
    gateways = scenario.settings.gateways
    assert (gateways.capacity_gbps, gateways.range_km) == (7, 3000)
    assert scenario.settings.description == ""


def test_overrides_merge_tables_and_leave_the_original_alone():
    data = {"a": {"b": 1, "c": [{"d": 2}]}}
    changed = apply_overrides(data, {"a.c.0.d": 3, "a": {"e": 4}, "f.g": 5})
    assert changed == {"a": {"b": 1, "c": [{"d": 3}], "e": 4}, "f": {"g": 5}}
    assert data == {"a": {"b": 1, "c": [{"d": 2}]}}


def test_format_1_still_opens():
    scenario = leoenv.load_scenario(ROOT / "tests/formats/v1/scenario.toml")
    problem = scenario.snapshot()
    assert scenario.time == datetime(2025, 7, 17, 6, 30, tzinfo=UTC)
    assert (problem.n_satellites, problem.n_terminals) == (40, 120)
    assert dujo.solve(problem, "mrate").throughput_gbps > 0


def test_settings_from_before_a_key_existed_have_its_default():
    settings = leoenv.load_scenario("tiny").settings
    assert not {"sites", "pairs"} & settings.model_dump().keys()
    state = copy.deepcopy(settings).__getstate__()
    del state["__dict__"]["sites"], state["__dict__"]["pairs"]
    old = Settings.__new__(Settings)
    old.__setstate__(state)
    assert old == settings


def settings_of(model, prefix=""):
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from settings_of(field.annotation, f"{name}.")
        else:
            yield prefix + name, field


def test_the_manual_lists_every_setting_with_its_default():
    manual = (ROOT / "docs/model.md").read_text().split("\n## Settings")[1].split("\n## ")[0]
    listed = dict(re.findall(r"^\| `([\w.]+)` \| (.*?) \|", manual, flags=re.MULTILINE))
    fields = dict([*settings_of(Settings), *settings_of(Shell)])
    assert set(listed) == {"base", *fields}
    for key, field in fields.items():
        if field.is_required():
            assert listed[key] == "required", key
        elif field.default in (None, (), ""):
            assert listed[key] == "none", key
        else:
            value = tomllib.loads(f"value = {listed[key].strip('`')}")["value"]
            assert np.ravel(value).tolist() == np.ravel(field.default).tolist(), key


def test_importing_the_package_is_light():
    code = (
        "import sys, leoenv, gymnasium; gymnasium.spec('LeoSnapshot-v0'); leoenv.__version__;"
        "print(sorted({'torch', 'numba', 'scipy', 'matplotlib', 'dujo'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
