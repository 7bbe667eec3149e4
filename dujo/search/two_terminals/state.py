"""Setting up the two-terminal kernel's state, and reading plans out of it."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dujo.kernels.grouping import group
from dujo.kernels.simd import LANES
from dujo.network import Network
from dujo.problem import Problem
from dujo.routing.paths import Paths
from dujo.search.cooling import Solution
from dujo.search.primitives import MAX_HOPS, cache_aligned, records
from dujo.search.regions import RegionTask
from dujo.search.two_terminals import kernel

_TOP_UNITS = 2**27  # of traffic, in the most that a link can usefully carry
# For plain moves, and for guided ones.
_CONGESTION_PENALTIES = 0.07, 0.09  # at the start
_BASE_TEMPERATURES = 0.032, 0.036  # the first temperature, at one move per satellite
_COLDEST = 0.012, 0.005  # shares of a typical gain
_POWERS = (1, 1), (0.75, 1.4)  # of the budget that is left, for the temperature and the penalty
_HOTTEST = 0.55


class TwoTerminalAnnealer:
    """Annealing of one snapshot whose satellites have at most two terminals, region by region.

    Args:
        problem: the snapshot.
        links: indices of the matching to start from.
        proposal_weight: (E,) how often to propose each link.
        typical_gbps: what serving one more satellite is typically worth.
        guided: whether to take guided moves, or plain ones.
    """

    move_cost = 1

    def __init__(
        self,
        problem: Problem,
        links: np.ndarray,
        proposal_weight: np.ndarray,
        typical_gbps: float,
        *,
        guided: bool,
    ) -> None:
        self._problem, self.guided, network = problem, guided, Network(problem)
        n_ports, satellite = 2 * problem.n_satellites, problem.terminal_satellite
        top_gbps = min(
            problem.rate_gbps.max(), problem.supply_gbps.max(), problem.demand_gbps.sum()
        )
        self._unit_gbps = top_gbps / _TOP_UNITS
        first, order = group(satellite, problem.n_satellites)
        self._port = (2 * satellite + np.argsort(order) - first[satellite]).astype(np.int32)

        adjacency = np.zeros((2, n_ports), np.int32)
        adjacency[:, self._port] = network.link_first[:-1], network.link_first[1:]
        source, target = problem.flows.T
        serves = np.bincount(source, minlength=problem.n_satellites) > 0
        row = np.cumsum(serves, dtype=np.int32) - 1
        allowed = np.zeros((serves.sum(), problem.n_satellites // 8 + 1), np.uint8)
        np.bitwise_or.at(allowed, (row[source], target >> 3), (1 << (target & 7)).astype(np.uint8))
        rate = self._units(problem.rate_gbps)
        counts = np.diff(network.link_first)
        self._most_links = int(counts.max())
        tags = np.cumsum(counts > 0, dtype=np.int32) % (2 * LANES) << kernel.PORT_BITS
        far = self._port[network.far_end] | tags.repeat(counts)
        self._graph = kernel.Graph(
            first=adjacency[0],
            end=adjacency[1],
            far=np.pad(far, (0, LANES), constant_values=-1),
            rate=np.pad(rate[network.link], (0, LANES)),
            proposal_weight=proposal_weight.astype(np.float32)[network.link],
            supply=self._units(problem.supply_gbps),
            row=row,
            allowed=allowed,
            typical_gain=int(typical_gbps / self._unit_gbps) + 1,
            guided=guided,
        )
        self._ports = cache_aligned(n_ports, kernel.PORT)
        self._ports[:] = records(
            kernel.PORT,
            far=kernel.FREE,
            demand=self._units(problem.demand_gbps).repeat(2),
            length=serves.repeat(2) - 1,
        )
        ends = self._port[problem.links[links]]
        self._ports["far"][ends], self._ports["rate"][ends] = ends[:, ::-1], rate[links, None]
        self._candidates = np.empty(n_ports * kernel.LIST_SIZE, kernel.CANDIDATE)
        self.anneal(RegionTask(np.arange(problem.n_satellites), 0, 0.0, 0.0, 0.0, 0))

    @property
    def score_gbps(self) -> float:
        return float(self._ports["sent"].sum()) * self._unit_gbps

    def components(self) -> np.ndarray:
        """(I,) each satellite's connected component, over the links that carry traffic."""
        count, ports = self._problem.n_satellites, np.arange(len(self._ports))
        far = np.where(self._ports["inflow"] > 0, self._ports["far"], ports) >> 1
        joined = csr_array((np.ones(len(far)), far, 2 * np.arange(count + 1)), (count, count))
        return connected_components(joined, directed=False)[1]

    def separate(self, label: np.ndarray) -> None:
        """Drop the links between (I,) regions that split no `components`. They are all idle."""
        crossing = label.repeat(2) != label[self._ports["far"] >> 1]
        self._ports["far"][crossing], self._ports["rate"][crossing] = kernel.FREE, 0

    def copy_state(self) -> np.ndarray:
        """A copy of the present state."""
        return self._ports.view(np.int32).copy().view(kernel.PORT)

    def solution(self, ports: np.ndarray) -> Solution:
        """The links and the paths of a copied state."""
        problem, far = self._problem, ports["far"]
        one, other = problem.links.T
        links = np.flatnonzero(far[self._port][one] == self._port[other])
        arc_out = np.zeros(len(ports), np.int64)
        arc_out[self._port[problem.links[links]]] = problem.link_arcs[links]

        chains = np.flatnonzero(ports["sent"])
        leaving = np.empty((len(chains), ports["length"].max(initial=1)), np.int64)
        leaving[:, 0] = chains
        for k in range(1, leaving.shape[1]):  # past a chain's end, these mean nothing
            leaving[:, k] = far[leaving[:, k - 1]] ^ 1
        entered, width = far[leaving], leaving.shape[1]
        served = (ports["chain"][entered] == chains[:, None]) & (ports["delivered"][entered] > 0)
        chain, hop = np.nonzero(served & (np.arange(width) < ports["length"][chains, None]))

        keys = problem.flows[:, 0] * problem.n_satellites + problem.flows[:, 1]
        order = np.argsort(keys)
        pairs = (chains[chain] >> 1) * problem.n_satellites + (entered[chain, hop] >> 1)
        flow, once = np.unique(order[np.searchsorted(keys[order], pairs)], return_index=True)
        begin = chain[once] * width
        paths = Paths.gather(flow, begin, begin + hop[once] + 1, arc_out[leaving].ravel())
        return Solution(float(ports["sent"].sum()) * self._unit_gbps, links, paths)

    def anneal(self, task: RegionTask) -> None:
        """Anneal a region that no link leaves. Other threads may work on others meanwhile."""
        region = kernel.Region(
            ports=self._ports,
            candidates=self._candidates,
            own_ports=(2 * task.satellites[:, None] + [0, 1]).ravel(),
            starts=np.empty(2 * len(task.satellites) * kernel.FULL_STARTS, np.int32),
            sums=cache_aligned(self._most_links, float),
            passed=cache_aligned(kernel.LIST_SIZE + 2, np.int32),
            trial=np.zeros(len(self._ports), kernel.TRIAL),
            totals=cache_aligned(1, kernel.TOTALS),
            touched=cache_aligned(kernel.MAX_TOUCHED + 1, np.int32),
            chains=cache_aligned(kernel.MAX_CHAINS, np.int32),
            path=cache_aligned(MAX_HOPS, np.int32),
            deliveries=cache_aligned(MAX_HOPS, np.int32),
            log=cache_aligned(kernel.MAX_LOGGED, kernel.PORT),
            log_ports=cache_aligned(kernel.MAX_LOGGED, np.int32),
        )
        region.trial["far"] = kernel.OUTSIDE
        region.totals[:], region.totals["random"] = 0, task.seed
        mode, moves_per_satellite = self.guided, task.all_moves / self._problem.n_satellites
        cold, (cooling, easing) = _COLDEST[mode], _POWERS[mode]
        hot = min(max(_BASE_TEMPERATURES[mode] * moves_per_satellite**0.45, cold), _HOTTEST)
        remaining = 1 - np.array([task.begin, task.end])
        temperatures = self._graph.typical_gain * (cold + (hot - cold) * remaining**cooling)
        penalties = _CONGESTION_PENALTIES[mode] * remaining**easing
        kernel.anneal(self._graph, region, task.moves, tuple(temperatures), tuple(penalties))

    def _units(self, gbps: np.ndarray) -> np.ndarray:
        """No satellite can send or take more than two links carry."""
        return np.minimum(gbps / self._unit_gbps, 2 * _TOP_UNITS).astype(np.int32)
