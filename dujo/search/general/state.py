"""Setting up the annealing kernel's state from problems, and reading plans out of it."""

from collections.abc import Sequence

import numpy as np

from dujo.kernels.grouping import group
from dujo.network import Network
from dujo.routing.paths import Paths
from dujo.search.cooling import Solution
from dujo.search.general import arrays, kernel
from dujo.search.primitives import MAX_HOPS, records
from dujo.search.scales import WeightedSnapshot, typical_gain_gbps

UNITS = 2.0**40  # of traffic, in the most that all flows could carry together
_SOURCE_BITS = 63


class GeneralAnnealer:
    """Annealing of one matching, on the first snapshot's candidate links, for all the snapshots.

    `cool` drives its plain moves. A ``guided`` one is for `GuidedAnnealer` to drive.
    """

    def __init__(
        self,
        snapshots: Sequence[WeightedSnapshot],
        proposal_weight: np.ndarray,
        bonus_gbps: np.ndarray,
        seed: int,
        *,
        guided: bool = False,
    ) -> None:
        problem, count = snapshots[0].problem, len(snapshots)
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
        offsets = problem.n_satellites * np.arange(count)[:, None]
        heads = np.append(problem.arcs[:, 1] + offsets, [0, 0])
        first_neighbour, neighbour = group(ends.ravel(), problem.n_terminals)
        satellite = problem.terminal_satellite[order]
        link_rate = np.stack([self._units(k.weight * k.rate_gbps) for k in snapshots])
        repeats = 0 if guided else np.ceil(8 * proposal_weight / proposal_weight.mean())
        generator = np.random.default_rng(seed)
        self.state = arrays.SearchState(
            guided=guided,
            n_snapshots=count,
            n_satellites=problem.n_satellites,
            n_arcs=problem.n_arcs,
            typical_gain=float(typical_gain_gbps(snapshots) * self._units_per_gbps),
            neighbours=records(
                arrays.NEIGHBOUR,
                far_end=ends.ravel()[neighbour ^ 1],
                link=neighbour >> 1,
                rate=link_rate.sum(axis=0)[neighbour >> 1],
                cumulative=_cumulative_shares(proposal_weight[neighbour >> 1], first_neighbour),
            ),
            links=records(
                arrays.LINK,
                one=ends[:, 0],
                other=ends[:, 1],
                arc=problem.link_arcs[:, 0],
                bonus=self._units(bonus_gbps),
            ),
            link_rate=link_rate.ravel(),
            proposal_weight=proposal_weight,
            proposals=np.arange(problem.n_links, dtype=np.uint32).repeat(np.int64(repeats)),
            arcs=records(arrays.ARC, head=heads, first_hop=-1),
            flows=flows,
            hops=np.zeros(len(flows) * MAX_HOPS, arrays.HOP),
            satellites=satellites,
            slack=np.zeros(len(satellites), arrays.SLACK),
            terminals=records(
                arrays.TERMINAL,
                satellite=satellite,
                first_neighbour=first_neighbour[:-1],
                end_neighbour=first_neighbour[1:],
                link=-1,
            ),
            outlets=records(arrays.OUTLET, arc=len(heads) - 1, head=(satellite + offsets).ravel()),
            totals=records(arrays.TOTALS, random=generator.integers(2**62, size=1)),
            touched_flows=np.zeros(len(flows), np.uint32),
            touched_terminals=np.zeros(problem.n_terminals, np.uint32),
            queue=np.zeros(len(satellites) + 1, arrays.VISIT),
            sources=np.zeros(len(satellites), np.uint32),
        )

    def start_from(self, links: np.ndarray, paths: Paths, rate_gbps: np.ndarray) -> None:
        """Start from a matching and, in the first snapshot, these paths. Call this once, first."""
        flow = np.argsort(self._flow_order)[paths.flow]
        kernel.start_from(self.state, links, flow, paths.first, paths.arcs, self._units(rate_gbps))

    def anneal(self, moves: int, temperature_gbps: float, hop_penalty: float) -> None:
        temperature = temperature_gbps * self._units_per_gbps
        kernel.anneal(self.state, moves, (temperature,) * 2, (hop_penalty,) * 2, 0.0)

    @property
    def score_gbps(self) -> float:
        totals = self.state.totals[0]
        return float(totals["carried"] + totals["bonus"]) / self._units_per_gbps

    def solution(self) -> Solution:
        """A copy of the present state."""
        held = self.state.terminals["link"]
        flows = self.state.flows[: len(self._flow_order)]
        active = np.flatnonzero(flows["rate"])
        begin = active * MAX_HOPS
        end = begin + flows["hops"][active]
        paths = Paths.gather(self._flow_order[active], begin, end, self.state.hops["arc"])
        links = np.sort(held[held >= 0])[::2]  # each is held at both ends
        paths = paths._replace(arcs=paths.arcs.astype(np.int64))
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
            serves = problem.supply_gbps > 0
            bit = serves << (np.cumsum(serves, dtype=np.int64) % _SOURCE_BITS)
            allowed = np.zeros_like(bit)
            np.bitwise_or.at(allowed, problem.flows[:, 1], bit[problem.flows[:, 0]])
            satellites.append(
                records(
                    arrays.SATELLITE,
                    supply_left=self._units(weight * problem.supply_gbps),
                    demand_left=self._units(weight * problem.demand_gbps),
                    bit=bit,
                    allowed=allowed,
                    first_terminal=first_terminal[:-1] + k * problem.n_terminals,
                    end_terminal=first_terminal[1:] + k * problem.n_terminals,
                    first_flow=first_flow[:-1] + n_flows,
                    end_flow=first_flow[1:] + n_flows,
                )
            )
            n_flows += problem.n_flows
        all_satellites = np.concatenate(satellites, dtype=arrays.SATELLITE)
        return all_satellites, np.concatenate(flows, dtype=arrays.FLOW)


def _cumulative_shares(weight: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Running sums of positive weights, from each of ``first`` to the next, that end in one."""
    sums, counts = np.append(0, np.cumsum(weight)), np.diff(first)
    before, after = sums[first[:-1]].repeat(counts), sums[first[1:]].repeat(counts)
    return (sums[1:] - before) / (after - before)
