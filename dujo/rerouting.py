"""A plan when only some of its links can carry traffic."""

import numpy as np
from numpy.typing import ArrayLike

from dujo.dive.method import balanced_plan
from dujo.errors import InputError
from dujo.options import Options
from dujo.plan import Plan, revised, stored_flows
from dujo.problem import Problem
from dujo.routing.conversion import checked_matching, checked_prices, completed, paths_by
from dujo.routing.flows import plan_paths
from dujo.routing.rates import allocate, arc_capacity


def reroute(problem: Problem, plan: Plan, usable: ArrayLike) -> Plan:
    """The plan when only those of its links at the indices ``usable`` can carry traffic.

    It still holds all its links. Paths that survive stay, every other flow takes its shortest
    path by the plan's own rule, and the rates are set again. A plan of `dive` is routed anew.
    """
    links = checked_matching(problem, usable)
    if not np.isin(links, problem.find_links(plan.links)).all():
        raise InputError("'usable' names a link that the plan does not hold")
    return reroute_checked(problem, plan, links)


def reroute_checked(problem: Problem, plan: Plan, links: np.ndarray) -> Plan:
    """`reroute` for a checked part of the plan's links."""
    if len(links) == len(plan.links):
        return plan
    satellites = problem.terminal_satellite.take(problem.links.take(links, axis=0))
    if not problem.supply_gbps.take(satellites).any():  # no traffic can start
        return revised(plan, flows=(), throughput_gbps=0.0)
    if plan.routing == "congestion":
        routed = balanced_plan(problem, np.sort(links), Options())
    else:
        routed = _mended(problem, plan, links)
    return revised(plan, flows=stored_flows(routed), throughput_gbps=routed.throughput_gbps)


def _mended(problem: Problem, plan: Plan, links: np.ndarray) -> Plan:
    capacity_gbps = arc_capacity(problem, links)
    old, _ = plan_paths(problem, plan)
    kept = old.take(np.minimum.reduceat(capacity_gbps.take(old.arcs), old.first[:-1]) > 0)
    prices = checked_prices(problem, plan.prices) if plan.routing == "prices" else None
    paths = completed(kept, paths_by(problem, capacity_gbps, plan.routing, prices))
    return allocate(problem, plan.method, links, paths, capacity_gbps)
