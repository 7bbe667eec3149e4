"""The Lagrangian relaxation at given multipliers: one DuJo iteration."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import numbers, scalar
from dujo.bounds.capped_rates import capped_rates
from dujo.kernels.transport import transport
from dujo.network import Network
from dujo.options import Options
from dujo.problem import Problem
from dujo.routing.conversion import checked_prices, link_weights, match_checked
from dujo.routing.paths import Paths, shortest_paths
from dujo.routing.rates import arc_capacity
from dujo.stopwatch import Stopwatch
from dujo.threads import both, use_threads

_THREADED_LINKS = 30_000  # with fewer, starting a thread costs about what it saves


class Limits(NamedTuple):
    """(I,) the most that each satellite may send, and receive."""

    supply_gbps: np.ndarray
    demand_gbps: np.ndarray


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The relaxed problem's solution at given multipliers.

    Attributes:
        value_gbps: the rate term plus the matching term, which is minus the paper's dual
            function. The matching is greedy, so this is not a bound.
        supergradient: (A,) load minus capacity on each arc; minus the gradient of ``value_gbps``.
    """

    value_gbps: float
    supergradient: np.ndarray


def relax(problem: Problem, prices: ArrayLike, *, threads: int | None = None) -> Relaxation:
    """Solve the matching, routing and rate subproblems at (A,) multipliers.

    ``threads`` is as in `Options`, and changes no result.
    """
    with use_threads(threads):
        return timed_relax(problem, checked_prices(problem, prices), Stopwatch())


def ascend(
    prices: ArrayLike, supergradient: ArrayLike, iteration: int, options: Options | None = None
) -> np.ndarray:
    """The multipliers after the paper's step; ``iteration`` counts from 1."""
    scalar("iteration", iteration, least=1, whole=True)
    options = options or Options()
    before = numbers("prices", prices, (None,))
    after = numbers("supergradient", supergradient, before.shape, signed=True)
    after *= options.step_size / iteration**options.step_decay
    after += before
    return np.maximum(after, 0, out=after)


def timed_relax(problem: Problem, prices: np.ndarray, watch: Stopwatch) -> Relaxation:
    """`relax` for checked multipliers, timing each step. The matching may overlap another."""
    watch.expect("matching", "routing", "rates", "update")

    @cache
    def capacity() -> np.ndarray:
        with watch("matching"):
            return arc_capacity(problem, match_checked(problem, link_weights(problem, prices)))

    # A large matching has a thread beside the rates; a small one evens out those of the routing.
    chores = [] if is_large(problem) else [capacity]
    with watch("routing"):  # a path that costs 1 or more earns nothing
        paths = shortest_paths(problem, prices, limit=1.0, chores=chores)

    def load() -> tuple[float, np.ndarray]:
        with watch("rates"):
            limits = Limits(problem.supply_gbps, problem.demand_gbps)
            rate_gbps, _ = relaxed_rates(problem, flow_profits(problem, paths, prices), limits)
            return rate_gbps.sum(), paths.load(rate_gbps[paths.flow], problem.n_arcs)

    loaded, capacity_gbps = both(load, capacity, at_once=is_large(problem))
    carried_gbps, supergradient = loaded
    with watch("update"):
        supergradient -= capacity_gbps
        value_gbps = carried_gbps - np.multiply(prices, supergradient, out=capacity_gbps).sum()
    return Relaxation(float(value_gbps), supergradient)


def is_large(problem: Problem) -> bool:
    """Whether a pass over the links is worth a thread."""
    return problem.n_links >= _THREADED_LINKS


def flow_profits(problem: Problem, paths: Paths, prices: np.ndarray) -> np.ndarray:
    """(F,) what a Gbps of each flow earns after paying for its path; zero without a path."""
    profit = np.zeros(problem.n_flows)
    profit[paths.flow] = 1 - paths.sums(prices)
    return profit


def relaxed_rates(
    problem: Problem, profit: np.ndarray, limits: Limits
) -> tuple[np.ndarray, np.ndarray]:
    """The most profitable (F,) rates within the limits, and the (I,) value of supply."""
    if problem.flow_demand_gbps is not None:
        return capped_rates(problem, profit, *limits)[:2]
    network = Network(problem)
    first, flow = network.flows_in
    amount, value = transport(
        first, network.flow_source[flow], network.flow_target[flow], profit[flow], *limits
    )
    rate_gbps = np.empty(problem.n_flows)
    rate_gbps[flow] = amount
    return rate_gbps, value
