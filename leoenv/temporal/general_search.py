"""The search over a few snapshots that routes every flow, and so takes any number of terminals."""

import math
from dataclasses import replace

import numpy as np

import dujo
from dujo.budget import Budget
from dujo.search.modes import is_guided_ahead, plain_moves
from leoenv.temporal.horizon import Horizon
from leoenv.temporal.routing import balance
from leoenv.temporal.situation import Situation

# The weights of: now, halfway through an acquisition, its end, and one and two strides later.
_WEIGHTS = np.array([3, 3, 2, 2, 1]) / 11
# A stride is the geometric mean of this and the acquisition time: a link that takes longer to set
# up must pay for longer, but not in proportion, since it also leaves view.
_STRIDE_SCALE_S = 30.0
# Without a bonus for staying, links that carry nothing just now would never finish acquiring.
_HOLD_BONUS = 0.1  # of a typical satellite's demand
_WARM_TEMPERATURE = 0.04
_MOVES_PER_SATELLITE = 100  # with two terminals, for one snapshot

# For guided moves. A change that gains little at a few times seldom gains at those in between.
_LATER_SPANS = 3  # after an acquisition
_GUIDED_HOLD_BONUS, _NEW_LINK_CHARGE = 0.15, 0.04  # of a typical satellite's demand
_RATE_BONUS = 0.04  # the same, for a link of the mean rate: fast links serve unforeseen traffic
_GUIDED_TEMPERATURE = 0.015
_GUIDED_MOVES_PER_SATELLITE = 120  # over its terminals, since a move's cost grows with them
_FIRST_STEP_EFFORT = 3


def search_general(
    horizon: Horizon, start: np.ndarray, budget: Budget | None, seed: int
) -> np.ndarray:
    """The links to hold, annealed from ``start``. With no budget, the problem's size sets one."""
    if is_guided_ahead(len(horizon.supply_gbps), horizon.terminal_satellite):
        return _search_guided(horizon, start, budget, seed)
    commits_s = horizon.acquisition_s or bool(horizon.switch_charge) * horizon.interval_s
    ahead_s, shares = _times(commits_s, horizon.interval_s)
    nearest = np.searchsorted(horizon.ahead_s[:-1], ahead_s * (1 - 1e-6))
    times, place = np.unique(nearest, return_inverse=True)
    problems = [horizon.problem(time) for time in times]
    warm = horizon.held.any() and commits_s > 0
    charge_gbps = horizon.switch_charge * horizon.step_weight
    bonus_gbps = np.where(horizon.held, warm * _HOLD_BONUS * horizon.typical_gbps, -charge_gbps)
    budget = budget or Budget(None, _default_moves(problems, horizon.held.any()))
    return dujo.refine_ahead(
        problems,
        np.bincount(place, shares),
        horizon.usable_gbps.T[times] > 0,
        start,
        moves=budget.moves,
        seconds=budget.seconds,
        link_bonus_gbps=bonus_gbps,
        temperature=_WARM_TEMPERATURE if warm else None,
        seed=seed,
    )


def _search_guided(
    horizon: Horizon, start: np.ndarray, budget: Budget | None, seed: int
) -> np.ndarray:
    """One snapshot for each of `_spans`, with its middle time's traffic and its mean rates."""
    spans = _spans(horizon)
    shares = spans.sum(axis=1)
    middles = (spans.cumsum(axis=1) >= shares[:, None] / 2).argmax(axis=1)
    rates_gbps = spans / shares[:, None] @ horizon.usable_gbps.T
    problems = [
        replace(horizon.problem(time), rate_gbps=rate_gbps)
        for time, rate_gbps in zip(middles, rates_gbps, strict=True)
    ]
    looks_ahead, mean_gbps = horizon.weights[0] < 1, shares @ rates_gbps
    warm = looks_ahead and horizon.held.any()
    bonus = warm * np.where(horizon.held, _GUIDED_HOLD_BONUS, -_NEW_LINK_CHARGE)
    if looks_ahead and mean_gbps.any():
        bonus += _RATE_BONUS * mean_gbps / mean_gbps.mean()
    charge_gbps = horizon.switch_charge * horizon.step_weight * ~horizon.held
    terminals = max(len(horizon.terminal_satellite) / len(horizon.supply_gbps), 3)
    moves = round(_GUIDED_MOVES_PER_SATELLITE / terminals * len(horizon.supply_gbps))
    budget = budget or Budget(None, moves * (1 if warm else _FIRST_STEP_EFFORT))
    return dujo.refine_ahead(
        problems,
        shares,
        rates_gbps > 0,
        start if len(start) else dujo.match(problems[0], mean_gbps, doubling=False),
        moves=budget.moves,
        seconds=budget.seconds,
        link_bonus_gbps=bonus * horizon.typical_gbps - charge_gbps,
        temperature=_GUIDED_TEMPERATURE if warm else None,
        seed=seed,
    )


def _spans(horizon: Horizon) -> np.ndarray:
    """(spans, K) the times' weights: in one span during an acquisition, and in equal ones after."""
    later = horizon.weights * (np.arange(len(horizon.weights)) >= horizon.ready)
    span = np.ceil(_LATER_SPANS * (later.cumsum() - later / 2) / later.sum())
    spans = horizon.weights * (span == np.arange(_LATER_SPANS + 1)[:, None])
    return spans[spans.any(axis=1)]


class MeanLoadSearch:
    """The expert of ``LeoTemporal-v0``, whose seeded episodes must never change.

    It expects every satellite's mean load, whatever the present one, and ignores ``switch_charge``.
    """

    @plain_moves()
    def plan_step(self, situation: Situation) -> dujo.Plan:
        problem, held = situation.problem, situation.held_links
        ahead_s, weights = _times(situation.acquisition_s, situation.interval_s)
        problems = [problem, *map(situation.forecast, ahead_s[1:])]
        warm = len(held) > 0 and situation.acquisition_s > 0
        bonus_gbps = np.zeros(problem.n_links)
        demand_gbps = problem.demand_gbps[problem.demand_gbps > 0]
        if warm and len(demand_gbps):
            typical_gbps = np.minimum(demand_gbps, np.median(problem.rate_gbps)).mean()
            bonus_gbps[held] = _HOLD_BONUS * typical_gbps
        seed = round(situation.offset_s / situation.interval_s)
        links = dujo.refine_ahead(
            problems,
            weights,
            situation.timers.usable(problem, situation.offset_s, ahead_s),
            held,
            moves=_default_moves(problems, len(held) > 0),
            link_bonus_gbps=bonus_gbps,
            temperature=_WARM_TEMPERATURE if warm else None,
            seed=seed,
        )
        return balance(problem, links, "lookahead", seed)


def _default_moves(problems: list[dujo.Problem], holds_links: bool | np.bool_) -> int:
    """Fewer moves where satellites have more terminals, since each then re-routes more flows."""
    problem = problems[0]
    terminals = max(problem.n_terminals / max(problem.n_satellites, 1), 2)
    moves = round(_MOVES_PER_SATELLITE * problem.n_satellites * (2 / terminals) ** 2)
    return moves // len(problems) * (1 if holds_links else 2)


def _times(acquisition_s: float, interval_s: float) -> tuple[np.ndarray, np.ndarray]:
    """How far ahead the snapshots lie, in whole intervals from zero, and their weights."""
    wait = math.ceil(round(acquisition_s / interval_s, 6))
    stride = math.ceil(math.sqrt(wait * _STRIDE_SCALE_S / interval_s))
    intervals = [0, math.ceil(wait / 2), wait, wait + stride, wait + 2 * stride]
    distinct, place = np.unique(intervals, return_inverse=True)
    return distinct * interval_s, np.bincount(place, _WEIGHTS)
