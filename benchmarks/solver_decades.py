"""`milp` against every plan there is, on tiny problems whose values span twelve decades."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

import dujo
from benchmarks import common
from dujo.routing.paths import Paths
from dujo.routing.rates import allocate, arc_capacity

ROUNDING = 1e-12


def wide(seed: int) -> dujo.Problem:
    """Four to seven satellites, with rates, supplies and demands of 0 or from 1e-9 to 1e3 Gbps."""
    rng = np.random.default_rng(seed)
    satellites = rng.integers(4, 8)
    carrier = np.arange(satellites).repeat(rng.choice([1, 2, 2, 3], satellites))
    pairs = [pair for pair in combinations(range(len(carrier)), 2) if np.ptp(carrier[list(pair)])]
    links = rng.permutation(pairs)[: rng.integers(satellites, 2 * satellites + 1)]
    flows = rng.permutation(np.argwhere(~np.eye(satellites, dtype=bool)))[: rng.integers(2, 7)]
    levels = 10 ** rng.uniform(-9, 2.9, 3)

    def values(count: int) -> np.ndarray:
        spread = 10 ** rng.uniform(-9, 3, count)
        kinds = (
            spread,
            np.where(rng.random(count) < 0.6, 1.0, spread),  # a few strays among round values
            rng.choice(levels, count) * (1 + 10 ** rng.uniform(-10, -1, count)),  # near ties
            10.0 ** rng.integers(-9, 4, count),
        )
        return kinds[seed % len(kinds)] * (rng.random(count) < 0.93)

    return dujo.Problem(
        carrier, links, values(len(links)), values(satellites), values(satellites), flows
    )


def best_of_all(problem: dujo.Problem) -> dujo.Plan:
    """The best plan of every maximal matching with every choice of paths."""
    best = dujo.Plan("all", np.empty((0, 2), int), (), 0.0)
    source, target = problem.flows.T
    flow_gbps = np.minimum(problem.supply_gbps[source], problem.demand_gbps[target])
    for links in _maximal_matchings(problem.links.tolist()):
        capacity_gbps = arc_capacity(problem, np.array(links))
        onward: list[list[tuple[int, int]]] = [[] for _ in range(problem.n_satellites)]
        for arc in np.flatnonzero(capacity_gbps):
            onward[problem.arcs[arc, 0]].append((arc, problem.arcs[arc, 1]))
        choices = [
            [(flow, arcs) for arcs in _paths(onward, [source[flow]], target[flow])]
            for flow in np.flatnonzero(flow_gbps)
        ]
        for chosen in product(*filter(None, choices)):
            alone_gbps = sum(min(flow_gbps[flow], *capacity_gbps[arcs]) for flow, arcs in chosen)
            if alone_gbps > best.throughput_gbps:
                flows, arcs = zip(*chosen, strict=True)
                paths = Paths(np.array(flows), np.cumsum([0, *map(len, arcs)]), np.hstack(arcs))
                plan = allocate(problem, "all", np.array(links), paths)
                best = max(best, plan, key=lambda each: each.throughput_gbps)
    return best


def _maximal_matchings(links: list[list[int]]) -> list[list[int]]:
    matchings: list[tuple[list[int], set[int]]] = [([], set())]
    for link, ends in enumerate(links):
        matchings += [
            ([*held, link], used | {*ends}) for held, used in matchings if used.isdisjoint(ends)
        ]
    return [held for held, used in matchings if not any(map(used.isdisjoint, links))]


def _paths(onward: list[list[tuple[int, int]]], seen: list[int], end: int) -> Iterator[list[int]]:
    for arc, head in onward[seen[-1]]:
        if head == end:
            yield [arc]
        elif head not in seen:
            yield from ([arc, *rest] for rest in _paths(onward, [*seen, head], end))


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    count = parser.parse_args().problems
    false_bounds, shortfalls, gaps = 0, [], []
    for seed in range(count):
        problem = wide(seed)
        plan, best_gbps = dujo.solve(problem, "milp"), best_of_all(problem).throughput_gbps
        found_gbps = common.throughput(problem, plan)
        false_bounds += plan.upper_bound_gbps < best_gbps * (1 - ROUNDING)
        shortfalls.append(1 - found_gbps / best_gbps if best_gbps else 0.0)
        gaps.append(plan.gap)
    common.report(f"bounds under a plan, of {count}", false_bounds, at_most=0)
    common.report("largest shortfall from the optimum", max(shortfalls), at_most=1e-5)
    common.report("largest gap", max(gaps), at_most=1e-4)


if __name__ == "__main__":
    main()
