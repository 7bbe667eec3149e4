import functools

import numpy as np
import pytest

import dujo
import leoenv
from dujo.search.modes import plain_moves
from leoenv.envs.common.episodes import StaticEpisode
from leoenv.temporal import Lookahead, replay, simulate, summarise
from leoenv.temporal.general_search import MeanLoadSearch

QUICK = Lookahead(moves=1000)


@pytest.fixture(scope="module")
def episode():
    return leoenv.load_scenario("small").episode(0)


def plans(episode, planner=QUICK, steps=4):
    return [step.plan for step in simulate(episode, planner, steps=steps)]


@pytest.mark.parametrize("acquisition_s", [0, 10, 25, 60])
def test_it_is_well_ahead_of_methods_that_plan_each_snapshot_alone(episode, acquisition_s):
    steps = list(simulate(episode, QUICK, steps=12, acquisition_s=acquisition_s))
    for step in steps:
        dujo.verify(step.problem, step.plan)
    for name in ("grid", "mrate"):
        rival = simulate(episode, functools.partial(dujo.solve, method=name), steps=12)
        rival_gbps = summarise(replay(rival, acquisition_s=acquisition_s)).throughput_gbps
        assert summarise(steps).throughput_gbps > 1.3 * rival_gbps


def test_it_changes_over_before_a_link_stops_paying():
    """Satellite 1 needs a little until 100 s. Satellite 2 needs much, from 100 s on."""

    class Handover:
        def problem(self, offset_s):
            demand_gbps = [0, 1, 0] if offset_s < 100 else [0, 0, 4]
            pairs = [[0, 1], [0, 2]]
            return dujo.Problem([0, 1, 2], pairs, [5, 5], [9, 0, 0], demand_gbps, pairs)

        forecast = problem

    assert plans(Handover(), steps=11)[10].throughput_gbps == 4


def test_future_random_draws_do_not_reach_it(episode):
    class OtherTraffic:
        """The same episode, but for the traffic that is drawn after 20 s."""

        scenario = episode.scenario
        forecast = staticmethod(episode.forecast)

        def problem(self, offset_s):
            return episode.problem(offset_s) if offset_s <= 20 else episode.forecast(offset_s)

    true, other = plans(episode), plans(OtherTraffic())
    assert true[:3] == other[:3] and true[3] != other[3]


def test_its_forecasts_hold_no_random_traffic(episode):
    demand_gbps = episode.forecast(30).demand_gbps
    assert np.unique(demand_gbps) == pytest.approx([0, 0.4])
    assert len(np.unique(episode.problem(30).demand_gbps)) > 5


def test_a_budget_in_moves_repeats_and_a_seed_varies(episode):
    assert plans(episode) == plans(episode) != plans(episode, Lookahead(moves=1000, seed=1))


def test_a_budget_in_seconds_plans_too(episode):
    assert plans(episode, Lookahead(seconds=0.02), steps=2)[1].throughput_gbps > 0


def test_nothing_to_link_or_to_carry_gives_empty_plans(episode):
    problem = episode.problem()
    idle = dujo.Problem([0, 1], [[0, 1]], [1], [1, 0], [0, 0], [])
    for empty in (problem.with_links([]), idle):
        assert [plan.flows for plan in plans(StaticEpisode(empty), steps=2)] == [(), ()]


@pytest.mark.parametrize("bad", [{"moves": -1}, {"seconds": np.inf}, {"seed": 0.5}])
def test_bad_settings_are_named(bad):
    with pytest.raises(dujo.InputError, match=next(iter(bad))):
        Lookahead(**bad)


def test_it_carries_more_than_the_search_over_mean_loads(episode):
    draws = [episode.scenario.draw(seed, "validation") for seed in range(3)]
    ours, theirs = (
        sum(summarise(simulate(draw, planner, steps=8)).throughput_gbps for draw in draws)
        for planner in (Lookahead(), MeanLoadSearch())
    )
    assert ours > 1.02 * theirs


def test_it_keeps_a_link_until_the_change_is_due():
    """Satellite 2 needs more from 60 s on, so the one terminal should turn at 30 s, no sooner."""

    class Handover:
        def problem(self, offset_s):
            demand_gbps = [0, 1, 0] if offset_s < 60 else [0, 1, 4]
            pairs = [[0, 1], [0, 2]]
            return dujo.Problem([0, 1, 2], pairs, [5, 5], [9, 0, 0], demand_gbps, pairs)

        forecast = problem

    class FromTheFirstLink:
        def plan_step(self, situation):
            if situation.last_step is None:
                return dujo.route(situation.problem, [0])
            return QUICK.plan_step(situation)

    carried = [plan.throughput_gbps for plan in plans(Handover(), FromTheFirstLink(), steps=7)]
    assert carried == [1, 1, 1, 0, 0, 0, 4]


def test_a_start_must_be_a_matching_of_the_problem(episode):
    class BadStart:
        def __init__(self, links):
            self.links = links

        def plan_step(self, situation):
            return QUICK.choose(situation.horizon, self.links)

    for links, words in (([0, 0], "share a terminal"), ([10**6], "start")):
        with pytest.raises(dujo.InputError, match=words):
            plans(episode, BadStart(links))


@pytest.mark.parametrize("acquisition_s", [0, 10, 30])
def test_guided_moves_carry_more_with_four_terminals_on_any_threads(acquisition_s):
    overrides = {"terminals.count": 4, "traffic.even_gbps": 1.0}
    episode = leoenv.load_scenario("paper", satellites=500, overrides=overrides).episode(0)

    def carried_gbps(moves, threads):
        with dujo.use_threads(threads):
            steps = simulate(episode, Lookahead(moves=moves), steps=2, acquisition_s=acquisition_s)
            return [step.plan.throughput_gbps for step in steps]

    guided = carried_gbps(4200, threads=1)
    assert guided == carried_gbps(4200, threads=2)
    with plain_moves():  # which cost about three times as much
        assert sum(guided) > sum(carried_gbps(1400, threads=1))
