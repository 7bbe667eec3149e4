"""The Lagrangian relaxation at given multipliers: one DuJo iteration."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import numbers, scalar
from dujo.kernels.transport import transport
from dujo.network import network_of
from dujo.options import Options
from dujo.problem import Problem
from dujo.routing.conversion import checked_prices, link_weights, match_checked
from dujo.routing.paths import Paths, shortest_paths
from dujo.routing.rates import arc_capacity
from dujo.stopwatch import Stopwatch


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


def relax(problem: Problem, prices: ArrayLike) -> Relaxation:
    """Solve the matching, routing and rate subproblems at (A,) multipliers."""
    return timed_relax(problem, checked_prices(problem, prices), Stopwatch())


def ascend(
    prices: ArrayLike, supergradient: ArrayLike, iteration: int, options: Options | None = None
) -> np.ndarray:
    """The multipliers after the paper's step; ``iteration`` counts from 1."""
    scalar("iteration", iteration, least=1, whole=True)
    options = options or Options()
    before = numbers("prices", prices, (None,))
    direction = numbers("supergradient", supergradient, before.shape, signed=True)
    return np.maximum(before + options.step_size / iteration**options.step_decay * direction, 0)


def timed_relax(problem: Problem, prices: np.ndarray, watch: Stopwatch) -> Relaxation:
    """`relax` for checked multipliers, timing each step."""
    with watch("matching"):
        capacity_gbps = arc_capacity(problem, match_checked(problem, link_weights(problem, prices)))
    with watch("routing"):
        paths = shortest_paths(problem, prices, limit=1.0)  # a dearer path earns nothing
    with watch("rates"):
        limits = Limits(problem.supply_gbps, problem.demand_gbps)
        rate_gbps, _ = relaxed_rates(problem, flow_profits(problem, paths, prices), limits)
    with watch("update"):
        used = paths.take(rate_gbps[paths.flow] > 0)
        supergradient = used.load(rate_gbps[used.flow], problem.n_arcs) - capacity_gbps
        value_gbps = rate_gbps.sum() - (prices * supergradient).sum()
    return Relaxation(float(value_gbps), supergradient)


def flow_profits(problem: Problem, paths: Paths, prices: np.ndarray) -> np.ndarray:
    """(F,) what a Gbps of each flow earns after paying for its path; zero without a path."""
    profit = np.zeros(problem.n_flows)
    profit[paths.flow] = 1 - paths.sums(prices)
    return profit


def relaxed_rates(
    problem: Problem, profit: np.ndarray, limits: Limits
) -> tuple[np.ndarray, np.ndarray]:
    """The most profitable (F,) rates within the limits, and the (I,) value of supply."""
    network = network_of(problem)
    return transport(
        *network.flows_in,
        network.flow_source,
        network.flow_target,
        profit,
        *(gbps.copy() for gbps in limits),  # read-only arrays would compile a second kernel
    )
