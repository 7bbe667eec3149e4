import signal
from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.common import throughput
from benchmarks.small_problems import arbitrary, geometric
from dujo.routing.flows import plan_paths
from dujo.routing.rates import allocate
from dujo.search.general.state import GeneralAnnealer
from dujo.search.scales import WeightedSnapshot


@pytest.fixture(scope="module")
def start():
    problem = geometric(0, 120)
    return problem, dujo.solve(problem, "mrate")


def test_a_budget_in_moves_improves_and_repeats(start):
    first, again, other = (dujo.refine(*start, moves=3000, seed=seed) for seed in (1, 1, 2))
    assert throughput(start[0], first) > start[1].throughput_gbps
    assert first == again != other


def test_a_good_plan_never_gets_worse(start):
    problem, plan = start
    for moves in (20_000, 0, 10, 500):
        before, plan = plan, dujo.refine(problem, plan, moves=moves, seed=moves)
        assert throughput(problem, plan) >= before.throughput_gbps


def test_prices_guide_the_search_and_stay_with_the_plan(start):
    problem, _ = start
    plan = dujo.solve(problem, iterations=30)
    guided = dujo.refine(problem, plan, moves=2000)
    assert guided.upper_bound_gbps == plan.upper_bound_gbps
    np.testing.assert_array_equal(guided.prices, plan.prices)
    assert guided.flows != dujo.refine(problem, replace(plan, prices=None), moves=2000).flows


@pytest.mark.parametrize("seed", range(20))
def test_the_running_score_is_carried_by_a_feasible_plan(seed):
    problem = (arbitrary, geometric)[seed % 2](seed, 30)
    plan = dujo.solve(problem, "rand")
    layer = WeightedSnapshot(problem, 1.0, problem.rate_gbps)
    search = GeneralAnnealer([layer], np.ones(problem.n_links), np.zeros(problem.n_links), seed)
    search.start_from(problem.find_links(plan.links), *plan_paths(problem, plan))
    assert search.score_gbps >= plan.throughput_gbps - 1e-6
    for temperature_gbps in (5.0, 0.2, 0.0):
        search.anneal(1000, temperature_gbps, 0.0)
        found = search.solution()
        rated = allocate(problem, "found", found.links, found.paths)
        assert throughput(problem, rated) >= found.score_gbps - 1e-6


def interrupt_after(rounds):
    seen = []

    def progress(share):
        seen.append(share)
        if len(seen) == rounds:
            signal.raise_signal(signal.SIGINT)

    return progress


@pytest.fixture
def terminal_ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_keeps_the_best_plan(start, terminal_ctrl_c):
    plan = dujo.refine(*start, moves=10**12, progress=interrupt_after(20))
    assert throughput(start[0], plan) > start[1].throughput_gbps
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with pytest.raises(KeyboardInterrupt):
        dujo.refine(*start, moves=10**12, progress=interrupt_after(2), keep_on_interrupt=False)


def test_a_budget_and_a_feasible_plan_are_required(start):
    problem, plan = start
    with pytest.raises(dujo.InputError, match="needs a budget"):
        dujo.refine(problem, plan)
    with pytest.raises(dujo.InputError, match="'seconds' is nan"):
        dujo.refine(problem, plan, seconds=float("nan"))
    with pytest.raises(dujo.InputError, match="feasible plan"):
        dujo.refine(geometric(1), plan, moves=1)


@pytest.mark.parametrize(
    ("weights", "usable", "bonus_gbps", "chosen"),
    [
        ([2, 1], [[1, 1], [1, 1]], [0, 0], 0),
        ([1, 2], [[1, 1], [1, 1]], [0, 0], 1),
        ([1, 2], [[1, 1], [1, 0]], [0, 0], 0),
        ([2, 1], [[1, 1], [1, 1]], [0, 1.5], 1),
    ],
)
def test_one_matching_serves_the_weighted_snapshots(weights, usable, bonus_gbps, chosen):
    now = dujo.Problem([0, 1, 2], [[0, 1], [0, 2]], [5, 5], [9, 0, 0], [0, 1, 0], [[0, 1]])
    later = replace(now, demand_gbps=[0, 0, 1], flows=[[0, 2]])
    links = dujo.refine_ahead(
        [now, later], weights, usable, [1 - chosen], moves=200, link_bonus_gbps=bonus_gbps
    )
    assert links.tolist() == [chosen]
