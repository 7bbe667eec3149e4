import hashlib
import json
import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import dujo
import leoenv
from leoenv import suites
from leoenv.inputs.configs import config_names
from leoenv.suites import catalogue, frozen
from leoenv.suites.catalogue import select
from leoenv.world.scenario import SPLITS

ALL = select("all")
# Never change these: a suite whose problems change needs a new name.
FROZEN = {
    "small-v1": "d909aca7f47569e0",
    "snapshot-v1": "019dad6f4908e352",
    "large-v1": "c2bdf0f204f2cdd4",
    "temporal-v1": "34e7c040cbacfa5e",
    "pairs-v1": "64a63c1a6931d129",
}


def scenario_of(instance):
    origin = instance.origin
    return leoenv.load_scenario(
        origin.scenario, satellites=origin.satellites, overrides=origin.overrides
    )


@pytest.mark.parametrize("suite", suites.SUITES)
def test_the_problems_are_those_that_were_released(suite):
    instances = suites.load_suite(suite)
    names = "".join(f"{each.id} {each.checksum}" for each in instances)
    assert hashlib.sha256(names.encode()).hexdigest()[:16] == FROZEN[suite]
    for each in instances:
        problem = each.problem()  # which checks the checksum
        assert problem.n_terminals == each.satellites * each.terminals
        assert each.pair_traffic == (problem.flow_demand_gbps is not None)


@pytest.mark.parametrize(
    ("name", "offset_s"),
    [
        ("small-v1/walker-24", 0),
        ("small-v1/population-100", 0),
        ("snapshot-v1/three-terminals", 0),
        ("temporal-v1/three-terminals-300", 170),
    ],
)
def test_a_problem_is_the_generators_but_for_rounding(name, offset_s):
    instance = suites.load_instance(name)
    drawn = scenario_of(instance).episode(instance.origin.seed, time=instance.origin.time)
    theirs, ours = drawn.problem(offset_s), instance.episode().problem(offset_s)
    assert ours.position_km == pytest.approx(theirs.position_km, abs=1.5)
    assert ours.terminal_direction == pytest.approx(theirs.terminal_direction, abs=0.015)
    assert ours.demand_gbps == pytest.approx(theirs.demand_gbps)
    assert ours.supply_gbps == pytest.approx(theirs.supply_gbps)
    found = theirs.find_links(ours.links)
    assert (found >= 0).sum() > 0.97 * max(ours.n_links, theirs.n_links)
    assert ours.rate_gbps[found >= 0] == pytest.approx(
        theirs.rate_gbps[found[found >= 0]], rel=0.02
    )
    assert (ours.flows == theirs.flows).all(axis=1).mean() > 0.98


@pytest.mark.parametrize("name", ["walker-100", "uplinks-1000"])
def test_pair_traffic_is_the_generators_to_the_megabit(name):
    instance = suites.load_instance(f"pairs-v1/{name}")
    theirs = scenario_of(instance).snapshot(instance.origin.seed, time=instance.origin.time)
    ours, matrices = instance.problem(), np.zeros((2, instance.satellites, instance.satellites))
    for matrix, problem in zip(matrices, (ours, theirs), strict=True):
        matrix[tuple(problem.flows.T)] = problem.flow_demand_gbps
    assert abs(matrices[0] - matrices[1]).max() <= 0.000501
    assert ours.supply_gbps == pytest.approx(theirs.supply_gbps, abs=0.02)
    assert ours.demand_gbps == pytest.approx(theirs.demand_gbps, abs=0.02)


def test_the_stored_format_with_pair_traffic_opens(monkeypatch):
    monkeypatch.setattr(catalogue, "PROBLEMS", Path(__file__).parents[2] / "formats/v2/suite")
    [instance] = suites.load_suite("pairs-v1")
    problem = instance.problem()
    assert (problem.n_links, problem.n_flows, round(problem.total_demand_gbps)) == (1066, 688, 138)


def test_no_split_draws_a_problem():
    times = {datetime.fromisoformat(each.origin.time) for each in ALL}
    for scenario in map(leoenv.load_scenario, config_names("scenarios")):
        end_h = max(end for _, end in scenario.settings.splits.model_dump().values())
        assert scenario.time + timedelta(hours=end_h) < min(times)
    # Nor with the problem's own settings, seed and time, which the test above shows to give it.
    for instance in suites.load_suite("small-v1"):
        origin, scenario, ours = instance.origin, scenario_of(instance), instance.problem()
        for split in SPLITS:
            drawn = scenario.draw(origin.seed, split, time=origin.time).problem()
            assert not np.allclose(drawn.demand_gbps, ours.demand_gbps)


def test_the_trees_order_and_the_batches_change_nothing(monkeypatch, problems):
    class AllPairs:
        def __init__(self, points):
            self.count = len(points)

        def query_pairs(self, radius, output_type):
            return np.column_stack(np.tril_indices(self.count, -1))[::-1]

    monkeypatch.setattr(frozen, "cKDTree", AllPairs)
    monkeypatch.setattr(frozen, "_BATCH", 500)
    assert suites.load_instance("small-v1/four-terminals-100").problem().n_links > 1000


def test_a_changed_file_is_caught(problems):
    path = problems / "small-v1" / "walker-24.npz"
    arrays = dict(np.load(path))
    arrays["surplus_mbps"][3] -= 1
    np.savez(path, **arrays)
    with pytest.raises(dujo.InputError, match=r"walker-24.npz fails its checksum"):
        suites.load_instance("small-v1/walker-24").problem()

    listing = json.loads((problems / "small-v1.json").read_text())
    for each in listing["problems"]:
        each["file_checksum"] = hashlib.sha256(path.read_bytes()).hexdigest()
    (problems / "small-v1.json").write_text(json.dumps(listing))
    with pytest.raises(dujo.InputError, match=r"built from .* fails its checksum"):
        suites.load_instance("small-v1/walker-24").problem()


def test_a_last_bit_changes_the_checksum():
    problem = suites.load_instance("small-v1/walker-24").problem()
    arrays = {**vars(problem), "rate_gbps": np.nextafter(problem.rate_gbps, math.inf)}
    assert frozen.checksum([dujo.Problem(**arrays)]) != frozen.checksum([problem])


def test_forecasts_have_the_true_geometry_and_mean_loads_as_far_as_they_reach():
    episode = suites.load_instance("temporal-v1/three-terminals-300").episode()
    true, expected = episode.problem(50), episode.forecast(50)
    assert np.array_equal(expected.rate_gbps, true.rate_gbps)
    assert set(expected.demand_gbps) == {0, 0.8} != set(true.demand_gbps)
    around = episode.forecast(470).position_km + episode.forecast(480).position_km
    assert episode.forecast(475).position_km == pytest.approx(around / 2, abs=1.5)
    with pytest.raises(dujo.InputError, match="forecasts from 0 to 480 s"):
        episode.forecast(490)


@pytest.mark.parametrize(
    ("name", "message"),
    [("small", "choose one of small-v1, "), ("small-v1/walker", "one of four-terminals-16, ")],
)
def test_unknown_names(leoenv, name, message):
    assert message in leoenv(f"suite list {name}", 2)
    assert message in leoenv(f"benchmark --suite {name}", 2)
