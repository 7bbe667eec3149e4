"""Users, gateways, local service and flows."""

import numpy as np
import pytest
from scipy import stats

import leoenv
from leoenv.world import traffic
from leoenv.world.cities import city_population


@pytest.fixture(scope="module")
def no_gateways():
    return leoenv.load_scenario(overrides={"gateways.count": 0}).episode()


def ground_km(problem, latitude_deg, longitude_deg):
    """The distance from below each satellite to one place, by the spherical law of cosines."""
    x, y, z = problem.position_km.T
    north, east = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    latitude, longitude = np.radians([latitude_deg, longitude_deg])
    across = np.cos(north) * np.cos(latitude) * np.cos(east - longitude)
    return 6378.135 * np.arccos(np.sin(north) * np.sin(latitude) + across)


@pytest.mark.parametrize("mean", [0, 1e-4, 0.3, 4, 60, 25_000])
def test_users_are_poisson_quantiles(mean):
    normal = np.linspace(-5, 5, 401)
    expected = stats.poisson.ppf(stats.norm.cdf(normal), mean)
    assert traffic.poisson_users(np.full(401, mean), normal).tolist() == expected.tolist()


def test_load_is_poisson_at_every_instant(no_gateways):
    for within_s in (0, 150):  # at a knot, and half way between two
        offsets_s = within_s + 600 * np.arange(6)
        users = np.concatenate([no_gateways.problem(at).demand_gbps / 0.1 for at in offsets_s])
        counts = np.bincount(np.minimum(users.round().astype(int), 10))
        chances = np.diff(stats.poisson.cdf(np.arange(10), 4), prepend=0, append=1)
        assert stats.chisquare(counts, chances * len(users)).pvalue > 0.001


def test_load_moves_smoothly_and_forgets(no_gateways):
    def likeness(first_s, second_s):
        loads = [no_gateways.problem(at).demand_gbps for at in (first_s, second_s)]
        return np.corrcoef(loads)[0, 1]

    assert all(0.95 < likeness(at, at + 10) < 1 for at in (-5, 100, 295))
    assert abs(likeness(100, 700)) < 0.1


def test_a_forecast_has_the_true_geometry_and_the_mean_load(no_gateways):
    forecast, problem = no_gateways.forecast(40), no_gateways.problem(40)
    assert forecast.links.tolist() == problem.links.tolist()
    assert set(forecast.demand_gbps) == {0.4}
    assert problem.n_flows == 0


def test_local_service_comes_first():
    load, gateway = np.array([5, 25, 200 * 0.1, 3, 0]), np.array([20, 20, 20, 0, 0])
    supply, demand = traffic.supply_and_demand(load, gateway)
    assert supply.tolist() == [15, 0, 0, 0, 0]
    assert demand.tolist() == [0, 5, 0, 3, 0]


def test_satellites_serve_within_range_of_a_gateway_as_the_earth_turns():
    episode = leoenv.load_scenario().episode(1)
    assert episode.gateways_deg.shape == (100, 2)
    for offset_s in (0, 7200):
        problem = episode.problem(offset_s)
        nearest_km = np.min([ground_km(problem, *site) for site in episode.gateways_deg], axis=0)
        assert (problem.supply_gbps > 0).tolist() == (nearest_km <= 560).tolist()


@pytest.mark.parametrize("sources", [1, 5, 100])
def test_flows_come_from_the_nearest_serving_satellites(sources):
    problem = leoenv.load_scenario("small", overrides={"traffic.sources": sources}).snapshot()
    serving, position = np.flatnonzero(problem.supply_gbps), problem.position_km
    expected = [
        [source, target]
        for target in np.flatnonzero(problem.demand_gbps)
        for source in sorted(serving, key=lambda s: np.linalg.norm(position[s] - position[target]))[
            :sources
        ]
    ]
    assert len(serving) > 5
    assert problem.flows.tolist() == expected


def test_files_replace_the_gateways_and_the_people(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n-33.9,151.2\n40.4,-3.7\n")
    (tmp_path / "people.csv").write_text("lat,lon,population\n45,-179.5,1000000\n")
    files = {"gateways": tmp_path / "sites.csv", "population": tmp_path / "people.csv"}
    scenario = leoenv.load_scenario(**files, overrides={"traffic.coverage_km": 1500})
    episode = scenario.episode()
    assert set(scenario.input_files) == set(files.values())
    assert episode.gateways_deg.tolist() == [[-33.9, 151.2], [40.4, -3.7]]
    forecast = episode.forecast(0)
    covered = ground_km(forecast, 45, -179.5) < 1500
    assert covered.any()
    np.testing.assert_allclose(forecast.demand_gbps, covered * 1e6 * 1e-4 * 0.1)

    kept_even = leoenv.load_scenario(**files, overrides={"traffic.model": "even"})
    assert kept_even.episode().forecast(0).demand_gbps.max() == 0.4


def test_the_cities_are_scaled_to_the_worlds_people():
    assert 7e9 < city_population().people.sum() < 8.5e9
