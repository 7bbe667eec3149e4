"""What both algorithms learn from: several actions on each snapshot, judged against each other."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from dujo import Problem
from leoenv.envs.snapshot import SnapshotEnv
from leoenv.world import Scenario
from leoenv.world.folder import ProblemFolder

MAX_GRADIENT_NORM = 0.5


class RepeatedSnapshot(gymnasium.Wrapper):
    """``LeoSnapshot-v0`` with one problem in every episode."""

    def __init__(self, scenario: Scenario | ProblemFolder, problem: Problem, max_arcs: int) -> None:
        super().__init__(SnapshotEnv(scenario, max_arcs=max_arcs))
        self._problem = problem

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(seed=seed, options={"problem": self._problem})


def environments(
    scenario: Scenario | ProblemFolder, problems: Sequence[Problem]
) -> list[gymnasium.Env]:
    """An environment for each of a scenario's problems, with no more padding than they need."""
    max_arcs = max(1, *(problem.n_arcs for problem in problems))
    return [RepeatedSnapshot(scenario, problem, max_arcs) for problem in problems]


def advantages(rewards: np.ndarray) -> np.ndarray:
    """Standardise the rewards of each snapshot, whose actions lie along the first axis.

    Snapshots differ far more than the actions on one of them do. The snapshot's own mean is a
    baseline that takes all of that out, and its spread makes large and small networks count alike.
    """
    return (rewards - rewards.mean(0)) / (rewards.std(0) + 1e-4)
