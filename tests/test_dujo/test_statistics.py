"""A plan's statistics, against values worked by hand."""

from dataclasses import astuple, replace

import numpy as np
import pytest

import dujo

RADIUS_KM, STEP = 7000, np.pi / 6
HOP_KM, ARC_KM = 2 * RADIUS_KM * np.sin(STEP / 2), RADIUS_KM * STEP
HOP_MS = HOP_KM / 299.792458
ANGLES = STEP * np.arange(4)
# Four satellites on a circle. The second is reached from the first only by way of the third.
PROBLEM = dujo.Problem(
    terminal_satellite=[0, 2, 2, 1, 1, 3],
    links=[[0, 1], [2, 3], [4, 5]],
    rate_gbps=[50, 50, 50],
    supply_gbps=[99, 0, 99, 0],
    demand_gbps=[0, 40, 0, 10],
    flows=[[0, 1], [2, 1], [0, 3]],
    position_km=RADIUS_KM * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]),
)
PAIRS = replace(PROBLEM, flow_demand_gbps=[4, 19, 2])
LONG_KM = 2 * RADIUS_KM * np.sin(STEP) + HOP_KM


def plan(detour_gbps, direct_gbps=19):
    flows = [dujo.Flow((0, 2, 1), detour_gbps), dujo.Flow((2, 1), direct_gbps)]
    return dujo.Plan("by hand", PROBLEM.links, flows, detour_gbps + direct_gbps)


def test_the_percentile_of_delay_is_weighted_by_rate():
    assert dujo.statistics(PAIRS, plan(1)).p95_delay_ms == pytest.approx(HOP_MS)
    assert dujo.statistics(PAIRS, plan(1.1)).p95_delay_ms == pytest.approx(LONG_KM / 299.792458)


def test_stretch_is_over_the_great_circle_at_the_satellites_height():
    expected = (2 * LONG_KM + 19 * HOP_KM) / (21 * ARC_KM)
    assert dujo.statistics(PAIRS, plan(2)).stretch == pytest.approx(expected)


def test_shares_are_of_the_flows_demands_if_they_have_any():
    by_flow, by_satellite = (dujo.statistics(problem, plan(2)) for problem in (PAIRS, PROBLEM))
    assert (by_flow.served_share, by_flow.fairness) == pytest.approx((21 / 25, 1.5**2 / 3.75))
    assert (by_satellite.served_share, by_satellite.fairness) == pytest.approx((21 / 50, 0.5))
    for found, near, far in ((by_flow, 23, 2), (by_satellite, 40, 10)):
        bands = [astuple(band) for band in found.served_by_distance]
        assert bands == [(2500, 5000, near, 21 / near), (10_000, 15_000, far, 0)]


def test_an_empty_plan_and_a_problem_without_positions():
    empty = dujo.statistics(PAIRS, dujo.Plan("none", np.empty((0, 2), int), [], 0))
    assert (empty.mean_delay_ms, empty.p95_delay_ms, empty.stretch) == (0, 0, 0)
    bare = dujo.statistics(replace(PAIRS, position_km=None), plan(2))
    assert bare == dujo.Statistics(21 / 25, 2, 23 / 21, None, bare.link_use, bare.fairness)
