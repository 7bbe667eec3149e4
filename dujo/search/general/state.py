"""Setting up the annealing kernel's state from problems, and reading plans out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dujo.network import group, network_of
from dujo.problem import Problem
from dujo.routing.paths import Paths
from dujo.search.general import arrays, kernel

UNITS = 2.0**40  # of traffic, in the most that all flows could carry together


class Layer(NamedTuple):
    """One snapshot's traffic, its weight in the score, and (E,) rates of the shared links."""

    problem: Problem
    weight: float
    rate_gbps: np.ndarray


class Found(NamedTuple):
    """A state of the search: its score, link indices, and the first layer's paths."""

    score_gbps: float
    links: np.ndarray
    paths: Paths


class Search:
    """Annealing of one matching, on the first layer's candidate links, for all the layers."""

    def __init__(
        self, layers: Sequence[Layer], appeal: np.ndarray, bonus_gbps: np.ndarray, seed: int
    ) -> None:
        problem = layers[0].problem
        most_gbps = sum(
            weight * min(each.supply_gbps.sum(), each.demand_gbps.sum(), 2 * rate_gbps.sum())
            for each, weight, rate_gbps in layers
        )
        self._units_per_gbps = UNITS / (max(most_gbps, np.abs(bonus_gbps).max()) or 1.0)
        self.n_links = problem.n_links
        self._flow_order = network_of(problem).flows_in.members
        first_port, order = group(problem.terminal_satellite, problem.n_satellites)
        ends = np.argsort(order)[problem.links]

        satellites, flows = self._traffic(layers, first_port)
        heads = [problem.arcs[:, 1] + k * problem.n_satellites for k in range(len(layers))]
        first_option, option = group(ends.ravel(), problem.n_terminals)
        carrier = problem.terminal_satellite[order]
        generator = np.random.default_rng(seed)
        self._state = arrays.SearchState(
            satellites=satellites,
            arcs=arrays.records(arrays.ARC, head=np.concatenate(heads), first_hop=-1),
            flows=flows,
            hops=np.zeros(len(flows) * arrays.MAX_HOPS, arrays.HOP),
            terminals=arrays.records(
                arrays.TERMINAL,
                first_option=first_option[:-1],
                end_option=first_option[1:],
                first_sibling=first_port[carrier],
                end_sibling=first_port[carrier + 1],
                link=-1,
            ),
            options=arrays.records(
                arrays.OPTION, far_end=ends.ravel()[option ^ 1], link=option >> 1
            ),
            links=arrays.records(
                arrays.LINK,
                one=ends[:, 0],
                other=ends[:, 1],
                arc=problem.link_arcs[:, 0],
                bonus=self._units(bonus_gbps),
            ),
            totals=arrays.records(arrays.TOTALS, random=generator.integers(2**62, size=1)),
            link_rate=np.concatenate([self._units(k.weight * k.rate_gbps) for k in layers]),
            appeal=appeal,
            proposals=np.arange(problem.n_links, dtype=np.int32).repeat(
                np.ceil(8 * appeal / appeal.mean()).astype(int)
            ),
            ports=np.full(len(layers) * problem.n_terminals, -1, np.int32),
            touched_flows=np.zeros(len(flows), np.int32),
            touched_terminals=np.zeros(problem.n_terminals, np.int32),
            queue=np.zeros(len(satellites), np.int32),
            sources=np.zeros(len(satellites), np.int32),
        )

    def load(self, links: np.ndarray, paths: Paths, rate_gbps: np.ndarray) -> None:
        """Start from a matching and, in the first layer, these paths. Call this once, first."""
        flow = np.argsort(self._flow_order)[paths.flow]
        kernel.load(self._state, links, flow, paths.first, paths.arcs, self._units(rate_gbps))

    def anneal(self, moves: int, temperature_gbps: float, hop_charge: float) -> None:
        kernel.anneal(self._state, moves, temperature_gbps * self._units_per_gbps, hop_charge)

    @property
    def score_gbps(self) -> float:
        totals = self._state.totals[0]
        return float(totals["carried"] + totals["bonus"]) / self._units_per_gbps

    def found(self) -> Found:
        """A copy of the present state."""
        held = self._state.terminals["link"]
        flows = self._state.flows[: len(self._flow_order)]
        active = np.flatnonzero(flows["rate"])
        begin = active * arrays.MAX_HOPS
        end = begin + flows["hops"][active]
        paths = Paths.gather(self._flow_order[active], begin, end, self._state.hops["arc"])
        links = np.sort(held[held >= 0])[::2]  # each is held at both ends
        return Found(self.score_gbps, links.astype(np.int64), paths)

    def _units(self, gbps: np.ndarray) -> np.ndarray:
        return np.minimum(gbps * self._units_per_gbps, UNITS).astype(np.int64)

    def _traffic(
        self, layers: Sequence[Layer], first_port: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The satellites and the flows of all the layers, with flows in order of their targets."""
        satellites, flows, n_flows = [], [], 0
        for k, (problem, weight, _) in enumerate(layers):
            first_flow, order = network_of(problem).flows_in
            source, target = problem.flows[order].T + k * problem.n_satellites
            flows.append(arrays.records(arrays.FLOW, source=source, target=target))
            satellites.append(
                arrays.records(
                    arrays.SATELLITE,
                    spare=self._units(weight * problem.supply_gbps),
                    need=self._units(weight * problem.demand_gbps),
                    first_port=first_port[:-1] + k * problem.n_terminals,
                    end_port=first_port[1:] + k * problem.n_terminals,
                    first_flow=first_flow[:-1] + n_flows,
                    end_flow=first_flow[1:] + n_flows,
                )
            )
            n_flows += problem.n_flows
        return np.concatenate(satellites, dtype=arrays.SATELLITE), np.concatenate(
            flows, dtype=arrays.FLOW
        )
