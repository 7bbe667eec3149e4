"""A problem as the chain kernels read it: two ports per satellite, and loads in whole steps."""

import heapq
import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dujo.chains.simd import LANES
from dujo.errors import InputError
from dujo.kernels import kernel
from dujo.kernels.grouping import group
from dujo.problem import Problem, refuse_pair_traffic

COARSE_LEVELS = 256  # the most steps of load in a table of the descent
MAX_LEVELS = 16_384
CANDIDATES = 12  # the links of each port that pruning keeps
FINE_RATIO = 10  # how much finer the table is that proves the bound


class Grid(NamedTuple):
    """Rates and demands, rounded up to whole steps of load.

    Port ``p`` has links ``first[p]:first[p + 1]``, fastest first, which are the problem's ``link``,
    lead to the ports ``far`` and carry ``level`` steps. ``top[p]`` is the level of the fastest.

    A table's cell for port ``p`` and load ``q`` is ``row[p] + q``. A row has whole *blocks* of
    ``LANES`` loads, enough for either port of its satellite, and a spare block lies before it.
    """

    step_gbps: float
    first: np.ndarray
    far: np.ndarray
    link: np.ndarray
    level: np.ndarray
    top: np.ndarray
    row: np.ndarray  # (2 I + 1,)
    demand: np.ndarray  # (I,) in steps
    supply: np.ndarray  # (I,) in steps
    serving: np.ndarray  # (I,)

    def cells(self) -> np.ndarray:
        """An empty array with a number for each cell, in which no block straddles cache lines."""
        cells = np.empty(self.row[-1] + LANES)
        return cells[-(cells.ctypes.data // cells.itemsize) % LANES :][: self.row[-1]]


class ChainGraph:
    """Satellite ``i`` has *ports* ``2 i`` and ``2 i + 1``: its terminals with a link, in order.

    Attributes:
        terminal: (2 I,) each port's terminal, or -1.
        serving: (I,) whether a satellite has supply, and a flow to one that has demand.
        demand_gbps: (I,) the demand that chains may serve: zero at serving satellites, and where
            no flow brings supply.
        supply_gbps: (I,) the supply of serving satellites. Like demand, it is cut to what the
            satellite's terminals can carry.
        limit_gbps: (I,) the demand or supply that each value prices; zero where none can bind.
        direct_gbps: the most that serving satellites can receive, which the bound takes as served.
        allowed: the satellites that each one may serve, as `Groups` of satellites.
        rented: (2 I,) whether a port has a terminal, and so a rent.
        most_gbps, load_gbps: the largest load that a chain can start with, and a typical one.
        unit_gbps: what a chain typically delivers to one satellite; the scale of rents.
        coarse_gbps, fine_gbps, finest_gbps: steps of load for the descent, for a proof, and the
            least that is allowed.
    """

    def __init__(self, problem: Problem) -> None:
        count = problem.n_satellites
        source, target = problem.flows.T
        live = (problem.supply_gbps[source] > 0) & (problem.demand_gbps[target] > 0)
        self.serving = np.bincount(source[live], minlength=count) > 0
        first, members = group(source[live], count)
        self.allowed = first, target[live][members]

        linked = _linked_terminals(problem)
        satellite = problem.terminal_satellite[linked]
        self.terminal = np.full(2 * count, -1)
        self.terminal[2 * satellite[::-1]] = linked[::-1]
        second = self.terminal[2 * satellite] != linked
        self.terminal[2 * satellite[second] + 1] = linked[second]
        port = np.zeros(problem.n_terminals, np.int64)
        port[linked] = 2 * satellite + second

        usable = np.flatnonzero(problem.rate_gbps > 0)
        rank = np.unique(-problem.rate_gbps[usable], return_inverse=True)[1]
        by_rate = usable[group(rank, len(rank)).members]  # quicker than a stable sort
        ends = port[problem.links.take(by_rate, axis=0).ravel()]
        self._first, entries = group(ends, 2 * count)
        self._far, self._link = ends[entries ^ 1], by_rate[entries >> 1]
        self._rate_gbps = problem.rate_gbps[self._link]
        near = np.arange(2 * count).repeat(np.diff(self._first))
        top_gbps = _tops(self._first, self._rate_gbps)

        carried_gbps = top_gbps.reshape(-1, 2).sum(axis=1)
        wanted_gbps = problem.demand_gbps * (np.bincount(target[live], minlength=count) > 0)
        wanted_gbps = np.minimum(wanted_gbps, carried_gbps)
        self.demand_gbps = wanted_gbps * ~self.serving
        self.direct_gbps = float(wanted_gbps[self.serving].sum())
        self.supply_gbps = np.minimum(problem.supply_gbps, carried_gbps) * self.serving
        self.limit_gbps = self.demand_gbps + self.supply_gbps * (self.supply_gbps < carried_gbps)

        # No chain starts with more than its first satellite can keep or pass on.
        starts = self.serving[near >> 1]
        entered = self._far[starts]
        start_gbps = np.minimum(
            self._rate_gbps[starts], self.demand_gbps[entered >> 1] + top_gbps[entered ^ 1]
        ).clip(max=min(self.demand_gbps.sum(), self.supply_gbps.sum()))
        self._cut_rates(near)
        self.most_gbps = float(start_gbps.max(initial=0.0))
        self.load_gbps, self.unit_gbps, self.coarse_gbps = _scales(start_gbps, self.demand_gbps)
        self.fine_gbps = self.coarse_gbps / FINE_RATIO
        self.finest_gbps = max(self.most_gbps / MAX_LEVELS, 1e-300)
        self.rented = self.terminal >= 0
        self._grids: dict[tuple[float, bool], Grid] = {}

    def grid(self, step_gbps: float, *, pruned: bool = False) -> Grid:
        """The graph in steps of this load. If ``pruned``, each link is among a port's fastest."""
        if (step_gbps, pruned) not in self._grids:
            first, far, link, rate_gbps = self._first, self._far, self._link, self._rate_gbps
            if pruned:
                place = np.arange(len(link)) - first[:-1].repeat(np.diff(first))
                kept = np.flatnonzero(np.bincount(link, place < CANDIDATES)[link])
                first = np.searchsorted(kept, first)
                far, link, rate_gbps = far[kept], link[kept], rate_gbps[kept]
            # Any link has a level of at least one, so that it can join two chains.
            level = np.maximum(self._steps(rate_gbps, step_gbps), 1)
            top = _tops(first, level)
            blocks = (np.maximum(top[::2], top[1::2]) // LANES + 1).repeat(2)
            self._grids[step_gbps, pruned] = Grid(
                step_gbps,
                first.astype(np.uint32),
                far.astype(np.uint32),
                link,
                level.astype(np.int32),
                top,
                LANES * np.cumsum(np.append(1, blocks + 1)),
                self._steps(self.demand_gbps, step_gbps),
                np.ceil(np.minimum(self.supply_gbps, 2 * self.most_gbps) / step_gbps).astype(int),
                self.serving,
            )
        return self._grids[step_gbps, pruned]

    def to_ports(self, by_terminal: np.ndarray) -> np.ndarray:
        """(2 I,) of (N,) numbers; zero where there is no terminal."""
        return np.append(by_terminal, 0.0)[self.terminal]

    def to_terminals(self, by_port: np.ndarray, n_terminals: int) -> np.ndarray:
        """(N,) of (2 I,) numbers; zero at a terminal that is no port."""
        by_terminal = np.zeros(n_terminals + 1)
        by_terminal[self.terminal] = by_port
        return by_terminal[:-1]

    def _cut_rates(self, near: np.ndarray) -> None:
        """Cut each rate to the most that any chain can bring to either end of its link."""
        leaving_gbps = _widest_paths(self._first, self._far, self._rate_gbps, self.serving)
        fast = np.flatnonzero(self._rate_gbps > leaving_gbps[near])  # the others keep their places
        limit_gbps = np.maximum(leaving_gbps[near[fast]], leaving_gbps[self._far[fast]])
        self._rate_gbps[fast] = np.minimum(self._rate_gbps[fast], limit_gbps)
        order = fast[np.lexsort((-self._rate_gbps[fast], near[fast]))]
        for column in self._far, self._link, self._rate_gbps:
            column[fast] = column[order]

    def _steps(self, gbps: np.ndarray, step_gbps: float) -> np.ndarray:
        # The factor keeps 0.30000000000000004 at three steps of 0.1.
        return np.ceil(np.minimum(gbps, self.most_gbps) / step_gbps * (1 - 1e-12)).astype(np.int64)


def covers(problem: Problem) -> bool:
    """Whether the chain relaxation applies: no flow demands, and at most two linked terminals."""
    if problem in _GRAPHS:
        return True
    return problem.flow_demand_gbps is None and _most_terminals(problem) <= 2


_GRAPHS: WeakKeyDictionary[Problem, ChainGraph] = WeakKeyDictionary()


def graph_of(problem: Problem) -> ChainGraph:
    """The problem's chain graph, kept for as long as the problem lives."""
    graph = _GRAPHS.get(problem)
    if graph is None:
        refuse_pair_traffic(problem, "the chain relaxation")
        if not covers(problem):
            raise InputError(
                "the chain relaxation needs at most two terminals per satellite, and this problem "
                f"has a satellite with {_most_terminals(problem)}; the method 'chains' then falls "
                "back on the paper's relaxation"
            )
        graph = _GRAPHS[problem] = ChainGraph(problem)
    return graph


def _tops(first: np.ndarray, by_link: np.ndarray) -> np.ndarray:
    """(2 I,) the number of each port's first link, or zero."""
    return np.append(by_link, 0)[first[:-1]] * (np.diff(first) > 0)


def _linked_terminals(problem: Problem) -> np.ndarray:
    ends = problem.links.compress(problem.rate_gbps > 0, axis=0).ravel()
    return np.flatnonzero(np.bincount(ends, minlength=problem.n_terminals))


def _most_terminals(problem: Problem) -> int:
    return int(np.bincount(problem.terminal_satellite[_linked_terminals(problem)]).max(initial=0))


@kernel
def _widest_paths(
    first: np.ndarray, far: np.ndarray, rate_gbps: np.ndarray, serving: np.ndarray
) -> np.ndarray:
    """(2 I,) the most that any chain can have left to leave by each port."""
    leaving_gbps = np.where(serving.repeat(2), np.inf, 0.0)
    heap = [(-np.inf, port) for port in range(len(leaving_gbps)) if leaving_gbps[port]]
    while heap:
        negative, port = heapq.heappop(heap)
        if -negative == leaving_gbps[port]:
            for k in range(first[port], first[port + 1]):
                gbps, onward = min(-negative, rate_gbps[k]), far[k] ^ 1
                if gbps > leaving_gbps[onward]:
                    leaving_gbps[onward] = gbps
                    heapq.heappush(heap, (-gbps, onward))
    return leaving_gbps


def _scales(start_gbps: np.ndarray, demand_gbps: np.ndarray) -> tuple[float, float, float]:
    """A typical first link's load, a typical delivery, and a step of load that resolves both.

    Sizes weigh by themselves, so that where they span decades, those that decide the total count.
    """
    if not start_gbps.any():
        return 1.0, 1.0, 1.0
    most = start_gbps.max()
    load = most * _weighted_mean(start_gbps / most)
    unit = load * _weighted_mean(np.minimum(demand_gbps, load) / load)
    target_step = max(min(load / 16, unit / 3), 2.5 * most / COARSE_LEVELS, 1e-290)
    # Demands are often multiples of a round number, and then a round step loses nothing on them.
    decade = 10.0 ** math.floor(math.log10(target_step))
    return (
        float(load),
        float(unit),
        decade * max(digit for digit in (1, 2, 5) if digit == 1 or digit * decade <= target_step),
    )


def _weighted_mean(shares: np.ndarray) -> float:
    return float((shares**2).sum() / shares.sum())
