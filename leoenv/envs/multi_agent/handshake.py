"""A round of offers: from each satellite's action to the links that are held."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import dujo
from dujo.kernels import lean_kernel
from leoenv.envs.multi_agent.observations import (
    CANDIDATES,
    View,
    observe_satellites,
    split_observations,
)
from leoenv.temporal import Horizon, Situation

REFUSE, ACCEPT, FIRST_OFFER = 0, 1, 2
ACTIONS = FIRST_OFFER + CANDIDATES
MAX_OPENING_ROUNDS = 1000


@dataclass(frozen=True, eq=False)
class Round:
    """One choice of actions. The first step has its opening rounds before the one that counts.

    Attributes:
        situation: the step that is being decided.
        horizon: the situation's, with the links that earlier rounds have made as the held ones.
        rounds_left: how many more rounds this step has.
    """

    situation: Situation
    horizon: Horizon
    rounds_left: int

    @classmethod
    def first(cls, situation: Situation, opening_rounds: int) -> "Round":
        """The round that a step begins with."""
        return cls(situation, situation._horizon, 0 if situation.timers.started else opening_rounds)

    @cached_property
    def view(self) -> View:
        """What the satellites see."""
        situation = self.situation
        wait_s = situation.acquisition_s if situation.timers.started else 0.0
        return observe_satellites(
            self.horizon, situation.problem, wait_s=wait_s, rounds_left=self.rounds_left
        )

    def masks(self) -> np.ndarray:
        """(I, ACTIONS) which actions each satellite has."""
        return action_masks(self.view.observations)

    def links(self, actions: np.ndarray) -> np.ndarray:
        """The indices of the links that are held after checked actions. A masked one refuses."""
        horizon, offering = self.horizon, np.flatnonzero(actions >= FIRST_OFFER)
        offers = self.view.edges[offering, actions[offering] - FIRST_OFFER]
        offers, tail = np.sort(offers[offers >= 0]), horizon.links.flatten()
        mutual = np.bincount(offers >> 1)[offers >> 1] > 1
        consent = mutual | (actions[horizon.terminal_satellite[tail[offers ^ 1]]] == ACCEPT)
        order = np.lexsort((-horizon.rate_gbps[offers >> 1, 0], ~mutual))
        held, link_at = np.flatnonzero(horizon.held), np.full(len(horizon.terminal_satellite), -1)
        link_at[horizon.links[held]] = held[:, None]
        _settle(offers[order], consent[order], tail, link_at, np.zeros(len(link_at), bool))
        return np.unique(link_at[link_at >= 0])

    def next(self, actions: np.ndarray) -> "Round":
        """The round after an opening one."""
        held = np.zeros_like(self.horizon.held)
        held[self.links(actions)] = True
        return Round(self.situation, replace(self.horizon, held=held), self.rounds_left - 1)


def action_masks(observations: np.ndarray) -> np.ndarray:
    """(I, ACTIONS) which actions each satellite has: all but offers of no candidate."""
    masks = np.ones((len(observations), ACTIONS), bool)
    masks[:, FIRST_OFFER:] = split_observations(observations)[1][..., 0] > 0
    return masks


def checked_actions(actions: Any, count: int) -> np.ndarray:
    """One action for each of so many satellites, as int64."""
    try:
        array = np.asarray(actions)
    except (TypeError, ValueError, RuntimeError) as error:
        raise dujo.InputError(f"the actions are not an array of whole numbers: {error}") from None
    if array.shape != (count,):
        raise dujo.InputError(
            f"the actions have shape {array.shape}; give one for each of the {count} satellites"
        )
    if array.dtype.kind not in "iu":
        raise dujo.InputError(f"the actions are of type {array.dtype}; give integers")
    wrong = np.flatnonzero((array < 0) | (array >= ACTIONS))
    if len(wrong):
        raise dujo.InputError(
            f"action {wrong[0]} is {array[wrong[0]]}; it must be from 0 to {ACTIONS - 1}"
        )
    return array.astype(np.int64)


@lean_kernel
def _settle(
    offers: np.ndarray, consent: np.ndarray, tail: np.ndarray, link_at: np.ndarray, new: np.ndarray
) -> None:
    """Make the offered edges in order, and go through them again while that frees terminals.

    ``link_at`` (N,) is each terminal's link or -1, and ``new`` (N,) whether it has just got it.
    """
    changed = True
    while changed:
        changed = False
        for place in range(len(offers)):
            edge = offers[place]
            near, far = tail[edge], tail[edge ^ 1]
            if new[near] or new[far] or not (consent[place] or link_at[far] < 0):
                continue
            for end in (near, far):
                old = link_at[end]
                if old >= 0:
                    link_at[tail[2 * old]] = link_at[tail[2 * old + 1]] = -1
            link_at[near] = link_at[far] = edge >> 1
            new[near] = new[far] = changed = True
