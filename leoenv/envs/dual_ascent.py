"""LeoDualAscent-v0: choose each step of the multipliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import numbers, scalar
from dujo.files import FilePath
from leoenv.aliases import public
from leoenv.envs.common.base import Info, NetworkEnv, Scene, Transition
from leoenv.envs.common.observations import Observation, pad
from leoenv.envs.common.threads import on_one_thread
from leoenv.world import Episode, Scenario
from leoenv.world.static_episode import StaticEpisode

_STATE_LIMIT = 1e4


@dataclass(frozen=True)
class _Iterate:
    steps_taken: int
    prices: np.ndarray
    relaxation: dujo.Relaxation
    plan: dujo.Plan
    score: float


@public("leoenv.envs")
class DualAscentEnv(NetworkEnv):
    """Learn to optimise: move the multipliers of one problem, a step at a time.

    Action:
        ``(max_arcs,)`` in [-1, 1], a correction to the paper's step. An arc's multiplier moves by
        ``step * (g + 2 * action * (abs(g) + rate))`` and stays at zero or more, where ``g`` is its
        supergradient and ``step = step_size / k ** step_decay`` at the k-th step. So an action can
        lengthen, cancel or reverse the paper's step, and zeros are that step to the last bit. An
        action that held the step itself would be rounded to float32, and the iteration is chaotic.

    Observation:
        The problem's padded graph, and ``arc_state``: multiplier, supergradient in Gbps, the next
        ``step``, and the share of the iterations done.

    Reward:
        The rise in the score of the plan that the multipliers convert to: by default throughput
        in Gbps; with ``reward="bound"``, the fall in the bound that they prove.

    Start:
        A new draw as in `SnapshotEnv`, with all multipliers at zero.

    End:
        Terminated after ``iterations`` steps, since the observation counts them and nothing
        follows. It is truncated as well, for loops that wait for that.

    Arguments:
        iterations, step_size, step_decay: as for `dujo.solve`.
        **arguments: as for `SnapshotEnv`.
    """

    _iterate: _Iterate

    def __init__(
        self,
        scenario: FilePath | Scenario = "paper",
        *,
        iterations: int = dujo.Options.iterations,
        step_size: float = dujo.Options.step_size,
        step_decay: float = dujo.Options.step_decay,
        **arguments: Any,
    ) -> None:
        scalar("iterations", iterations, least=1, whole=True)
        self._options = dujo.Options(
            iterations=iterations, step_size=step_size, step_decay=step_decay
        )
        super().__init__(scenario, **arguments)
        low, high = [0, -_STATE_LIMIT, 0, 0], [_STATE_LIMIT] * 3 + [1]
        self._add_state("arc_state", self.max_arcs, low, high)

    @property
    def prices(self) -> np.ndarray:
        """(A,) the multipliers."""
        self._current()
        return self._iterate.prices.copy()

    @property
    def supergradient(self) -> np.ndarray:
        """(A,) each arc's load less its capacity in the relaxation at the multipliers, in Gbps."""
        self._current()
        return self._iterate.relaxation.supergradient.copy()

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        correction = self._accept(action)[: self.problem.n_arcs] * self._max_correction_gbps()
        before = self._iterate
        steps_taken = before.steps_taken + 1
        direction = self.supergradient + correction
        prices = dujo.ascend(self.prices, direction, steps_taken, self._options)
        after = self._evaluate(self.problem, prices, steps_taken)
        self._iterate, self.plan = after, after.plan
        self._over = steps_taken >= self._options.iterations
        reward = after.score - before.score
        return self._observe_iterate(self._current()), reward, self._over, self._over, self._info()

    def expert_action(self) -> np.ndarray:
        """The paper's step. Played to the end, it gives `dujo.solve`'s multipliers."""
        return np.zeros(self.max_arcs, np.float32)

    def action_towards(self, prices: ArrayLike) -> np.ndarray:
        """The action whose step ends nearest to these multipliers.

        It plays any step rule, as ``action_towards(env.prices + step)``, or imitates an oracle.
        """
        target = numbers("prices", prices, (self.problem.n_arcs,), signed=True)
        correction = (target - self.prices) / self._next_step() - self.supergradient
        reach = self._max_correction_gbps()
        action = np.divide(correction, reach, out=np.zeros_like(reach), where=reach > 0)
        return pad(action.clip(-1, 1), self.max_arcs)

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        scene = self._make_scene(episode, episode.problem())
        self._iterate = self._evaluate(scene.problem, np.zeros(scene.problem.n_arcs), 0)
        self._scene = scene
        return self._observe_iterate(scene)

    def _evaluate(self, problem: dujo.Problem, prices: np.ndarray, steps_taken: int) -> _Iterate:
        plan = dujo.convert(problem, prices, doubling=self.doubling)
        score = float(self._score(problem, plan))
        return _Iterate(steps_taken, prices, dujo.relax(problem, prices), plan, score)

    def _info(self) -> Info:
        return super()._info() | {
            "throughput_gbps": float(self._iterate.plan.throughput_gbps),
            "dual_gbps": float(self._iterate.relaxation.value_gbps),
        }

    def _max_correction_gbps(self) -> np.ndarray:
        return 2 * (np.abs(self.supergradient) + self.problem.arc_rate_gbps)

    def _next_step(self) -> float:
        """The move of a multiplier for a supergradient of one."""
        unit = dujo.ascend(np.zeros(1), np.ones(1), self._iterate.steps_taken + 1, self._options)
        return float(unit[0])

    def _observe_iterate(self, scene: Scene) -> Observation:
        done = self._iterate.steps_taken / self._options.iterations
        columns = np.broadcast_arrays(self.prices, self.supergradient, self._next_step(), done)
        return self._observe(scene, *np.clip(columns, -_STATE_LIMIT, _STATE_LIMIT))
