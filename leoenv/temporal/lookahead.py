"""A planner that weighs what a link will carry once acquired against what dropping one loses."""

import math
from dataclasses import dataclass, replace

import numpy as np

import dujo
from dujo.arrays import scalar
from leoenv.temporal.situation import Situation

# The weights of: now, halfway through an acquisition, its end, and one and two strides later.
# Later snapshots count for less, because they will be planned again before they come.
_WEIGHTS = np.array([3, 3, 2, 2, 1]) / 11
# A stride is the geometric mean of this and the acquisition time: a link that takes longer to set
# up must pay for longer, but not in proportion, since it also leaves view.
_STRIDE_SCALE_S = 30.0
# Without a bonus for staying, links that carry nothing just now would never finish acquiring.
_HOLD_BONUS = 0.1  # of a typical satellite's demand
_WARM_TEMPERATURE = 0.04
_MOVES_A_SATELLITE = 100  # with two terminals, for one snapshot
_ROUTING_MOVES_A_SATELLITE = 2


@dataclass(frozen=True, kw_only=True)
class Lookahead:
    """An acquisition-aware method for `simulate`, and the temporal environment's expert.

    At each step it anneals one matching, from the held links, for the present snapshot and up to
    four forecast ones at once. A link carries traffic in a snapshot only if its timer would have
    run out by then. Forecasts have the true geometry and the expected demand; the planner is
    given no other view of the future.

    Attributes:
        moves: the moves that a step tries. With no budget, they are set by the problem's size.
        seconds: a limit on a step's search. With one, runs no longer repeat exactly.
        seed: the seed of the search.
    """

    moves: int | None = None
    seconds: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        scalar("seed", self.seed, whole=True)
        if self.moves is not None:
            scalar("moves", self.moves, whole=True)
        if self.seconds is not None:
            scalar("seconds", self.seconds)

    def plan_step(self, situation: Situation, *, start: dujo.Plan | None = None) -> dujo.Plan:
        """The plan for one step. The search starts from the held links, or from ``start``'s."""
        problem, timers, offset_s = situation.problem, situation.timers, situation.offset_s
        ahead_s, weights = _horizon(situation.acquisition_s, situation.interval_s)
        held = situation.held_links
        warm = len(held) > 0 and situation.acquisition_s > 0
        bonus_gbps = np.zeros(problem.n_links)
        if warm:
            bonus_gbps[held] = _HOLD_BONUS * _typical_demand_gbps(problem)
        moves = self.moves
        if moves is None and self.seconds is None:
            moves = _default_moves(problem) // len(ahead_s) * (1 if len(held) else 2)
        seed = self.seed + round(offset_s / situation.interval_s)
        links = dujo.refine_ahead(
            [problem, *map(situation.forecast, ahead_s[1:])],
            weights,
            timers.usable(problem, offset_s, ahead_s),
            held if start is None else problem.find_links(start.links),
            moves=moves,
            seconds=self.seconds,
            link_bonus_gbps=bonus_gbps,
            temperature=_WARM_TEMPERATURE if warm else None,
            seed=seed,
        )
        return _route(problem, links, seed)


def _route(problem: dujo.Problem, links: np.ndarray, seed: int) -> dujo.Plan:
    """The plan over these links. With over two terminals, shortest paths alone fall short."""
    chosen = problem.with_links(links)
    shortest = dujo.route(chosen, np.arange(len(links)), method="lookahead")
    moves = _ROUTING_MOVES_A_SATELLITE * problem.n_satellites
    refined = dujo.refine(chosen, shortest, moves=moves, seed=seed, keep_on_interrupt=False)
    return replace(refined, links=chosen.links)


def _default_moves(problem: dujo.Problem) -> int:
    """Fewer moves where satellites have more terminals, since each then re-routes more flows."""
    terminals = max(problem.n_terminals / max(problem.n_satellites, 1), 2)
    return round(_MOVES_A_SATELLITE * problem.n_satellites * (2 / terminals) ** 2)


def _horizon(acquisition_s: float, interval_s: float) -> tuple[np.ndarray, np.ndarray]:
    """How far ahead the snapshots lie, in whole intervals from zero, and their weights."""
    wait = math.ceil(round(acquisition_s / interval_s, 6))
    stride = math.ceil(math.sqrt(wait * _STRIDE_SCALE_S / interval_s))
    intervals = [0, math.ceil(wait / 2), wait, wait + stride, wait + 2 * stride]
    distinct, place = np.unique(intervals, return_inverse=True)
    return distinct * interval_s, np.bincount(place, _WEIGHTS)


def _typical_demand_gbps(problem: dujo.Problem) -> float:
    """The mean demand of a satellite that has any, up to what a typical link could bring it."""
    demand_gbps = problem.demand_gbps[problem.demand_gbps > 0]
    if not len(demand_gbps):
        return 0.0
    return float(np.minimum(demand_gbps, np.median(problem.rate_gbps)).mean())
