import numpy as np
import pytest

import dujo
import leoenv
from leoenv.temporal import Lookahead, simulate
from leoenv.temporal.horizon import AHEAD_S, times_ahead_s


def situations(episode, steps=3, **timing):
    seen = []

    class Watcher:
        def plan_step(self, situation):
            seen.append(situation)
            return Lookahead(moves=1000).plan_step(situation)

    list(simulate(episode, Watcher(), steps=steps, **timing))
    return seen


@pytest.fixture(scope="module")
def episode():
    return leoenv.load_scenario("small").episode(0)


@pytest.mark.parametrize("interval_s", [0.1, 1, 7, 10, 25, 600])
@pytest.mark.parametrize("acquisition_s", [0, 30, 60, 900])
def test_times_are_distinct_whole_intervals_that_pass_the_acquisition(interval_s, acquisition_s):
    intervals = times_ahead_s(interval_s, acquisition_s) / interval_s
    assert intervals == pytest.approx(intervals.round()) and len(intervals) == len(AHEAD_S)
    assert intervals[0] == 0 and np.diff(intervals).min() > 0.99
    assert intervals[-1] * interval_s > 2 * acquisition_s


def test_it_holds_the_present_and_the_true_geometry_ahead(episode):
    situation = situations(episode)[-1]
    horizon, problem = situation.horizon, situation.problem
    assert horizon.problem(0).demand_gbps == pytest.approx(problem.demand_gbps)
    for time in (0, 4, 15):
        offset_s = situation.offset_s + AHEAD_S[time]
        expected = episode.link_rates(problem.links, offset_s)
        assert horizon.rate_gbps[:, time] == pytest.approx(expected)
    assert not horizon.rate_gbps[:, 15].all()
    later = episode.forecast(situation.offset_s + 40)
    assert np.array_equal(horizon.problem(4).flows, later.flows)
    new = ~horizon.held
    assert not horizon.usable_gbps[new, :3].any()
    assert np.array_equal(horizon.usable_gbps[new, 3:], horizon.rate_gbps[new, 3:])


def test_expected_demand_is_nearer_the_truth_than_the_mean_is(episode):
    horizon = situations(episode, 1)[0].horizon
    truth, mean = episode.problem(40).demand_gbps, episode.forecast(40).demand_gbps
    assert np.abs(horizon.demand_gbps[:, 4] - truth).sum() < 0.5 * np.abs(mean - truth).sum()


def test_loads_are_those_of_the_last_step(episode):
    first, _, last = situations(episode)
    assert not first.horizon.load_gbps.any()
    before, horizon = last.last_step, last.horizon
    loaded = np.flatnonzero(horizon.load_gbps.any(1))
    arcs = before.problem.link_arcs[before.problem.find_links(horizon.links[loaded])]
    expected = dujo.arc_load_gbps(before.problem, before.plan)
    assert horizon.load_gbps[loaded] == pytest.approx(expected[arcs])
    assert horizon.held[loaded].all() and horizon.load_gbps.sum() > 0.9 * expected.sum()


def test_each_forecast_is_worked_out_once(episode):
    asked = []

    class Counting:
        problem = staticmethod(episode.problem)

        def forecast(self, offset_s):
            asked.append(offset_s)
            return episode.forecast(offset_s)

    situations(Counting(), steps=5)
    assert sorted(asked) == list(range(10, 230, 10))
