from dataclasses import replace

import numpy as np
import pytest

import dujo
import leoenv
from leoenv.features import ARC_FEATURES, FEATURE_LIMIT, NODE_FEATURES, graph_features


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("small", overrides={"terminals.count": 3}).snapshot(seed=1)


def chain():
    """Satellites 0 and 3 serve; 0 - 1 - 2 - 3 is a chain, and 4 is out of reach."""
    return dujo.Problem(
        terminal_satellite=[0, 1, 1, 2, 2, 3, 4],
        links=[[0, 1], [2, 3], [4, 5]],
        rate_gbps=[2, 2, 2],
        supply_gbps=[5, 0, 0, 5, 0],
        demand_gbps=[0, 1, 1, 0, 1],
        flows=[[0, 1], [3, 1], [0, 2], [3, 2], [0, 4]],
    )


def test_source_lists_hold_the_reachable_sources_nearest_first():
    features = graph_features(chain())
    closeness = features.nodes[:, 7::4]
    assert closeness[:, 0] == pytest.approx([1, 1 / 2, 1 / 2, 1, 0])
    assert closeness[:, 1] == pytest.approx([0, 1 / 3, 1 / 3, 0, 0])
    assert not closeness[:, 2:].any()


def test_arcs_say_where_the_tails_sources_stand_at_the_head():
    problem = chain()
    outward, middle, inward = graph_features(problem).arcs[
        problem.find_arcs([[0, 1], [1, 2], [1, 0]])
    ]
    assert outward[4:].tolist() == pytest.approx([0.2, 1, 1, 1, 0, 0, 0, 0])
    assert middle[4:].tolist() == pytest.approx([0.4, 0, 0, 2, 1, 0, 0, 0])
    assert inward[4:].tolist() == pytest.approx([0.2, -1, 0, 1, 0, 0, 0, 0])


def test_arcs_follow_the_problems_order_and_name_their_terminals(problem):
    features = graph_features(problem)
    assert np.array_equal(features.arc_index.T, problem.arcs)
    assert np.array_equal(problem.terminal_satellite[features.arc_terminals], features.arc_index)


def test_positions_and_the_unit_of_rate_do_not_matter(problem):
    other = replace(
        problem,
        position_km=None,
        terminal_direction=None,
        **{key: 4 * getattr(problem, key) for key in ("rate_gbps", "supply_gbps", "demand_gbps")},
    )
    for ours, theirs in zip(graph_features(problem), graph_features(other), strict=True):
        assert np.array_equal(ours, theirs)


def test_sources_that_tie_for_the_last_place_all_go():
    star = dujo.Problem(
        terminal_satellite=range(7),
        links=[[0, k] for k in range(1, 7)],
        rate_gbps=[3, 2, 1, 1, 1, 1],
        supply_gbps=[0, 1, 1, 1, 1, 1, 1],
        demand_gbps=[1, 0, 0, 0, 0, 0, 0],
        flows=[[k, 0] for k in range(1, 7)],
    )
    assert graph_features(star).nodes[0, 6::4].tolist() == [1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    "change",
    [
        {"rate_gbps": [0, 0, 0]},
        {"rate_gbps": [1e-12, 1e9, 0]},
        {"demand_gbps": [0, 1e12, 0, 0, 0]},
        {"supply_gbps": [0] * 5},
        {"flows": np.zeros((0, 2), int)},
        {"links": np.zeros((0, 2), int), "rate_gbps": []},
    ],
)
def test_odd_problems_give_bounded_features(change):
    problem = replace(chain(), **change)
    features = graph_features(problem)
    assert features.nodes.shape == (5, NODE_FEATURES)
    assert features.arcs.shape == (problem.n_arcs, ARC_FEATURES)
    for array in (features.nodes, features.arcs):
        assert array.dtype == np.float32
        assert (np.abs(array) <= FEATURE_LIMIT).all()


def test_a_problem_of_nothing_has_no_features():
    none = np.zeros((0, 2), int)
    features = graph_features(dujo.Problem(none[:, 0], none, [], [], [], none))
    assert features.nodes.shape == (0, NODE_FEATURES)
