"""The rate subproblem where each flow has a demand of its own."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from dujo import highs
from dujo.problem import Problem


class CappedRates(NamedTuple):
    """(F,) optimal rates, the (I,) dual values of supply, and the bound that those prove."""

    rate_gbps: np.ndarray
    supply_value: np.ndarray
    bound_gbps: float


def capped_rates(
    problem: Problem, profit: np.ndarray, supply_gbps: np.ndarray, demand_gbps: np.ndarray
) -> CappedRates:
    """The most profitable rates within the flows' demands and the satellites' limits.

    A linear program sets those of the flows whose supply or demand could be passed. The bound is
    the dual objective, so by weak duality it does not rest on the solver.
    """
    count, limit_gbps = problem.n_satellites, np.concatenate([supply_gbps, demand_gbps])
    assert problem.flow_demand_gbps is not None
    ends = np.add(problem.flows, (0, count))
    wanted_gbps = np.minimum(problem.flow_demand_gbps, limit_gbps[ends].min(axis=1)) * (profit > 0)
    offered_gbps = np.bincount(ends.ravel(), wanted_gbps.repeat(2), 2 * count)
    binding = offered_gbps > limit_gbps * (1 + 1e-12)
    flow = np.flatnonzero((wanted_gbps > 0) & binding[ends].any(axis=1))
    rate_gbps, value = wanted_gbps.copy(), np.zeros(2 * count)
    if len(flow):
        column, side = np.nonzero(binding[ends[flow]])
        row = (binding.cumsum() - 1)[ends[flow[column], side]]
        matrix = csc_array((np.ones(len(row)), (row, column)), (binding.sum(), len(flow)))
        upper_gbps, unit_gbps = wanted_gbps[flow], wanted_gbps[flow].max()
        shares, value[binding] = highs.most_profitable(
            profit[flow], upper_gbps / unit_gbps, matrix, limit_gbps[binding] / unit_gbps
        )
        rate_gbps[flow] = np.clip(shares * unit_gbps, 0, upper_gbps)
    kept_gbps = wanted_gbps * np.maximum(profit - value[ends].sum(axis=1), 0)
    return CappedRates(rate_gbps, value[:count], float(limit_gbps @ value + kept_gbps.sum()))
