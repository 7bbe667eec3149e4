"""The learned methods that plan one snapshot. Torch is imported only when weights are loaded."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import leoenv.agents as agents
from leoenv.train.methods.declaration import Declaration, Look, Weights

if TYPE_CHECKING:
    from dujo import Plan, Problem


def _convert_prices(problem: Problem, method: Any) -> Plan:
    from dujo import convert

    return convert(problem, method.model().prices(problem))


def _multipliers(problem: Problem, method: Any) -> Any:
    return method.model().multipliers(problem)


DECLARATIONS = (
    Declaration(
        name="gnn",
        description="prices from a graph network, in one forward pass",
        plan=_convert_prices,
        weights=Weights(lambda path: agents.load_predictor(path), "predictor"),
        multipliers=_multipliers,
        look=Look("#e69f00", "s", refined=Look("#d1351b", "D")),
    ),
    Declaration(
        name="drl",
        description="prices from a policy that learnt by reinforcement",
        plan=_convert_prices,
        weights=Weights(lambda path: agents.load_policy(path), "drl"),
        look=Look("#cc79a7", "d", dashed=True),
    ),
)
