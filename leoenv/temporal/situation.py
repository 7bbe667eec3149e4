"""What a planner over time is told at each step, and what makes an object such a planner."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

import dujo
from leoenv.temporal.forecasts import Forecasts
from leoenv.temporal.horizon import Horizon, build_horizon
from leoenv.temporal.records import Step
from leoenv.temporal.timers import Timers, carry_out


@dataclass(frozen=True, eq=False, kw_only=True)
class Situation:
    """All that a planner may know at one step. Made by `simulate` and the environments.

    Attributes:
        problem: the snapshot to plan.
        offset_s: its time from the start of the episode.
        interval_s: the time until the next step.
        last_step: what the step before held and carried; None at the first.
        switch_charge: what each new link costs, in Gbps for one step.
    """

    problem: dujo.Problem
    offset_s: float
    interval_s: float
    last_step: Step | None
    timers: Timers = field(repr=False)
    forecasts: Forecasts = field(repr=False)
    switch_charge: float = 0.0

    @property
    def acquisition_s(self) -> float:
        """How long a new link carries nothing."""
        return self.timers.acquisition_s

    @property
    def held_links(self) -> np.ndarray:
        """The indices in ``problem.links`` of the links that are held, acquiring ones too."""
        return self._held_and_wait_s[0].copy()

    @property
    def wait_s(self) -> np.ndarray:
        """(E,) how long each candidate link stays unusable if it is held from now on."""
        return self._held_and_wait_s[1].copy()

    @cached_property
    def _held_and_wait_s(self) -> tuple[np.ndarray, np.ndarray]:
        return self.timers.held_and_wait_s(self.problem, self.offset_s)

    def _carry_out(self, intended: dujo.Plan) -> tuple[Step, Timers]:
        return carry_out(self.timers, self.problem, intended, self.offset_s, self._held_and_wait_s)

    def forecast(self, ahead_s: float) -> dujo.Problem:
        """The snapshot so many seconds on, with true geometry and the mean load."""
        return self.forecasts.at(self.offset_s + ahead_s).problem

    @cached_property
    def horizon(self) -> Horizon:
        """The same knowledge as arrays, which is what ``LeoTemporal-v1`` observes."""
        return build_horizon(
            self.problem,
            self.offset_s,
            self.interval_s,
            self.timers,
            self.forecasts,
            self.last_step,
            self.switch_charge,
        )


@runtime_checkable
class Planner(Protocol):
    """A method that plans over time: any object with `plan_step`."""

    def plan_step(self, situation: Situation) -> dujo.Plan:
        """The links to hold for ``situation.problem``, routed as if all were acquired."""
