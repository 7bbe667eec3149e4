"""The quick ways to a problem's parts, against the plain ones."""

import pickle

import numpy as np
import pytest
from scipy.spatial import cKDTree

import dujo
import leoenv
from leoenv.world import nearest
from leoenv.world.sampling import sample


@pytest.mark.parametrize("size", [0, 1, 2, 3, 16, 17, 1025, 34_003])
def test_a_sample_is_the_head_of_numpys_permutation(size):
    for seed, count in enumerate([0, 1, 2, 12, 16, 1024, 50_000, None] * 3):
        expected = np.sort(np.random.default_rng(seed).permutation(size)[:count])
        assert sample(np.random.default_rng(seed), size, count).tolist() == expected.tolist()


@pytest.mark.parametrize("most_tries", [0, 10**6])
@pytest.mark.parametrize("digits", [0, 9])  # whole numbers tie
def test_the_nearest_points_are_the_trees(most_tries, digits, monkeypatch):
    monkeypatch.setattr(nearest, "_MOST_TRIED", most_tries)
    monkeypatch.setattr(nearest, "_MOST_SORTED", most_tries)
    points, queries = np.random.default_rng(0).uniform(0, 6, (2, 40, 3)).round(digits)
    for count in (1, 5, 40):
        distance, found = cKDTree(points).query(queries, k=range(1, count + 1))
        assert np.array_equal(nearest.nearest(points, queries, count), found)
    assert np.array_equal(nearest.any_within(points, queries, 1.0), distance[:, 0] <= 1)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"terminals.jitter_spread": 0.5, "terminals.out_of_service_share": 0.2},
        {"links.max_range_km": 4000, "links.min_rate_gbps": 0},
        {"terminals.out_of_service_share": 1},
    ],
)
def test_unchecked_problems_are_valid_and_probes_agree_with_rates(overrides):
    episode = leoenv.load_scenario("small", overrides=overrides).draw(0)
    problem = episode.problem()
    fields = dujo.Problem(**problem._fields())._fields()
    assert fields.pop("flow_demand_gbps") is None
    for name, checked in fields.items():
        array = getattr(problem, name)
        assert (array.dtype, array.shape) == (checked.dtype, checked.shape)
        assert array.flags.c_contiguous and not array.flags.writeable
    pairs = np.indices((200, 200)).reshape(2, -1).T
    assert np.array_equal(episode._connectable(pairs, 60), episode.link_rates(pairs, 60) > 0)


def test_what_an_episode_remembers_is_bounded_and_changes_nothing():
    scenario = leoenv.load_scenario("tiny")
    episode, times_s = scenario.draw(0), [*range(0, 900, 30), 0, 870, 300]
    size = len(pickle.dumps(episode))
    assert [episode.problem(t) for t in times_s] == [scenario.draw(0).problem(t) for t in times_s]
    assert (len(episode._geometries), len(episode._knots)) == (20, 2)
    assert len(pickle.dumps(episode)) < size + 100
