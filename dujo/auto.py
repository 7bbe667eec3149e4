"""The method ``auto``: the method that does best on a problem's kind and size."""

import time
from dataclasses import replace

from dujo.baselines import mrate
from dujo.bounds.lagrangian import arc_certificate
from dujo.chains.graph import covers
from dujo.chains.method import chains
from dujo.dive.method import dive
from dujo.options import Options
from dujo.plan import Plan, revised
from dujo.problem import Problem, suits_dive
from dujo.search.refinement import anneals_by_region, refine

MOST_CHAIN_SATELLITES = 2000  # beyond, a step of the chains' descent costs more than it brings
# Per iteration and satellite: on a small problem, and a large one with two terminals or more.
_SMALL_MOVES, _TWO_TERMINAL_MOVES, _GENERAL_MOVES = 0.4, 4.0, 0.8
_COUNTED_SATELLITES = 1000, 3000  # the least and the most
_START_SHARE = 0.3  # of the iterations or the time, for the plan that refinement starts from


def auto(problem: Problem, options: Options) -> Plan:
    """A plan with a certificate. Its ``method`` names the choice, as in ``auto (dive)``."""
    whole_dive = suits_dive(problem) or options.delay_price
    plan = dive(problem, options) if whole_dive else _refined(problem, options)
    return revised(plan, method=f"auto ({plan.method})")


def _refined(problem: Problem, options: Options) -> Plan:
    limit_s, began, show = options.time_limit_s, time.monotonic(), options.progress
    first = replace(
        options,
        iterations=round(_START_SHARE * options.iterations),
        time_limit_s=limit_s and _START_SHARE * limit_s,
        warm_start=None,
        progress=show and (lambda done: show(_START_SHARE * done)),
    )
    if not covers(problem):
        plan = dive(problem, first)
    elif problem.n_satellites <= MOST_CHAIN_SATELLITES:
        plan = chains(problem, first)
    else:
        plan = mrate(problem, first).with_certificate(arc_certificate(problem))
    counted = min(max(problem.n_satellites, _COUNTED_SATELLITES[0]), _COUNTED_SATELLITES[1])
    large_moves = _TWO_TERMINAL_MOVES if covers(problem) else _GENERAL_MOVES
    moves = (large_moves if anneals_by_region(problem) else _SMALL_MOVES) * counted
    plan = refine(
        problem,
        plan,
        seconds=None if limit_s is None else max(limit_s - (time.monotonic() - began), 0.0),
        moves=None if options.fills_time else round(moves * options.iterations),
        seed=options.seed,
        progress=show and (lambda done: show(_START_SHARE + (1 - _START_SHARE) * done)),
        keep_on_interrupt=False,
    )
    return revised(plan, method=f"{plan.method}+refine")
