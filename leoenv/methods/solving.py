"""One method on one problem, with progress and a bound."""

import time
from dataclasses import asdict, replace
from typing import Any

import dujo
from dujo.diagnosis import warn_if_empty
from leoenv.methods.bounds import tightened, with_bound
from leoenv.methods.method import Method
from leoenv.runs.progress import showing

_STATUS = {True: "proven by its certificate", False: "claimed, with no certificate", None: None}


def solve(
    method: Method, problem: dujo.Problem, *, bound: bool, tighten: int
) -> tuple[dujo.Plan, float]:
    """A verified plan, and the seconds that it took.

    Ctrl-C ends refinement or an exact solve, and not the run.
    """
    start = time.perf_counter()
    try:
        with showing(method.name) as show:
            plan = replace(method, options=replace(method.options, progress=show)).start(problem)
    except dujo.Interrupted as stop:
        method.verify(problem, stop.plan)
        return stop.plan, time.perf_counter() - start
    seconds = time.perf_counter() - start
    with dujo.use_threads(method.options.threads):
        if bound and plan.upper_bound_gbps is None:
            plan = with_bound(method, problem, plan)
        if tighten:
            plan = tightened(problem, plan, tighten)
    if method.refines:
        start = time.perf_counter()
        with showing("refining") as show:
            plan = method.refine(problem, plan, progress=show)
        seconds += time.perf_counter() - start
    method.verify(problem, plan)
    warn_if_empty(problem, plan)
    return plan, seconds


def describe(problem: dujo.Problem, plan: dujo.Plan) -> dict[str, Any]:
    """A verified plan in numbers."""
    proven = dujo.bound_is_proven(problem, plan)
    return {
        "method": plan.method,
        "throughput_gbps": float(plan.throughput_gbps),
        "upper_bound_gbps": plan.upper_bound_gbps,
        "bound": _STATUS[proven],
        "bound_proven": proven,
        "gap": plan.gap,
        "proven_gap": plan.gap if proven else None,
        "links": len(plan.links),
        **asdict(dujo.statistics(problem, plan)),
    }
