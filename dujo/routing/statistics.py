"""Statistics that describe a plan."""

from dataclasses import dataclass, replace

import numpy as np

from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.conversion import checked_matching
from dujo.routing.flows import plan_paths
from dujo.routing.rates import arc_capacity

LIGHT_KM_PER_MS = 299.792458
_BAND_EDGES_KM = (0.0, 1000.0, 2500.0, 5000.0, 10_000.0, 15_000.0)


@dataclass(frozen=True)
class DistanceBand:
    """The demand whose ends are from ``from_km`` to ``to_km`` apart; the last band has no end."""

    from_km: float
    to_km: float | None
    demand_gbps: float
    served_share: float


@dataclass(frozen=True)
class Statistics:
    """A plan in numbers. A share or a mean of nothing is zero.

    Delay, stretch and distance need positions, and are None without them. The *distance* of two
    satellites is that along the great circle at their height.

    Attributes:
        served_share: throughput over total demand.
        connected_flows: how many flows carry traffic.
        mean_hops: path length, weighted by rate.
        mean_delay_ms: propagation delay, weighted by rate.
        link_use: over linked satellite pairs, the mean load of the busier direction, as a share
            of capacity.
        fairness: Jain's index of served shares, 1 if all are equal: those of the flows if they
            have demands, and else those of the demanding satellites.
        p95_delay_ms: the least delay within which 95% of the throughput arrives.
        stretch: the mean length of a path over the mean distance of its ends, both weighted by
            rate. A link cuts its arc short, so a direct one has a little under 1.
        served_by_distance: the bands that have demand, nearest first. A satellite's own demand
            counts at the distance of its nearest source, and in no band if it has none.
    """

    served_share: float
    connected_flows: int
    mean_hops: float
    mean_delay_ms: float | None
    link_use: float
    fairness: float
    p95_delay_ms: float | None = None
    stretch: float | None = None
    served_by_distance: tuple[DistanceBand, ...] | None = None


def arc_load_gbps(problem: Problem, plan: Plan) -> np.ndarray:
    """(A,) the plan's traffic on each arc."""
    paths, rate_gbps = plan_paths(problem, plan)
    return paths.load(rate_gbps, problem.n_arcs)


def statistics(problem: Problem, plan: Plan) -> Statistics:
    """Describe a plan for this problem."""
    paths, rate_gbps = plan_paths(problem, plan)
    load_gbps, total_gbps = paths.load(rate_gbps, problem.n_arcs), rate_gbps.sum()
    links = checked_matching(problem, problem.find_links(plan.links))
    capacity_gbps = arc_capacity(problem, links)[::2]
    linked = capacity_gbps > 0
    use = load_gbps.reshape(-1, 2).max(axis=1)[linked] / capacity_gbps[linked]
    owner, wanted_gbps = _demands(problem)
    served_gbps = np.bincount(owner[paths.flow], rate_gbps, len(wanted_gbps))
    share = served_gbps[wanted_gbps > 0] / wanted_gbps[wanted_gbps > 0]
    described = Statistics(
        served_share=_ratio(total_gbps, problem.total_demand_gbps),
        connected_flows=int(np.count_nonzero(rate_gbps)),
        mean_hops=_ratio(load_gbps.sum(), total_gbps),
        mean_delay_ms=None,
        link_use=_ratio(use.sum(), len(use)),
        fairness=_ratio(share.sum() ** 2, len(share) * (share**2).sum()),
    )
    if problem.position_km is None:
        return described

    tail_km, head_km = problem.position_km[problem.arcs[paths.arcs].T]
    hop_km = np.linalg.norm(head_km - tail_km, axis=1)
    gbps_km = (hop_km * rate_gbps.repeat(paths.hops)).sum()
    path_km = np.bincount(np.arange(len(rate_gbps)).repeat(paths.hops), hop_km, len(rate_gbps))
    flow_km = _distance_km(*problem.position_km[problem.flows.T])
    nearest_km = np.full(len(wanted_gbps), np.inf)
    np.minimum.at(nearest_km, owner, flow_km)
    return replace(
        described,
        mean_delay_ms=_ratio(gbps_km / LIGHT_KM_PER_MS, total_gbps),
        p95_delay_ms=_quantile(path_km, rate_gbps, 0.95) / LIGHT_KM_PER_MS,
        stretch=_ratio(gbps_km, flow_km[paths.flow] @ rate_gbps),
        served_by_distance=_bands(nearest_km, wanted_gbps, served_gbps),
    )


def _demands(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The demand that each flow serves, and the size of each: a flow's own, or its target's."""
    if problem.flow_demand_gbps is None:
        return problem.flows[:, 1], problem.demand_gbps
    return np.arange(problem.n_flows), problem.flow_demand_gbps


def _distance_km(one_km: np.ndarray, other_km: np.ndarray) -> np.ndarray:
    """Along the great circle at the mean of two heights, and up or down between them."""
    sine = np.linalg.norm(np.cross(one_km, other_km), axis=1)
    angle = np.arctan2(sine, (one_km * other_km).sum(axis=1))
    one, other = np.linalg.norm(one_km, axis=1), np.linalg.norm(other_km, axis=1)
    return np.hypot(angle * (one + other) / 2, one - other)


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    if not weights.any():
        return 0.0
    order = values.argsort()
    cumulative = weights[order].cumsum()
    return float(values[order[cumulative.searchsorted(share * cumulative[-1] * (1 - 1e-12))]])


def _bands(
    distance_km: np.ndarray, wanted_gbps: np.ndarray, served_gbps: np.ndarray
) -> tuple[DistanceBand, ...]:
    bands = []
    for from_km, to_km in zip(_BAND_EDGES_KM, (*_BAND_EDGES_KM[1:], None), strict=True):
        inside = (distance_km >= from_km) & (distance_km < (to_km or np.inf))
        if demand_gbps := float(wanted_gbps[inside].sum()):
            share = _ratio(served_gbps[inside].sum(), demand_gbps)
            bands.append(DistanceBand(from_km, to_km, demand_gbps, share))
    return tuple(bands)


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
