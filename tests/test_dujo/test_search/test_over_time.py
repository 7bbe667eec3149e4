import itertools

import numpy as np
import pytest

import dujo
from dujo.kernels.simd import LANES
from dujo.search.over_time.state import OverTimeAnnealer, Snapshots, has_degree_two

EVEN = np.full(LANES, 1 / LANES)


def random_snapshots(seed, count=8, n_links=24, restricted=False):
    """Two terminals each, numbered out of order, and sources that differ from lane to lane."""
    rng = np.random.default_rng(seed)
    carrier = rng.permutation(np.arange(count).repeat(2))
    pairs = [p for p in itertools.combinations(range(2 * count), 2) if np.ptp(carrier[[*p]])]
    links = rng.permutation(pairs)[:n_links]
    serves = rng.random((count, LANES)) < 0.25
    serves[0] = True
    sources = np.where(serves[None] & ~serves[:, None], np.arange(count)[:, None], -1)
    if restricted:
        sources[rng.random(sources.shape) < 0.4] = -1
    rate = rng.uniform(0.5, 3, (n_links, LANES)) * (rng.random((n_links, LANES)) < 0.9)
    demand = rng.uniform(0, 1.5, serves.shape) * ~serves
    return Snapshots(carrier, links, rate, 20.0 * serves, demand, sources)


def started(snapshots, links=(), weights=EVEN, bonus=0.0, seed=0):
    count = len(snapshots.links)
    search = OverTimeAnnealer(snapshots, weights, np.ones(count), np.full(count, bonus), seed)
    search.hold(np.array(links, int))
    return search


def best_flow_gbps(snapshots, links, lane):
    """The optimum over these links by a linear program with arc flows for each source."""
    from scipy.optimize import linprog

    count = len(snapshots.supply_gbps)
    ends = snapshots.terminal_satellite[snapshots.links[links]]
    arcs = np.vstack([ends, ends[:, ::-1]])
    net = np.eye(count)[arcs[:, 1]].T - np.eye(count)[arcs[:, 0]].T
    origins = np.flatnonzero(snapshots.supply_gbps[:, lane])
    blocks = len(origins), len(arcs) + count  # for each source: arc flows, then deliveries
    balance = np.kron(np.eye(len(origins)), np.hstack([net, -np.eye(count)]))
    balance = np.delete(balance, np.arange(len(origins)) * count + origins, axis=0)
    upper = np.full(blocks, np.inf)
    upper[:, len(arcs) :] = [99 * (snapshots.sources[..., lane] == s).any(1) for s in origins]
    limits = np.append(np.tile(snapshots.rate_gbps[links, lane], 2), snapshots.demand_gbps[:, lane])
    result = linprog(
        -np.tile(np.arange(blocks[1]) >= len(arcs), len(origins)).astype(float),
        np.tile(np.eye(blocks[1]), len(origins)),
        limits,
        balance,
        np.zeros(len(balance)),
        [(0, each) for each in upper.ravel()],
    )
    return -result.fun


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_is_the_optimal_flow_and_never_more_when_sources_are_limited(seed, restricted):
    snapshots = random_snapshots(seed, restricted=restricted)
    search = started(snapshots)
    search.anneal(300, 0.3)
    links = search.solution()
    estimate = np.array([started(snapshots, links, lane).score_gbps for lane in np.eye(LANES)])
    exact = np.array([best_flow_gbps(snapshots, links, lane) for lane in range(LANES)])
    assert exact.mean() > 1
    if restricted:
        assert (estimate < exact + 0.01).all() and estimate.mean() > 0.75 * exact.mean()
    else:
        assert estimate == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_running_score_equals_a_fresh_count_after_many_moves(seed):
    snapshots = random_snapshots(seed, count=14, n_links=120, restricted=True)
    search = started(snapshots, bonus=-0.05, seed=seed)
    search.anneal(30_000, 0.2)
    links = search.solution()
    assert np.bincount(snapshots.links[links].ravel()).max() == 1
    assert search.score_gbps == started(snapshots, links, bonus=-0.05).score_gbps > 0


def test_it_finds_the_best_of_all_matchings():
    snapshots = random_snapshots(5, count=5, n_links=11)
    subsets = (s for size in range(6) for s in itertools.combinations(range(11), size))
    matchings = [s for s in subsets if len(set(snapshots.links[[*s]].ravel())) == 2 * len(s)]
    search = started(snapshots)
    for temperature in (0.2, 0.05, 0.01, 0.0):
        search.anneal(2000, temperature)
    assert search.score_gbps == max(started(snapshots, each).score_gbps for each in matchings)


def test_only_satellites_with_up_to_two_terminals_are_accepted():
    problem = dujo.Problem([0, 0, 1], [[0, 2]], [1], [1, 0], [0, 1], [[0, 1]])
    assert has_degree_two(problem.terminal_satellite)
    assert not has_degree_two(np.array([0, 0, 1, 0]))
