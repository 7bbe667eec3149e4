"""A planner that weighs what a link will carry once acquired against what dropping one loses."""

from dataclasses import dataclass

import numpy as np

import dujo
from dujo.arrays import indices, scalar
from dujo.budget import Budget
from dujo.search.over_time.state import has_degree_two
from leoenv.temporal.general_search import search_general
from leoenv.temporal.horizon import Horizon
from leoenv.temporal.over_time_search import search_over_time
from leoenv.temporal.routing import route_links
from leoenv.temporal.situation import Situation


@dataclass(frozen=True, kw_only=True)
class Lookahead:
    """An acquisition-aware method for `simulate`, and the expert of ``LeoTemporal-v1``.

    At each step it anneals one matching, from the held links, for the present snapshot and
    forecast ones at once: fifteen with up to two terminals per satellite, and a few with more. A
    link carries traffic in a snapshot only if its timer would have run out by then. It reads
    nothing but the situation's `Horizon`.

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
        problem, first = situation.problem, None
        if start is not None:
            first = problem.find_links(start.links)
        step = round(situation.offset_s / situation.interval_s)
        return route_links(problem, self.choose(situation.horizon, first, step), "lookahead")

    def choose(
        self, horizon: Horizon, start: np.ndarray | None = None, step: int = 0
    ) -> np.ndarray:
        """The indices of the links to hold. Each ``step`` has its own random numbers."""
        start = np.flatnonzero(horizon.held) if start is None else _checked(horizon, start)
        given = self.seconds is not None or self.moves is not None
        budget = Budget(self.seconds, self.moves) if given else None
        # Where only the present counts, routing its flows exactly is better than estimating them.
        looks_ahead = horizon.weights[0] < 1 and has_degree_two(horizon.terminal_satellite)
        search = search_over_time if looks_ahead else search_general
        return search(horizon, start, budget, self.seed + step)


def _checked(horizon: Horizon, start: np.ndarray) -> np.ndarray:
    links = indices("the start's links", start, (None,), len(horizon.links))
    if np.bincount(horizon.links[links].ravel()).max(initial=0) > 1:
        raise dujo.InputError("two of the start's links share a terminal; start from a matching")
    return links
