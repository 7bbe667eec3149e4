"""One path and one rate for each flow over held links, by the method of multipliers.

Each of `dujo.dive.rounds` lets every flow answer the prices, and then the multipliers move
by the excess loads. The penalty rises, until the loads all but fit.
"""

import math
from collections.abc import Iterable

import numpy as np

from dujo.dive import flows as kernels
from dujo.dive.descent import Descent
from dujo.dive.flows import HOP_COST, NONE, POOL_USED, TABLE_STEPS, Held, Table
from dujo.dive.rounds import adjust_rates, follow_trees
from dujo.kernels.bellman_ford import FAR, InEdges, Trees, batches, grow_trees, pack_costs
from dujo.kernels.grouping import group
from dujo.kernels.simd import LANES
from dujo.routing.paths import Paths
from dujo.threads import in_threads

_MOST_RISE = 0.05  # of the penalty
_PIECE_WORK = 40_000  # batches x terminals that are worth a thread


class Router:
    """Flows over a matching, whose first multipliers are a descent's prices.

    Attributes:
        held: the links and the flows on them.
        multiplier: (N + 2 I,) of each resource.
    """

    def __init__(self, descent: Descent, links: np.ndarray) -> None:
        problem, traffic = self.problem, self.traffic = descent.problem, descent.traffic
        self.rng, self.link_toll, self._orders = descent.rng, descent.link_toll, descent.orders
        self._sources = descent.sources
        self._typical_gbps = float(np.median(traffic.wanted_gbps))
        n_terminals, count = problem.n_terminals, problem.n_satellites
        mate, link = np.full((2, n_terminals), NONE)
        mate[problem.links[links]] = problem.links[links, ::-1]
        link[problem.links[links]] = links[:, None]
        self.held = Held(
            *group(problem.terminal_satellite, count),
            problem.terminal_satellite.copy(),
            mate,
            link,
            np.zeros(n_terminals + 2 * count, kernels.RESOURCE),
            np.zeros(len(traffic.flow), kernels.FLOW),
            np.zeros(0, np.uint32),
            np.zeros(2, np.int64),
            np.zeros(count, kernels.VISIT),
            np.zeros(n_terminals + 1, kernels.WAITING),
        )
        self.multiplier, self.penalty = descent.prices(mate, link), 1.0

    @property
    def links(self) -> np.ndarray:
        return np.unique(self.held.link[self.held.link != NONE])

    @property
    def capacity_gbps(self) -> np.ndarray:
        rate_gbps = np.where(self.held.link == NONE, np.inf, self.problem.rate_gbps[self.held.link])
        return np.concatenate([rate_gbps, self.traffic.end_gbps])

    def route(self, steps: Iterable[float], first_penalty: float, last_penalty: float) -> None:
        """A round for each share of ``steps``, in which the flows may change their paths."""
        edges, sender = self._edges()
        trees, most_value = Trees.empty(edges), float(self.traffic.value.max())
        for spent in steps:
            entering = not self.held.counts[POOL_USED]
            self._stiffen(first_penalty * (last_penalty / first_penalty) ** spent)
            # As flows enter an empty network, those yet to come are taken to fill their share.
            pressure, sources = self.held.resources["pressure"], self.rng.permutation(self._sources)
            pressure += entering * self.penalty
            for roots in batches(sources):
                follow_trees(self.held, self.traffic, edges, sender, trees, roots, most_value)
                if entering:
                    pressure -= self.penalty * len(roots) / len(sources)
            self._move_multipliers()

    def settle(self, steps: Iterable[float], penalty: float) -> None:
        """Rounds in which they may only change their rates."""
        self._stiffen(penalty)
        order = self.rng.permutation(np.flatnonzero(self.held.flows["end"]))
        for _ in steps:
            adjust_rates(self.held, self.traffic, order)
            self._move_multipliers()

    def prepare(self, penalty: float) -> None:
        """Pack the pool, and work every resource out anew from the links and the flows."""
        held, runs = self.held, self.runs()
        n_terminals, used = len(held.mate), len(runs.arcs)
        hops = 8 + 2 * math.isqrt(len(held.visits))  # enough for a mean path
        pool = np.empty(2 * used + hops * len(held.flows) + 4 * len(held.visits), np.uint32)
        pool[:used], held.counts[POOL_USED] = runs.arcs, used
        held.flows["begin"], held.flows["end"] = runs.first[:-1], runs.first[1:]
        name, resources = np.arange(len(held.resources)), held.resources
        if self.traffic.both_ways:
            linked = np.flatnonzero(held.mate != NONE)
            name[linked] = np.minimum(linked, held.mate[linked])
        resources["name"], resources["slope"] = name, penalty / self.capacity_gbps
        resources["toll"][:n_terminals] = self.link_toll[held.link]
        load_gbps = self._load_gbps(runs)
        resources["pressure"] = self.multiplier - penalty + resources["slope"] * load_gbps
        self.held, self.penalty = held._replace(pool=pool), penalty

    def table(self, roots: np.ndarray, *, backward: bool) -> Table:
        """The distances at today's prices from each flow's root, or ``backward`` to it."""
        held, most_value = self.held, float(self.traffic.value.max())
        count, near, (edges, far) = len(held.visits), held.terminals, self._edges()
        resources = held.resources[held.resources["name"][near if backward else far]]
        # With half of a typical flow on top, fewer searches set out for a path that is no better.
        rise = np.minimum(resources["slope"] * self._typical_gbps / 2, _MOST_RISE * self.penalty)
        price = np.maximum(resources["pressure"] + rise, 0)
        cost = (price + resources["toll"] + HOP_COST) / most_value
        distinct, column = np.unique(roots, return_inverse=True)
        steps = np.empty((-(-len(distinct) // LANES), count, LANES), np.uint16)

        def work(numbers: np.ndarray) -> None:
            trees = Trees.empty(edges)
            pack_costs(edges, trees, cost.astype(np.float32))
            for batch in numbers:
                grow_trees(edges, trees, distinct[LANES * batch :][:LANES])
                shift = (FAR // TABLE_STEPS).bit_length() - 1
                np.right_shift(trees.distance, shift, steps[batch], casting="unsafe")

        n_pieces = min(1 + len(steps) * len(near) // _PIECE_WORK, len(steps))
        in_threads(work, np.array_split(np.arange(len(steps)), n_pieces))
        offset = column // LANES * (count * LANES) + column % LANES
        return Table(steps.ravel(), offset, most_value / TABLE_STEPS)

    def runs(self) -> Paths:
        """Each flow's run of the pool."""
        flows = self.held.flows
        return Paths.gather(np.arange(len(flows)), flows["begin"], flows["end"], self.held.pool)

    def result(self) -> tuple[Paths, np.ndarray]:
        """The problem's flows that have a path, and rates for them that pass no limit."""
        problem, traffic, runs = self.problem, self.traffic, self.runs()
        held = self.held._replace(flows=self.held.flows.copy())
        capacity_gbps, rate_gbps = self.capacity_gbps, held.flows["rate"]
        fits = 1 / np.maximum(self._load_gbps(runs) / capacity_gbps, 1)
        routed = runs.take(runs.hops > 0)
        worst = np.minimum.reduceat(fits[held.resources["name"][routed.arcs]], routed.first[:-1])
        rate_gbps[routed.flow] *= worst
        room_gbps = capacity_gbps - self._load_gbps(runs, rate_gbps)
        kernels.fill(held, traffic, np.argsort(runs.hops, kind="stable"), room_gbps)

        hops = Paths.gather(routed.flow, routed.first[:-1] + 2, routed.first[1:], routed.arcs)
        link = held.link[hops.arcs]
        arcs = problem.link_arcs[link, (problem.links[link, 1] == hops.arcs).astype(int)]
        paths, rate_gbps = Paths(traffic.flow[hops.flow], hops.first, arcs), rate_gbps[hops.flow]
        if not traffic.both_ways:
            return paths, rate_gbps
        back = Paths(traffic.reverse[hops.flow][::-1], len(arcs) - hops.first[::-1], arcs[::-1] ^ 1)
        return paths.join(back), np.concatenate([rate_gbps, rate_gbps[::-1]])

    def prices(self) -> np.ndarray:
        """(A,) the multipliers of the arcs that are held, and 1 for the others."""
        problem, links, prices = self.problem, self.links, np.ones(self.problem.n_arcs)
        names = self.held.resources["name"][problem.links[links]]
        np.minimum.at(prices, problem.link_arcs[links], self.multiplier[names])
        return prices

    def _edges(self) -> tuple[InEdges, np.ndarray]:
        """An edge into each terminal, and its sender. That of a terminal with no link is a loop."""
        held, near = self.held, self.held.terminals
        far = np.where(held.mate[near] == NONE, near, held.mate[near])
        return InEdges.of(held.first, held.satellite[far], self._orders), far

    def _stiffen(self, penalty: float) -> None:
        """Change the penalty, and make room in the pool if it has little."""
        resources, ratio = self.held.resources, penalty / self.penalty
        if 2 * self.held.counts[POOL_USED] >= len(self.held.pool):
            self.prepare(penalty)
        elif ratio != 1:
            resources["pressure"] += (ratio - 1) * (resources["pressure"] - self.multiplier)
            resources["slope"] *= ratio
            self.penalty = penalty

    def _move_multipliers(self) -> None:
        before, pressure = self.multiplier, self.held.resources["pressure"]
        self.multiplier = np.maximum(pressure, 0)
        pressure += self.multiplier - before

    def _load_gbps(self, runs: Paths, rate_gbps: np.ndarray | None = None) -> np.ndarray:
        rate_gbps = self.held.flows["rate"] if rate_gbps is None else rate_gbps
        names = self.held.resources["name"]
        return runs._replace(arcs=names[runs.arcs]).load(rate_gbps, len(names))
