"""Whether a plan is feasible, in plain Python over the problem's own arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from dujo.errors import VerificationError
from dujo.plan import Plan
from dujo.problem import Problem

TOLERANCE = 1e-6

Arc = tuple[int, int]


def check_feasible(problem: Problem, plan: Plan) -> None:
    """All of `dujo.verify` but the certificate."""
    capacity_gbps = _capacities(problem, plan)
    _check_paths(problem, plan, capacity_gbps.keys())

    load_gbps: dict[Arc, float] = defaultdict(float)
    sent_gbps: dict[int, float] = defaultdict(float)
    received_gbps: dict[int, float] = defaultdict(float)
    for flow in plan.flows:
        sent_gbps[flow.path[0]] += flow.rate_gbps
        received_gbps[flow.path[-1]] += flow.rate_gbps
        for arc in pairwise(flow.path):
            load_gbps[arc] += flow.rate_gbps
    for satellite, gbps in sent_gbps.items():
        _at_most(gbps, problem.supply_gbps[satellite], f"supply: satellite {satellite} sends")
    for satellite, gbps in received_gbps.items():
        _at_most(gbps, problem.demand_gbps[satellite], f"demand: satellite {satellite} receives")
    for arc, gbps in load_gbps.items():
        _at_most(gbps, capacity_gbps[arc], f"link capacity: arc {arc[0]} to {arc[1]} carries")

    total_gbps = math.fsum(flow.rate_gbps for flow in plan.flows)
    if not math.isclose(plan.throughput_gbps, total_gbps, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
        raise VerificationError(
            f"throughput: the plan claims {plan.throughput_gbps:.8g} Gbps, "
            f"but its flows carry {total_gbps:.8g}"
        )
    if plan.upper_bound_gbps is not None:
        _at_most(total_gbps, plan.upper_bound_gbps, "upper bound: the plan carries")


def _capacities(problem: Problem, plan: Plan) -> dict[Arc, float]:
    """Check the matching, and return the capacity that it gives each arc."""
    if plan.links.ndim != 2 or plan.links.shape[1] != 2 or plan.links.dtype.kind not in "iu":
        raise VerificationError("candidate links: 'links' is not a list of terminal pairs")
    partner = np.full(problem.n_terminals, -1)
    for one, other in plan.links.tolist():
        for terminal, far_end in ((one, other), (other, one)):
            if not 0 <= terminal < len(partner) or not 0 <= far_end < len(partner):
                raise VerificationError(
                    f"candidate links: link [{one}, {other}] names a terminal that does not exist"
                )
            if partner[terminal] >= 0:
                raise VerificationError(f"one link a terminal: terminal {terminal} is used twice")
            partner[terminal] = far_end

    held = partner[problem.links[:, 0]] == problem.links[:, 1]
    rates = dict(
        zip(map(frozenset, problem.links[held].tolist()), problem.rate_gbps[held], strict=True)
    )
    capacity_gbps: dict[Arc, float] = defaultdict(float)
    for link in plan.links.tolist():
        if frozenset(link) not in rates:
            raise VerificationError(f"candidate links: terminals {link} are not connectable")
        i, j = problem.terminal_satellite[link].tolist()
        capacity_gbps[i, j] += rates[frozenset(link)]
        capacity_gbps[j, i] += rates[frozenset(link)]
    return capacity_gbps


def _check_paths(problem: Problem, plan: Plan, linked: Iterable[Arc]) -> None:
    allowed = set(map(tuple, problem.flows.tolist()))
    arcs, seen = set(linked), set()
    for number, flow in enumerate(plan.flows):
        if not (math.isfinite(flow.rate_gbps) and flow.rate_gbps >= 0):
            raise VerificationError(
                f"flow rate: flow {number} has {flow.rate_gbps} Gbps, negative or not finite"
            )
        if len(flow.path) < 2 or len(set(flow.path)) < len(flow.path):
            raise VerificationError(
                f"simple path: flow {number} has path {list(flow.path)}, "
                "which is too short or visits a satellite twice"
            )
        ends = flow.path[0], flow.path[-1]
        if ends not in allowed:
            raise VerificationError(f"allowed flows: satellite {ends[0]} may not serve {ends[1]}")
        if ends in seen:
            raise VerificationError(f"one path a flow: {ends[0]} to {ends[1]} appears twice")
        seen.add(ends)
        for i, j in pairwise(flow.path):
            if (i, j) not in arcs:
                raise VerificationError(
                    f"path over links: flow {number} goes from {i} to {j}, which no link joins"
                )


def _at_most(gbps: float, limit_gbps: float, what: str) -> None:
    if not gbps <= limit_gbps + TOLERANCE * max(1.0, limit_gbps):
        raise VerificationError(f"{what} {gbps:.8g} Gbps, over the limit of {limit_gbps:.8g}")
