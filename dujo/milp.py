"""The exact problem as a mixed-integer program, for small problems."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array, eye_array

from dujo import highs
from dujo.baselines import mrate
from dujo.bounds.lagrangian import upper_bound
from dujo.errors import InputError
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.paths import Paths
from dujo.routing.rates import allocate

MAX_FLOW_ARCS = 200_000
TIME_LIMIT_S = 60.0


def milp(problem: Problem, options: Options) -> Plan:
    """The optimum with one path a flow or, at the time limit, the best plan and bound found.

    The variables are: which links are held, which arcs each flow takes, its traffic on each of
    them, and its rate. A flow leaves a satellite by one arc at most, so it has one path.
    """
    if problem.n_flows * problem.n_arcs > MAX_FLOW_ARCS:
        raise InputError(
            f"'milp' takes problems of up to {MAX_FLOW_ARCS:,} flows x arcs, and this one has "
            f"{problem.n_flows:,} x {problem.n_arcs:,}; use fewer satellites, or refinement"
        )
    best, bound_gbps = replace(mrate(problem, options), method="milp"), upper_bound(problem)
    if best.throughput_gbps < bound_gbps:
        flow, arc = _flow_arcs(problem)
        limit_s = TIME_LIMIT_S if options.time_limit_s is None else options.time_limit_s
        model = highs.maximisation(
            *_program(problem, flow, arc, unit_gbps=bound_gbps),
            time_limit=float(limit_s),
            mip_rel_gap=1e-7,
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=1e-8,
        )
        if (progress := options.progress) and limit_s:

            def report(event: Any) -> None:
                progress(min(event.data_out.running_time / limit_s, 1.0))

            model.cbMipInterrupt.subscribe(report)
        solution = highs.run(model)
        if solution is not None:
            links = np.flatnonzero(solution[: problem.n_links] > 0.5)
            taken = solution[problem.n_links :][: len(flow)] > 0.5
            plan = allocate(problem, "milp", links, _follow(problem, flow[taken], arc[taken]))
            best = max(best, plan, key=lambda plan: plan.throughput_gbps)
            bound_gbps *= min(model.getInfo().mip_dual_bound, 1.0)
    return replace(best, upper_bound_gbps=max(bound_gbps, best.throughput_gbps))


def _flow_arcs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The (flow, arc) pairs that a path can have: none into its source or out of its target."""
    (source, target), (tail, head) = problem.flows.T, problem.arcs.T
    flow, arc = np.nonzero((head != source[:, None]) & (tail != target[:, None]))
    return flow, arc


def _ones(rows: np.ndarray, n_rows: int) -> coo_array:
    """The matrix whose column ``c`` has a single one, in row ``rows[c]``."""
    return coo_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (n_rows, len(rows)))


def _program(problem: Problem, flow: np.ndarray, arc: np.ndarray, unit_gbps: float) -> tuple:
    """The arguments of `highs.maximisation`. No plan carries more than ``unit_gbps``."""
    n_satellites, n_flows, n_pairs = problem.n_satellites, problem.n_flows, problem.n_arcs // 2
    (source, target), (tail, head) = problem.flows.T, problem.arcs[arc].T
    rate, supply, demand = (
        np.minimum(gbps / unit_gbps, 1)
        for gbps in (problem.rate_gbps, problem.supply_gbps, problem.demand_gbps)
    )
    pair_links = _ones(problem.link_arcs[:, 0] >> 1, n_pairs).tocsr()
    capacity = (pair_links @ diags_array(rate))[np.arange(problem.n_arcs) >> 1]
    flow_most = np.minimum(supply[source], demand[target])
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
