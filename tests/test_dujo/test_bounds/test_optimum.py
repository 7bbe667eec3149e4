"""Methods, the exact program and the bounds, in their proper order."""

from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from scipy.optimize import linprog

import dujo
from benchmarks.common import throughput
from benchmarks.small_problems import arbitrary, geometric


def brute_force(problem):
    """The best of every maximal matching with every choice of paths."""
    best = 0.0
    for matching in maximal_matchings(problem):
        capacity = np.zeros((problem.n_satellites,) * 2)
        for link in matching:
            i, j = problem.terminal_satellite[problem.links[link]]
            capacity[[i, j], [j, i]] += problem.rate_gbps[link]
        choices = [simple_paths(capacity, *flow) for flow in problem.flows]
        for paths in product(*filter(None, choices)):
            if paths:
                best = max(best, best_rates(problem, capacity, paths))
    return best


def maximal_matchings(problem):
    for size in range(problem.n_terminals // 2 + 1):
        for links in combinations(range(problem.n_links), size):
            used = np.bincount(problem.links[list(links)].ravel(), minlength=problem.n_terminals)
            if used.max() <= 1 and used[problem.links].any(axis=1).all():
                yield links


def simple_paths(capacity, source, target):
    others = set(range(len(capacity))) - {source, target}
    paths = [(source, *m, target) for n in range(len(others) + 1) for m in permutations(others, n)]
    return [path for path in paths if all(capacity[hop] for hop in pairwise(path))]


def best_rates(problem, capacity, paths):
    satellites, arcs = range(problem.n_satellites), list(np.ndindex(capacity.shape))
    rows = [[path[end] == i for path in paths] for end in (0, -1) for i in satellites]
    rows += [[arc in pairwise(path) for path in paths] for arc in arcs]
    limits = [*problem.supply_gbps, *problem.demand_gbps, *capacity.ravel()]
    return -linprog(-np.ones(len(paths)), A_ub=rows, b_ub=limits).fun


@pytest.mark.parametrize("seed", range(20))
def test_milp_agrees_with_brute_force(seed):
    problem = arbitrary(seed, 4 + seed % 2)
    plan = dujo.solve(problem, "milp")
    assert throughput(problem, plan) == pytest.approx(brute_force(problem), abs=1e-6)
    assert plan.gap < 1e-6


def test_milp_gives_a_flow_one_path():
    diamond = dujo.Problem(
        terminal_satellite=[0, 0, 1, 1, 2, 2, 3, 3],
        links=[[0, 2], [1, 4], [3, 6], [5, 7]],
        rate_gbps=[1, 2, 1, 2],
        supply_gbps=[9, 0, 0, 0],
        demand_gbps=[0, 0, 0, 9],
        flows=[[0, 3]],
    )
    plan = dujo.solve(diamond, "milp")
    assert plan.flows == (dujo.Flow((0, 2, 3), 2.0),)
    assert plan.upper_bound_gbps == pytest.approx(2)


@pytest.mark.parametrize("make", [arbitrary, geometric])
@pytest.mark.parametrize("seed", range(10))
def test_methods_lie_under_the_optimum_and_bounds_above(make, seed):
    problem = make(seed, 7)
    optimum = throughput(problem, dujo.solve(problem, "milp"))
    methods = ("mrate", "sate", "rand", "dujo", "dujo-avg")
    plans = [dujo.solve(problem, method, iterations=40) for method in methods]
    plans.append(dujo.refine(problem, plans[0], moves=2000))
    assert max(throughput(problem, plan) for plan in plans) <= optimum + 1e-6
    prices = np.random.default_rng(seed).random(problem.n_arcs)
    bounds = [plans[3].upper_bound_gbps, plans[4].upper_bound_gbps]
    bounds += [dujo.lagrangian_bound(problem, prices), dujo.tighten_bound(problem, iterations=40)]
    assert min(bounds) >= optimum - 1e-6
    assert dujo.upper_bound(problem, prices) <= problem.demand_gbps.sum()


def test_linking_sees_that_a_small_flow_needs_a_whole_link():
    star = dujo.Problem(
        terminal_satellite=[0, 1, 2, 3],
        links=[[0, 1], [0, 2], [0, 3]],
        rate_gbps=[5, 5, 5],
        supply_gbps=[9, 0, 0, 0],
        demand_gbps=[0, 1, 1, 1],
        flows=[[0, 1], [0, 2], [0, 3]],
    )
    assert dujo.tighten_bound(star, linking=False) == pytest.approx(3)
    assert 1 - 1e-9 <= dujo.tighten_bound(star) < 1.1


def test_milp_at_its_time_limit_gives_a_plan_and_a_gap():
    problem = geometric(0, 40)
    plan = dujo.solve(problem, "milp", time_limit_s=0)
    assert 0 < throughput(problem, plan) < plan.upper_bound_gbps


def test_milp_refuses_a_large_problem():
    with pytest.raises(dujo.InputError, match="up to 200,000 flows x arcs"):
        dujo.solve(geometric(0, 300), "milp")


def test_milp_reports_the_share_of_its_time():
    shares = []
    dujo.solve(geometric(0, 40), "milp", time_limit_s=0.5, progress=shares.append)
    assert shares
    assert all(0 <= share <= 1 for share in shares)
