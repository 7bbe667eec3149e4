"""The environments whose action is the chain multipliers: all at once, or a step at a time."""

from typing import Any

import numpy as np
from gymnasium import spaces

import dujo
from dujo.arrays import scalar
from dujo.chains.descent import MOST_EXCESS, Iterate, ceiling, joined, split
from dujo.files import FilePath
from leoenv.aliases import public
from leoenv.envs.common.base import Info, NetworkEnv, Scene, Transition, refuse_doubling
from leoenv.envs.common.observations import Observation
from leoenv.envs.common.rewards import Score
from leoenv.envs.common.threads import on_one_thread
from leoenv.world import Episode, Scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.static_episode import StaticEpisode

# Useful multipliers are a few hundredths of their ceiling, which an action of zero stands for.
_POWER = 5
_REMEDY = "use LeoSnapshot-v0 or LeoDualAscent-v0"


class _ChainEnv(NetworkEnv):
    """What the two share: an action with an entry for each terminal, then for each satellite."""

    _iterate: Iterate

    def __init__(
        self, scenario: FilePath | Scenario = "paper", *, reward: str | Score = "bound", **more: Any
    ) -> None:
        refuse_doubling(more)
        super().__init__(scenario, reward=reward, **more)
        if isinstance(self.scenario, ProblemFolder):
            self.scenario.require_chains(_REMEDY)
        elif (count := self.scenario.settings.terminals.count) > 2:
            raise dujo.InputError(
                f"chains need at most two terminals per satellite, and the scenario has {count}; "
                + _REMEDY
            )
        self._scores_bound = reward == "bound"
        self._entries = self.scenario.n_terminals + self.scenario.n_satellites
        self.action_space = spaces.Box(-1, 1, (self._entries,))

    @property
    def multipliers(self) -> dujo.ChainMultipliers:
        """The multipliers after the latest step; zeros before the first."""
        return split(self.problem, self._iterate.point.copy())

    def _start(self, episode: Episode | StaticEpisode) -> tuple[Scene, Iterate]:
        scene = self._make_scene(episode, episode.problem())
        problem, limit = scene.problem, self.scenario.n_terminals
        self._require_size("terminals", problem.n_terminals, limit, "its terminals.count")
        return scene, Iterate.at(problem, np.zeros(problem.n_terminals + problem.n_satellites))

    def _real(self) -> slice | np.ndarray:
        """The entries of an action that the current problem has; the others are padding."""
        problem, first = self.problem, self.scenario.n_terminals
        if problem.n_terminals + problem.n_satellites == self._entries:
            return slice(None)
        return np.r_[: problem.n_terminals, first : first + problem.n_satellites]

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        padded = np.zeros((self._entries, *rows.shape[1:]), np.float32)
        padded[self._real()] = rows
        return padded

    def _evaluate(self, iterate: Iterate, *, last: bool) -> tuple[dujo.Plan | None, float]:
        """The score, and the plan if the score needs one or the episode ends."""
        problem, plan = iterate.problem, None
        if last or not self._scores_bound:
            # Pruning would change the seeded episodes of large scenarios.
            plan = dujo.convert_chains(problem, split(problem, iterate.point), prune=False)
        if plan is None or self._scores_bound:
            return plan, -iterate.relaxation.bound_gbps
        return plan, float(self._score(problem, plan))

    def _info(self) -> Info:
        return super()._info() | {"bound_gbps": float(self._iterate.relaxation.bound_gbps)}


@public("leoenv.envs")
class ChainSnapshotEnv(_ChainEnv):
    """Give one snapshot its chain multipliers; they prove a bound, and convert to a plan.

    Action:
        ``(N + I,)`` in [-1, 1]: each terminal's rent, then each satellite's value. An entry stands
        for ``((action + 1) / 2) ** 5`` of its ceiling, which is 1 for a value, and for a rent the
        largest load that a chain can start with. See `action_for`. On a folder of problems, N and I
        are the most that any has, and each of the two parts is padded at its end.

    Observation:
        The problem's padded graph: see `observe`.

    Reward:
        Minus the chain bound in Gbps, by default; or any score of the plan.

    Start:
        A new draw as in `SnapshotEnv`.

    End:
        Terminated after one step.

    Arguments:
        scenario, reward, more: as for `SnapshotEnv`. A satellite has at most two terminals.
    """

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        shares = ((self._accept(action)[self._real()] + 1) / 2) ** _POWER
        iterate = Iterate.at(self.problem, shares * ceiling(self.problem))
        plan, reward = self._evaluate(iterate, last=True)
        self._iterate, self.plan, self._over = iterate, plan, True
        return self._observe(self._current()), reward, True, False, self._info()

    def action_for(self, multipliers: dujo.ChainMultipliers) -> np.ndarray:
        """The action that stands for these multipliers of the current problem."""
        shares = joined(self.problem, multipliers) / np.maximum(ceiling(self.problem), 1e-300)
        return self._padded(2 * np.minimum(shares, 1) ** (1 / _POWER) - 1)

    @on_one_thread
    def expert_action(self) -> np.ndarray:
        """The action for the multipliers that `dujo.descend_chains` finds."""
        return self.action_for(dujo.descend_chains(self.problem))

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        self._scene, self._iterate = self._start(episode)
        return self._observe(self._scene)


@public("leoenv.envs")
class ChainDescentEnv(_ChainEnv):
    """Learn to optimise: move the chain multipliers of one problem, a step at a time.

    Action:
        ``(N + I,)`` in [-1, 1], for the rents and then the values: a correction to the step of
        `dujo.descend_chains`. Its momentum ``m`` becomes ``m + 2 action (abs(m) + 1)``,
        so an action can lengthen, cancel or reverse that step, and zeros take it.

    Observation:
        The problem's padded graph, and ``multiplier_state`` (N + I, 3): the multiplier as a share
        of its ceiling, its momentum, and the share of the iterations done.

    Reward:
        The fall in the chain bound, by default; or the rise in any score of the converted plan.
        With the default, only the last step makes a ``plan``.

    Start:
        A new draw as in `SnapshotEnv`, with all multipliers at zero.

    End:
        Terminated and truncated after ``iterations`` steps, as in `DualAscentEnv`.

    Arguments:
        iterations: the length of an episode, over which the step falls to zero.
        **arguments: as for `ChainSnapshotEnv`.
    """

    _done: int
    _latest: float

    def __init__(
        self, scenario: FilePath | Scenario = "paper", *, iterations: int = 100, **arguments: Any
    ) -> None:
        scalar("iterations", iterations, least=1, whole=True)
        self.iterations = iterations
        super().__init__(scenario, **arguments)
        low, high = [0, -MOST_EXCESS, 0], [1, MOST_EXCESS, 1]
        self._add_state("multiplier_state", self._entries, low, high)

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        correction, before = self._accept(action)[self._real()], self._iterate
        direction = before.momentum + 2 * correction * (np.abs(before.momentum) + 1)
        point = before.moved(direction, (1 - self._done / self.iterations) ** 2)
        after = Iterate.at(self.problem, point, before.momentum)
        last = self._done + 1 >= self.iterations
        plan, score = self._evaluate(after, last=last)
        reward = score - self._latest
        self._iterate, self._latest, self.plan, self._over = after, score, plan, last
        self._done += 1
        return self._observe_step(), reward, last, last, self._info()

    def expert_action(self) -> np.ndarray:
        """The descent's own step."""
        return np.zeros(self._entries, np.float32)

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        scene, iterate = self._start(episode)
        _, self._latest = self._evaluate(iterate, last=False)
        self._scene, self._iterate, self._done = scene, iterate, 0
        return self._observe_step()

    def _observe_step(self) -> Observation:
        shares = self._iterate.point / np.maximum(ceiling(self.problem), 1e-300)
        columns = np.broadcast_arrays(shares, self._iterate.momentum, self._done / self.iterations)
        state = self._padded(np.column_stack(columns))
        return self._observe(self._current()) | {"multiplier_state": state}
