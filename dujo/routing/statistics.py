"""Statistics that describe a plan."""

from dataclasses import dataclass

import numpy as np

from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.conversion import checked_matching
from dujo.routing.flows import plan_paths
from dujo.routing.rates import arc_capacity

LIGHT_KM_PER_MS = 299.792458


@dataclass(frozen=True)
class Statistics:
    """A plan in numbers. A share or a mean of nothing is zero.

    Attributes:
        served_share: throughput over total demand.
        connected_flows: how many flows carry traffic.
        mean_hops: path length, weighted by rate.
        mean_delay_ms: propagation delay, weighted by rate; None without positions.
        link_use: over linked satellite pairs, the mean load of the busier direction, as a share
            of capacity.
        fairness: Jain's index of the demanding satellites' served shares; 1 if all are equal.
    """

    served_share: float
    connected_flows: int
    mean_hops: float
    mean_delay_ms: float | None
    link_use: float
    fairness: float


def arc_load_gbps(problem: Problem, plan: Plan) -> np.ndarray:
    """(A,) the plan's traffic on each arc."""
    paths, rate_gbps = plan_paths(problem, plan)
    return paths.load(rate_gbps, problem.n_arcs)


def statistics(problem: Problem, plan: Plan) -> Statistics:
    """Describe a plan for this problem."""
    paths, rate_gbps = plan_paths(problem, plan)
    load_gbps, total_gbps = paths.load(rate_gbps, problem.n_arcs), rate_gbps.sum()
    delay_ms = None
    if problem.position_km is not None:
        tail_km, head_km = problem.position_km[problem.arcs[paths.arcs].T]
        length_km = np.linalg.norm(head_km - tail_km, axis=1)
        gbps_km = (length_km * rate_gbps.repeat(paths.hops)).sum()
        delay_ms = _ratio(gbps_km / LIGHT_KM_PER_MS, total_gbps)
    links = checked_matching(problem, problem.find_links(plan.links))
    capacity_gbps = arc_capacity(problem, links)[::2]
    linked = capacity_gbps > 0
    use = load_gbps.reshape(-1, 2).max(axis=1)[linked] / capacity_gbps[linked]
    received_gbps = np.bincount(problem.flows[paths.flow, 1], rate_gbps, problem.n_satellites)
    demanding = problem.demand_gbps > 0
    share = received_gbps[demanding] / problem.demand_gbps[demanding]
    return Statistics(
        served_share=_ratio(total_gbps, problem.demand_gbps.sum()),
        connected_flows=int(np.count_nonzero(rate_gbps)),
        mean_hops=_ratio(load_gbps.sum(), total_gbps),
        mean_delay_ms=delay_ms,
        link_use=_ratio(use.sum(), len(use)),
        fairness=_ratio(share.sum() ** 2, len(share) * (share**2).sum()),
    )


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
