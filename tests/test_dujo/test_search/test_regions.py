import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.common import throughput
from benchmarks.small_problems import geometric, two_terminals
from dujo.routing.rates import allocate
from dujo.search import refinement, regions
from dujo.search.regions import Partitioner, RegionTask
from dujo.search.scales import WeightedSnapshot, typical_gain_gbps
from dujo.search.two_terminals.state import TwoTerminalAnnealer


@pytest.fixture(scope="module")
def large():
    problem = geometric(1, 400)
    assert problem.n_terminals == 800
    return problem, dujo.solve(problem, "mrate")


@pytest.fixture
def start(large, monkeypatch):
    monkeypatch.setattr(regions, "REGION_SATELLITES", 100)
    return large


def test_a_budget_in_moves_gives_one_plan_for_any_number_of_threads(start):
    one, two, five = (dujo.refine(*start, moves=12_000, threads=n) for n in (1, 2, 5))
    assert throughput(start[0], one) > 1.1 * start[1].throughput_gbps
    assert one == two == five != dujo.refine(*start, moves=12_000, seed=1)


def test_a_good_plan_never_gets_worse(start):
    problem, plan = start
    for budget in ({"moves": 20_000}, {"moves": 0}, {"moves": 4000}, {"seconds": 0.01}):
        before, plan = plan, dujo.refine(problem, plan, **budget)
        assert throughput(problem, plan) >= before.throughput_gbps


@pytest.mark.parametrize("keep", [True, False])
def test_ctrl_c_ends_a_threaded_search(start, keep, monkeypatch):
    calls, in_threads = [], regions.in_threads

    def interrupted_in_a_round(work, jobs):
        def counted(job):
            if len(calls) == 4 and threading.current_thread() is threading.main_thread():
                signal.raise_signal(signal.SIGINT)
            work(job)

        calls.append(max(stage.moves for stage in jobs))
        assert len(calls) <= 4
        counted(jobs[0])
        in_threads(counted, jobs[1:])

    monkeypatch.setattr(regions, "in_threads", interrupted_in_a_round)
    monkeypatch.setattr(regions, "CALL_MOVES", 1500)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    n_threads = threading.active_count()
    try:
        plan = dujo.refine(*start, moves=10**12, threads=2, keep_on_interrupt=keep)
        assert keep and throughput(start[0], plan) > start[1].throughput_gbps
    except KeyboardInterrupt:
        assert not keep
    finally:
        signal.signal(signal.SIGINT, previous)
    assert threading.active_count() == n_threads
    assert max(calls) <= 2 * 1500


def test_a_number_of_threads_is_checked(start):
    with pytest.raises(dujo.InputError, match="'threads' is 0"):
        dujo.refine(*start, moves=1, threads=0)


def test_regions_are_even_compact_and_new_each_time_with_no_positions(large):
    problem = replace(large[0], position_km=None, terminal_direction=None)
    partitioner, ends = (
        Partitioner(problem, np.random.default_rng(0), guided=False),
        problem.terminal_satellite[problem.links],
    )
    one, other = (partitioner.partition(4, np.arange(400)) for _ in range(2))
    assert np.bincount(one).tolist() == [100] * 4
    crossing = [label[ends[:, 0]] != label[ends[:, 1]] for label in (one, other)]
    assert max(map(np.mean, crossing)) < 0.35  # random regions would cut three links in four
    assert np.mean(crossing[0] & crossing[1]) < 0.1
    components = partitioner.partition(4, np.arange(400) // 2)
    assert (components[::2] == components[1::2]).all()


def carried_gbps(problem, search):
    found = search.solution(search.copy_state())
    return throughput(problem, allocate(problem, "found", found.links, found.paths))


@pytest.mark.parametrize("seed", range(60))
def test_the_score_of_chains_is_carried_by_a_feasible_plan(seed, large):
    problem = two_terminals(seed) if seed else large[0]
    gain_gbps = typical_gain_gbps([WeightedSnapshot(problem, 1.0, problem.rate_gbps)])
    links = problem.find_links(dujo.solve(problem, "rand").links)
    if not gain_gbps:
        return
    guided = seed % 3 < 2
    search = TwoTerminalAnnealer(problem, links, np.ones(problem.n_links), gain_gbps, guided=guided)
    partitioner = Partitioner(problem, np.random.default_rng(seed), guided)
    for count, spent in ((1, 0.0), (2, 0.5), (4, 0.9), (1, 1.0)):
        before_gbps = search.score_gbps
        label = partitioner.partition(count, search.components())
        search.separate(label)
        assert carried_gbps(problem, search) >= before_gbps * (1 - 1e-6)
        for k in range(count):
            region = np.flatnonzero(label == k)
            search.anneal(RegionTask(region, 50 * len(region), spent, spent, 1e6, seed))
        assert carried_gbps(problem, search) >= search.score_gbps * (1 - 1e-6)


def test_two_terminals_come_close_to_the_general_search_on_every_small_shape(monkeypatch):
    starts = [(problem, dujo.solve(problem, "rand")) for problem in map(two_terminals, range(40))]
    general = [dujo.refine(*start, moves=2000).throughput_gbps for start in starts]
    monkeypatch.setattr(refinement, "LARGE_SATELLITES", 0)
    special = [throughput(start[0], dujo.refine(*start, moves=2000)) for start in starts]
    assert (
        np.mean([ours / best for ours, best in zip(special, general, strict=True) if best]) > 0.98
    )
