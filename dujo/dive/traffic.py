"""A problem's flows as the dive's kernels read them."""

from typing import NamedTuple

import numpy as np

from dujo.bounds.lagrangian import carried_limits
from dujo.errors import InputError
from dujo.kernels.grouping import group
from dujo.problem import Problem, find_flows, flow_limit_gbps
from dujo.routing.statistics import LIGHT_KM_PER_MS

NEGLIGIBLE = 1e-15  # of the fastest link: a rate or a flow that 32-bit floats would lose
_ROUNDING = 1e-9


class Traffic(NamedTuple):
    """The flows that want anything. Those of source ``s`` are ``first[s]:first[s + 1]``.

    Where every flow has an equal reverse, only one of each pair is listed. It stands for both, and
    they take the same path. That halves the work.

    Attributes:
        flow: (P,) each one's index in the problem.
        reverse: (P,) that of the reverse which it stands for; empty unless ``both_ways``.
        value: (P,) what a Gbps earns before it pays for its path, and for its whole delay.
        ends: (P, 2) the places of its source's and its target's limits in ``end_gbps``.
        end_gbps: (2 I,) supplies, then demands; infinite for one that cannot bind.
    """

    flow: np.ndarray
    reverse: np.ndarray
    both_ways: bool
    first: np.ndarray
    source: np.ndarray
    target: np.ndarray
    wanted_gbps: np.ndarray
    value: np.ndarray
    ends: np.ndarray
    end_gbps: np.ndarray


def traffic_of(problem: Problem, delay_price: float = 0.0, *, folding: bool = True) -> Traffic:
    """The problem's traffic. A flow is paid back the price of the delay that no path avoids."""
    count, wanted_gbps = problem.n_satellites, _routable_gbps(problem)
    flow = np.flatnonzero(wanted_gbps > 0)
    ends = problem.flows[flow] + (0, count)
    end_gbps = np.concatenate([problem.supply_gbps, problem.demand_gbps])
    offered_gbps = np.bincount(ends.ravel(), wanted_gbps[flow].repeat(2), 2 * count)
    end_gbps[offered_gbps <= end_gbps * (1 + _ROUNDING)] = np.inf
    source, target = problem.flows[flow].T
    reverse = find_flows(problem, target, source)
    both_ways = bool(
        folding
        and (reverse >= 0).all()
        and np.allclose(wanted_gbps[flow], wanted_gbps[reverse], _ROUNDING, 0)
        and np.allclose(end_gbps[:count], end_gbps[count:], _ROUNDING, 0)
    )
    if both_ways:  # from the end with more flows, so that fewer satellites are sources
        rank = np.bincount(source, minlength=count) * count + np.arange(count)
        listed = rank[source] > rank[target]
        flow, reverse = flow[listed], reverse[listed]
    first, order = group(problem.flows[flow, 0], count)
    flow, reverse = flow[order], reverse[order] if both_ways else flow[:0]
    pairs = problem.flows[flow]
    source, target = pairs.T.astype(np.uint32, order="C")
    value = 1 + delay_tolls(problem, pairs, delay_price)
    ends = np.add(pairs, (0, 0 if both_ways else count))
    return Traffic(
        flow, reverse, both_ways, first, source, target, wanted_gbps[flow], value, ends, end_gbps
    )


def can_carry(problem: Problem) -> bool:
    """Whether any flow wants something that its ends' terminals could carry."""
    return bool(_routable_gbps(problem).any())


def _routable_gbps(problem: Problem) -> np.ndarray:
    """(F,) what each flow wants, as far as its ends' terminals could carry it."""
    (supply_gbps, demand_gbps), (source, target) = carried_limits(problem), problem.flows.T
    gbps = np.minimum.reduce([flow_limit_gbps(problem), supply_gbps[source], demand_gbps[target]])
    return gbps * (gbps > NEGLIGIBLE * problem.rate_gbps.max(initial=0))


def delay_tolls(problem: Problem, satellites: np.ndarray, delay_price: float) -> np.ndarray:
    """The price of the delay in a straight line between each of (n, 2) satellites."""
    if not delay_price:
        return np.zeros(len(satellites))
    if problem.position_km is None:
        raise InputError("'delay_price' needs the problem's 'position_km'; add it, or leave it out")
    one_km, other_km = problem.position_km[satellites.T]
    return delay_price * np.linalg.norm(other_km - one_km, axis=1) / LIGHT_KM_PER_MS
