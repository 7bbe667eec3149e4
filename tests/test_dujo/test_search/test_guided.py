from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.common import throughput
from benchmarks.small_problems import arbitrary, geometric
from dujo.routing.flows import plan_paths
from dujo.routing.rates import allocate
from dujo.search import modes, regions
from dujo.search.general.guided import GuidedAnnealer
from dujo.search.general.state import GeneralAnnealer
from dujo.search.primitives import MAX_HOPS
from dujo.search.regions import Partitioner, RegionTask
from dujo.search.scales import WeightedSnapshot


@pytest.fixture(scope="module")
def start():
    problem = geometric(0, 400)
    problem = replace(problem, demand_gbps=2 * problem.demand_gbps)
    assert problem.n_terminals == 1200
    return problem, dujo.solve(problem, "mrate")


def test_a_budget_in_moves_gives_one_plan_for_any_number_of_threads(start, monkeypatch):
    monkeypatch.setattr(regions, "REGION_SATELLITES", 100)
    one, two, five = (dujo.refine(*start, moves=12_000, threads=n) for n in (1, 2, 5))
    assert one == two == five != dujo.refine(*start, moves=12_000, seed=1)
    assert throughput(start[0], one) > start[1].throughput_gbps


def test_guided_moves_gain_more_than_as_many_plain_ones(start):
    guided = dujo.refine(*start, moves=3000)
    with modes.plain_moves():
        plain = dujo.refine(*start, moves=3000)
    assert throughput(start[0], guided) > throughput(start[0], plain)
    assert dujo.refine(*start, moves=3000) == guided


def annealer_for(problem, seed, n_snapshots):
    """The later snapshots weigh next to nothing, so the score is the first one's traffic."""
    rng = np.random.default_rng(seed)
    snapshots = [WeightedSnapshot(problem, 1.0, problem.rate_gbps)]
    for _ in range(1, n_snapshots):
        rate_gbps = problem.rate_gbps * (rng.random(problem.n_links) < 0.7)
        snapshots.append(WeightedSnapshot(problem, 1e-8, rate_gbps))
    ones, plan = np.ones(problem.n_links), dujo.solve(problem, "rand")
    search = GeneralAnnealer(snapshots, ones, 0 * ones, seed, guided=True)
    search.start_from(problem.find_links(plan.links), *plan_paths(problem, plan))
    return search


def with_parallel_links(seed):
    """Twelve satellites in a ring, in which any terminal can reach any of the next two's."""
    carrier, rng = np.arange(12).repeat(4), np.random.default_rng(seed)
    links = np.argwhere(np.isin((carrier[None] - carrier[:, None]) % 12, (1, 2)))
    serving = np.arange(12) % 6 == 0
    flows, rate_gbps = np.argwhere(serving[:, None] & ~serving), rng.uniform(0.5, 2, len(links))
    return dujo.Problem(carrier, links, rate_gbps, 9.0 * serving, 1.0 * ~serving, flows)


@pytest.mark.parametrize("seed", range(18))
def test_regions_leave_a_feasible_plan_and_do_not_affect_each_other(seed):
    problem = (arbitrary(seed, 30), geometric(seed, 60), with_parallel_links(seed))[seed % 3]
    forward, backward = (annealer_for(problem, seed, 1 + seed % 2) for _ in range(2))
    partitioner = Partitioner(problem, np.random.default_rng(seed), guided=True)
    for count, spent in ((2, 0.0), (4, 0.5), (1, 0.5), (2, 0.9)):
        label = partitioner.partition(count, np.arange(problem.n_satellites))
        tasks = [
            RegionTask(np.flatnonzero(label == k), 300, spent, spent, 1e6, k) for k in range(count)
        ]
        for search, order in ((forward, tasks), (backward, tasks[::-1])):
            guided = GuidedAnnealer(search)
            guided.separate(label)
            flows = search.state.flows
            locked = np.flatnonzero(flows["locked"])
            hops = search.state.hops["arc"].reshape(-1, MAX_HOPS)
            before = flows["rate"][locked], hops[locked]
            for task in order:
                guided.anneal(task)
            np.testing.assert_equal((flows["rate"][locked], hops[locked]), before)
        found = forward.solution()
        np.testing.assert_equal(tuple(found), tuple(backward.solution()))
        assert forward.state.arcs["residual"].min() >= 0
        rated = allocate(problem, "found", found.links, found.paths)
        assert throughput(problem, rated) >= found.score_gbps * (1 - 1e-6) - 1e-6


def test_guided_moves_come_close_to_plain_ones_on_every_small_shape(monkeypatch):
    problems = [arbitrary(seed, 12) for seed in range(30)]
    starts = [(problem, dujo.solve(problem, "rand")) for problem in problems]
    plain = sum(dujo.refine(*start, moves=2000).throughput_gbps for start in starts)
    monkeypatch.setattr(modes, "LARGE_SATELLITES", 0)
    assert sum(throughput(p, dujo.refine(p, plan, moves=2000)) for p, plan in starts) > 0.97 * plain
