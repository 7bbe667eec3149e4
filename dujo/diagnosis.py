"""Why a plan carries nothing, where the problem shows it."""

import logging

import numpy as np

from dujo.plan import Plan
from dujo.problem import Problem, flow_limit_gbps
from dujo.routing.searches import layout_of

logger = logging.getLogger(__name__)


def warn_if_empty(problem: Problem, plan: Plan) -> None:
    """Say why the plan carries 0 Gbps, if it does and something is wanted."""
    if not plan.throughput_gbps and problem.total_demand_gbps + problem.supply_gbps.sum():
        logger.warning("%s carries 0 Gbps: %s", plan.method, _cause(problem, plan))


def _cause(problem: Problem, plan: Plan) -> str:
    (source, target), wanting = problem.flows.T, flow_limit_gbps(problem) > 0
    supplied, demanding = problem.supply_gbps > 0, problem.demand_gbps > 0
    if not supplied.any():
        return "no satellite has any supply, as when none sees a gateway"
    if demanding.any() and not problem.n_flows:
        return "the problem lists no flows"
    if not problem.total_demand_gbps or not demanding.any():
        return "nothing has any demand"
    if not wanting.any():
        if (supplied[target] & demanding[source]).any():
            return "the flows seem to be listed backwards; each is (serving, demanding)"
        return "no flow has both supply at its first satellite and demand at its second"
    if not problem.rate_gbps.any():
        return "no link has a rate above zero" if problem.n_links else "the problem has no links"
    if not _joins_any(problem, problem.rate_gbps > 0, wanting):
        return "no path of candidate links joins the two ends of any flow"
    held = np.isin(np.arange(problem.n_links), problem.find_links(plan.links))
    if _joins_any(problem, held & (problem.rate_gbps > 0), wanting):
        return "its links join the ends of some flows, but it sends nothing over them"
    advice = "" if plan.method.startswith(("auto", "milp")) else "; try the method auto"
    return f"paths exist, but not over the links that it chose{advice}"


def _joins_any(problem: Problem, links: np.ndarray, flows: np.ndarray) -> bool:
    """Whether the links under a mask join the ends of any flow under another."""
    source, target = problem.flows[flows].T
    component = layout_of(problem.with_links(np.flatnonzero(links))).component
    return bool((component[source] == component[target]).any())
