"""The rate subproblem where each flow has a demand of its own."""

from typing import NamedTuple

import numpy as np

from dujo.kernels.grouping import group
from dujo.kernels.transport import transport
from dujo.problem import Problem

_SHEDDING_PROFIT = 2.0  # above any flow's, so that a source sheds all that it cannot send


class CappedRates(NamedTuple):
    """(F,) optimal rates, the (I,) dual values of supply, and the bound that those prove."""

    rate_gbps: np.ndarray
    supply_value: np.ndarray
    bound_gbps: float


def capped_rates(
    problem: Problem, profit: np.ndarray, supply_gbps: np.ndarray, demand_gbps: np.ndarray
) -> CappedRates:
    """The most profitable rates within the flows' demands and the satellites' limits.

    This is a transportation problem whose edges have capacities. In the usual way of removing
    them, each flow supplies its demand, to its target or to a sink for its source's excess.
    The bound is the dual objective, so by weak duality it does not rest on the kernel.
    """
    assert problem.flow_demand_gbps is not None
    count, (source, target) = problem.n_satellites, problem.flows.T
    wanted_gbps = problem.flow_demand_gbps * (profit > 0)
    excess_gbps, lack_gbps = (
        np.maximum(np.bincount(end, wanted_gbps, count) - limit_gbps * (1 + 1e-12), 0)
        for end, limit_gbps in ((source, supply_gbps), (target, demand_gbps))
    )
    flow = np.flatnonzero((wanted_gbps > 0) & (excess_gbps[source] + lack_gbps[target] > 0))
    rate_gbps, (supply_value, demand_value) = wanted_gbps.copy(), np.zeros((2, count))
    if len(flow):
        sink = np.concatenate([source[flow], count + target[flow]])
        gain = np.concatenate([np.full(len(flow), _SHEDDING_PROFIT), profit[flow]])
        first, edge = group(sink, 2 * count)
        room_gbps = np.concatenate([excess_gbps, demand_gbps])
        amount, value = transport(
            first, edge % len(flow), sink[edge], gain[edge], wanted_gbps[flow], room_gbps
        )
        served = edge >= len(flow)
        rate_gbps[flow[edge[served] - len(flow)]] = amount[served]
        supply_value[excess_gbps > 0] = 1.0
        np.minimum.at(supply_value, source[flow], np.maximum(value, 0))
        np.maximum.at(demand_value, target[flow], profit[flow] - value)
        demand_value[lack_gbps == 0] = 0.0
    kept = np.maximum(profit - supply_value[source] - demand_value[target], 0)
    terms = supply_gbps * supply_value, demand_gbps * demand_value, wanted_gbps * kept
    return CappedRates(rate_gbps, supply_value, float(sum(term.sum() for term in terms)))
