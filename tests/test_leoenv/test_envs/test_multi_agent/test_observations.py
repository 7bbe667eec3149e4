"""What a satellite sees, and what it must not."""

from dataclasses import replace

import numpy as np
import pytest

import dujo
import leoenv
from leoenv.envs import SatelliteGame, local_rule, split_observations
from leoenv.envs.multi_agent import observations
from leoenv.envs.multi_agent.handshake import Round
from leoenv.envs.multi_agent.messages import REACH
from leoenv.envs.multi_agent.observations import CANDIDATE_COLUMNS, OWN_COLUMNS


def line(demand_gbps, sources, served=None, rate_gbps=2.0):
    """Satellites in a row. Link i joins terminal 1 of satellite i to terminal 0 of the next."""
    count = len(demand_gbps)
    links = [(2 * i + 1, 2 * i + 2) for i in range(count - 1)]
    supply_gbps = np.isin(range(count), sources) * 20.0
    served = [i for i in range(count) if i not in sources] if served is None else served
    flows = [(source, target) for source in sources for target in served]
    rates = [rate_gbps] * len(links)
    return dujo.Problem(np.arange(count).repeat(2), links, rates, supply_gbps, demand_gbps, flows)


@pytest.fixture
def seen(round_holding):
    return lambda problem, held: round_holding(problem, held).view.observations


def gbps(table, satellite, *names):
    """Own columns and those of the first candidate, in Gbps."""
    own, candidates = split_observations(table[satellite])
    row = dict(zip(CANDIDATE_COLUMNS, candidates[0], strict=True))
    row |= {f"own_{name}": value for name, value in zip(OWN_COLUMNS, own, strict=True)}
    return pytest.approx([np.sinh(row[name]) for name in names], abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "worth_gbps"),
    [
        pytest.param(line([0, 0.5, 0.3, 0.4], [0]), 0.7, id="the demand beyond it"),
        pytest.param(line([0, 0.5, 1.0, 1.0], [0]), 1.5, id="no more than is spare"),
        pytest.param(line([0, 0.5, 0.3, 0.4], [0], served=[1, 3]), 0.4, id="only for its source"),
        pytest.param(line([0, 0.5, 2.3, 0], [0, 3]), 0.3, id="less what another source brings"),
    ],
)
def test_a_missing_link_is_worth_what_it_would_add(seen, problem, worth_gbps):
    added = dujo.route(problem, [0, 1, 2]).throughput_gbps
    assert added - dujo.route(problem, [0, 2]).throughput_gbps == pytest.approx(worth_gbps)
    table = seen(problem, [0, 2])
    assert gbps(table, 1, "worth_soon", "worth_later") == [worth_gbps, worth_gbps]
    assert gbps(table, 1, "rate", "near_spare") == [2, 1.5]
    assert gbps(table, 2, "worth_soon", "far_spare") == [worth_gbps, 1.5]


def test_a_satellite_knows_what_it_lacks_and_what_its_links_bring(seen):
    table = seen(line([0, 0.5, 0.3, 0.4], [0]), [0, 2])
    assert gbps(table, 1, "own_demand", "own_unmet_soon", "own_worth_later") == [0.5, 0, 0.5]
    assert gbps(table, 2, "own_unmet_waiting", "own_worth_later") == [0.3, 0]
    assert table[:, OWN_COLUMNS.index("idle")].tolist() == [0.5] * 4


def test_demand_beyond_the_reach_of_messages_is_unseen(seen):
    demand_gbps, held = np.append(0, np.full(39, 0.01)), np.arange(1, 39)
    before = seen(line(demand_gbps, [0]), held)[0]
    for satellite, is_seen in ((REACH, True), (REACH + 1, False), (39, False)):
        changed = demand_gbps.copy()
        changed[satellite] = 0.5
        assert (seen(line(changed, [0]), held)[0] != before).any() == is_seen


class OtherFuture:
    """An episode whose random loads are another draw's after some time."""

    def __init__(self, episode, after_s):
        self._episode, self._after_s = episode, after_s

    def __call__(self, offset_s=0.0):
        problem = type(self._episode).problem(self._episode, offset_s)
        if offset_s <= self._after_s:
            return problem
        name = "demand_gbps" if problem.flow_demand_gbps is None else "flow_demand_gbps"
        return replace(problem, **{name: 1.7 * getattr(problem, name)})


@pytest.mark.parametrize(("scenario", "satellites"), [("tiny", 24), ("cities", 200)])
@pytest.mark.parametrize("what", ["loads", "failures"])
def test_future_draws_are_unseen_until_they_come(scenario, satellites, what):
    world, runs = leoenv.load_scenario(scenario, satellites=satellites), []
    for changed in (False, True):
        episode = world.draw(0)
        if changed and what == "loads":
            episode.problem = OtherFuture(episode, after_s=10)
        game = SatelliteGame(world, failures_per_hour=60)
        tables = [game.reset(seed=0, options={"episode": episode})[0]]
        tables.append(game.step(local_rule(tables[-1]))[0])
        if changed and what == "failures":
            failures = replace(game._moment.failures, seed=1)
            game._moment = replace(game._moment, failures=failures)
            tables[-1] = Round.first(replace(game.situation), 0).view.observations
        tables.append(game.step(local_rule(tables[-1]))[0])
        runs.append(tables)
    assert [np.array_equal(*pair) for pair in zip(*runs, strict=True)] == [True, True, False]


def test_the_documentation_names_every_column():
    for name in (*OWN_COLUMNS, *CANDIDATE_COLUMNS):
        name = name.removeprefix("near_").removeprefix("far_")
        pooled = f"{name.rpartition('_')[0]}_*"
        assert f"``{name}``" in observations.__doc__ or f"``{pooled}``" in observations.__doc__
