"""The learned methods that plan one snapshot. Torch is imported only when weights are loaded."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import leoenv.agents as agents
from leoenv.methods.declaration import Declaration, Look, Weights

if TYPE_CHECKING:
    from pathlib import Path

    from dujo import Plan, Problem


def _predicted_plan(problem: Problem, method: Any) -> Plan:
    return method.model().plan(problem)


def _convert_prices(problem: Problem, method: Any) -> Plan:
    from dujo import convert

    return convert(problem, method.model().prices(problem), doubling=False)


def _multipliers(problem: Problem, method: Any) -> Any:
    return method.model().multipliers(problem)


def _convert_chains(problem: Problem, method: Any) -> Plan:
    import dujo
    from dujo.chains.graph import covers
    from dujo.chains.method import warn_of_fallback
    from leoenv.methods.conventions import plan_chains

    if covers(problem) or problem.flow_demand_gbps is not None:  # which the fallback refuses too
        return plan_chains(method.model(), problem)
    warn_of_fallback("the shipped gnn")
    predictor = _shipped_predictor()
    certificate = dujo.certify(problem, predictor.multipliers(problem))
    return predictor.plan(problem).with_certificate(certificate)


def _guided_dive(problem: Problem, method: Any) -> Plan:
    return method.model().plan(problem, **vars(method.options))


def _dive_weights(name: str, kind: str) -> Weights:
    def load(path: Path | None) -> agents.RentPredictor:
        from leoenv.agents.checkpoint import SHIPPED, load_checkpoint

        path = path or SHIPPED / f"{name}.safetensors"
        load_checkpoint(path, kind)  # the two methods have one network, and must not swap weights
        return agents.load_rent_predictor(path)

    return Weights(load, kind)


@cache
def _shipped_predictor() -> agents.Predictor:
    return agents.load_predictor()


_DIVE = ("iterations", "time_limit_s", "seed", "delay_price")

DECLARATIONS = (
    Declaration(
        name="gnn",
        description="prices from a graph network, in one forward pass",
        plan=_predicted_plan,
        weights=Weights(lambda path: agents.load_predictor(path), "predictor"),
        multipliers=_multipliers,
        look=Look("#e69f00", "s", refined=Look("#d1351b", "D")),
    ),
    Declaration(
        name="gnn-chains",
        description="chain multipliers from a graph network: a plan and a proven bound in one pass",
        plan=_convert_chains,
        weights=Weights(lambda path: agents.load_chain_predictor(path), "chains"),
        multipliers=_multipliers,
        relaxation="chains",
        look=Look("#7fbc41", "8"),
    ),
    Declaration(
        name="drl",
        description="prices from a policy that learnt by reinforcement",
        plan=_convert_prices,
        weights=Weights(lambda path: agents.load_policy(path), "drl"),
        look=Look("#cc79a7", "d", dashed=True),
    ),
    Declaration(
        name="gnn-dive",
        description="for pair traffic: a short dive whose passes a graph network corrects",
        plan=_guided_dive,
        weights=_dive_weights("gnn-dive", "dive"),
        options=_DIVE,
        look=Look("#f46d43", "D"),
    ),
    Declaration(
        name="drl-dive",
        description="the same, with a network that learnt by reinforcement",
        plan=_guided_dive,
        weights=_dive_weights("drl-dive", "drl-dive"),
        options=_DIVE,
        look=Look("#8e6bb0", "d"),
    ),
)
