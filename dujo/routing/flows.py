"""Between a plan's flows, which list satellites, and paths, which list arcs."""

from itertools import pairwise

import numpy as np

from dujo.errors import InputError
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.paths import Paths


def plan_paths(problem: Problem, plan: Plan) -> tuple[Paths, np.ndarray]:
    """The paths of a plan's flows, and their rates."""
    number = {(s, d): f for f, (s, d) in enumerate(problem.flows.tolist())}
    flow = [number.get((*f.path[:1], *f.path[-1:]), -1) for f in plan.flows]  # type: ignore[arg-type]
    arcs = problem.find_arcs([hop for f in plan.flows for hop in pairwise(f.path)])
    if -1 in flow or (arcs < 0).any():
        raise InputError("the plan has a flow or a hop that the problem lacks; is it another's?")
    first = np.cumsum([0] + [len(f.path) - 1 for f in plan.flows])
    rate_gbps = np.array([f.rate_gbps for f in plan.flows], dtype=float)
    return Paths(np.array(flow, dtype=np.int64), first, arcs), rate_gbps
