"""A planner that weighs what a link will carry once acquired against what dropping one loses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import dujo
from dujo.arrays import scalar
from leoenv.temporal.timers import Timers


@dataclass(frozen=True, kw_only=True)
class Lookahead:
    """Anneal one matching for the present snapshot and several forecast ones at once."""

    moves: int = 100_000
    seed: int = 0

    def __post_init__(self) -> None:
        scalar("moves", self.moves, least=1, whole=True)
        scalar("seed", self.seed, whole=True)

    def plan(
        self,
        problem: dujo.Problem,
        forecast: Callable[[float], dujo.Problem],
        timers: Timers,
        offset_s: float,
    ) -> dujo.Plan:
        """The plan for the problem at ``offset_s``, as if all its links were acquired."""
        ahead_s = np.unique(np.append(0, timers.acquisition_s + np.array([0, 30, 60])))
        problems = [problem] + [forecast(offset_s + ahead) for ahead in ahead_s[1:]]
        usable = timers.wait_s(problem, offset_s) <= ahead_s[:, None]
        links = dujo.refine_ahead(
            problems,
            np.full(len(problems), 1 / len(problems)),
            usable,
            timers.held_links(problem),
            moves=self.moves,
            seed=self.seed,
        )
        return dujo.route(problem, links, method="lookahead")
