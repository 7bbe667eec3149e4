"""Traffic between sites: the gravity model, a user's matrix, and their way onto satellites."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import dujo
import leoenv
from leoenv.temporal import Lookahead, simulate
from leoenv.world.earth import EARTH_RADIUS_KM, unit_vectors
from leoenv.world.settings import GroundSites
from leoenv.world.sharing import Shares, pair_flows, site_shares

SITES = (
    "name,lat,lon,weight\nOslo,59.9,10.7,1\nLima,-12,-77,2\nPerth,-32,115.9,3\nAccra,5.6,-0.2,4\n"
)
TRAFFIC = "from,to,Mbps\nOslo,Lima,1500\nLima,Oslo,500\nPerth,Accra,3000\n"
SMALL = {"traffic.model": "pairs", "terminals.count": 3, "sites.min_elevation_deg": 0}


@pytest.fixture(scope="module")
def cities():
    return leoenv.load_scenario("cities")


@pytest.fixture
def load(tmp_path):
    """Loads 100 satellites over the four sites."""

    def load(settings=None, sites=SITES, **texts):
        files = {key: tmp_path / f"{key}.csv" for key in ("sites", *texts)}
        for key, text in {"sites": sites, **texts}.items():
            files[key].write_text(text)
        return leoenv.load_scenario("small", overrides=SMALL | (settings or {}), **files)

    return load


def matrix(pairs, gbps, size):
    found = np.zeros((size, size))
    found[tuple(pairs.T)] = gbps
    return found


def by_site(episode):
    return matrix(episode.traffic.pairs, episode.traffic.demand_gbps, len(episode.gateways_deg))


def by_satellite(problem):
    return matrix(problem.flows, problem.flow_demand_gbps, problem.n_satellites)


def test_the_default_is_a_valid_problem_with_equal_traffic_both_ways(cities, caplog):
    episode = cities.draw(0)
    problem, flows = episode.problem(), episode.pair_flows()
    assert dujo.Problem(**vars(problem)) == problem
    assert (problem.n_terminals, len(cities.sites)) == (3000, 250)
    assert 5000 < problem.n_flows <= 5 * len(episode.traffic.pairs) < 13_000
    assert episode.traffic.demand_gbps.sum() == pytest.approx(900)
    assert problem.total_demand_gbps + flows.local_gbps == pytest.approx(900, rel=0.03)
    assert (by_satellite(problem) == by_satellite(problem).T).all()
    assert not caplog.messages


def test_the_built_in_sites_are_spread_and_hold_everyone(cities):
    sites = cities.sites
    assert EARTH_RADIUS_KM * pdist(unit_vectors(*sites.positions_deg.T)).min() > 249.9
    assert sites.weights.sum() == pytest.approx(cities.population.people.sum())


def test_a_seed_keeps_its_pairs_in_any_order_and_after_pickling(cities):
    episode = cities.draw(3)
    expected = [episode.problem(at) for at in (0, 400)]
    for twin in (pickle.loads(pickle.dumps(episode)), pickle.loads(pickle.dumps(cities)).draw(3)):
        assert [twin.problem(at) for at in (400, 0)] == expected[::-1]
    assert (by_site(cities.draw(4)) != by_site(episode)).any()


def test_traffic_moves_smoothly_through_handovers(cities):
    episode = cities.episode(1)
    now, soon, later = (by_satellite(episode.problem(at)) for at in (0, 0.1, 100))
    assert abs(soon - now).sum() < 0.02 * now.sum()
    assert abs(later - now).sum() > now.sum()


def test_gravity_is_the_product_of_weights_over_a_power_of_distance(load):
    weights = np.arange(1, 5)
    episode = load({"pairs.total_gbps": 35, "pairs.distance_exponent": 2}).episode()
    towards = unit_vectors(*episode.gateways_deg.T)
    angle = np.arccos((towards @ towards.T).clip(-1, 1))
    expected = np.outer(weights, weights) / (angle + np.diag([np.inf] * 4)) ** 2
    assert by_site(episode) == pytest.approx(35 * expected / expected.sum())


def test_a_sample_of_pairs_is_unbiased_and_keeps_the_total(load):
    scenario, whole = load({"pairs.count": 3}), by_site(load().episode())
    samples = np.array([by_site(scenario.episode(seed)) for seed in range(1500)])
    assert samples.sum(axis=(1, 2)) == pytest.approx(900)
    assert np.count_nonzero(samples, axis=(1, 2)).max() == 6
    assert (abs(samples.mean(axis=0) - whole) <= 4 * samples.std(axis=0) / 1500**0.5 + 1e-9).all()
    assert samples[:, 2, 3] == pytest.approx(whole[2, 3])  # too heavy to leave to chance


def test_imbalance_moves_traffic_between_the_directions(load):
    even = by_site(load().episode())
    for imbalance in (0.5, 1):
        uneven = by_site(load({"pairs.imbalance": imbalance}).episode())
        assert uneven + uneven.T == pytest.approx(2 * even)
        assert abs(uneven - even) == pytest.approx(imbalance * even)


def test_a_forecast_has_the_mean_of_the_random_load(load):
    episode = load({"pairs.variation": 0.5}).episode()
    totals = [episode.pair_flows(300 * k).flow_demand_gbps.sum() for k in range(300)]
    assert episode.forecast(70).total_demand_gbps == pytest.approx(900)
    assert np.mean(totals) == pytest.approx(900, rel=0.05)
    assert np.std(totals) > 100


def test_a_matrix_is_carried_as_it_is_given(load):
    scenario = load(traffic=TRAFFIC)
    episode = scenario.episode(7)
    assert by_site(episode).tolist() == [[0, 1.5, 0, 0], [0.5, 0, 0, 0], [0, 0, 0, 3], [0] * 4]
    problem = episode.problem(500)
    assert problem.total_demand_gbps == pytest.approx(5)
    nearest = (problem.position_km @ unit_vectors(*episode.gateways_deg.T).T).argmax(axis=1)
    assert np.bincount(nearest, problem.supply_gbps) == pytest.approx([1.5, 0.5, 3, 0])
    assert [path.name for path in scenario.input_files] == ["sites.csv", "traffic.csv"]


def test_a_matrix_is_scaled_or_cut_only_on_request(load):
    assert by_site(load({"pairs.total_gbps": 50}, traffic=TRAFFIC).episode())[2, 3] == 30
    heaviest = load({"sites.count": 3}, traffic=TRAFFIC)
    assert heaviest.sites.names == ("Lima", "Perth", "Accra")
    assert by_site(heaviest.episode()).tolist() == [[0, 0, 0], [0, 0, 3], [0, 0, 0]]


def test_a_population_weighs_the_sites_that_are_nearest(load, tmp_path):
    people = "lat,lon,population\n60,11,5\n50,10,2\n-10,-70,3\n"
    sites = "lat,lon\n59.9,10.7\n-12,-77\n"
    assert load(sites=sites, population=people).sites.weights.tolist() == [7, 3]
    scenario = leoenv.load_scenario("cities", satellites=9, population=tmp_path / "population.csv")
    assert sorted(scenario.sites.weights)[-4:] == [0, 2, 3, 5]
    with pytest.raises(dujo.InputError, match=r"sites\.csv has weights"):
        load(population=people)


def at_elevations(elevations_deg):
    """Satellites 1,000 km from a site at 0, 0."""
    elevation = np.radians(elevations_deg)
    up, east = EARTH_RADIUS_KM + 1000 * np.sin(elevation), 1000 * np.cos(elevation)
    return np.column_stack([up, east, 0 * up])


@pytest.mark.parametrize(
    ("elevations_deg", "satellites", "shares"),
    [
        ([35, 20, 55], [0, 2, -1], [0.25, 0.75, 0]),
        ([50, 30, 80, 40, 60], [0, 2, 4], [1 / 7, 4 / 7, 2 / 7]),
        ([24.99, -80], [-1, -1, -1], [0, 0, 0]),
    ],
)
def test_shares_follow_elevation_above_the_mask_or_the_next_satellite(
    elevations_deg, satellites, shares
):
    flying = np.ones(len(elevations_deg), bool)
    found = site_shares(np.eye(3)[:1], at_elevations(elevations_deg), flying, GroundSites())
    assert found.satellite.tolist() == [satellites]
    assert np.diff(found.cumulative[0], prepend=0) == pytest.approx(shares)


def test_a_satellite_that_is_not_flying_takes_no_share():
    position_km, flying = at_elevations([80, 50]), np.array([False, True])
    assert site_shares(np.eye(3)[:1], position_km, flying, GroundSites()).satellite.max() == 1


def test_shares_are_laid_over_each_other_and_local_traffic_goes_first():
    shares = Shares(np.array([[0, 1], [1, 2], [-1, -1]]), np.array([[0.5, 1], [0.75, 1], [0, 0]]))
    pairs, settings = np.array([[0, 1], [0, 2]]), GroundSites(uplink_gbps=3, downlink_gbps=5)
    found = pair_flows(pairs, np.array([8.0, 7.0]), shares, 3, settings)
    assert (found.flows.tolist(), found.flow_demand_gbps.tolist()) == ([[0, 1], [1, 2]], [4, 2])
    assert (found.supply_gbps.tolist(), found.demand_gbps.tolist()) == ([3, 1, 0], [0, 3, 2])
    assert (found.local_gbps, found.unreached.tolist(), found.unreached_gbps) == (2, [2], 7)


def test_sites_that_see_no_satellite_are_counted_once(load, caplog):
    episode = load({"sites.min_elevation_deg": 10}, SITES + "Pole,90,0,1\nBase,-89,0,1\n").episode()
    assert [episode.problem(at).n_flows > 0 for at in (0, 10)] == [True, True]
    [message] = caplog.messages
    assert "2 of 6 sites see no satellite" in message
    assert "Pole at 90.00, 0.00" in message
    assert load({"sites.min_elevation_deg": 89.9}).snapshot().flow_demand_gbps.shape == (0,)


def test_a_simulation_runs_and_a_horizon_refuses(load):
    episode = load({"pairs.total_gbps": 9, "terminals.out_of_service_share": 0.1}).episode()
    steps = list(simulate(episode, partial(dujo.solve, method="mrate"), steps=3))
    for step in steps:
        dujo.verify(step.problem, step.plan)
        assert 0 < step.plan.throughput_gbps <= step.problem.total_demand_gbps + 1e-9
    with pytest.raises(dujo.InputError, match=r"lookahead.*flow_demand_gbps.*hold"):
        next(simulate(episode, Lookahead(), steps=1))


def test_sites_give_any_scenario_pair_traffic(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text(SITES)
    assert len(leoenv.load_scenario("small", sites=tmp_path / "sites.csv").sites) == 4
    assert "terminals.count = 2" in caplog.text
    (tmp_path / "mine.toml").write_text('format = 1\nbase = "cities"\nsites.file = "sites.csv"')
    assert len(leoenv.load_scenario(tmp_path / "mine.toml").sites) == 4


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("cities", {"gateways": "g.csv"}, r"gateways\.file is for traffic from gateways"),
        ("cities", {"traffic": "t.csv"}, r"t\.csv: traffic needs the sites"),
        ("cities", {"overrides": {"traffic.even_gbps": 1}}, r"even_gbps is for traffic from gate"),
        ("cities", {"overrides": {"pairs.both_ways": True}}, "how to read a traffic file"),
        ("cities", {"overrides": {"sites.count": 9000}}, "of the built-in cities are 250 km"),
        ("cities", {"overrides": {"sites.count": 1}}, "2 or more"),
        ("cities", {"overrides": {"sites.count": 6000, "sites.spacing_km": 50}}, "limit of 5,000"),
        ("cities", {"overrides": {"sites.count": 1001, "pairs.count": "all"}}, "1,000,000 pairs"),
        ("cities", {"sites": "s", "overrides": {"sites.spacing_km": 9}}, "spaces the built-in"),
        ("cities", {"traffic": "t", "overrides": {"pairs.imbalance": 1}}, "for the gravity model"),
        ("tiny", {"overrides": {"pairs.total_gbps": 5}}, "is for traffic between sites"),
        ("tiny", {"sites": "s", "overrides": {"traffic.model": "even"}}, "traffic between sites"),
    ],
)
def test_what_would_be_ignored_or_too_large_is_refused(name, arguments, message):
    with pytest.raises(dujo.InputError, match=message):
        leoenv.load_scenario(name, satellites=9, **arguments)
