"""Descent on the terminals' rents, by multiplicative updates within each routing pass.

A terminal may share its time among its links, in any fractions. A Gbps over a link then costs

    (sender's rent + receiver's rent) / rate x sender's weight / (sum of both weights),

so the two directions together pay the rents. A *pass* routes every flow on its cheapest path, if
that costs less than the flow earns. After each batch of sources, a rent rises by the time that the
batch asks of its terminal, and falls by the batch's share of the time that there is. Supply and
demand are rented in the same way. A terminal that sends more than it receives gains weight.
"""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dujo.dive.graph import LinkGraph, heaviest
from dujo.dive.traffic import NEGLIGIBLE, Traffic, delay_tolls
from dujo.kernels import lean_kernel
from dujo.kernels.bellman_ford import (
    FAR,
    InEdges,
    Trees,
    grow_trees,
    pack_costs,
    packed_cost,
    parent_edge,
)
from dujo.kernels.simd import LANES
from dujo.network import Network
from dujo.problem import Problem
from dujo.threads import in_threads

FIRST_RENT, MOST_FIRST_RENT = 0.45, 0.55  # the first, of the demand per terminal
FLOOR_PER_STEP = 0.045  # the least rent, in first rents: from zero, no factor would raise one
WEIGHT_STEP, MOST_LOG_WEIGHT = 2.0, 4.0
CANDIDATES = 6  # links of each terminal
FULL_EVERY = 10  # in a dense graph, passes
_AXES = 3  # of the sweeps
# Work is counted as batches x edges. Shares of a pass depend on it, and never on the threads.
_SHARED_WORK, _PIECE_WORK = 120_000, 2_000_000


def is_dense(n_links: int, n_terminals: int) -> bool:
    return n_links > 1.5 * CANDIDATES * n_terminals


class Rents(NamedTuple):
    """(N + 2 I,) rents of terminals, supplies and demands; (N,) the logarithms of the weights."""

    rent: np.ndarray
    log_weight: np.ndarray


class _Costs(NamedTuple):
    """Per Gbps: the rents that each edge and each end takes, and each edge's toll for delay."""

    sender: np.ndarray
    receiver: np.ndarray
    edge_share: np.ndarray
    end_share: np.ndarray
    toll: np.ndarray
    most_value: float


class _Worker(NamedTuple):
    """A share of a pass: its own rents, what it asks of each, and the traffic on each edge."""

    rent: np.ndarray
    asked: np.ndarray
    load: np.ndarray
    trees: Trees


class Descent:
    """The rents, and passes that move them. Rates and rents are in units of a typical link.

    Attributes:
        links: the indices of all that can carry anything.
        fastest: the graph of each terminal's fastest few.
        top_rate: (N,) the rate of each terminal's fastest link.
        link_toll: (E,) the price of each link's delay.
        flow_cost: (P,) what each flow's cheapest path cost in the last pass, up to 1.
        busy: (edges,) the share of the time that each edge of that pass's graph was asked for.
        imbalance: (N,) how much more of its time each terminal sent than received in that pass.
    """

    busy: np.ndarray

    def __init__(
        self, problem: Problem, traffic: Traffic, seed: int, delay_price: float = 0.0
    ) -> None:
        self.problem, self.traffic, self.rng = problem, traffic, np.random.default_rng(seed)
        self.links = np.flatnonzero(problem.rate_gbps > NEGLIGIBLE * problem.rate_gbps.max())
        terminals = problem.links.take(self.links, axis=0).T.copy()
        kept = heaviest(terminals, problem.rate_gbps[self.links], problem.n_terminals, CANDIDATES)
        self.orders = np.arange(problem.n_satellites, dtype=np.uint32)[None]
        self.sources = np.flatnonzero(np.diff(traffic.first)).astype(np.uint32)
        self.fastest = self.graph_of(self.links[kept])
        self.unit_gbps = float(np.median(self.fastest.rate_gbps))
        self.orders = self._sweep_orders()
        self.fastest.edges = self.fastest.edges._replace(orders=self.orders)
        self.link_toll = np.zeros(problem.n_links)
        if delay_price:
            ends = problem.terminal_satellite[problem.links]
            self.link_toll = delay_tolls(problem, ends, delay_price)
        self._workers: tuple[LinkGraph | None, list[_Worker], np.ndarray] = None, [], self.link_toll

        ways = 1 + traffic.both_ways
        self._wanted = (ways * traffic.wanted_gbps / self.unit_gbps).astype(np.float32)
        end_capacity = traffic.end_gbps / self.unit_gbps
        self._end_share = (1 / (ways * end_capacity)).astype(np.float32)
        top_gbps = Network(problem).top_gbps
        self.top_rate = top_gbps / self.unit_gbps
        typical = min(FIRST_RENT * self._wanted.sum() / np.count_nonzero(top_gbps), MOST_FIRST_RENT)
        end_rent = np.where(np.isfinite(end_capacity), 0.1 * ways * end_capacity, 0)
        first_rent = np.concatenate([np.minimum(typical, self.top_rate), end_rent])
        self._first_rent = first_rent.astype(np.float32)
        self.rents = Rents(self._first_rent.copy(), np.zeros(problem.n_terminals, np.float32))
        self.flow_cost = np.zeros(len(traffic.flow), np.float32)
        self.imbalance = np.zeros(problem.n_terminals, np.float32)

    @cached_property
    def graph(self) -> LinkGraph:
        """That of all `links`."""
        return self.graph_of(self.links)

    def fork(self) -> "Descent":
        """A copy, whose passes leave this one as it is."""
        other = copy.copy(self)
        other.rng, other.flow_cost = copy.deepcopy(self.rng), self.flow_cost.copy()
        other._workers = None, [], self.link_toll
        return other

    def graph_of(self, links: np.ndarray) -> LinkGraph:
        return LinkGraph(self.problem, links, self.orders)

    def descend(
        self, graph: LinkGraph, steps: Iterable[float], passes: float, *, warm: bool = False
    ) -> np.ndarray:
        """Make a pass for each share of ``steps``, and end at the mean of the later rents.

        The step falls further if more ``passes`` are expected, and is short from ``warm`` rents.
        Returns the mean share of the time that each of the graph's links was in use. In a dense
        graph most passes see only the most used links, which the others choose anew.
        """
        passes = min(max(passes, 1), 1000)
        first_step, last_step = 0.95 * passes**-0.1, max(0.5 * passes**-0.65, 0.02)
        if warm:
            first_step, last_step = 0.25, min(last_step, 0.1)
        mean, use = self.rents, np.zeros(len(graph.links), np.float32)
        seen, places, dense = graph, np.arange(len(use)), is_dense(len(use), graph.n_terminals)
        for done, spent in enumerate(steps):
            step, weight = first_step * (last_step / first_step) ** spent, 4 / (done + 4)
            use *= 1 - weight
            if done < 2 or done % FULL_EVERY == 0 or not dense:
                latest = self.route(graph, step)
                use += weight * latest
                if dense:
                    places = graph.most_used(use + latest, CANDIDATES)
                    seen = self.graph_of(graph.links[places])
            else:
                use[places] += weight * self.route(seen, step)
            mean = Rents(*(a + weight * (b - a) for a, b in zip(mean, self.rents, strict=True)))
        self.rents = mean
        return use

    def route(
        self, graph: LinkGraph, step: float, efficiency: np.ndarray | None = None
    ) -> np.ndarray:
        """One pass, with each link at a share of its rate. Returns the links' use of their time."""
        (rent, log_weight), n_terminals = self.rents, self.problem.n_terminals
        per_gbps = (self.unit_gbps / graph.rate_gbps).astype(np.float32)[graph.link]
        split: np.ndarray | np.float32 = np.float32(0.5)
        if not self.traffic.both_ways:
            weight = np.exp(log_weight)
            split = 1 / (1 + weight[graph.receiver] / weight[graph.sender])
        edge_share = split * per_gbps
        if efficiency is not None:
            edge_share /= efficiency[graph.link]
        n_batches = -(-len(self.sources) // LANES)
        workers, toll = self._prepared(graph, n_batches)
        most_value = float(self.traffic.value.max())
        costs = _Costs(graph.sender, graph.receiver, edge_share, self._end_share, toll, most_value)
        floor, sources = (
            np.float32(FLOOR_PER_STEP * step) * self._first_rent,
            self.rng.permutation(self.sources),
        )
        cuts = np.arange(n_batches + 1) * len(sources) // n_batches
        n_rounds = min(1 + n_batches * len(toll) // (len(workers) * _PIECE_WORK), n_batches)
        pieces = np.linspace(0, n_batches, n_rounds * len(workers) + 1).round().astype(int)

        def work(piece: int) -> np.ndarray:
            worker, own = workers[piece % len(workers)], cuts[pieces[piece] : pieces[piece + 1] + 1]
            worker.rent[:] = rent
            flows = self.traffic, self._wanted, self.flow_cost
            _route(graph.edges, costs, *flows, worker, sources, own, step, floor)
            return worker.rent / np.maximum(rent, np.float32(1e-30))

        for worker in workers:
            worker.load[:] = 0
        for first in range(0, len(pieces) - 1, len(workers)):
            factors = in_threads(work, range(first, first + len(workers)))
            rent = np.maximum(rent * np.prod(factors, axis=0), floor)
        busy = sum(worker.load for worker in workers) * per_gbps
        if not self.traffic.both_ways:
            sent, received = (np.bincount(n, busy, n_terminals) for n in costs[:2])
            self.imbalance = (sent - received).astype(np.float32)
            change = np.float32(WEIGHT_STEP * step) * self.imbalance.clip(-1, 1)
            log_weight = np.clip(log_weight + change, -MOST_LOG_WEIGHT, MOST_LOG_WEIGHT)
        self.rents, self.busy = Rents(rent, log_weight), busy
        busy = busy * split
        return busy[graph.edge_of[0]] + busy[graph.edge_of[1]]

    def path_costs(self, factor: float) -> np.ndarray:
        """(P,) what each flow's cheapest path costs, up to 1, if all rents are times a factor."""
        rents = self.rents
        self.rents = rents._replace(rent=rents.rent * np.float32(factor))
        self.route(self.graph, step=0.0)
        self.rents = rents
        return self.flow_cost.astype(float)

    def prices(self, mate: np.ndarray, link: np.ndarray) -> np.ndarray:
        """(N + 2 I,) per Gbps: of sending from each terminal to its mate, if any, and of ends."""
        (rent, log_weight), own = self.rents, np.flatnonzero(mate >= 0)
        prices = np.concatenate([np.zeros(len(mate)), rent[len(mate) :] * self._end_share])
        split = 1 / (1 + np.exp(log_weight[mate[own]] - log_weight[own]))
        rate = self.problem.rate_gbps[link[own]] / self.unit_gbps
        prices[own] = (rent[own] + rent[mate[own]]) * split / rate
        return prices.clip(max=1)

    def _prepared(self, graph: LinkGraph, n_batches: int) -> tuple[list[_Worker], np.ndarray]:
        """The memory for passes over this graph, and its edges' tolls."""
        if self._workers[0] is not graph:
            n_edges, n_rents = len(graph.link), len(self._first_rent)
            shared = n_batches >= 8 and n_batches * n_edges >= _SHARED_WORK
            workers = [
                _Worker(
                    np.zeros(n_rents, np.float32),
                    np.zeros(n_rents, np.float32),
                    np.zeros(n_edges, np.float32),
                    Trees.empty(graph.edges),
                )
                for _ in range(min(2 * (1 + n_batches // 64), 8) if shared else 1)
            ]
            self._workers = (
                graph,
                workers,
                self.link_toll[graph.links][graph.link].astype(np.float32),
            )
        return self._workers[1:]

    def _sweep_orders(self) -> np.ndarray:
        """The satellites by their distance from each of a few, outward and then inward."""
        edges, slowness = self.fastest.edges, 1 / self.fastest.rate_gbps[self.fastest.link]
        trees, count = Trees.empty(edges), self.problem.n_satellites
        pack_costs(
            edges,
            trees,
            (np.minimum(self.unit_gbps * slowness, 4) / (4 * count)).astype(np.float32),
        )
        grow_trees(edges, trees, self.rng.choice(self.sources, _AXES))
        outward = np.argsort(trees.distance.T[:_AXES], kind="stable").astype(np.uint32)
        return np.hstack([outward, outward[:, ::-1]]).reshape(-1, count)


@lean_kernel
def _route(
    edges: InEdges,
    costs: _Costs,
    traffic: Traffic,
    wanted: np.ndarray,
    flow_cost: np.ndarray,
    worker: _Worker,
    sources: np.ndarray,
    cuts: np.ndarray,
    step: float,
    floor: np.ndarray,
) -> None:
    """Route the batches ``sources[cuts[b]:cuts[b + 1]]``, and move the rents after each."""
    rent, asked, load, trees = worker
    sender, receiver, edge_share, end_share, toll, most_value = costs
    n_terminals, scale = len(rent) - len(end_share), np.float32(1 / most_value)
    for batch in range(len(cuts) - 1):
        for k in range(len(toll)):
            cost = (rent[sender[k]] + rent[receiver[k]]) * edge_share[k] + toll[k]
            trees.cost[k] = packed_cost(edges, k, cost * scale)
        roots = sources[cuts[batch] : cuts[batch + 1]]
        grow_trees(edges, trees, roots)
        for lane in range(len(roots)):
            for flow in range(traffic.first[roots[lane]], traffic.first[roots[lane] + 1]):
                node = traffic.target[flow]
                flow_cost[flow] = paid = trees.distance[node, lane] * (most_value / FAR)
                for side in range(2):
                    end = traffic.ends[flow, side]
                    paid += rent[n_terminals + end] * end_share[end]
                if paid >= traffic.value[flow] or trees.distance[node, lane] >= FAR:
                    continue
                for side in range(2):
                    end = traffic.ends[flow, side]
                    asked[n_terminals + end] += wanted[flow] * end_share[end]
                while node != roots[lane]:
                    edge = np.uint64(parent_edge(edges, trees, node, lane))
                    load[edge] += wanted[flow]
                    asked[sender[edge]] += wanted[flow] * edge_share[edge]
                    asked[receiver[edge]] += wanted[flow] * edge_share[edge]
                    node = edges.tail[edge]
        share, one = np.float32(len(roots) / len(sources)), np.float32(1)
        for n in range(len(rent)):
            rent[n] = max(
                rent[n] * (one + min(np.float32(step) * (asked[n] - share), one)), floor[n]
            )
            asked[n] = 0
