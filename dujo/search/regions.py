"""Annealing region by region, on threads.

Each round partitions the satellites into regions in a new way, and anneals each region apart from
the others. The cuts, seeds and shares of the moves never depend on the number of threads.
"""

import threading
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from dujo.budget import Budget
from dujo.network import Network
from dujo.problem import Problem
from dujo.search.cooling import Solution
from dujo.threads import in_threads

REGION_SATELLITES = 1000  # roughly, to fit a core's cache; twice that for guided moves
ROUNDS = 16  # unless they would be too short or too long
SHORTEST_ROUND = 4  # moves per satellite
CALL_MOVES = 45_000  # of an average region in the longest round: Ctrl-C waits for them
_MOVES_PER_SECOND = 300_000  # a guess for the first round
# For plain moves, and for guided ones. More smoothings give shorter borders, but less varied ones.
_NEIGHBOURS, _AXES, _SMOOTHINGS = (4, 2), (4, 8), (24, 60)
_BAND_CHANCES = 0.25, 0.05  # of a band in place of a half: a long graph has always the same halves
_CELLS = 16  # per region


class RegionTask(NamedTuple):
    """A region's moves in the round that spans the shares ``begin`` to ``end`` of ``all_moves``."""

    satellites: np.ndarray
    moves: int
    begin: float
    end: float
    all_moves: float
    seed: int


class RegionAnnealer(Protocol):
    """A search that `cool_regions` can drive."""

    move_cost: int  # roughly, in moves of the annealer for two terminals
    guided: bool

    @property
    def score_gbps(self) -> float: ...

    def components(self) -> np.ndarray: ...

    def separate(self, label: np.ndarray) -> None: ...

    def anneal(self, task: RegionTask) -> None: ...

    def copy_state(self) -> Any: ...

    def solution(self, state: Any, /) -> Solution: ...


class Partitioner:
    """Random recursive bisection of the satellites, on an embedding of the candidate links."""

    def __init__(self, problem: Problem, generator: np.random.Generator, guided: bool) -> None:
        self._problem, self._generator, self._mode = problem, generator, guided

    @cached_property
    def _embedding(self) -> np.ndarray:
        """(I, axes) a spectral embedding: noise, smoothed over sampled neighbours."""
        problem, network = self._problem, Network(self._problem)
        counts = np.diff(network.link_first)
        terminal = np.flatnonzero(counts).repeat(_NEIGHBOURS[self._mode])
        entry = network.link_first[terminal] + self._generator.integers(counts[terminal])
        near, far = problem.terminal_satellite[[terminal, network.far_end[entry]]]
        mean = csr_array((1 / np.bincount(near)[near], (near, far)), (problem.n_satellites,) * 2)
        points = self._generator.normal(size=(problem.n_satellites, _AXES[self._mode]))
        for _ in range(_SMOOTHINGS[self._mode]):
            points = mean @ points
        return points

    def partition(self, count: int, component: np.ndarray) -> np.ndarray:
        """(I,) a region for each satellite, out of a power of two. No component is split."""
        sizes = np.bincount(component)
        points = np.stack([np.bincount(component, axis) / sizes for axis in self._embedding.T], 1)
        parts = [np.arange(len(sizes))]
        while len(parts) < count:
            part = parts.pop(0)
            projection = (points[part] * self._generator.normal(size=points.shape[1])).sum(axis=1)
            part = part[np.argsort(projection)]
            if self._generator.random() < _BAND_CHANCES[self._mode]:
                part = np.roll(part, self._generator.integers(len(part) + 1))
            middles = np.cumsum(sizes[part]) - sizes[part] / 2
            parts += np.split(part, [np.searchsorted(middles, sizes[part].sum() / 2)])
        label = np.empty(len(sizes), np.int64)
        for k, part in enumerate(parts):
            label[part] = k
        return label[component]


def cool_regions(
    problem: Problem,
    annealer: RegionAnnealer,
    budget: Budget,
    seed: int,
    *,
    goal_gbps: float = float("inf"),
    progress: Callable[[float], object] | None = None,
    stop: threading.Event | None = None,
) -> Solution:
    """Anneal in rounds from hot to cold, and return the best state seen between rounds."""
    stop = stop or threading.Event()
    call_moves, guess = CALL_MOVES // annealer.move_cost, _MOVES_PER_SECOND / annealer.move_cost

    def work(task: RegionTask) -> None:
        if not stop.is_set():
            annealer.anneal(task)

    generator = np.random.default_rng(seed)
    partitioner = Partitioner(problem, generator, annealer.guided)
    shortest = SHORTEST_ROUND * problem.n_satellites
    size = problem.n_satellites / REGION_SATELLITES
    most_regions = 1 if size < 0.5 else 2 ** max(round(np.log2(size)) - annealer.guided, 1)
    order = np.arange(problem.n_satellites)
    start, done, best, best_gbps = time.monotonic(), 0, annealer.copy_state(), annealer.score_gbps
    while best_gbps < goal_gbps * (1 - 1e-8) and not stop.is_set():
        seconds = time.monotonic() - start
        spent = budget.spent(seconds, done)
        if progress:
            progress(spent)
        if spent >= 1:
            break
        all_moves = budget.moves_at(done / seconds if done and seconds else guess)
        # A search of a round or two would never repair the borders between its regions.
        count = most_regions if all_moves > 2 * shortest else 1
        moves = min(
            max(all_moves / ROUNDS, shortest), count * call_moves, all_moves * (1 - spent) + 50
        )
        if budget.seconds is not None and not done:
            moves = min(moves, all_moves / ROUNDS + 1)  # the speed is only a guess so far
        moves = min(int(moves), budget.moves - done) if budget.moves else int(moves)
        end = min(spent + moves / all_moves, 1.0)
        label = np.zeros(problem.n_satellites, np.int64)
        if count > 1:
            if annealer.guided and not done:  # moves sweep cell by cell, which the caches favour
                order = np.argsort(partitioner.partition(_CELLS * count, order), kind="stable")
            label = partitioner.partition(count, annealer.components())
        annealer.separate(label)
        regions = [order[label[order] == k] for k in range(count)]
        sizes = np.cumsum([0, *map(len, regions)])
        shares = np.diff(moves * sizes // sizes[-1]).clip(max=2 * call_moves).tolist()
        tasks = [
            RegionTask(region, share, spent, end, all_moves, int(generator.integers(2**62)))
            for region, share in zip(regions, shares, strict=True)
        ]
        in_threads(work, tasks)
        done += sum(shares)
        if annealer.score_gbps > best_gbps:
            best, best_gbps = annealer.copy_state(), annealer.score_gbps
    return annealer.solution(best)
