"""The mixed-integer program of a problem, at a scale that a floating-point solver can handle."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array, eye_array

from dujo.plan import Plan
from dujo.problem import Problem, flow_limit_gbps
from dujo.routing.conversion import completed, extended_matching, paths_by
from dujo.routing.paths import Paths
from dujo.routing.rates import allocate, arc_capacity

# Rates under this share of the ceiling are left out: a solver cannot tell them from its tolerance.
LEAST_SHARE = 1e-6


class Program:
    """A problem in shares of a ceiling, a throughput that no plan passes.

    Values above the ceiling are cut to it, which changes no plan. Links and flows far below it are
    left out, so every coefficient lies between `LEAST_SHARE` and 1.

    The variables are: which links are held, which arcs each flow takes, its traffic on each of
    them, and its rate. A flow leaves a satellite by one arc at most, so it has one path.

    Attributes:
        arguments: those of `highs.maximisation`; none if no flow is left that has an arc.
        least_share: the smallest rate, supply or demand that is left.
        left_out_gbps: the most that the links and flows left out could add to any plan.
    """

    def __init__(self, problem: Problem, ceiling_gbps: float) -> None:
        flow_gbps = flow_limit_gbps(problem)
        rate, supply, demand, flow_most = (
            np.minimum(gbps, ceiling_gbps) / ceiling_gbps
            for gbps in (problem.rate_gbps, problem.supply_gbps, problem.demand_gbps, flow_gbps)
        )
        slow, small = rate < LEAST_SHARE, flow_most < LEAST_SHARE
        # A terminal holds one link, and sends no more than its rate over it.
        slow_gbps = np.zeros(problem.n_terminals)
        np.maximum.at(slow_gbps, problem.links[slow].ravel(), problem.rate_gbps[slow].repeat(2))
        self.left_out_gbps = float(slow_gbps.sum() + flow_gbps[small].sum())
        self.least_share = float(min(rate[~slow].min(initial=1), flow_most[~small].min(initial=1)))

        self._problem = problem
        self._links, self._flows = np.flatnonzero(~slow), np.flatnonzero(~small)
        self._scaled = replace(
            problem,
            links=problem.links[~slow],
            rate_gbps=rate[~slow],
            supply_gbps=np.where(supply < LEAST_SHARE, 0, supply),
            demand_gbps=np.where(demand < LEAST_SHARE, 0, demand),
            flows=problem.flows[~small],
            flow_demand_gbps=flow_most[~small],
        )
        self._flow, self._arc = _flow_arcs(self._scaled)
        self.arguments = _arguments(self._scaled, self._flow, self._arc) if len(self._arc) else ()

    def plan(self, solution: np.ndarray) -> Plan:
        """The plan of the whole problem with a solution's links and paths, and the best rates.

        What was left out gets the free terminals, and shortest paths.
        """
        problem, scaled = self._problem, self._scaled
        links = extended_matching(problem, self._links[solution[: scaled.n_links] > 0.5])
        # A path that carries nothing may cross satellites that no held link joins.
        capacity_gbps = arc_capacity(problem, links)
        arc = problem.find_arcs(scaled.arcs)[self._arc]
        taken = (solution[scaled.n_links :][: len(arc)] > 0.5) & (capacity_gbps[arc] > 0)
        paths = _follow(problem, self._flows[self._flow[taken]], arc[taken])
        shortest = paths_by(problem, capacity_gbps, "capacity")
        return allocate(problem, "milp", links, completed(paths, shortest))


def _flow_arcs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The (flow, arc) pairs that a path can have: none into its source or out of its target."""
    (source, target), (tail, head) = problem.flows.T, problem.arcs.T
    flow, arc = np.nonzero((head != source[:, None]) & (tail != target[:, None]))
    return flow, arc


def _ones(rows: np.ndarray, n_rows: int) -> coo_array:
    """The matrix whose column ``c`` has a single one, in row ``rows[c]``."""
    return coo_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (n_rows, len(rows)))


def _arguments(problem: Problem, flow: np.ndarray, arc: np.ndarray) -> tuple:
    """The arguments of `highs.maximisation`, for a scaled problem and its (flow, arc) pairs."""
    n_satellites, n_flows, n_pairs = problem.n_satellites, problem.n_flows, problem.n_arcs // 2
    (source, target), (tail, head) = problem.flows.T, problem.arcs[arc].T
    rate, supply, demand = problem.rate_gbps, problem.supply_gbps, problem.demand_gbps
    pair_links = _ones(problem.link_arcs[:, 0] >> 1, n_pairs).tocsr()
    capacity = (pair_links @ diags_array(rate))[np.arange(problem.n_arcs) >> 1]
    flow_most = flow_limit_gbps(problem)
    most = np.minimum(flow_most[flow], capacity.sum(axis=1)[arc])

    n_stops, stop = n_flows * n_satellites, np.arange(n_flows) * n_satellites
    leaves, enters = _ones(stop[flow] + tail, n_stops), _ones(stop[flow] + head, n_stops)
    ends = _ones(stop + target, n_stops) - _ones(stop + source, n_stops)
    terminals = sum(_ones(end, problem.n_terminals) for end in problem.links.T)
    # All traffic to one destination between two satellites: at most its demand, if linked at all.
    keys, row = np.unique(target[flow] * n_pairs + (arc >> 1), return_inverse=True)
    linked = diags_array(demand[keys // n_pairs]) @ pair_links[keys % n_pairs]

    # Blocks for held links, arcs taken, traffic and rates; then the rows' upper limit.
    constraints: list[tuple[list[Any], Any]] = [
        ([None, None, leaves - enters, ends], 0.0),
        ([terminals, None, None, None], 1.0),
        ([None, leaves, None, None], 1.0),
        ([None, -diags_array(most), eye_array(len(flow)), None], 0.0),
        ([-capacity, None, _ones(arc, problem.n_arcs), None], 0.0),
        ([-linked, None, _ones(row, len(keys)), None], 0.0),
        ([None, None, None, _ones(source, n_satellites)], supply),
        ([None, None, None, _ones(target, n_satellites)], demand),
    ]
    row_upper = np.concatenate(
        [
            np.broadcast_to(limit, next(block for block in blocks if block is not None).shape[0])
            for blocks, limit in constraints
        ]
    )
    row_lower = np.where(np.arange(len(row_upper)) < n_stops, 0.0, -np.inf)  # conservation
    upper = np.concatenate([np.ones(problem.n_links + len(flow)), most, flow_most])
    column = np.arange(len(upper))
    return (
        (column >= len(upper) - n_flows).astype(float),
        upper,
        block_array([blocks for blocks, _ in constraints], format="csc"),
        row_lower,
        row_upper,
        column < problem.n_links + len(flow),
    )


def _follow(problem: Problem, flow: np.ndarray, arc: np.ndarray) -> Paths:
    """The paths that the taken (flow, arc) pairs form; a flow whose arcs go astray has none."""
    onward = {(f, problem.arcs[a, 0]): a for f, a in zip(flow, arc, strict=True)}
    found: list[int] = []
    first: list[int] = [0]
    arcs: list[int] = []
    for f, (satellite, target) in enumerate(problem.flows):
        path = []
        while (f, satellite) in onward:
            path.append(onward.pop((f, satellite)))
            satellite = problem.arcs[path[-1], 1]
        if satellite == target:
            found.append(f)
            arcs += path
            first.append(len(arcs))
    return Paths(*(np.array(values, dtype=np.int64) for values in (found, first, arcs)))
