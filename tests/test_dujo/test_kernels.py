"""Each kernel against the plain SciPy version."""

import numpy as np
import pytest
from scipy.optimize import linprog

import dujo
from benchmarks import plain
from benchmarks.small_problems import arbitrary, geometric
from dujo.bounds.lagrangian import matching_term, rate_term
from dujo.routing.paths import shortest_paths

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
