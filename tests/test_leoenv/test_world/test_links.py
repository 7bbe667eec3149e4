"""Link rates, terminals and the search for candidate links."""

import itertools

import numpy as np
import pytest

import dujo
import leoenv
from leoenv.world import terminals, visibility
from leoenv.world.optics import link_rate_gbps
from leoenv.world.settings import Optics, Terminals


def test_rates_at_the_papers_settings():
    range_km = np.array([100, 500, 1000, 1500, 2000, 3000])
    expected = [9.4002, 4.7620, 2.7784, 1.6691, 0.9791, 0.3255]
    assert link_rate_gbps(Optics(), range_km, 10.0).round(4).tolist() == expected


def all_pairs(problem, settings):
    """The definition of a candidate link, tried on every pair of terminals."""
    count, limits, found = settings.terminals.count, settings.links, {}
    cos_field = np.cos(np.radians(settings.terminals.field_of_regard_deg))
    jitter = np.broadcast_to(settings.terminals.jitter_urad, count)
    for n, m in itertools.combinations(range(problem.n_terminals), 2):
        start, end = problem.position_km[n // count], problem.position_km[m // count]
        distance = np.linalg.norm(end - start)
        if not 0 < distance <= limits.max_range_km:
            continue
        way = (end - start) / distance
        if (
            min(way @ problem.terminal_direction[n], -way @ problem.terminal_direction[m])
            <= cos_field
        ):
            continue
        lowest_km = np.linalg.norm(np.linspace(start, end, 1001), axis=1).min() - 6378.135
        rate = link_rate_gbps(settings.optics, distance, max(jitter[n % count], jitter[m % count]))
        hidden = limits.occlusion and lowest_km < limits.grazing_altitude_km
        if rate >= limits.min_rate_gbps and not hidden:
            found[n, m] = rate
    return found


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"links.max_range_km": 5000},
        {"links.min_rate_gbps": 0, "links.occlusion": False},
        {"links.min_rate_gbps": 0, "links.grazing_altitude_km": 500},
        {"terminals.count": 3, "terminals.jitter_urad": [5, 10, 14]},
        {"terminals.field_of_regard_deg": 120, "terminals.elevation_deg": -20},
    ],
)
def test_spatial_search_finds_what_all_pairs_find(overrides, monkeypatch):
    monkeypatch.setattr(visibility, "_TERMINAL_PAIRS_PER_BATCH", 200)
    episode = leoenv.load_scenario("small", satellites=50, overrides=overrides).episode()
    problem = episode.problem(100.0)
    expected = all_pairs(problem, episode.scenario.settings)
    assert len(expected) > 20
    assert list(map(tuple, problem.links.tolist())) == list(expected)
    np.testing.assert_allclose(problem.rate_gbps, list(expected.values()))

    every = list(itertools.product(range(problem.n_terminals), repeat=2))
    rates = [expected.get((min(pair), max(pair)), 0) for pair in every]
    np.testing.assert_allclose(episode.link_rates(every, 100.0), rates)


def test_the_earth_hides_links():
    def links(occlusion):
        overrides = {"links.min_rate_gbps": 0, "links.occlusion": occlusion}
        return leoenv.load_scenario("small", overrides=overrides).snapshot().n_links

    assert 0 < links(True) < links(False)


def test_mounting_directions():
    position, velocity = np.array([[7000.0, 0, 0]]), np.array([[0, 7.5, 0]])
    half = np.sqrt(0.5)
    np.testing.assert_allclose(
        terminals.directions(Terminals(count=5), position, velocity)[0],
        [[0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1], [0, half, half]],
        atol=1e-12,
    )
    raised = Terminals(count=1, azimuth_deg=[270], elevation_deg=45)
    np.testing.assert_allclose(
        terminals.directions(raised, position, velocity)[0], [[half, 0, -half]], atol=1e-12
    )


def test_terminals_out_of_service_keep_their_numbers_and_lose_their_links():
    def problem(share):
        overrides = {"terminals.out_of_service_share": share, "terminals.field_of_regard_deg": 180}
        return leoenv.load_scenario("small", overrides=overrides).snapshot(3)

    problems = [problem(share) for share in (0, 0.1, 0.4, 1)]
    linked = [set(p.links.ravel().tolist()) for p in problems]
    assert [p.n_terminals for p in problems] == [200] * 4
    assert [len(found) for found in linked] == [200, 180, 120, 0]
    assert linked[2] < linked[1]


def test_jitter_spread_is_log_normal_about_the_setting():
    jitter, _ = terminals.draw_condition(
        Terminals(jitter_spread=0.3), 5000, np.random.default_rng(0)
    )
    assert np.median(jitter) == pytest.approx(10, rel=0.02)
    assert np.log(jitter).std() == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("pairs", [[[0, 48]], [[-1, 2]], [0, 1], [[0.5, 1.0]]])
def test_link_rates_refuses_what_is_not_a_pair_of_terminals(pairs):
    with pytest.raises(dujo.InputError, match="from 0 to 47"):
        leoenv.load_scenario("tiny").episode().link_rates(pairs, 0.0)


@pytest.mark.parametrize(
    ("overrides", "limit", "what"),
    [
        ({"terminals.count": 8}, 100, "candidate links"),
        ({"terminals.count": 8}, 7000, "candidate links"),
        ({"terminals.field_of_regard_deg": 5}, 500, "pairs of satellites in range .*"),
    ],
)
def test_too_many_links_are_refused_before_any_is_stored(overrides, limit, what, monkeypatch):
    monkeypatch.setattr(visibility, "MAX_LINKS", limit)
    monkeypatch.delattr(visibility.line_of_sight, "sweep")
    with pytest.raises(dujo.InputError, match=f"about .* {what}, and the limit is {limit:,};"):
        leoenv.load_scenario("small", overrides=overrides).snapshot()


def test_a_scenario_a_little_under_the_limit_is_unchanged(monkeypatch):
    scenario = leoenv.load_scenario("small", overrides={"terminals.count": 8})
    problem = scenario.snapshot()
    monkeypatch.setattr(visibility, "MAX_LINKS", int(1.03 * problem.n_links))
    assert scenario.snapshot() == problem
