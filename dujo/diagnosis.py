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
    if not problem.total_demand_gbps or not demanding.any():
        return "nothing has any demand"
    if not problem.n_flows:
        return "the problem lists no flows"
    if not wanting.any():
        if (supplied[target] & demanding[source]).any():
            return "the flows seem to be listed backwards; each is (serving, demanding)"
        return "no flow has both supply at its first satellite and demand at its second"
    if not problem.rate_gbps.any():
        return "no link has a rate above zero" if problem.n_links else "the problem has no links"
    component = layout_of(problem.with_links(np.flatnonzero(problem.rate_gbps))).component
    if not (component[source] == component[target])[wanting].any():
        return "no path of candidate links joins the two ends of any flow"
    if not len(plan.links):
        return "it holds no links"
    return "paths exist, but not over the links that it chose; try the method auto"
