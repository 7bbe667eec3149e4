"""The links of a plan with their loads and delays, and their contacts over a run of plans."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

import dujo
from dujo.routing.statistics import LIGHT_KM_PER_MS, arc_load_gbps
from leoenv.temporal.timers import Timers


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A verified plan at one moment.

    Attributes:
        offset_s: its time from the start of the export.
        links: (L,) the plan's links, as indices in the problem's.
        ready_at_s: (L,) when each is acquired.
        acquired: (L,) whether that time has come.
    """

    problem: dujo.Problem
    plan: dujo.Plan
    offset_s: float
    links: np.ndarray
    ready_at_s: np.ndarray
    acquired: np.ndarray

    @classmethod
    def of_plan(
        cls,
        problem: dujo.Problem,
        plan: dujo.Plan,
        offset_s: float = 0.0,
        timers: Timers | None = None,
    ) -> "Snapshot":
        """Verify a plan. Without the timers of the step before, all its links are acquired."""
        dujo.verify(problem, plan)
        links = problem.find_links(plan.links)
        wait_s = (timers or Timers(0.0)).wait_s(problem, offset_s)[links]
        return cls(problem, plan, offset_s, links, offset_s + wait_s, wait_s == 0)

    @cached_property
    def ends(self) -> np.ndarray:
        """(L, 2) the satellites of each link."""
        return self.problem.terminal_satellite[self.problem.links[self.links]]

    @cached_property
    def rate_gbps(self) -> np.ndarray:
        return self.problem.rate_gbps[self.links]

    @cached_property
    def load_gbps(self) -> np.ndarray:
        """(L, 2) the traffic along each link and back. Parallel links share it by their rates."""
        arcs, usable_gbps = self.problem.link_arcs[self.links], self.rate_gbps * self.acquired
        pair_gbps = np.bincount(arcs[:, 0] // 2, usable_gbps)[arcs[:, 0] // 2]
        share = usable_gbps / np.where(pair_gbps > 0, pair_gbps, 1)
        return arc_load_gbps(self.problem, self.plan)[arcs] * share[:, None]

    @cached_property
    def delay_ms(self) -> np.ndarray:
        """(L,) the delay of light along each link; NaN without positions."""
        return self._hops_ms(self.ends)

    def path_delay_ms(self, path: tuple[int, ...]) -> float:
        """The delay along a path of the plan's links."""
        return sum(map(self._arc_ms.__getitem__, pairwise(path)))

    @cached_property
    def _arc_ms(self) -> dict[tuple[int, ...], float]:
        arcs = np.vstack([self.ends, self.ends[:, ::-1]])
        return dict(zip(map(tuple, arcs.tolist()), self._hops_ms(arcs).tolist(), strict=True))

    def _hops_ms(self, hops: np.ndarray) -> np.ndarray:
        if self.problem.position_km is None:
            return np.full(len(hops), np.nan)
        tail_km, head_km = self.problem.position_km[hops.T]
        return np.linalg.norm(head_km - tail_km, axis=1) / LIGHT_KM_PER_MS


@dataclass(eq=False)
class Contact:
    """A link from the step at which it is first held until the first at which it is not.

    Attributes:
        totals: the sums over its steps of rate, delay, load and load back.
    """

    number: int
    ends: list[int]
    terminals: tuple[int, ...]
    start_s: float
    end_s: float = 0.0
    acquired_s: float | None = None
    steps: int = 0
    min_rate_gbps: float = np.inf
    max_delay_ms: float = 0.0
    totals: np.ndarray = field(default_factory=lambda: np.zeros(4))

    COLUMNS = (
        *("terminal_a", "terminal_b", "start_s", "acquired_s", "end_s"),
        *("rate_gbps", "delay_ms", "load_ab_gbps", "load_ba_gbps", "min_rate_gbps", "max_delay_ms"),
    )

    def values(self) -> list[float | None]:
        """A value for each of `COLUMNS`, or None."""
        means = (self.totals / self.steps).tolist()
        times = self.start_s, self.acquired_s, self.end_s
        extremes = self.min_rate_gbps, self.max_delay_ms
        return [known(value) for value in (*self.terminals, *times, *means, *extremes)]


class Contacts:
    """Follows links from step to step. It keeps only those that are held."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s, self._count = interval_s, 0
        self._held: dict[tuple[int, ...], Contact] = {}

    def __iter__(self) -> Iterator[Contact]:
        """The contact of each link of the last snapshot, in its order."""
        return iter(self._held.values())

    def add(self, snapshot: Snapshot) -> list[Contact]:
        """Take the next snapshot, and give the contacts that have ended."""
        before, self._held = self._held, {}
        rows = np.column_stack([snapshot.rate_gbps, snapshot.delay_ms, snapshot.load_gbps])
        end_s = snapshot.offset_s + self._interval_s
        links = map(tuple, snapshot.problem.links[snapshot.links].tolist())
        for terminals, ends, ready_s, row in zip(
            links, snapshot.ends.tolist(), snapshot.ready_at_s.tolist(), rows, strict=True
        ):
            if (contact := before.pop(terminals, None)) is None:
                contact = Contact(self._count, ends, terminals, snapshot.offset_s)
                self._count += 1
            if contact.acquired_s is None and ready_s < end_s - 1e-6:
                contact.acquired_s = ready_s
            contact.end_s, contact.steps = end_s, contact.steps + 1
            contact.totals += row
            contact.min_rate_gbps = min(float(row[0]), contact.min_rate_gbps)
            contact.max_delay_ms = max(float(row[1]), contact.max_delay_ms)  # NaN if it is first
            self._held[terminals] = contact
        return list(before.values())


def known(value: float | None) -> float | None:
    """None in place of NaN."""
    return value if value == value else None
