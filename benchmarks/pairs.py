"""Pair traffic: dive against its baselines, the field's usual router, and the clock.

The parts are given by name: reference, minute, unseen, held, pass, router, wired, scale, delay.
"""

import argparse
import csv
import json
import logging
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import dujo
import leoenv
from benchmarks import common
from dujo.dive.descent import Descent
from dujo.dive.method import balanced_plan
from dujo.dive.traffic import traffic_of
from dujo.machine import free_cores
from dujo.routing.paths import Paths
from dujo.routing.rates import arc_capacity

BASELINES = ("grid", "mrate", "grid-routed", "mrate-routed")
# Each link's rate, and the optima of split flows and of a known plan with one path per flow.
WIRED = {"abilene": (50_000, 809_009, 808_973), "germany50": (80, 2168, 2106)}
GBPS_PER_SATELLITE = 0.9  # as in the scenario


def timed(problem: dujo.Problem, method: str, **options: Any) -> tuple[dujo.Plan, float]:
    """A verified plan, and the wall time that it took on a problem with nothing cached."""
    plan, seconds = common.timed(dujo.solve, problem, method=method, **options)
    dujo.verify(problem, plan)
    return plan, seconds


def unseen(count: int) -> list[dujo.Problem]:
    scenario = leoenv.load_scenario("cities")
    return [scenario.draw(seed, split="test").problem() for seed in range(count)]


def references(shared: Path) -> list[tuple[dujo.Problem, dict[str, str]]]:
    rows = csv.DictReader(common.shared_file(shared, "problems/pairs.csv").open())
    return [(dujo.Problem.load(shared / "problems" / f"{r['problem']}.npz"), r) for r in rows]


def part_reference(arguments: argparse.Namespace) -> None:
    shell = dujo.Problem.load(common.shared_file(arguments.shared, "problems/shell-a.npz"))
    dujo_s = common.median_seconds(lambda: dujo.solve(shell), 3)
    for problem, row in references(arguments.shared):
        (plan, seconds), name = timed(problem, "dive"), row["problem"]
        routed = [timed(problem, each)[0].throughput_gbps for each in BASELINES[2:]]
        print(name, plan, f"in {seconds:.1f} s; the routed baselines carry", routed)
        common.report(
            "plan over the reference", plan.throughput_gbps / float(row["dive"]), at_least=1
        )
        bound = plan.upper_bound_gbps / float(row["bound"])
        common.report("bound over the reference", bound, at_most=1.02)
        common.report(f"time over dujo's {dujo_s:.2f} s on shell-a", seconds / dujo_s, at_most=5)


def part_minute(arguments: argparse.Namespace) -> None:
    plans = [
        timed(problem, "dive", time_limit_s=60)[0] for problem, _ in references(arguments.shared)
    ]
    print(*plans, sep="\n")
    common.report("mean proven gap after a minute", np.mean([p.gap for p in plans]), at_most=0.15)


def part_unseen(arguments: argparse.Namespace) -> None:
    problems = unseen(arguments.snapshots)
    runs = {name: (name, {}) for name in BASELINES}
    runs |= {"dujo": ("dujo", {})} if arguments.dujo else {}
    runs |= {f"dive in {s:g} s": ("dive", {"time_limit_s": s}) for s in arguments.seconds}
    runs |= {"dive": ("dive", {})}
    found = {row: [timed(p, m, **options) for p in problems] for row, (m, options) in runs.items()}
    gbps = {row: np.array([plan.throughput_gbps for plan, _ in found[row]]) for row in found}
    best_routed = np.maximum(gbps["grid-routed"], gbps["mrate-routed"])

    def row(name: str) -> list[str]:
        plans, seconds = zip(*found[name], strict=True)
        described = list(map(dujo.statistics, problems, plans))
        gaps = [100 * plan.gap for plan in plans if plan.gap is not None]
        return [
            name,
            common.with_interval(gbps[name], 0),
            common.with_interval(gbps[name] / best_routed, 2),
            common.with_interval(gaps) if gaps else "",
            f"{np.mean([each.stretch for each in described]):.2f}",
            f"{np.mean([each.p95_delay_ms for each in described]):.0f}",
            f"{np.mean(seconds):.2f} (most {max(seconds):.2f})",
        ]

    header = "method", "Gbps", "over the better routed", "proven gap, %", "stretch", "p95, ms", "s"
    common.print_table(header, map(row, found))


def part_held(arguments: argparse.Namespace) -> None:
    """Two minutes of one episode, with 30 s of acquisition time."""
    episode, rows = leoenv.load_scenario("cities").draw(0, split="test"), []
    for name in ("hold", "grid-routed", "mrate-routed", "dive"):
        planner = leoenv.train.make_method(name, iterations=40).over_time()
        steps = list(leoenv.temporal.simulate(episode, planner, steps=13))
        rows.append((name, np.mean([common.throughput(s.problem, s.plan) for s in steps[1:]])))
    common.print_table(("method", "Gbps"), rows)


def part_pass(arguments: argparse.Namespace) -> None:
    for problem in [problem for problem, _ in references(arguments.shared)] + unseen(1):
        descent = Descent(problem, traffic_of(problem), seed=0)
        descent.descend(descent.graph, np.arange(30) / 30, 30)
        one, other = problem.links[problem.arc_link].T
        cost = (descent.rents.rent[one] + descent.rents.rent[other]) / problem.arc_rate_gbps
        graph = csr_array((cost, problem.arcs.T.astype(np.int32)), (problem.n_satellites,) * 2)
        sources = np.unique(problem.flows[:, 0])
        scipy_s = common.median_seconds(lambda g=graph, s=sources: dijkstra(g, indices=s), 5)
        with dujo.use_threads(2):
            ours_s = common.median_seconds(lambda d=descent: d.route(d.graph, 0.1), 25)
        common.report(
            f"a pass of {1e3 * ours_s:.1f} ms, times SciPy", scipy_s / ours_s, at_least=15
        )
    plans = [dujo.solve(problem, "dive", iterations=60, threads=n) for n in (1, 2, 5)]
    common.report(
        "plans for 1, 2 and 5 threads that differ", sum(p != plans[0] for p in plans), at_most=0
    )


def part_router(arguments: argparse.Namespace) -> None:
    """The usual method splits each pair's traffic over its four shortest paths, by HiGHS."""
    for problem in [problem for problem, _ in references(arguments.shared)] + unseen(1):
        links = np.sort(problem.find_links(dujo.solve(problem, "grid").links))
        usual_gbps, usual_s = _four_paths(problem, links)
        start = time.perf_counter()
        plan = balanced_plan(problem, links, dujo.Options(time_limit_s=0.09 * usual_s))
        seconds = time.perf_counter() - start
        ratio = common.throughput(problem, plan) / usual_gbps
        common.report(f"throughput over HiGHS's {usual_gbps:.1f} Gbps", ratio, at_least=1)
        common.report(f"time over its {usual_s:.2f} s, paths apart", seconds / usual_s, at_most=0.1)


def _four_paths(problem: dujo.Problem, links: np.ndarray) -> tuple[float, float]:
    """The optimum over the paths of fewest hops, and the time of the linear program alone."""
    capacity_gbps = arc_capacity(problem, links)
    graph, hops, flow, known = nx.Graph(problem.arcs[capacity_gbps > 0].tolist()), [], [], {}
    graph.add_nodes_from(range(problem.n_satellites))
    for number, (source, target) in enumerate(problem.flows.tolist()):
        if (target, source) in known:
            paths = [path[::-1] for path in known[target, source]]
        elif nx.has_path(graph, source, target):
            paths = list(islice(nx.shortest_simple_paths(graph, source, target), 4))
        else:
            paths = []
        known[source, target] = paths
        hops += [list(pairwise(path)) for path in paths]
        flow += [number] * len(paths)
    arcs = problem.find_arcs([hop for path in hops for hop in path])
    paths = Paths.found(np.array(flow), np.array(list(map(len, hops))), arcs)
    each, count = np.arange(len(flow)), problem.n_satellites
    source, target = problem.flows[paths.flow].T
    limits = problem.supply_gbps, problem.demand_gbps, problem.flow_demand_gbps, capacity_gbps
    rows = source, count + target, 2 * count + paths.flow, 2 * count + problem.n_flows + arcs
    places = np.concatenate(rows), np.concatenate([each, each, each, each.repeat(paths.hops)])
    limit = np.concatenate(limits)
    matrix = csr_array((np.ones(len(places[0])), places), (len(limit), len(each)))
    used, seconds = np.diff(matrix.indptr) > 0, []
    for solver in ("highs-ds", "highs-ipm"):  # it gets the quicker of the two
        start = time.perf_counter()
        found = linprog(-np.ones(len(each)), matrix[used], limit[used], method=solver)
        seconds.append(time.perf_counter() - start)
    return -found.fun, min(seconds)


def part_wired(arguments: argparse.Namespace) -> None:
    for name, (rate, split, one_path) in WIRED.items():
        file = common.shared_file(arguments.shared, f"data/graphs/sndlib_{name}.json")
        graph = json.loads(file.read_text())
        edges = np.array([(edge["source"], edge["target"]) for edge in graph["edges"]])
        matrix = np.zeros((len(graph["nodes"]),) * 2)
        for source, row in graph["graph"]["demands"].items():
            matrix[int(source), list(map(int, row))] = list(row.values())
        links, sums = np.arange(edges.size).reshape(-1, 2), (matrix.sum(1), matrix.sum(0))
        problem = dujo.Problem(
            edges.ravel(),
            links,
            np.full(len(edges), rate),
            *sums,
            np.argwhere(matrix),
            flow_demand_gbps=matrix[matrix > 0],
        )
        plan, seconds = timed(problem, "auto")
        print(name, plan, f"in {seconds:.2f} s")
        common.report("plan over the known one", plan.throughput_gbps / one_path, at_least=0.97)
        common.report("bound over the split optimum", plan.upper_bound_gbps / split, at_most=1.01)


def _at_scale(elements: Path | None, satellites: Any) -> tuple[Any, ...]:
    """In a process of its own, for its memory. The load and the cities grow with the fleet."""
    logging.disable(logging.WARNING)
    dujo.solve(leoenv.load_scenario("cities", satellites=100).snapshot(), "dive", time_limit_s=0)
    fleet = {"elements": elements, "satellites": satellites}
    count = leoenv.load_scenario("cities", **fleet).n_terminals // 3
    overrides = {
        "sites.count": min(count // 4, 1000),
        "pairs.total_gbps": GBPS_PER_SATELLITE * count,
    }
    scenario = leoenv.load_scenario("cities", **fleet, overrides=overrides)
    problem, start = scenario.snapshot(), time.perf_counter()
    plan, seconds = timed(problem, "dive", threads=free_cores())  # a worker would take one
    whole_s, peak_mb = time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1e3
    sizes = problem.n_satellites, overrides["sites.count"], problem.n_links, problem.n_flows
    return *sizes, plan.throughput_gbps, f"{plan.gap:.1%}", seconds, whole_s, peak_mb


def part_scale(arguments: argparse.Namespace) -> None:
    rows, context = [], multiprocessing.get_context("spawn")
    for satellites in (1000, 4000, "all" if arguments.elements else 7000):
        with ProcessPoolExecutor(1, context) as pool:
            rows.append(pool.submit(_at_scale, arguments.elements, satellites).result())
    header = "satellites", "cities", "links", "flows", "Gbps", "gap", "s", "s with verify", "MB"
    common.print_table(header, rows)
    common.report("seconds to a verified plan and bound, largest", rows[-1][-2], at_most=120)
    common.report("its memory in MB", rows[-1][-1], at_most=2000)


def part_delay(arguments: argparse.Namespace) -> None:
    problems, rows = unseen(3), []
    for price in (0, 0.002, 0.005, 0.01, 0.02, 0.05):
        plans = [timed(p, "dive", iterations=150, delay_price=price)[0] for p in problems]
        described = list(map(dujo.statistics, problems, plans))
        columns = [
            (plan.throughput_gbps, each.stretch, each.mean_delay_ms, each.p95_delay_ms)
            for plan, each in zip(plans, described, strict=True)
        ]
        rows.append((f"{price:g}", *np.mean(columns, axis=0)))
    common.print_table(("delay price", "Gbps", "stretch", "mean, ms", "p95, ms"), rows)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    labels = {2: "stretch", 4: "95th percentile of delay, ms"}
    for axes, (column, label) in zip(
        figure.subplots(1, 2, sharey=True), labels.items(), strict=True
    ):
        axes.plot([row[column] for row in rows], [row[1] for row in rows], "o-", color="#b2182b")
        for row in rows:
            axes.annotate(row[0], (row[column], row[1]), (2, -13), textcoords="offset points")
        axes.set_xlabel(label)
        axes.margins(0.12)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("throughput, Gbps")
    figure.suptitle("dive at each delay price")
    figure.savefig(arguments.figure, dpi=100)


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        name.removeprefix("part_"): f for name, f in globals().items() if name.startswith("part_")
    }
    parser = common.parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--snapshots", type=int, default=20, help="for unseen")
    parser.add_argument("--seconds", type=float, nargs="*", default=[0.2, 1], help="for unseen")
    parser.add_argument("--dujo", action="store_true", help="for unseen: the paper's method too")
    parser.add_argument("--elements", type=Path, help="for scale; by default generated orbits")
    parser.add_argument("--figure", type=Path, default=Path("delay.png"), help="for delay")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for method in ("dujo", "dive"):
        dujo.solve(leoenv.load_scenario("cities", satellites=100).snapshot(), method, iterations=20)
    for part in arguments.parts:
        parts[part](arguments)


if __name__ == "__main__":
    main()
