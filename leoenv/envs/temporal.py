"""LeoTemporal-v0: price the arcs at each interval, while new links take time to acquire."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.routing.conversion import link_weights
from leoenv.envs.base import Scene, Transition
from leoenv.envs.episodes import StillEpisode
from leoenv.envs.failures import Failures
from leoenv.envs.observations import Observation
from leoenv.envs.outlook import PROBES_S, Outlook
from leoenv.envs.pricing import PricingEnv
from leoenv.temporal import Lookahead, Planner, Situation, Step
from leoenv.temporal.timers import Timers, carry_out, check_timing
from leoenv.world import Episode, Scenario


@dataclass(frozen=True)
class _Moment:
    steps_taken: int
    timers: Timers
    failures: Failures
    outlook: Outlook


class TemporalEnv(PricingEnv):
    """The constellation moves, and a new link carries nothing until it has been acquired.

    Action:
        ``(max_arcs,)`` in [-1, 1], a price for each arc: see `action_to_prices`. The links that
        the prices match are held, and all others dropped. On an arc with a held link, the price
        counts for that link alone, so a price that is high enough keeps it: see `prefer_held`.

    Observation:
        The next snapshot's padded graph, and ``arc_state``: 1 if a link of the arc is held, the
        minutes until it could carry traffic, and the minutes that it will stay in view (up to 2).

    Reward:
        The score of the plan routed over acquired links, by default its throughput in Gbps, less
        ``switch_charge`` for each new link.

    Start:
        A new draw as in `SnapshotEnv`. The links of the first step start acquired, and are free.

    End:
        Truncated after ``steps`` steps.

    Arguments:
        steps: the length of an episode.
        interval_s: the time from one step to the next.
        acquisition_s: how long a new link is unusable.
        switch_charge: the reward lost for each new link.
        failures_per_hour: how often each working terminal fails.
        repair_s: how long a failed terminal stays out of service.
        Others as for `SnapshotEnv`.

    Attributes:
        last_step: the last step's problem, plan and figures. ``problem`` is already the next one.
    """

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
        self._add_arc_state([0, 0, 0], [1, max(self.acquisition_s / 60, 1), PROBES_S[-1] / 60])
        self.last_step: Step | None = None

    @property
    def offset_s(self) -> float:
        """The time of ``problem``, from the start of the episode."""
        self._current()
        return self._moment.steps_taken * self.interval_s

    @property
    def held_links(self) -> np.ndarray:
        """The indices in ``problem.links`` of the links that are held, acquiring ones too."""
        problem = self.problem
        return self._moment.timers.held_links(problem)

    def step(self, action: np.ndarray) -> Transition:
        intended = self.convert(self._accept(action))
        now = self._moment
        step, timers = carry_out(now.timers, self.problem, intended, self.offset_s)
        reward = float(self._score(step.problem, step.plan)) - self.switch_charge * step.new_links
        steps_taken = now.steps_taken + 1
        offset_s = steps_taken * self.interval_s
        failures = now.failures.after(offset_s)
        scene = self._stage(self.episode, failures.apply(self.episode.problem(offset_s)))
        observation, outlook = self._look(scene, steps_taken, timers, now.outlook)
        moment = _Moment(steps_taken, timers, failures, outlook)
        self._scene, self._moment, self.last_step, self.plan = scene, moment, step, step.plan
        self._over = steps_taken >= self.steps
        info = {
            **self._describe(step.problem),
            **step.figures(),
            "failed_terminals": now.failures.count,
        }
        return observation, reward, False, self._over, info

    def oracle(self, planner: Planner | None = None) -> dujo.Plan:
        """A planner's plan, by default `Lookahead`'s, for the current problem and held links."""
        situation = Situation(
            problem=self.problem,
            offset_s=self.offset_s,
            interval_s=self.interval_s,
            last_step=self.last_step,
            timers=self._moment.timers,
            forecast_at=self.episode.forecast,
        )
        return (planner or Lookahead()).plan_step(situation)

    def _begin(self, episode: Episode | StillEpisode, draw: int) -> Observation:
        scene = self._stage(episode, episode.problem())
        failures = Failures.none(
            scene.problem.n_terminals, self.failures_per_hour, self.repair_s, draw
        )
        timers = Timers(self.acquisition_s)
        observation, outlook = self._look(scene, 0, timers, Outlook())
        self._scene, self.last_step = scene, None
        self._moment = _Moment(0, timers, failures, outlook)
        return observation

    def _planned(self) -> dujo.Problem:
        return self.problem if self.last_step is None else self.last_step.problem

    def _convert(self, prices: np.ndarray) -> dujo.Plan:
        if not (self.acquisition_s or self.switch_charge):  # then holding a link is worth nothing
            return super()._convert(prices)
        problem, held = self.problem, self.held_links
        pair = problem.link_arcs[:, 0] // 2
        beside_held = np.isin(pair, pair[held])
        beside_held[held] = False
        weights = np.where(beside_held, -1.0, link_weights(problem, prices))
        return dujo.route(problem, dujo.match(problem, weights), prices, method="prices")

    def _look(
        self, scene: Scene, steps_taken: int, timers: Timers, earlier: Outlook
    ) -> tuple[Observation, Outlook]:
        problem, offset_s = scene.problem, steps_taken * self.interval_s
        held_links = timers.held_links(problem)
        # Each pair of satellites is described by its held link, or else by its fastest.
        link = problem.arc_link[::2].copy()
        link[problem.link_arcs[held_links, 0] // 2] = held_links
        outlook = earlier.probe(scene.episode, problem, link, offset_s)
        wait_s = timers.wait_s(problem, offset_s)[link]
        columns = np.isin(link, held_links), wait_s / 60, (outlook.until_s - offset_s) / 60
        return self._observe(scene, *np.repeat(columns, 2, axis=1)), outlook
