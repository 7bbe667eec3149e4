"""What the environments over time share: the clock, the timers, failures and the reward."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from leoenv.envs.common.base import Info, NetworkEnv, Scene, Transition
from leoenv.envs.common.failures import Failures
from leoenv.envs.common.observations import Observation
from leoenv.envs.common.threads import on_one_thread
from leoenv.temporal import Situation, Step
from leoenv.temporal.forecasts import Forecasts
from leoenv.temporal.timers import Timers, check_timing
from leoenv.world import Episode, Scenario
from leoenv.world.static_episode import StaticEpisode

# `Step.figures` before the first step: nothing is held, and so nothing is lost.
_NO_STEP: Info = {
    "offset_s": 0.0,
    "throughput_gbps": 0.0,
    "intended_gbps": 0.0,
    "retention": 1.0,
    "held_links": 0,
    "new_links": 0,
    "usable_share": 1.0,
}


@dataclass(frozen=True)
class _Moment:
    steps_taken: int
    situation: Situation
    failures: Failures
    memory: Any  # what `_observe_step` hands to its next call


class TimedEnv(NetworkEnv):
    """The constellation moves, and a new link carries nothing until it has been acquired."""

    scenario: Scenario
    convert: Callable[..., dujo.Plan]  # from an action
    _moment: _Moment

    def __init__(
        self,
        scenario: FilePath | Scenario = "paper",
        *,
        steps: int = 37,
        interval_s: float = 10.0,
        acquisition_s: float = 30.0,
        switch_charge: float = 0.0,
        failures_per_hour: float = 0.0,
        repair_s: float = 300.0,
        **arguments: Any,
    ) -> None:
        if arguments.get("problems") is not None:
            raise dujo.InputError(
                "LeoTemporal-v0 and -v1 need orbits, and 'problems' are static; "
                "use a scenario, or LeoSnapshot-v0"
            )
        check_timing(steps, interval_s, acquisition_s)
        scalar("switch_charge", switch_charge)
        scalar("failures_per_hour", failures_per_hour)
        scalar("repair_s", repair_s)
        self.steps = steps
        self.interval_s = float(interval_s)
        self.acquisition_s = float(acquisition_s)
        self.switch_charge = switch_charge
        self.failures_per_hour = failures_per_hour
        self.repair_s = repair_s
        super().__init__(scenario, **arguments)
        self._set_spaces()
        self.last_step: Step | None = None

    @property
    def situation(self) -> Situation:
        """All that a planner may know of the current step."""
        self._current()
        return self._moment.situation

    @property
    def offset_s(self) -> float:
        """The time of ``problem``, from the start of the episode."""
        return self.situation.offset_s

    @property
    def held_links(self) -> np.ndarray:
        """The indices in ``problem.links`` of the links that are held, acquiring ones too."""
        return self.situation.held_links

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        """Hold the links of the action's plan for one step."""
        self._require_running()
        now, forecasts = self._moment, self.situation.forecasts
        step, timers = now.situation._carry_out(self.convert(action))
        reward = self._reward(step)
        steps_taken = now.steps_taken + 1
        offset_s = steps_taken * self.interval_s
        failures = now.failures.after(offset_s)
        scene = self._make_scene(self.episode, failures.apply(self.episode.problem(offset_s)))
        situation = self._situation(scene, offset_s, step, timers, forecasts)
        observation, memory = self._observe_step(scene, situation, now.memory)
        forecasts.forget_before(offset_s)
        moment = _Moment(steps_taken, situation, failures, memory)
        self._scene, self._moment, self.last_step, self.plan = scene, moment, step, step.plan
        self._over = steps_taken >= self.steps
        return observation, reward, False, self._over, self._info(now.failures.count)

    def _reward(self, step: Step) -> Any:
        """The reward for a step that is not yet kept: ``situation`` is still the one before it."""
        return float(self._score(step.problem, step.plan)) - self.switch_charge * step.new_links

    @abstractmethod
    def _set_spaces(self) -> None:
        """Make the spaces fit what `_observe_step` observes."""

    @abstractmethod
    def _observe_step(
        self, scene: Scene, situation: Situation, memory: Any
    ) -> tuple[Observation, Any]:
        """The observation, and the ``memory`` for the next step's; it is None at the first."""

    def _info(self, failed_terminals: int = 0) -> Info:
        metrics = _NO_STEP if self.last_step is None else self.last_step.figures()
        plain = {name: type(_NO_STEP[name])(value) for name, value in metrics.items()}
        return super()._info() | plain | {"failed_terminals": failed_terminals}

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        scene = self._make_scene(episode, episode.problem())
        all_working = np.zeros(scene.problem.n_terminals)
        failures = Failures(self.failures_per_hour, self.repair_s, draw, 0.0, all_working)
        situation = self._situation(
            scene, 0.0, None, Timers(self.acquisition_s), Forecasts(episode)
        )
        observation, memory = self._observe_step(scene, situation, None)
        self._scene, self.last_step = scene, None
        self._moment = _Moment(0, situation, failures, memory)
        return observation

    def _situation(
        self, scene: Scene, offset_s: float, step: Step | None, timers: Timers, forecasts: Forecasts
    ) -> Situation:
        return Situation(
            problem=scene.problem,
            offset_s=offset_s,
            interval_s=self.interval_s,
            last_step=step,
            timers=timers,
            forecasts=forecasts,
            switch_charge=self.switch_charge,
        )

    def _planned(self) -> dujo.Problem:
        return self.problem if self.last_step is None else self.last_step.problem
