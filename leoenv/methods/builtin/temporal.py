"""The methods that plan over time. Torch is imported only when weights are loaded."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import leoenv.agents as agents
from leoenv.methods.declaration import Declaration, Look, Weights

if TYPE_CHECKING:
    from dujo import Plan
    from leoenv.temporal import Situation

_OPENING_ROUNDS = 10  # as the shipped policy has


def _lookahead(situation: Situation, method: Any) -> Plan:
    return method.search().plan_step(situation)


def _hold(situation: Situation, method: Any) -> Plan:
    from leoenv.temporal.holding import hold_links

    return hold_links(situation, method.options)


def _local_rule(situation: Situation, method: Any) -> Plan:
    from leoenv.envs import SatellitePlanner, local_rule

    return SatellitePlanner(local_rule, _OPENING_ROUNDS).plan_step(situation)


def _policy(situation: Situation, method: Any) -> Plan:
    return method.model().plan_step(situation)


DECLARATIONS = (
    Declaration(
        name="gnn-temporal",
        description="links from a graph network that reads forecasts, in one pass per step",
        plan=_policy,
        over_time=True,
        weights=Weights(lambda path: agents.load_temporal_policy(path), "temporal"),
        look=Look("#7b3294", "h", refined=Look("#40004b", "H")),
    ),
    Declaration(
        name="lookahead",
        description="a search over forecasts, for links that take time to acquire",
        plan=_lookahead,
        over_time=True,
        is_search=True,
        options=("seed",),
        look=Look("#111111", "*"),
    ),
    Declaration(
        name="hold",
        description="keeps each link while it is in view, and gives free terminals links by dive",
        plan=_hold,
        over_time=True,
        options=("iterations", "time_limit_s", "seed", "delay_price"),
        look=Look("#8c510a", "X"),
    ),
    Declaration(
        name="ippo",
        description="each satellite offers links by one small policy, trained by independent PPO",
        plan=_policy,
        over_time=True,
        weights=Weights(lambda path: agents.load_satellite_policy(path), "satellites"),
        look=Look("#c51b7d", "p"),
    ),
    Declaration(
        name="local-rule",
        description="each satellite offers the link that it and the far end both rank first",
        plan=_local_rule,
        over_time=True,
        look=Look("#5f6f7f", "8"),
    ),
)
