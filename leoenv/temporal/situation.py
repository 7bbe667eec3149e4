"""What a planner over time is told at each step, and what makes an object such a planner."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

import dujo
from dujo.problem import refuse_pair_traffic
from dujo.routing.rates import arc_capacity
from leoenv.temporal.forecasts import Forecasts, Snapshot
from leoenv.temporal.horizon import MAX_GBPS, Horizon, times_ahead_s
from leoenv.temporal.records import Step
from leoenv.temporal.timers import Timers, carry_out

_MAX_OVER_MEAN = 4.0  # how far above its mean a satellite's demand is ever expected to be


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

    @property
    def horizon(self) -> Horizon:
        """The same knowledge as arrays, which is what ``LeoTemporal-v1`` observes."""
        refuse_pair_traffic(self.problem, "a horizon, which lookahead and gnn-temporal plan from,")
        return self._horizon

    @cached_property
    def _horizon(self) -> Horizon:
        """With pair traffic it lists no sources, and so says nothing of the flows."""
        problem, offset_s, forecasts = self.problem, self.offset_s, self.forecasts
        ahead_s = times_ahead_s(self.interval_s, self.acquisition_s)
        now = Snapshot(problem)
        times = [now, *(forecasts.at(offset_s + each) for each in ahead_s[1:])]
        tables = [each.sources for each in times] if problem.flow_demand_gbps is None else []
        width = max((table.shape[1] for table in tables), default=0)
        sources = np.full((problem.n_satellites, width, len(times)), -1, np.int32)
        for time, table in enumerate(tables):
            sources[:, : table.shape[1], time] = table
        demand_gbps = _columns([each.problem.demand_gbps for each in times])
        if forecasts.memory_s:
            mean, later_gbps = forecasts.at(offset_s).problem, demand_gbps[:, 1:]
            excess_gbps = problem.demand_gbps - mean.demand_gbps + mean.supply_gbps
            excess_gbps -= problem.supply_gbps
            correlation = np.cos(np.minimum(ahead_s[1:] / forecasts.memory_s, 1) * np.pi / 2)
            expected_gbps = later_gbps + excess_gbps[:, None] * correlation
            later_gbps[:] = expected_gbps.clip(0, np.minimum(_MAX_OVER_MEAN * later_gbps, MAX_GBPS))
        held_links, wait_s = self._held_and_wait_s
        held = np.zeros(problem.n_links, bool)
        held[held_links] = True
        charge = min(self.switch_charge, MAX_GBPS) if self.timers.started else 0
        return Horizon(
            ahead_s=ahead_s.astype(np.float32),
            terminal_satellite=problem.terminal_satellite,
            links=problem.links,
            rate_gbps=_columns([each.rates_gbps(now) for each in times]),
            supply_gbps=_columns([each.problem.supply_gbps for each in times]),
            demand_gbps=demand_gbps,
            sources=sources,
            held=held,
            wait_s=wait_s.astype(np.float32),
            load_gbps=_last_load_gbps(problem, self.last_step, self.timers),
            interval_s=float(np.float32(self.interval_s)),
            acquisition_s=float(np.float32(self.acquisition_s)),
            switch_charge=float(np.float32(charge)),
        )


@runtime_checkable
class Planner(Protocol):
    """A method that plans over time: any object with `plan_step`."""

    def plan_step(self, situation: Situation) -> dujo.Plan:
        """The links to hold for ``situation.problem``, routed as if all were acquired."""


def _columns(gbps: list[np.ndarray]) -> np.ndarray:
    return np.minimum(gbps, MAX_GBPS).T.astype(np.float32, order="C")


def _last_load_gbps(problem: dujo.Problem, last_step: Step | None, timers: Timers) -> np.ndarray:
    """(E, 2) each link's traffic at the last step. Links of one arc share its load by rate."""
    load_gbps = np.zeros((problem.n_links + 1, 2))  # the last row takes links now out of view
    if last_step is not None:
        before = last_step.problem
        links = before.find_links(timers.links[timers.acquired(last_step.offset_s)])
        arcs = before.link_arcs[links]
        share = before.rate_gbps[links, None] / np.maximum(
            arc_capacity(before, links)[arcs], 1e-300
        )
        carried_gbps = dujo.arc_load_gbps(before, last_step.plan)[arcs] * share
        load_gbps[problem.find_links(before.links[links])] = carried_gbps
    return np.minimum(load_gbps[:-1], MAX_GBPS).astype(np.float32)
