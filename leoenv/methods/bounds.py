"""The multipliers around one solve: a warm start before it, and a bound after it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import dujo
from dujo.bounds.linking import linking_certificate
from dujo.chains.graph import covers
from dujo.chains.method import descended_certificate
from dujo.dive.method import descended_bound
from leoenv.methods.method import REFINED, Method, make_method
from leoenv.methods.registry import METHODS, listed, taking
from leoenv.runs.progress import showing

# Good multipliers need small steps: those of iteration 1 would throw them away.
WARM_FIRST_ITERATION = 100
_ARC_PROVER = "dujo-avg"


def warm_started(
    method: Method,
    problem: dujo.Problem,
    source: str,
    checkpoint: Path | None,
    first_iteration: int | None,
) -> Method:
    """A dual method that starts from the multipliers of a plan's file, or of a predictor."""
    if "warm_start" not in method.declaration.options:
        raise dujo.InputError(f"{method.name} takes no warm start; only {taking('warm_start')} do")
    relaxation = method.declaration.relaxation
    if source in METHODS and (predict := METHODS[source].multipliers):
        fits = METHODS[source].relaxation == relaxation
        start = predict(problem, make_method(source, checkpoint=checkpoint)) if fits else None
    else:
        of_plan = _chain_multipliers if relaxation == "chains" else _arc_multipliers
        start = of_plan(problem, dujo.Plan.load(source))
    if start is None:
        kin = {name: each for name, each in METHODS.items() if each.relaxation == relaxation}
        makers = [name for name, each in kin.items() if "warm_start" in each.options]
        predictors = [name for name, each in kin.items() if each.multipliers]
        raise dujo.InputError(
            f"{source} gives no multipliers that {method.name} can start from on this problem; "
            f"name {listed(predictors, 'or')}, or a plan that {listed(makers, 'or')} made for it"
        )
    first_iteration = first_iteration or WARM_FIRST_ITERATION
    options = replace(method.options, warm_start=start, first_iteration=first_iteration)
    return replace(method, options=options)


def with_bound(method: Method, problem: dujo.Problem, plan: dujo.Plan) -> dujo.Plan:
    """The plan with a bound: from the multipliers that its method predicts, or else by descent."""
    if predict := method.declaration.multipliers:
        return plan.with_certificate(dujo.certify(problem, predict(problem, method)))
    if problem.flow_demand_gbps is not None:
        return _with_rent_bound(problem, plan, method.options.iterations // 4)
    with showing("proving a bound") as show:
        proof = dujo.METHODS[_ARC_PROVER](problem, replace(method.options, progress=show))
    assert proof.certificate
    plan = plan.with_certificate(proof.certificate)
    return _with_chain_bound(problem, plan, replace(method.options, warm_start=None))


def tightened(problem: dujo.Problem, plan: dujo.Plan, iterations: int) -> dujo.Plan:
    """The plan with the least bound that so many further iterations find."""
    if problem.flow_demand_gbps is not None:
        return _with_rent_bound(problem, plan, iterations)
    start = _chain_multipliers(problem, plan)
    if start is None:  # else chains have won, and the far slower descent on arcs will not
        with showing("tightening the paper's bound") as show:
            prices = _arc_multipliers(problem, plan)
            proof = linking_certificate(problem, prices, iterations=iterations, progress=show)
        plan = plan.with_certificate(proof)
    return _with_chain_bound(problem, plan, dujo.Options(iterations=iterations, warm_start=start))


def _with_rent_bound(problem: dujo.Problem, plan: dujo.Plan, passes: int) -> dujo.Plan:
    proof, start = plan.certificate, None
    if (
        proof
        and proof.kind == "rents"
        and len(proof.multipliers["rent_gbps"]) == problem.n_terminals
    ):
        start = dujo.RentMultipliers(
            proof.multipliers["rent_gbps"], proof.multipliers["send_weight"]
        )
    with showing("proving the bound on rents") as show:
        return plan.with_certificate(descended_bound(problem, passes, show, start))


def _with_chain_bound(problem: dujo.Problem, plan: dujo.Plan, options: dujo.Options) -> dujo.Plan:
    if not covers(problem):
        return plan
    with showing("proving the chain bound") as show:
        _, certificate, _ = descended_certificate(problem, replace(options, progress=show))
    return plan.with_certificate(certificate)


def _arc_multipliers(problem: dujo.Problem, plan: dujo.Plan) -> Any:
    """A plan's prices, if its method moved them as multipliers and they fit the problem."""
    maker = METHODS.get(plan.method.removesuffix(REFINED))
    moved = maker and "warm_start" in maker.options and maker.relaxation == "arcs"
    fit = plan.prices is not None and len(plan.prices) == problem.n_arcs
    return plan.prices if moved and fit else None


def _chain_multipliers(problem: dujo.Problem, plan: dujo.Plan) -> dujo.ChainMultipliers | None:
    if not plan.certificate or plan.certificate.kind != "chains":
        return None
    found = dujo.ChainMultipliers(**plan.certificate.multipliers)
    sizes = len(found.rent_gbps), len(found.value)
    return found if sizes == (problem.n_terminals, problem.n_satellites) else None
