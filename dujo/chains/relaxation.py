"""The chain relaxation at given multipliers: a bound, and its supergradient.

Why it is a bound. Take any plan for a problem with at most two terminals per satellite.

1. Its links form paths and cycles. Cut them at the serving satellites, into segments.
2. Set aside the traffic that ends at a serving satellite. It is at most that satellite's demand,
   and at most what its terminals can carry; the bound counts it all as served.
3. Forget whose traffic is whose, and on each link cancel the two directions against each other.
   No link carries more than it did. Every other satellite still receives what it did, and what
   leaves a serving satellite, less what arrives there, is still within its supply.
4. A segment's traffic now runs inward from its ends, or all one way. So it is at most two *chains*.
   A chain leaves a serving satellite by one terminal, enters each further satellite by one
   terminal, leaves it by the other, and delivers traffic on the way. It ends anywhere, or by
   bringing what is left to the next serving satellite. No terminal is in two chains.
5. So for any rents >= 0 and values >= 0, the traffic delivered is at most

       sum of rents + sum of value x (demand or supply) + sum over the chains of their profit.

   A chain earns 1 - value for each Gbps that it delivers, and pays the rent of each terminal that
   it uses. It pays its source's value for each Gbps that it starts with, and earns the next one's
   for each that it brings there. Unused terminals, demand and supply add no negative term.
6. No chain earns more than the best one from its serving terminal. Rounding rates and demands up
   to whole steps, and letting a chain visit a satellite again, can only raise that best profit.
   With whole limits on one path, the best deliveries are whole too, so a table by steps finds it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dujo.arrays import numbers, scalar
from dujo.chains.graph import ChainGraph, graph_of
from dujo.chains.table import best_starts, fill, follow
from dujo.errors import InputError
from dujo.problem import Problem

# Of the largest load: a rent that is lost in rounding, but keeps chains from going round cycles.
_MIN_RENT = 1e-12


@dataclass(frozen=True, eq=False)
class ChainMultipliers:
    """The multipliers of the chain relaxation. None may be negative.

    Attributes:
        rent_gbps: (N,) the price of using each terminal.
        value: (I,) the price of a Gbps of each satellite's demand or, if it serves, of its supply.
            None above 1 is ever needed.
    """

    rent_gbps: np.ndarray
    value: np.ndarray

    @classmethod
    def zeros(cls, problem: Problem) -> "ChainMultipliers":
        """No rents and no values."""
        return cls(np.zeros(problem.n_terminals), np.zeros(problem.n_satellites))


@dataclass(frozen=True, eq=False)
class ChainRelaxation:
    """What the best chains do at given multipliers.

    The two excesses are the supergradient: minus the gradient of the bound.

    Attributes:
        bound_gbps: a proven bound on every plan.
        excess_uses: (N,) how often the chains use each terminal, less one; zero if it has no link.
        excess_gbps: (I,) what they deliver to each satellite less its demand, or take from it
            less its supply; zero where that cannot bind.
    """

    bound_gbps: float
    excess_uses: np.ndarray
    excess_gbps: np.ndarray


def relax_chains(
    problem: Problem, multipliers: ChainMultipliers, *, load_step_gbps: float | None = None
) -> ChainRelaxation:
    """Find the best chain from every serving terminal.

    Loads are counted in steps of ``load_step_gbps``, by default about a twentieth of a link's
    rate. Any step gives a bound; a finer one takes longer and gives a lower one.
    """
    graph = graph_of(problem)
    step_gbps = graph.coarse_gbps if load_step_gbps is None else load_step_gbps
    scalar("load_step_gbps", step_gbps, least=graph.finest_gbps)
    grid = graph.grid(step_gbps)
    rent_gbps, value = by_port(problem, multipliers)
    rent_gbps = np.maximum(rent_gbps, _MIN_RENT * graph.most_gbps) * graph.rented
    table = fill(grid, rent_gbps, value)
    profit_gbps, loads = best_starts(grid, table)
    uses, delivered = follow(grid, table, loads)
    used_gbps = np.where(graph.serving, -delivered, delivered) * grid.step_gbps
    return ChainRelaxation(
        total_gbps(graph, rent_gbps, value, profit_gbps),
        graph.to_terminals(uses - graph.rented, problem.n_terminals),
        (used_gbps - graph.limit_gbps) * (graph.limit_gbps > 0),
    )


class ChainBound(NamedTuple):
    """The bound that multipliers prove in steps of this load."""

    gbps: float
    multipliers: ChainMultipliers
    step_gbps: float


def chain_bound(
    problem: Problem, multipliers: ChainMultipliers, *, finer: bool = False
) -> ChainBound:
    """The bound in fine steps of load, with no supergradient.

    ``finer`` steps take four times as long, for a bound a fifth of a percent lower.
    """
    graph = graph_of(problem)
    rent_gbps, value = by_port(problem, multipliers)
    grid = graph.grid(max(graph.fine_gbps / (4 if finer else 1), graph.finest_gbps))
    profit_gbps, _ = best_starts(grid, fill(grid, rent_gbps, value))
    return ChainBound(total_gbps(graph, rent_gbps, value, profit_gbps), multipliers, grid.step_gbps)


def bound_floor_gbps(problem: Problem, multipliers: ChainMultipliers) -> float:
    """A quick number that no `chain_bound` of these multipliers is below. It bounds no plan.

    It counts only chains that any table has: on pruned links, with limits rounded *down*.
    """
    graph = graph_of(problem)
    rent_gbps, value = by_port(problem, multipliers)
    grid = graph.grid(graph.coarse_gbps, pruned=True)
    demand = (graph.demand_gbps.clip(max=graph.most_gbps) / grid.step_gbps * (1 + 1e-12)).astype(
        int
    )
    grid = grid._replace(level=grid.level - 1, demand=demand)
    profit_gbps, _ = best_starts(grid, fill(grid, rent_gbps, value))
    return total_gbps(graph, rent_gbps, value, profit_gbps)


def total_gbps(
    graph: ChainGraph, rent_gbps: np.ndarray, value: np.ndarray, profit_gbps: np.ndarray
) -> float:
    """The bound, given the best profit from each port."""
    prices_gbps = rent_gbps.sum() + value @ graph.limit_gbps
    return float(graph.direct_gbps + prices_gbps + profit_gbps.sum())


def checked(problem: Problem, multipliers: ChainMultipliers) -> tuple[np.ndarray, np.ndarray]:
    """Copies of a caller's (N,) rents and (I,) values."""
    if not isinstance(multipliers, ChainMultipliers):
        raise InputError(
            f"the multipliers are of type {type(multipliers).__name__}; the chain relaxation "
            "takes dujo.ChainMultipliers(rent_gbps, value)"
        )
    return (
        numbers("rent_gbps", multipliers.rent_gbps, (problem.n_terminals,)),
        numbers("value", multipliers.value, (problem.n_satellites,)),
    )


def by_port(problem: Problem, multipliers: ChainMultipliers) -> tuple[np.ndarray, np.ndarray]:
    """The same as (2 I,) rents and (I,) values, zero where they price nothing that can bind."""
    graph = graph_of(problem)
    rent_gbps, value = checked(problem, multipliers)
    return graph.to_ports(rent_gbps), value * (graph.limit_gbps > 0)
