"""Setting up the search over feeds, and reading plans out of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dujo.network import group, network_of
from dujo.problem import Problem
from dujo.routing.paths import Paths
from dujo.search import feeding
from dujo.search.layout import MAX_HOPS, records
from dujo.search.regions import Atlas, Region, Stage
from dujo.search.state import Found

_TOP_UNITS = 2**27  # of traffic, in the most that a link can usefully carry
_STRAIN_CHARGE = 0.07  # at the start
_COLDEST, _HOTTEST = 0.012, 0.8  # shares of a typical gain


class FeedSearch:
    """Annealing of one snapshot whose satellites have at most two terminals, region by region.

    Args:
        problem: the snapshot.
        links: indices of the matching to start from.
        appeal: (E,) how often to propose each link.
        gain_gbps: what serving one more satellite is typically worth.
    """

    moves_a_second = 300_000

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
        self._net = feeding.Candidates(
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
        self._ports = records(
            feeding.PORT,
            far=feeding.FREE,
            demand=self._units(problem.demand_gbps).repeat(2),
            reach=serves.repeat(2) - 1,
        )
        ends = self._port[problem.links[links]]
        self._ports["far"][ends], self._ports["rate"][ends] = ends[:, ::-1], rate[links, None]
        self._menu = np.empty(n_ports * feeding.MENU, feeding.CHOICE)
        self._anneal(np.arange(problem.n_satellites), Stage(0, 0.0, 0.0, 0.0, 0))

    @property
    def score_gbps(self) -> float:
        return float(self._ports["sent"].sum()) * self._unit_gbps

    @contextmanager
    def regions(self, atlas: Atlas, count: int) -> Iterator[list[Region]]:
        """Regions that keep each feed whole. The idle links between them are dropped."""
        far, n_satellites = self._ports["far"], self._problem.n_satellites
        label = np.zeros(n_satellites, np.int64)
        if count > 1:
            busy = np.flatnonzero(self._ports["inflow"])
            joined = coo_array(
                (np.ones(len(busy)), (busy >> 1, far[busy] >> 1)), (n_satellites,) * 2
            )
            label = atlas.cut(count, connected_components(joined, directed=False)[1])
            crossing = label.repeat(2) != label[far >> 1]
            far[crossing], self._ports["rate"][crossing] = feeding.FREE, 0
        members = (np.flatnonzero(label == k) for k in range(count))
        yield [Region(len(each), partial(self._anneal, each)) for each in members]

    def saved(self) -> np.ndarray:
        """A copy of the present state."""
        return self._ports.view(np.int32).copy().view(feeding.PORT)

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
        for hop in range(1, leaving.shape[1]):  # past a feed's reach, these mean nothing
            leaving[:, hop] = far[leaving[:, hop - 1]] ^ 1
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

    def _anneal(self, satellites: np.ndarray, stage: Stage) -> None:
        draft = np.zeros(len(self._ports), feeding.DRAFT)
        draft["far"] = feeding.FOREIGN
        work = feeding.Work(
            ports=self._ports,
            menu=self._menu,
            own=(2 * satellites[:, None] + [0, 1]).ravel(),
            draft=draft,
            totals=records(feeding.TOTALS, random=np.array([stage.seed])),
            touched=np.empty(feeding.MAX_TOUCHED + 1, np.int32),
            feeds=np.empty(feeding.MAX_FEEDS, np.int32),
            path=np.empty(MAX_HOPS, np.int32),
            gifts=np.empty(MAX_HOPS, np.int32),
            saved=np.empty(feeding.MAX_SAVED, feeding.PORT),
            saved_at=np.empty(feeding.MAX_SAVED, np.int32),
        )
        # A long search can afford to melt its start; a short one must keep it.
        moves_a_satellite = stage.all_moves / self._problem.n_satellites
        hot = min(max(0.032 * moves_a_satellite**0.45, _COLDEST), _HOTTEST)
        left = 1 - np.array([stage.begin, stage.end])
        temperatures = self._net.gain * (_COLDEST + (hot - _COLDEST) * left)
        charges = _STRAIN_CHARGE * left
        feeding.anneal(self._net, work, stage.moves, tuple(temperatures), tuple(charges))

    def _units(self, gbps: np.ndarray) -> np.ndarray:
        """No satellite can send or take more than two links carry."""
        return np.minimum(gbps / self._unit_gbps, 2 * _TOP_UNITS).astype(np.int32)
