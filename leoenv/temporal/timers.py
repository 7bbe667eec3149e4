"""The acquisition timer, for the environment and the simulator alike.

A link chosen at time t is unusable over [t, t + acquisition time). Dropping it, or losing it from
view, clears its timer. The links of the first snapshot start acquired.
"""

from dataclasses import dataclass, field

import numpy as np

import dujo
from dujo.arrays import scalar
from dujo.problem import find_checked
from dujo.rerouting import reroute_checked
from dujo.routing.conversion import checked_matching
from leoenv.temporal.records import Step

# Times are sums of floats: three intervals of 0.1 s must make up an acquisition time of 0.3 s.
_TOLERANCE_S = 1e-6


def check_timing(steps: int, interval_s: float, acquisition_s: float) -> None:
    """Refuse a run that cannot be timed."""
    scalar("steps", steps, least=1, whole=True)
    scalar("interval_s", interval_s, least=0.001, most=1e6)
    scalar("acquisition_s", acquisition_s, most=1e6)


@dataclass(frozen=True, eq=False)
class Timers:
    """The links that the last step held.

    Attributes:
        acquisition_s: how long a new link is unusable.
        links: (L, 2) terminal pairs.
        ready_at_s: (L,) the time from which each can carry traffic.
        started: False until the first snapshot has been planned.
    """

    acquisition_s: float
    links: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    ready_at_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    started: bool = False

    def wait_s(self, problem: dujo.Problem, offset_s: float) -> np.ndarray:
        """(E,) how long each candidate link stays unusable if it is held from this time on."""
        return self.held_and_wait_s(problem, offset_s)[1]

    def held_and_wait_s(
        self, problem: dujo.Problem, offset_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the held links that are still connectable, and `wait_s`."""
        found = find_checked(problem, self.links)
        in_view = found >= 0
        held, left_s = found[in_view], self.ready_at_s[in_view] - offset_s
        new_s = self.acquisition_s if self.started and self.acquisition_s > _TOLERANCE_S else 0.0
        wait_s = np.full(problem.n_links, new_s, float)
        wait_s[held] = np.where(left_s > _TOLERANCE_S, np.minimum(left_s, self.acquisition_s), 0.0)
        return held, wait_s

    def usable(self, problem: dujo.Problem, offset_s: float, ahead_s: np.ndarray) -> np.ndarray:
        """(K, E) whether a link held from this time on is acquired at each of K times ahead."""
        return self.wait_s(problem, offset_s) <= ahead_s[:, None] + _TOLERANCE_S

    def acquired(self, offset_s: float) -> np.ndarray:
        """(L,) whether each held link can carry traffic at this time."""
        return self.ready_at_s <= offset_s + _TOLERANCE_S

    def holding(self, problem: dujo.Problem, links: np.ndarray, offset_s: float) -> "Timers":
        """The timers once the links at these indices, and no others, are held."""
        ready_s = offset_s + self.wait_s(problem, offset_s)[links]
        return Timers(self.acquisition_s, problem.links[links], ready_s, started=True)


def carry_out(
    timers: Timers,
    problem: dujo.Problem,
    intended: dujo.Plan,
    offset_s: float,
    held_and_wait_s: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[Step, Timers]:
    """Hold a plan's links and route its flows over the acquired ones. Gives the new timers too.

    A caller that has the timers' ``held_and_wait_s`` may pass them.
    """
    links = checked_matching(problem, problem.find_links(intended.links))
    held, wait_s = held_and_wait_s or timers.held_and_wait_s(problem, offset_s)
    wait_s = wait_s.take(links)
    usable = links[wait_s == 0]
    is_new = np.full(problem.n_links, timers.started)
    is_new[held] = False
    plan = reroute_checked(problem, intended, usable)
    new_links = int(np.count_nonzero(is_new.take(links)))
    step = Step(offset_s, problem, intended, plan, new_links, len(usable))
    pairs = problem.links.take(links, axis=0)
    return step, Timers(timers.acquisition_s, pairs, offset_s + wait_s, started=True)
