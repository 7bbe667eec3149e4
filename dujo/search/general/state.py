"""Setting up the annealing kernel's state from problems, and reading plans out of it."""

from collections.abc import Sequence

import numpy as np

from dujo.kernels.grouping import group
from dujo.network import Network
from dujo.routing.paths import Paths
from dujo.search.cooling import Solution
from dujo.search.general import arrays, kernel
from dujo.search.primitives import MAX_HOPS, records
from dujo.search.scales import WeightedSnapshot

UNITS = 2.0**40  # of traffic, in the most that all flows could carry together


class GeneralAnnealer:
    """Annealing of one matching, on the first snapshot's candidate links, for all the snapshots."""

    def __init__(
        self,
        snapshots: Sequence[WeightedSnapshot],
        proposal_weight: np.ndarray,
        bonus_gbps: np.ndarray,
        seed: int,
    ) -> None:
        problem = snapshots[0].problem
        most_gbps = sum(
            weight * min(each.supply_gbps.sum(), each.demand_gbps.sum(), 2 * rate_gbps.sum())
            for each, weight, rate_gbps in snapshots
        )
        self._units_per_gbps = UNITS / (max(most_gbps, np.abs(bonus_gbps).max()) or 1.0)
        self.n_links = problem.n_links
        self._flow_order = Network(problem).flows_in.members
        first_terminal, order = group(problem.terminal_satellite, problem.n_satellites)
        ends = np.argsort(order)[problem.links]

        satellites, flows = self._traffic(snapshots, first_terminal)
        heads = [problem.arcs[:, 1] + k * problem.n_satellites for k in range(len(snapshots))]
        first_neighbour, neighbour = group(ends.ravel(), problem.n_terminals)
        satellite = problem.terminal_satellite[order]
        generator = np.random.default_rng(seed)
        self._state = arrays.SearchState(
            satellites=satellites,
            arcs=records(arrays.ARC, head=np.concatenate(heads), first_hop=-1),
            flows=flows,
            hops=np.zeros(len(flows) * MAX_HOPS, arrays.HOP),
            terminals=records(
                arrays.TERMINAL,
                first_neighbour=first_neighbour[:-1],
                end_neighbour=first_neighbour[1:],
                first_sibling=first_terminal[satellite],
                end_sibling=first_terminal[satellite + 1],
                link=-1,
            ),
            neighbours=records(
                arrays.NEIGHBOUR, far_end=ends.ravel()[neighbour ^ 1], link=neighbour >> 1
            ),
            links=records(
                arrays.LINK,
                one=ends[:, 0],
                other=ends[:, 1],
                arc=problem.link_arcs[:, 0],
                bonus=self._units(bonus_gbps),
            ),
            totals=records(arrays.TOTALS, random=generator.integers(2**62, size=1)),
            link_rate=np.concatenate([self._units(k.weight * k.rate_gbps) for k in snapshots]),
            proposal_weight=proposal_weight,
            proposals=np.arange(problem.n_links, dtype=np.int32).repeat(
                np.ceil(8 * proposal_weight / proposal_weight.mean()).astype(int)
            ),
            out_arcs=np.full(len(snapshots) * problem.n_terminals, -1, np.int32),
            touched_flows=np.zeros(len(flows), np.int32),
            touched_terminals=np.zeros(problem.n_terminals, np.int32),
            queue=np.zeros(len(satellites), np.int32),
            sources=np.zeros(len(satellites), np.int32),
        )

    def start_from(self, links: np.ndarray, paths: Paths, rate_gbps: np.ndarray) -> None:
        """Start from a matching and, in the first snapshot, these paths. Call this once, first."""
        flow = np.argsort(self._flow_order)[paths.flow]
        kernel.start_from(self._state, links, flow, paths.first, paths.arcs, self._units(rate_gbps))

    def anneal(self, moves: int, temperature_gbps: float, hop_penalty: float) -> None:
        kernel.anneal(self._state, moves, temperature_gbps * self._units_per_gbps, hop_penalty)

    @property
    def score_gbps(self) -> float:
        totals = self._state.totals[0]
        return float(totals["carried"] + totals["bonus"]) / self._units_per_gbps

    def solution(self) -> Solution:
        """A copy of the present state."""
        held = self._state.terminals["link"]
        flows = self._state.flows[: len(self._flow_order)]
        active = np.flatnonzero(flows["rate"])
        begin = active * MAX_HOPS
        end = begin + flows["hops"][active]
        paths = Paths.gather(self._flow_order[active], begin, end, self._state.hops["arc"])
        links = np.sort(held[held >= 0])[::2]  # each is held at both ends
        return Solution(self.score_gbps, links.astype(np.int64), paths)

    def _units(self, gbps: np.ndarray) -> np.ndarray:
        return np.minimum(gbps * self._units_per_gbps, UNITS).astype(np.int64)

    def _traffic(
        self, snapshots: Sequence[WeightedSnapshot], first_terminal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The satellites and flows of all the snapshots, with flows in order of their targets."""
        satellites, flows, n_flows = [], [], 0
        for k, (problem, weight, _) in enumerate(snapshots):
            first_flow, order = Network(problem).flows_in
            source, target = problem.flows[order].T + k * problem.n_satellites
            flows.append(records(arrays.FLOW, source=source, target=target))
            satellites.append(
                records(
                    arrays.SATELLITE,
                    supply_left=self._units(weight * problem.supply_gbps),
                    demand_left=self._units(weight * problem.demand_gbps),
                    first_terminal=first_terminal[:-1] + k * problem.n_terminals,
                    end_terminal=first_terminal[1:] + k * problem.n_terminals,
                    first_flow=first_flow[:-1] + n_flows,
                    end_flow=first_flow[1:] + n_flows,
                )
            )
            n_flows += problem.n_flows
        all_satellites = np.concatenate(satellites, dtype=arrays.SATELLITE)
        return all_satellites, np.concatenate(flows, dtype=arrays.FLOW)
