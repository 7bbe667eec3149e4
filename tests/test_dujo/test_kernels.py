"""Each kernel against the plain SciPy version."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.optimize import linprog

import dujo
from benchmarks import plain
from benchmarks.small_problems import arbitrary, geometric
from dujo.bounds.lagrangian import matching_term, rate_term
from dujo.kernels import transport
from dujo.kernels.dijkstra import SHIFT, Queue
from dujo.routing.paths import paths_over, shortest_paths

cases = pytest.mark.parametrize(
    ("make", "seed"), [(make, seed) for make in (arbitrary, geometric) for seed in range(12)]
)


def priced(make, seed, ties):
    problem, rng = make(seed, 40), np.random.default_rng(seed)
    if ties:
        return problem, rng.integers(0, 3, problem.n_arcs) / 8
    return problem, rng.exponential(0.15, problem.n_arcs)


@cases
@pytest.mark.parametrize("ties", [False, True])
def test_matching_is_the_greedy_one(make, seed, ties):
    problem, prices = priced(make, seed, ties)
    weights = prices[problem.link_arcs[:, 0]]
    assert dujo.match(problem, weights).tolist() == plain.greedy_matching(problem, weights)


@cases
@pytest.mark.parametrize("ties", [False, True])
def test_paths_are_cheapest_and_then_shortest(make, seed, ties):
    problem, prices = priced(make, seed, ties)
    cost, trees = plain.shortest_paths(problem, prices)
    paths = shortest_paths(problem, prices)
    assert sorted(paths.flow) == np.flatnonzero(np.isfinite(cost)).tolist()
    np.testing.assert_allclose(paths.sums(prices), cost[paths.flow], atol=1e-9)
    for (source, satellite), hops in zip(problem.flows[paths.flow], paths.hops, strict=True):
        for _ in range(hops):
            assert satellite != source
            satellite = trees[source][satellite]
        assert satellite == source


@pytest.mark.parametrize("spread", [1e-3, 1, 40])
def test_paths_are_exact_at_any_spread_of_prices(spread):
    problem = geometric(0, 150)
    prices = 0.01 * np.exp(-spread * np.random.default_rng(0).random(problem.n_arcs))
    paths = shortest_paths(problem, prices)
    cost, _ = plain.shortest_paths(problem, prices)
    np.testing.assert_allclose(paths.sums(prices), cost[paths.flow], atol=1e-10)


def released_paths(problem, prices, usable, limit, hop_cost):
    """Each flow's arcs by a whole search, in the order of scans that seeded episodes rest on."""
    cost = prices + hop_cost * (min(prices[usable].max(initial=0), 1) or 1)
    limit, arcs_out = min(limit, 2 * cost[usable].sum() + 1e-300), defaultdict(list)
    for arc in np.flatnonzero(usable):
        arcs_out[problem.arcs[arc, 0]].append((arc, problem.arcs[arc, 1], cost[arc]))

    def bits(distance):
        return np.float64(distance).view(np.int64) >> SHIFT

    base = min(max(bits(cost[usable].min(initial=limit)), bits(limit) - 4096), bits(limit))
    found = {}
    for source in np.unique(problem.flows[:, 0]):
        distance, scanned, parent, buckets = {source: 0.0}, {}, {}, {base: [source]}
        while buckets:
            for node in buckets[bucket := min(buckets)]:
                if distance[node] < scanned.get(node, limit):
                    here = scanned[node] = distance[node]
                    for arc, other, step in arcs_out[node]:
                        if here + step < distance.get(other, limit):
                            distance[other], parent[other] = here + step, arc
                            buckets.setdefault(max(bits(here + step), base), []).append(other)
            del buckets[bucket]
        for flow in np.flatnonzero(problem.flows[:, 0] == source):
            node = problem.flows[flow, 1]
            while node in parent:
                found.setdefault(flow, []).insert(0, parent[node])
                node = problem.arcs[parent[node], 0]
    return found


def complete(seed, satellites):
    """Every pair of satellites can link, so each has more arcs than a word has bits."""
    pairs = np.argwhere(np.triu(np.ones((satellites, satellites)), 1))
    flows = [(s, d) for s in range(3) for d in range(3 + seed, satellites, 7)]
    ones = np.ones(satellites)
    return dujo.Problem(np.arange(satellites), pairs, np.ones(len(pairs)), ones, ones, flows)


@pytest.mark.parametrize("make", [arbitrary, geometric, complete])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("share", "limit", "hop_cost"), [(1, 1, 1e-12), (1, 0.35, 0), (0.3, np.inf, 1e-12)]
)
def test_ties_between_paths_are_broken_as_released(make, seed, share, limit, hop_cost):
    problem, rng = make(seed, 75), np.random.default_rng(seed)
    # Sums of tenths tie, or miss by a rounding error; the least price stays within a bucket.
    prices = rng.choice([0, 1e-4, 0.1, 0.2, 0.3], problem.n_arcs, p=[0.1, 0.1, 0.3, 0.3, 0.2])
    prices[np.isin(problem.arcs[:, 0], problem.flows[::2, 0])] += 0.1
    usable = rng.random(problem.n_arcs) < share
    if share == 1:
        paths = shortest_paths(problem, prices, limit=limit, hop_cost=hop_cost)
    else:
        paths = paths_over(problem, np.flatnonzero(usable), prices[usable])
    found = dict(zip(paths.flow, map(list, np.split(paths.arcs, paths.first[1:-1])), strict=False))
    assert found == released_paths(problem, prices, usable, limit, hop_cost)


def test_a_search_that_runs_out_of_room_starts_again(monkeypatch):
    count, ones = 300, np.ones(300)  # a line, whose paths are longer than any first guess
    links = np.arange(1, 2 * count - 1).reshape(-1, 2)
    flows = [(0, 2), (1, count - 1), (count - 1, 0)]
    line = dujo.Problem(np.arange(count).repeat(2), links, ones[1:], ones, ones, flows)
    assert shortest_paths(line, np.ones(line.n_arcs)).hops.tolist() == [2, count - 2, count - 1]
    problem, prices = priced(geometric, 0, ties=True)
    expected, empty = shortest_paths(problem, prices), Queue.empty
    monkeypatch.setattr(Queue, "empty", lambda *given: empty(*given[:-1], given[-1] // 200))
    np.testing.assert_equal(shortest_paths(problem, prices), expected)


def test_a_transportation_problem_resumes_where_it_stopped(monkeypatch):
    problem, rng = complete(0, 40), np.random.default_rng(0)
    weights = rng.random(40)[problem.links].prod(axis=1)
    expected, kernel, cramped = matching_term(problem, weights), transport._add_sinks, []

    def with_small_heap(edges, sources, need, begin):
        heap = sources.heap[: len(sources.heap) // 40]
        done, full = kernel(edges, sources._replace(heap=heap), need, begin)
        cramped.append(full)
        return done, full

    monkeypatch.setattr(transport, "_add_sinks", with_small_heap)
    np.testing.assert_equal(matching_term(problem, weights), expected)
    assert any(cramped)


@cases
@pytest.mark.parametrize("ties", [False, True])
def test_rates_and_their_certificate_meet_the_linear_program(make, seed, ties):
    problem, rng = make(seed, 40), np.random.default_rng(seed)
    profit = rng.integers(-1, 3, problem.n_flows) / 2 if ties else rng.normal(size=problem.n_flows)
    limits = problem.supply_gbps, problem.demand_gbps
    bound, rate, _ = rate_term(problem, profit, limits)
    best = profit @ plain.rates(problem, profit)
    assert profit @ rate == pytest.approx(best)
    assert bound == pytest.approx(best)
    assert rate.min() >= 0
    for end, limit in zip(problem.flows.T, limits, strict=True):
        assert (np.bincount(end, rate, problem.n_satellites) <= limit + 1e-9).all()


@cases
def test_fractional_matching_meets_the_linear_program(make, seed):
    problem, prices = priced(make, seed, ties=seed % 2)
    weights = prices[problem.link_arcs[:, 0]]
    uses = (problem.links[None] == np.arange(problem.n_terminals)[:, None, None]).any(axis=2)
    best = -linprog(-weights, A_ub=uses, b_ub=np.ones(problem.n_terminals)).fun
    bound, held, _ = matching_term(problem, weights)
    assert (bound, weights @ held) == pytest.approx((best, best))


@cases
def test_an_iteration_equals_the_plain_one(make, seed):
    problem, prices = priced(make, seed, ties=False)
    value, supergradient = plain.iteration(problem, prices)
    relaxation = dujo.relax(problem, prices)
    assert relaxation.value_gbps == pytest.approx(value)
    np.testing.assert_allclose(relaxation.supergradient, supergradient, atol=1e-7)


@cases
def test_the_bound_with_no_prices_is_the_limit_of_small_ones(make, seed):
    whole = make(seed, 40)
    problem = whole.with_links(np.arange(0, whole.n_links, 5))  # in several components
    zeros = np.zeros(problem.n_arcs)
    bound_gbps = dujo.lagrangian_bound(problem, zeros + 1e-13)
    assert dujo.lagrangian_bound(problem, zeros) == pytest.approx(bound_gbps, abs=1e-6)
