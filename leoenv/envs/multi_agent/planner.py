"""A policy that all satellites share, as a planner over time; and a rule written by hand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import dujo
from dujo.arrays import scalar
from leoenv.aliases import public
from leoenv.envs.multi_agent.handshake import (
    ACCEPT,
    ACTIONS,
    FIRST_OFFER,
    MAX_OPENING_ROUNDS,
    Round,
    checked_actions,
)
from leoenv.envs.multi_agent.observations import CANDIDATE_COLUMNS, split_observations
from leoenv.temporal import Situation
from leoenv.temporal.routing import route_links


@public("leoenv.envs")
@dataclass(frozen=True)
class SatellitePlanner:
    """A `Planner` that plays the satellites' game, and so earns what the policy does there.

    Attributes:
        policy: from observations (I, 185) to actions (I,), or to scores (I, 10), of which each
            satellite takes the highest that is not masked.
        opening_rounds: as in the environment.
    """

    policy: Callable[[np.ndarray], Any]
    opening_rounds: int = 0

    def __post_init__(self) -> None:
        scalar("opening_rounds", self.opening_rounds, most=MAX_OPENING_ROUNDS, whole=True)

    def plan_step(self, situation: Situation) -> dujo.Plan:
        """The links that the satellites agree on, routed as if all were acquired."""
        now = Round.first(situation, self.opening_rounds)
        while now.rounds_left:
            now = now.next(self._actions(now))
        return route_links(situation.problem, now.links(self._actions(now)), "satellites")

    def _actions(self, now: Round) -> np.ndarray:
        answer, count = self.policy(now.view.observations), len(now.view.edges)
        if getattr(answer, "shape", None) != (count, ACTIONS):
            return checked_actions(answer, count)
        scores = np.asarray(answer, float)
        if np.isnan(scores).any():
            raise dujo.InputError("the policy's scores have a NaN")
        return np.where(now.masks(), scores, -np.inf).argmax(axis=1)


def local_rule(observations: np.ndarray) -> np.ndarray:
    """Offer the first candidate that has an advantage and is its far end's first; else accept."""
    _, candidates = split_observations(observations)
    advantage, rival = (candidates[..., CANDIDATE_COLUMNS.index(c)] for c in ("advantage", "rival"))
    wanted = (advantage > 0) & (rival <= 0)
    return np.where(wanted.any(axis=-1), FIRST_OFFER + wanted.argmax(axis=-1), ACCEPT)
