"""Flows that are kept as arrays, paths along lines, and grouping."""

import copy
import gc
import pickle
import weakref
from dataclasses import FrozenInstanceError, asdict, replace

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import geometric
from dujo.kernels.grouping import group
from dujo.plan import stored_flows
from dujo.routing.degree_two import paths_at_degree_two
from dujo.routing.flows import plan_paths
from dujo.routing.paths import Paths, paths_over
from dujo.routing.rates import best_rates


@pytest.fixture
def routed():
    problem = geometric(0, 40)
    return problem, dujo.route(problem, dujo.match(problem, problem.rate_gbps))


def test_flows_are_a_tuple_to_whoever_reads_them(routed):
    _, plan = routed
    pickled, flows = pickle.dumps(plan), plan.flows
    assert type(flows) is tuple and flows is plan.flows and len(flows + flows) > 2
    assert {type(hop) for flow in flows for hop in flow.path} == {int}
    built = dujo.Plan(plan.method, plan.links, iter(flows), plan.throughput_gbps)
    for same in (built, replace(plan), pickle.loads(pickled), copy.deepcopy(plan)):
        assert same == plan and same.flows == flows
    assert b"FlowArrays" not in pickled
    assert replace(plan, flows=[flows[0]]).flows == flows[:1]
    assert asdict(plan)["flows"][0] == asdict(flows[0])
    with pytest.raises(FrozenInstanceError):
        plan.flows = ()


def test_rerouting_and_statistics_make_no_objects(routed):
    problem, plan = routed
    rerouted = dujo.reroute(problem, plan, problem.find_links(plan.links)[1:])
    assert dujo.statistics(problem, rerouted).connected_flows
    assert not any("objects" in vars(stored_flows(each)) for each in (plan, rerouted))


def test_paths_are_found_from_arrays_and_objects_in_any_problem_that_has_them(routed):
    problem, plan = routed
    fewer = problem.with_links(problem.find_links(plan.links)[::-1])
    fewer = replace(fewer, flows=fewer.flows[::-1])
    for where in (problem, fewer):
        for each in (plan, replace(plan)):
            paths, rate_gbps = plan_paths(where, each)
            heads = np.split(where.arcs[paths.arcs, 1], paths.first[1:-1])
            found = zip(where.flows[paths.flow, 0], heads, rate_gbps, strict=True)
            assert tuple(dujo.Flow((s, *rest), gbps) for s, rest, gbps in found) == plan.flows
    for path in ((), (0,), plan.flows[0].path[::-1]):
        with pytest.raises(dujo.InputError, match="is it another's"):
            plan_paths(problem, replace(plan, flows=[dujo.Flow(path, 1.0)]))
    with pytest.raises(dujo.InputError, match="is it another's"):
        plan_paths(problem.with_links([]), plan)


def test_a_problem_is_freed_at_once_though_its_plan_lives():
    problem = geometric(0, 40)
    plan, alive = dujo.solve(problem, "mrate"), weakref.ref(problem)
    gc.disable()
    try:
        del problem
        assert alive() is None
    finally:
        gc.enable()
    assert plan.flows


def test_a_link_cannot_be_kept_twice(routed):
    with pytest.raises(dujo.InputError, match="repeats"):
        routed[0].with_links([1, 1])


def ring(count, missing=()):
    """Satellites in a ring, with a flow between every two."""
    links = [(2 * i + 1, (2 * i + 2) % (2 * count)) for i in range(count) if i not in missing]
    flows = [(s, d) for d in range(count) for s in range(count) if s != d]
    ones = np.ones(count)
    return dujo.Problem(np.arange(2 * count) // 2, links, ones[: len(links)], ones, ones, flows)


@pytest.mark.parametrize("missing", [(), (3,), (0, 1, 9)])
def test_walking_lines_and_rings_finds_what_a_search_finds(missing):
    problem = ring(30, missing)
    arcs, cost = np.arange(problem.n_arcs), np.random.default_rng(0).random(problem.n_arcs)
    walked, searched = paths_at_degree_two(problem, arcs, cost), paths_over(problem, arcs, cost)
    assert all(map(np.array_equal, walked, searched))


def test_ties_and_forks_are_left_to_the_search():
    assert paths_at_degree_two(ring(4), np.arange(8), np.ones(8)) is None
    star = dujo.Problem([0, 1, 2, 3], [[0, 1], [0, 2], [0, 3]], [1] * 3, [1] * 4, [1] * 4, [[1, 2]])
    assert paths_at_degree_two(star, np.arange(6), np.ones(6)) is None


def test_a_path_that_takes_an_arc_twice_loads_it_twice():
    problem = dujo.Problem([0, 1], [[0, 1]], [3], [9, 0], [0, 9], [[0, 1]])
    there_back_there = Paths(np.array([0]), np.array([0, 3]), np.array([0, 1, 0]))
    assert best_rates(problem, there_back_there, np.full(2, 3.0)) == pytest.approx([1.5])


def test_grouping_is_a_stable_sort():
    keys = np.random.default_rng(0).integers(9, size=50, dtype=np.int32)
    first, members = group(keys, 11)
    assert members.tolist() == np.argsort(keys, kind="stable").tolist()
    assert np.diff(first, prepend=0)[1:].tolist() == np.bincount(keys, minlength=11).tolist()
    for key in (-1, 11):
        with pytest.raises(ValueError, match="from 0 to 10"):
            group(np.array([key]), 11)
