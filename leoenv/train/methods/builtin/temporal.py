"""The methods that plan over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from leoenv.train.methods.declaration import Declaration, Look

if TYPE_CHECKING:
    from dujo import Plan
    from leoenv.temporal import Situation


def _lookahead(situation: Situation, method: Any) -> Plan:
    return method.search().plan_step(situation)


DECLARATIONS = (
    Declaration(
        name="lookahead",
        description="a search over forecasts, for links that take time to acquire",
        plan=_lookahead,
        over_time=True,
        is_search=True,
        options=("seed",),
        look=Look("#111111", "*"),
    ),
)
