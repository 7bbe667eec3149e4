"""The settings in which the paper's own simulator differs from its text."""

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import leoenv
from leoenv.world.earth import EARTH_RADIUS_KM, unit_vectors


@pytest.mark.parametrize(
    "changes",
    [{}, {"links.max_range_km": 1300}, {"terminals.count": 4, "traffic.sources": 100}],
    ids=["connected", "in pieces", "more sources than serve"],
)
def test_sources_are_the_nearest_by_path(changes):
    scenario = leoenv.load_scenario("published-starlink", satellites=400, overrides=changes)
    problem = scenario.snapshot()
    tail, head = problem.arcs.T
    length_km = np.zeros((400, 400))
    length_km[tail, head] = cdist(problem.position_km, problem.position_km)[tail, head]
    serving = problem.supply_gbps.nonzero()[0]
    path_km = dijkstra(length_km, indices=serving)
    expected = [
        [serving[source], target]
        for target in problem.demand_gbps.nonzero()[0]
        for source in path_km[:, target].argsort()[: scenario.settings.traffic.sources]
        if np.isfinite(path_km[source, target])
    ]
    assert expected and problem.flows.tolist() == expected


def test_no_gateway_leaves_no_flow():
    problem = leoenv.load_scenario("published", overrides={"gateways.count": 0}).snapshot()
    assert problem.flows.shape == (0, 2)


@pytest.mark.parametrize(("name", "range_km"), [("published", 800), ("published-oneweb", 1800)])
def test_a_slant_range_is_from_the_satellite(name, range_km):
    episode = leoenv.load_scenario(name).episode()
    problem = episode.problem()
    sites_km = EARTH_RADIUS_KM * unit_vectors(*episode.gateways_deg.T)
    covered = cdist(problem.position_km, sites_km).min(axis=1) <= range_km
    assert covered.any() and np.array_equal(problem.supply_gbps > 0, covered)


def test_fixed_gateways_are_the_authors_draw_for_every_seed(tmp_path):
    longitudes = np.arange(1, 151)
    (tmp_path / "sites.csv").write_text("lat,lon\n" + "".join(f"10,{x}\n" for x in longitudes))
    scenario = leoenv.load_scenario("published", satellites=50, gateways=tmp_path / "sites.csv")
    expected = sorted(longitudes[np.random.default_rng(0).choice(150, 100, replace=False)])
    for episode in (scenario.episode(1), scenario.episode(2), scenario.draw(3, "test")):
        assert episode.gateways_deg[:, 1].tolist() == expected


def test_a_poisson_count_of_people_hardly_varies_the_load():
    def demand_gbps(**traffic):
        overrides = {"gateways.count": 0, "traffic": traffic}
        return leoenv.load_scenario("published", overrides=overrides).snapshot().demand_gbps

    even = demand_gbps()  # 40,000 people each
    assert even.mean() == pytest.approx(0.4, rel=1e-3)
    assert even.std() == pytest.approx(0.4 / 200, rel=0.1)
    by_users = demand_gbps(model="population", poisson_in="users")
    assert demand_gbps(model="population").sum() == pytest.approx(by_users.sum(), rel=0.01)
    assert demand_gbps(active_share=0) == pytest.approx(0.4, rel=1e-3)
    assert not demand_gbps(active_share=0, even_gbps=0).any()


def test_the_tightest_block_spans_the_fewest_nodes():
    def span_deg(selection):
        overrides = {"constellation.selection": selection}
        episode = leoenv.load_scenario("paper", satellites=300, overrides=overrides).episode()
        nodes = np.sort(episode._orbits.elements.raan_deg)
        return 360 - np.diff(nodes, append=nodes[0] + 360).max()

    assert span_deg("tightest-block") < span_deg("block")


def test_records_name_the_later_settings_only_where_they_are_used():
    def keys(name):
        dump = leoenv.load_scenario(name).settings.model_dump(mode="json")
        return {*dump["gateways"], *dump["traffic"]}

    later = {"fixed", "distance", "poisson_in", "source_distance"}
    assert keys("published") - keys("paper") == later
