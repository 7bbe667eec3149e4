"""Between a plan's flows, which list satellites, and paths, which list arcs."""

import weakref
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dujo.errors import InputError
from dujo.plan import FlowArrays, Plan, stored_flows
from dujo.problem import Problem, find_flows
from dujo.routing.paths import Paths


@dataclass(frozen=True, eq=False)
class _Routed(FlowArrays):
    """Flows that remember their paths in the problem that they were made for."""

    problem: weakref.ref[Problem]
    paths: Paths


def path_flows(problem: Problem, paths: Paths, rate_gbps: np.ndarray) -> FlowArrays:
    """A plan's flows, from paths and their rates. Paths that carry nothing are left out."""
    n_hops, used = paths.first[1:] - paths.first[:-1], rate_gbps > 0
    paths = Paths.found(paths.flow, n_hops * used, paths.arcs[used.repeat(n_hops)])
    hops = problem.arcs.take(paths.arcs, axis=0)
    return _Routed(paths.first, hops, rate_gbps[used], weakref.ref(problem), paths)


def plan_paths(problem: Problem, plan: Plan) -> tuple[Paths, np.ndarray]:
    """The paths of a plan's flows, and their rates. The arrays may be the plan's own."""
    flows = stored_flows(plan)
    if isinstance(flows, _Routed) and flows.problem() is problem:
        return flows.paths, flows.rate_gbps
    arrays = flows if isinstance(flows, FlowArrays) else _as_arrays(plan)
    arcs, first = problem.find_arcs(arrays.hops), arrays.first
    hops = np.asarray(arrays.hops, np.int64)
    flow = find_flows(problem, hops[first[:-1], 0], hops[first[1:] - 1, 1])
    if (flow < 0).any() or (arcs < 0).any():
        raise _foreign()
    return Paths(flow, first, arcs), arrays.rate_gbps


def _as_arrays(plan: Plan) -> FlowArrays:
    paths = [flow.path for flow in plan.flows]
    n_hops = np.array([len(path) - 1 for path in paths], np.int64)
    if (n_hops < 1).any():
        raise _foreign()
    first = np.append(0, n_hops.cumsum())
    satellites = np.array(list(chain.from_iterable(paths)))
    tails = np.arange(first[-1]) + np.arange(len(paths)).repeat(n_hops)
    rate_gbps = np.array([flow.rate_gbps for flow in plan.flows], dtype=float)
    return FlowArrays(first, satellites[tails[:, None] + (0, 1)], rate_gbps)


def _foreign() -> InputError:
    return InputError("the plan has a flow or a hop that the problem lacks; is it another's?")
