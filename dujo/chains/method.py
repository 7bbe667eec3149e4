"""The method ``chains``: descent on the chain multipliers, then the chain converter."""

import logging
import time
from dataclasses import replace

from dujo import ascent, baselines
from dujo.bounds.lagrangian import arc_certificate
from dujo.bounds.linking import linking_certificate
from dujo.certificate import Certificate
from dujo.chains.converter import convert_chains
from dujo.chains.descent import LONG_ITERATIONS, descend
from dujo.chains.graph import covers, graph_of
from dujo.chains.relaxation import (
    ChainBound,
    ChainMultipliers,
    bound_floor_gbps,
    by_port,
    chain_bound,
)
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem, refuse_pair_traffic

logger = logging.getLogger(__name__)

_ITERATIONS_PER_ROUND = 50  # of the converter, which so takes about a tenth of the descent's time
_ROUNDS = 4, 40
_SMALL = 20_000  # satellites x arcs, up to which a descent on the paper's bound costs little


def chains(problem: Problem, options: Options) -> Plan:
    """A plan, with the least of the chain bound and what the paper's relaxation cheaply proves."""
    refuse_pair_traffic(problem, "chains")
    if not covers(problem):
        warn_of_fallback("the better of dujo-avg and the heuristics")
        return _fallback(problem, options)
    began = time.monotonic()
    multipliers, certificate, done = descended_certificate(problem, options)
    rounds = min(max(done // _ITERATIONS_PER_ROUND, _ROUNDS[0]), _ROUNDS[1])
    plan = convert_chains(problem, multipliers, rounds=rounds).with_certificate(certificate)
    return _with_linking(problem, plan, options, began) if _is_small(problem) else plan


def descended_certificate(
    problem: Problem, options: Options
) -> tuple[ChainMultipliers, Certificate, int]:
    """The descent's multipliers, their certificate, and how many steps the budget allowed."""
    bound, done = descend(problem, options)
    if done >= LONG_ITERATIONS:
        bound = chain_bound(problem, bound.multipliers, finer=True)
    return bound.multipliers, least_certificate(problem, bound), done


def chain_certificate(problem: Problem, multipliers: ChainMultipliers) -> Certificate:
    """`least_certificate` of the multipliers' bound, which is not worked out if it cannot win."""
    floor_gbps, unpriced = bound_floor_gbps(problem, multipliers), arc_certificate(problem)
    if floor_gbps > unpriced.bound_gbps * (1 + 1e-9):
        return unpriced
    return least_certificate(problem, chain_bound(problem, multipliers), unpriced)


def least_certificate(
    problem: Problem, bound: ChainBound, unpriced: Certificate | None = None
) -> Certificate:
    """The proof of a chain bound; or of the paper's bound with no prices, where that is less."""
    rent_gbps, value = by_port(problem, bound.multipliers)
    rent_gbps = graph_of(problem).to_terminals(rent_gbps, problem.n_terminals)
    multipliers = {"rent_gbps": rent_gbps, "value": value}
    unpriced = unpriced or arc_certificate(problem)
    certificate = Certificate("chains", bound.gbps, multipliers, bound.step_gbps, unpriced.made_for)
    return min(certificate, unpriced, key=lambda each: each.bound_gbps)


def warn_of_fallback(plan: str) -> None:
    """Say that chains do not apply, and what takes their place."""
    logger.warning(
        "chains need at most two terminals per satellite, so this plan is from %s, and its bound "
        "from the paper's relaxation",
        plan,
    )


def _fallback(problem: Problem, options: Options) -> Plan:
    if isinstance(options.warm_start, ChainMultipliers):
        options = replace(options, warm_start=None)
    began = time.monotonic()
    half_s = None if options.time_limit_s is None else options.time_limit_s / 2
    averaged = ascent.dujo_avg(problem, replace(options, time_limit_s=half_s))
    heuristics = [baselines.mrate, baselines.sate]
    if problem.position_km is not None and problem.terminal_direction is not None:
        heuristics.append(baselines.grid)
    plans = [averaged, *(heuristic(problem, options) for heuristic in heuristics)]
    best = replace(max(plans, key=lambda plan: plan.throughput_gbps), method="chains", history=None)
    assert averaged.certificate
    return _with_linking(problem, best.with_certificate(averaged.certificate), options, began)


def _is_small(problem: Problem) -> bool:
    return problem.n_satellites * problem.n_arcs <= _SMALL


def _with_linking(problem: Problem, plan: Plan, options: Options, began: float) -> Plan:
    """The plan with `tighten_bound`'s bound if that is less. It knows who may serve whom."""
    limit_s = options.time_limit_s
    left_s = None if limit_s is None else limit_s - (time.monotonic() - began)
    if (plan.gap or 0) < 1e-9 or (left_s is not None and left_s <= 0):
        return plan
    # On a large problem a step of that descent costs as much as twenty of DuJo's.
    iterations = options.iterations // (5 if _is_small(problem) else 20)
    proof = linking_certificate(problem, iterations=iterations, time_limit_s=left_s)
    return plan.with_certificate(proof)
