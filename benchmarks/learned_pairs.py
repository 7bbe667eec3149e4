"""Pair traffic: gnn-dive against the solver at equal time, inference and routing included.

The parts are given by name: lead, suite, large, shifted, curves, bound, smoothing.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

import dujo
import leoenv
from benchmarks import common
from benchmarks.common import timed
from dujo.dive.method import descended_bound
from leoenv import agents, suites, train

HEADER = "problems", "Gbps", "s", "lead at equal time, %", "times as long for dive to match"
RUNGS = 5  # the most budgets of dive
LIMITS_S = (0.04, 0.06, 0.1, 0.2, 0.4, 0.8)
LADDER = (6, 12, 25, 50, 100, 200, 400, 800)  # passes of the descent
CONVERGED = 1.005  # a descent whose bound is within this factor of the longest one's
SHORTER = {"iterations": 350}
LARGE = {"sites.count": 500, "pairs.total_gbps": 2400}

Planner = Callable[..., dujo.Plan]


class Constant(torch.nn.Module):
    """Corrects nothing, so that gnn-dive's passes follow the solver's own rules."""

    def forward(self, data: Any) -> torch.Tensor:
        return torch.zeros(len(data.x))


def dive(problem: dujo.Problem, **options: Any) -> dujo.Plan:
    return dujo.solve(problem, "dive", **options)


def carried(planner: Planner, problem: dujo.Problem, **options: Any) -> tuple[float, float]:
    """A verified plan's throughput, and its time. Its bound is not reported, and not checked."""
    plan, seconds = timed(planner, problem, **options)
    return common.throughput(problem, replace(plan, upper_bound_gbps=None)), seconds


def unseen(arguments: argparse.Namespace, **changes: Any) -> list[dujo.Problem]:
    scenario = leoenv.load_scenario("cities", **changes)
    return [scenario.draw(seed, arguments.split).problem() for seed in range(arguments.snapshots)]


def race(name: str, problems: Sequence[dujo.Problem], arguments: argparse.Namespace) -> list[Any]:
    """A row: gnn-dive's lead at equal time, and how long dive takes to carry as much on average.

    At equal time dive gets the better of two ways: that time as its limit, or budgets in iterations
    that double, between whose times its throughput is interpolated.
    """
    plan, first = agents.load_rent_predictor(arguments.checkpoint).plan, 4
    first += 2 * (problems[0].n_satellites > 2000)
    learned, limited, rungs = [], [], [[] for _ in range(3)]
    for problem in problems:  # in turn, since a machine's speed drifts
        learned.append(carried(plan, problem, iterations=arguments.iterations))
        limited.append(carried(dive, problem, time_limit_s=learned[-1][1])[0])
        for rung, found in enumerate(rungs):
            found.append(carried(dive, problem, iterations=first * 2**rung))
    gbps, seconds = np.transpose(learned)
    while np.mean(gbps / np.array(rungs[-1])[:, 0]) > 1 and len(rungs) < RUNGS:
        rungs.append([carried(dive, p, iterations=first * 2 ** len(rungs)) for p in problems])
    cold_gbps, cold_s = np.transpose(rungs)
    log_times = np.log(cold_s.sum(axis=0) / seconds.sum())
    at_equal_time = [np.interp(0, log_times, each) for each in cold_gbps]
    lead = min((100 * (gbps / each - 1) for each in (at_equal_time, limited)), key=np.mean)
    shortfall = np.maximum.accumulate(1 - np.mean(gbps[:, None] / cold_gbps, axis=0))
    matched = np.exp(np.interp(0, shortfall, log_times))
    cells = common.with_interval(gbps, 0), f"{seconds.mean():.3f}", common.with_interval(lead)
    beyond = "over " if shortfall[-1] < 0 else "under " if shortfall[0] > 0 else ""
    return [name, *cells, f"{beyond}{matched:.1f}", lead.mean(), matched]


def report_races(rows: list[list[Any]], lead: float, multiple: float | None) -> None:
    common.print_table(HEADER, [row[:-2] for row in rows])
    for name, *_, mean_lead, matched in rows:
        common.report(f"{name}: lead at equal time, %", mean_lead, at_least=lead)
        if multiple:
            common.report(f"{name}: dive's time to match it", matched, at_least=multiple)


def part_lead(arguments: argparse.Namespace) -> None:
    problems, shorter = unseen(arguments), argparse.Namespace(**vars(arguments) | SHORTER)
    rows = race("cities, 1,000", problems, arguments), race("a shorter budget", problems, shorter)
    report_races(list(rows), 3, 3)


def part_large(arguments: argparse.Namespace) -> None:
    problems = unseen(arguments, satellites=4000, overrides=LARGE)
    report_races([race("cities, 4,000", problems, arguments)], 3, 10)


def part_suite(arguments: argparse.Namespace) -> None:
    """Each problem; then those of 1,000 satellites three times, for the sake of the timings."""
    problems = {each.name: each.problem() for each in suites.load_suite("pairs-v1")}
    middling = [problem for problem in problems.values() if problem.n_satellites == 1000]
    common.print_table(HEADER, (race(n, [p], arguments)[:-2] for n, p in problems.items()))
    report_races([race("pairs-v1 at 1,000", middling * 3, arguments)], 3, 3)


def part_shifted(arguments: argparse.Namespace) -> None:
    def shared(name: str) -> Path:
        return common.shared_file(arguments.shared, f"data/{name}")

    changes: dict[str, dict[str, Any]] = {
        "twice the load": {"overrides": {"pairs.total_gbps": 1800}},
        "a tenth of terminals failed": {"overrides": {"terminals.out_of_service_share": 0.1}},
        "the 2026 catalogue": {"elements": shared("elements/starlink_2026-04-27.tle")},
        "LEOCraft's matrix": {
            "sites": shared("traffic/leocraft_cities_100.csv"),
            "traffic": shared("traffic/leocraft_matrix_100.json"),
        },
    }
    rows = [race(name, unseen(arguments, **each), arguments) for name, each in changes.items()]
    report_races(rows, 0, None)


def part_curves(arguments: argparse.Namespace) -> None:
    limits = [{"time_limit_s": seconds} for seconds in LIMITS_S]
    entries: dict[str, tuple[Planner, list[dict[str, Any]]]] = {
        "gnn-dive": (agents.load_rent_predictor(arguments.checkpoint).plan, limits),
        "drl-dive": (train.make_method("drl-dive").model().plan, limits[:-1]),
        "a constant": (agents.RentPredictor(Constant()).plan, limits[:-1]),
        "dive": (dive, limits),
        "dujo": (dujo.solve, [{"iterations": count} for count in (5, 20, 80)]),
    }
    problems, rows, curves = unseen(arguments), [], {name: [] for name in entries}
    for name, (planner, budgets) in entries.items():
        for options in budgets:
            plans, seconds = zip(*(timed(planner, p, **options) for p in problems), strict=True)
            gbps = list(map(common.throughput, problems, plans))
            bounds = [plan.upper_bound_gbps for plan in plans]
            curves[name].append(np.mean([seconds, gbps, bounds], axis=1))
            cells = (common.with_interval(each, 0) for each in (gbps, bounds))
            rows.append((name, np.mean(seconds), *cells))
    common.print_table(("method", "s", "Gbps", "bound"), rows)
    draw(curves, arguments.figure)


def draw(curves: dict[str, list[Any]], path: Path) -> None:
    """Each method's points: seconds, throughput and bound."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels, ticks = figure.subplots(1, 2), (0.05, 0.1, 0.2, 0.4, 0.8)
    for column, label in enumerate(("throughput, Gbps", "proven bound, Gbps")):
        panel = panels[column]
        for name, points in curves.items():
            panel.semilogx(*np.transpose(points)[[0, column + 1]], "o-", label=name, markersize=4)
        panel.set(xlabel="seconds to a plan and its bound", ylabel=label)
        panel.set_xticks(ticks, map(str, ticks))
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0].legend(loc="center right")
    figure.savefig(path, dpi=100)


def part_bound(arguments: argparse.Namespace) -> None:
    predictor = agents.load_rent_predictor(arguments.checkpoint)

    def learned(problem: dujo.Problem, passes: int) -> dujo.Certificate:
        return dujo.certify(problem, predictor.multipliers(problem, passes))

    def ladder(prove: Any, problems: Any, counts: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        found = [[timed(prove, p, passes=count) for p in problems] for count in counts]
        bounds = [[proof.bound_gbps for proof, _ in row] for row in found]
        return np.array(bounds), np.array([np.mean([s for _, s in row]) for row in found])

    suite = [each.problem() for each in suites.load_suite("pairs-v1")]
    groups = {"cities": unseen(arguments), "pairs-v1": [p for p in suite if p.n_satellites < 2000]}
    for name, problems in groups.items():
        counts = (3, 6, 9, 12, 16, 20, 25, 32, 50)
        cold, cold_s = ladder(descended_bound, problems, LADDER)
        warm, warm_s = ladder(learned, problems, counts)
        cold_over, warm_over = (100 * (each / cold.min(axis=0) - 1) for each in (cold, warm))
        rows = [
            (method, count, seconds, common.with_interval(over))
            for method, *columns in (
                ("descent", LADDER, cold_s, cold_over),
                ("gnn-dive", counts, warm_s, warm_over),
            )
            for count, seconds, over in zip(*columns, strict=True)
        ]
        common.print_table((name, "passes", "s", "over the converged bound, %"), rows)
        converged_s = cold_s[np.argmax(cold_over.mean(axis=1) <= 100 * (CONVERGED - 1))]
        within_s = np.interp(-5, -warm_over.mean(axis=1), warm_s, right=np.inf)
        what = f"{name}: time to come within 5%, over the descent's {converged_s:.2f} s to converge"
        common.report(what, within_s / converged_s, at_most=0.1)


def part_smoothing(arguments: argparse.Namespace) -> None:
    """The objective rents with the exact and the smoothed gradient, beside no network."""
    problems, networks = unseen(arguments), {"none": agents.RentPredictor(Constant())}
    for smoothing in (0, 0.3):
        overrides = {
            "objective": "rents",
            "smoothing": smoothing,
            "scenarios": [{"name": "cities"}],
        }
        budget = {"training.steps": arguments.steps, "training.validate_every": arguments.steps}
        config = train.load_config(train.PredictorConfig, "gnn-dive", overrides=overrides | budget)
        with tempfile.TemporaryDirectory() as out:
            best = train.train_predictor(config, out)
            networks[f"smoothing {smoothing:g}"] = agents.load_rent_predictor(best)
    networks["gnn-dive"] = agents.load_rent_predictor(arguments.checkpoint)
    least = np.array([descended_bound(problem, 300).bound_gbps for problem in problems])

    def over(predictor: agents.RentPredictor, passes: int) -> str:
        bounds = [dujo.certify(p, predictor.multipliers(p, passes)).bound_gbps for p in problems]
        return common.with_interval(100 * (bounds / least - 1))

    rows = [(name, *(over(each, n) for n in (1, 3, 12))) for name, each in networks.items()]
    common.print_table(("% over the bound of 300 passes, after", "1 pass", "3", "12"), rows)


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        name.removeprefix("part_"): f for name, f in globals().items() if name.startswith("part_")
    }
    parser = common.parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--snapshots", type=int, default=20)
    parser.add_argument("--split", default="test", help="train, for tuning")
    parser.add_argument("--threads", type=int, help="by default the free cores")
    parser.add_argument(
        "--iterations", type=int, default=dujo.Options.iterations, help="gnn-dive's"
    )
    parser.add_argument("--checkpoint", type=Path, help="in place of the shipped weights")
    parser.add_argument("--steps", type=int, default=1000, help="for smoothing")
    parser.add_argument("--figure", type=Path, default=Path("race.png"), help="for curves")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for imbalance in (0, 1):  # compiles, and loads what is imported on first use
        problem = leoenv.load_scenario(
            "cities", overrides={"pairs.imbalance": imbalance}
        ).snapshot()
        for planner in (
            dive,
            agents.load_rent_predictor().plan,
            agents.RentPredictor(Constant()).plan,
        ):
            planner(problem, time_limit_s=0.1)
        dujo.solve(problem, iterations=2)
    for part in arguments.parts:
        with dujo.use_threads(arguments.threads):
            parts[part](arguments)


if __name__ == "__main__":
    main()
