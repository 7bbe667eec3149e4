"""Projected supergradient descent on the chain multipliers."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dujo.bounds.relaxation import is_large
from dujo.chains.graph import graph_of
from dujo.chains.relaxation import (
    ChainBound,
    ChainMultipliers,
    ChainRelaxation,
    chain_bound,
    checked,
    relax_chains,
)
from dujo.options import Options
from dujo.problem import Problem
from dujo.threads import both, use_threads

RENT_STEP = 0.1  # of a typical delivery
VALUE_STEP = 0.04
WARM_SHARE = 0.3  # of those steps, after a warm start
MOMENTUM = 0.7
MOST_EXCESS = 4.0  # at first nearly all chains want the same few terminals
AVERAGED_SHARE = 0.05  # the answer is a mean over about this share of the steps, at their end
LONG_ITERATIONS = 1000  # a descent this long ends on finer loads, whose rounding misleads it less


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point of the descent. Arrays are (N + I,): the rents, then the values.

    Attributes:
        point: the multipliers.
        relaxation: what the best chains do at them.
        momentum: the running mean of the supergradient, with each excess as a share of its limit.
    """

    problem: Problem
    point: np.ndarray
    relaxation: ChainRelaxation
    momentum: np.ndarray

    @classmethod
    def at(
        cls, problem: Problem, point: np.ndarray, momentum: np.ndarray | float = 0.0, finer: int = 1
    ) -> "Iterate":
        """The iterate at a point, after earlier ones that had this momentum."""
        graph = graph_of(problem)
        step_gbps = graph.coarse_gbps / finer
        found = relax_chains(problem, split(problem, point), load_step_gbps=step_gbps)
        shares = found.excess_gbps / np.maximum(graph.limit_gbps, 1e-280)
        excess = np.concatenate([found.excess_uses, shares]).clip(-MOST_EXCESS, MOST_EXCESS)
        return cls(problem, point, found, MOMENTUM * momentum + (1 - MOMENTUM) * excess)

    def moved(self, direction: np.ndarray, step_share: float) -> np.ndarray:
        """The point after a step along ``direction``, at a share of the full step."""
        problem = self.problem
        counts = problem.n_terminals, problem.n_satellites
        step = np.repeat([RENT_STEP * graph_of(problem).unit_gbps, VALUE_STEP], counts)
        return np.clip(self.point + step_share * step * direction, 0, ceiling(problem))


def ceiling(problem: Problem) -> np.ndarray:
    """(N + I,) multipliers that are never worth passing: a whole load as rent, and a value of 1."""
    return np.repeat(
        [graph_of(problem).most_gbps, 1.0], (problem.n_terminals, problem.n_satellites)
    )


def split(problem: Problem, point: np.ndarray) -> ChainMultipliers:
    """A point as rents and values."""
    return ChainMultipliers(*np.split(point, [problem.n_terminals]))


def joined(problem: Problem, multipliers: ChainMultipliers) -> np.ndarray:
    """A caller's multipliers as a point."""
    return np.concatenate(checked(problem, multipliers))


def descend_chains(
    problem: Problem,
    start: ChainMultipliers | None = None,
    *,
    iterations: int = 500,
    time_limit_s: float | None = None,
    progress: Callable[[float], object] | None = None,
    threads: int | None = None,
) -> ChainMultipliers:
    """Multipliers that give a low chain bound, and never a higher one than the start does.

    The step falls quadratically to zero over the budget, so a longer run is not a short one
    continued.

    Args:
        problem: one with at most two terminals per satellite.
        start: multipliers to start from, with smaller steps; by default zeros.
        iterations: how many steps to take.
        time_limit_s: a second budget; the first to run out ends the descent.
        progress: called with the share of the budget spent, after each step.
        threads: as in `Options`.
    """
    options = Options(
        warm_start=start, iterations=iterations, time_limit_s=time_limit_s, progress=progress
    )
    with use_threads(threads):
        return descend(problem, options)[0].multipliers


def descend(problem: Problem, options: Options) -> tuple[ChainBound, int]:
    """The bound at the multipliers of `descend_chains`, and how many steps the budget allowed."""
    start, iterations, time_limit_s = options.warm_start, options.iterations, options.time_limit_s
    first = joined(problem, ChainMultipliers.zeros(problem) if start is None else start)
    mean = np.minimum(first, ceiling(problem))
    iterate = Iterate.at(problem, mean)  # compiling is not charged to the budget
    step_share = WARM_SHARE if first.any() else 1.0
    began, done, spent = time.monotonic(), 0, float(not iterations or time_limit_s == 0)
    while spent < 1:
        point = iterate.moved(iterate.momentum, step_share * (1 - spent) ** 2)
        finer = 2 if spent > 0.5 and done / spent >= LONG_ITERATIONS else 1
        iterate, done, before = Iterate.at(problem, point, iterate.momentum, finer), done + 1, spent
        by_time = (time.monotonic() - began) / (time_limit_s or np.inf)
        spent = min(max(done / iterations, by_time), 1.0)
        mean = mean + min((spent - before) / AVERAGED_SHARE, 1.0) * (point - mean)
        if options.progress:
            options.progress(spent)
    graph = graph_of(problem)
    graph.grid(graph.fine_gbps)  # made once, for both threads
    bounds = both(
        lambda: chain_bound(problem, split(problem, first)),
        lambda: chain_bound(problem, split(problem, np.maximum(mean, 0))),
        at_once=is_large(problem),
    )
    return min(bounds, key=lambda each: each.gbps), done
