"""Setting up the search over feeds, and reading plans out of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dujo.network import group, network_of
from dujo.problem import Problem
from dujo.routing.paths import Paths
from dujo.search.general.arrays import MAX_HOPS, records
from dujo.search.general.state import Found
from dujo.search.two_terminals import kernel

_TOP_UNITS = 2**27  # of traffic, in the most that a link can usefully carry
_STRAIN_CHARGE = 0.07  # at the start
_HEAT = 0.032  # the first temperature, at one move per satellite
_COLDEST, _HOTTEST = 0.012, 0.55  # shares of a typical gain
_CACHE_LINE_BYTES = 64  # as many as a satellite's two ports


class Stage(NamedTuple):
    """A region's moves in a round, which takes a search of ``all_moves`` from share to share."""

    satellites: np.ndarray
    moves: int
    begin: float
    end: float
    all_moves: float
    seed: int


class FeedSearch:
    """Annealing of one snapshot whose satellites have at most two terminals, region by region.

    Args:
        problem: the snapshot.
        links: indices of the matching to start from.
        appeal: (E,) how often to propose each link.
        gain_gbps: what serving one more satellite is typically worth.
    """

    def __init__(
        self, problem: Problem, links: np.ndarray, appeal: np.ndarray, gain_gbps: float
    ) -> None:
        self._problem, network = problem, network_of(problem)
        n_ports, carrier = 2 * problem.n_satellites, problem.terminal_satellite
        top_gbps = min(
            problem.rate_gbps.max(), problem.supply_gbps.max(), problem.demand_gbps.sum()
        )
        self._unit_gbps = top_gbps / _TOP_UNITS
        first, order = group(carrier, problem.n_satellites)
        self._port = (2 * carrier + np.argsort(order) - first[carrier]).astype(np.int32)

        options = np.zeros((2, n_ports), np.int32)
        options[:, self._port] = network.link_first[:-1], network.link_first[1:]
        source, target = problem.flows.T
        serves = np.bincount(source, minlength=problem.n_satellites) > 0
        row = np.cumsum(serves, dtype=np.int32) - 1
        allowed = np.zeros((serves.sum(), problem.n_satellites // 8 + 1), np.uint8)
        np.bitwise_or.at(allowed, (row[source], target >> 3), (1 << (target & 7)).astype(np.uint8))
        rate = self._units(problem.rate_gbps)
        self._net = kernel.Candidates(
            first=options[0],
            end=options[1],
            far=self._port[network.far_end],
            rate=rate[network.link],
            appeal=appeal.astype(np.float32)[network.link],
            supply=self._units(problem.supply_gbps),
            row=row,
            allowed=allowed,
            gain=int(gain_gbps / self._unit_gbps) + 1,
        )
        self._ports = _own_lines(n_ports, kernel.PORT)
        self._ports[:] = records(
            kernel.PORT,
            far=kernel.FREE,
            demand=self._units(problem.demand_gbps).repeat(2),
            reach=serves.repeat(2) - 1,
        )
        ends = self._port[problem.links[links]]
        self._ports["far"][ends], self._ports["rate"][ends] = ends[:, ::-1], rate[links, None]
        self._menu = np.empty(n_ports * kernel.MENU, kernel.CHOICE)
        self.anneal(Stage(np.arange(problem.n_satellites), 0, 0.0, 0.0, 0.0, 0))

    @property
    def score_gbps(self) -> float:
        return float(self._ports["sent"].sum()) * self._unit_gbps

    def teams(self) -> np.ndarray:
        """(I,) numbers that are equal for satellites that traffic joins."""
        count, ports = self._problem.n_satellites, np.arange(len(self._ports))
        far = np.where(self._ports["inflow"] > 0, self._ports["far"], ports) >> 1
        joined = csr_array((np.ones(len(far)), far, 2 * np.arange(count + 1)), (count, count))
        return connected_components(joined, directed=False)[1]

    def separate(self, label: np.ndarray) -> None:
        """Drop the links between (I,) regions that keep `teams` together. They are all idle."""
        crossing = label.repeat(2) != label[self._ports["far"] >> 1]
        self._ports["far"][crossing], self._ports["rate"][crossing] = kernel.FREE, 0

    def saved(self) -> np.ndarray:
        """A copy of the present state."""
        return self._ports.view(np.int32).copy().view(kernel.PORT)

    def read(self, ports: np.ndarray) -> Found:
        """The links and the paths of a saved state."""
        problem, far = self._problem, ports["far"]
        one, other = problem.links.T
        links = np.flatnonzero(far[self._port][one] == self._port[other])
        arc_out = np.zeros(len(ports), np.int64)
        arc_out[self._port[problem.links[links]]] = problem.link_arcs[links]

        feeds = np.flatnonzero(ports["sent"])
        leaving = np.empty((len(feeds), ports["reach"].max(initial=1)), np.int64)
        leaving[:, 0] = feeds
        for k in range(1, leaving.shape[1]):  # past a feed's reach, these mean nothing
            leaving[:, k] = far[leaving[:, k - 1]] ^ 1
        entered, width = far[leaving], leaving.shape[1]
        served = (ports["giver"][entered] == feeds[:, None]) & (ports["given"][entered] > 0)
        feed, hop = np.nonzero(served & (np.arange(width) < ports["reach"][feeds, None]))

        keys = problem.flows[:, 0] * problem.n_satellites + problem.flows[:, 1]
        order = np.argsort(keys)
        wanted = (feeds[feed] >> 1) * problem.n_satellites + (entered[feed, hop] >> 1)
        flow, once = np.unique(order[np.searchsorted(keys[order], wanted)], return_index=True)
        begin = feed[once] * width
        paths = Paths.gather(flow, begin, begin + hop[once] + 1, arc_out[leaving].ravel())
        return Found(float(ports["sent"].sum()) * self._unit_gbps, links, paths)

    def anneal(self, stage: Stage) -> None:
        """Anneal a region that no link leaves. Other threads may work on others meanwhile."""
        work = kernel.Work(
            ports=self._ports,
            menu=self._menu,
            own=(2 * stage.satellites[:, None] + [0, 1]).ravel(),
            draft=np.zeros(len(self._ports), kernel.DRAFT),
            totals=_own_lines(1, kernel.TOTALS),
            touched=_own_lines(kernel.MAX_TOUCHED + 1, np.int32),
            feeds=_own_lines(kernel.MAX_FEEDS, np.int32),
            path=_own_lines(MAX_HOPS, np.int32),
            gifts=_own_lines(MAX_HOPS, np.int32),
            saved=_own_lines(kernel.MAX_SAVED, kernel.PORT),
            saved_at=_own_lines(kernel.MAX_SAVED, np.int32),
        )
        work.draft["far"] = kernel.FOREIGN
        work.totals[:], work.totals["random"] = 0, stage.seed
        # A long search can afford to melt its start; a short one must keep it.
        moves_per_satellite = stage.all_moves / self._problem.n_satellites
        hot = min(max(_HEAT * moves_per_satellite**0.45, _COLDEST), _HOTTEST)
        left = 1 - np.array([stage.begin, stage.end])
        temperatures = self._net.gain * (_COLDEST + (hot - _COLDEST) * left)
        charges = _STRAIN_CHARGE * left
        kernel.anneal(self._net, work, stage.moves, tuple(temperatures), tuple(charges))

    def _units(self, gbps: np.ndarray) -> np.ndarray:
        """No satellite can send or take more than two links carry."""
        return np.minimum(gbps / self._unit_gbps, 2 * _TOP_UNITS).astype(np.int32)


def _own_lines(count: int, dtype: DTypeLike) -> np.ndarray:
    """An unset array on cache lines of its own: threads that write to one line slow each other."""
    n_bytes = count * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + 2 * _CACHE_LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE_BYTES :][:n_bytes].view(dtype)
