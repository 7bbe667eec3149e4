"""How much refinement the predictor saves, and throughput against wall time for each start."""

import time
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

import dujo
from benchmarks import common, learning
from benchmarks.common import THE_FIVE, report
from leoenv.drawing import save_figure
from leoenv.train.benchmark.charts import new_figure, style
from leoenv.train.benchmark.measuring import Case, Stored, measure, unseen_snapshots
from leoenv.train.benchmark.summary import group
from leoenv.train.methods.method import make_method
from leoenv.train.methods.registry import METHODS
from leoenv.train.runtime.sweep import Part
from leoenv.train.runtime.tables import Row

STARTS = ("gnn", "mrate", "dujo", "drl")  # MRate has no prices, so its refinement is blind
MOVES = (0, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
BEST_MOVES = 1_000_000  # enough to pass the best known plans of the reference problems
SHARE = 0.9


def measure_starts(case: Case, best_gbps: float | None, arguments: Namespace) -> Part:
    """Each start refined on each budget. Every budget is a run of its own, with its own cooling."""
    problem, rows = case.problem(), []
    if best_gbps is None:
        best_gbps = measure(make_method("mrate", refine_moves=BEST_MOVES), problem)[
            0
        ].throughput_gbps
    for name in STARTS:
        method = make_method(name, checkpoint=arguments.checkpoint if name == "gnn" else None)
        start, figures = measure(method, problem)
        for moves in MOVES:
            gbps, seconds = start.throughput_gbps, 0.0
            if moves:
                plan, seconds = timed_refine(problem, start, moves)
                gbps = common.throughput(problem, plan)
            row = {"snapshot": case.name, "method": name, "moves": moves, "share": gbps / best_gbps}
            rows.append(row | {"throughput_gbps": gbps, "seconds": figures["seconds"] + seconds})
    return Part(rows)


def timed_refine(problem: dujo.Problem, start: dujo.Plan, moves: int) -> tuple[dujo.Plan, float]:
    dujo.refine(problem, start, moves=1)  # loads the kernels
    began = time.perf_counter()
    plan = dujo.refine(problem, start, moves=moves, keep_on_interrupt=False)
    return plan, time.perf_counter() - began


def moves_needed(rows: Sequence[Row]) -> float:
    """Where one curve first reaches SHARE, between two budgets on a log scale; else infinity."""
    shares = np.maximum.accumulate([row["share"] for row in rows])
    return float(np.expm1(np.interp(SHARE, shares, np.log1p(MOVES), right=np.inf)))


def mean_curves(rows: Sequence[Row], figure: str) -> dict[str, list[float]]:
    return {
        name: [mean(row[figure] for row in same) for same in group(own, "moves").values()]
        for name, own in group(rows, "method").items()
    }


def summarise(name: str, rows: Sequence[Row]) -> None:
    needed = {
        method: [moves_needed(curve) for curve in group(own, "snapshot").values()]
        for method, own in group(rows, "method").items()
    }
    shares, seconds = mean_curves(rows, "share"), mean_curves(rows, "seconds")
    print(f"\n## {name}: share of the best known plan, and time with the start's own")
    common.print_table(
        ("moves", *STARTS),
        [
            (moves, *(f"{shares[m][k]:.1%} in {seconds[m][k]:.3g} s" for m in STARTS))
            for k, moves in enumerate(MOVES)
        ]
        + [(f"to {SHARE:.0%}", *(learning.interval(needed[method]) for method in STARTS))],
    )
    ratio = mean(needed["gnn"]) / mean(needed["mrate"])
    report(f"{name}: guided / blind moves to {SHARE:.0%}", ratio, at_most=0.2)


def plot(parts: dict[str, list[Row]], path: Path) -> None:
    figure, panels = new_figure(len(parts))
    for axes, (name, rows) in zip(panels, parts.items(), strict=True):
        gbps, seconds = mean_curves(rows, "throughput_gbps"), mean_curves(rows, "seconds")
        for method in STARTS:
            axes.plot(
                seconds[method],
                gbps[method],
                label=f"{method}, then refined",
                **style(METHODS[method].look),
            )
        axes.set(xscale="log", xlabel="Wall time, s", ylabel="Throughput, Gbps", title=name)
    panels[0].legend(frameon=False)
    save_figure(figure, path)


def main() -> None:
    parser = learning.parser(__doc__, "guidance")
    parser.add_argument("--plot", type=Path, help="by default guidance.png in --out")
    parser.add_argument("--problems", nargs="+", default=THE_FIVE, help="reference problems")
    arguments = parser.parse_args()
    known = common.reference_problems(arguments.shared)
    scenario = learning.real_scenario(arguments.shared, "paper")
    cases = {
        "reference": [
            (Stored(n, known[n][0]), known[n][1]["best_known"]) for n in arguments.problems
        ],
        "unseen": [(case, None) for case in unseen_snapshots(scenario, arguments.snapshots)],
    }
    parts = {}
    for name, pairs in cases.items():
        tasks = [partial(measure_starts, *pair, arguments) for pair in pairs]
        parts[name] = learning.sweep(tasks, name, arguments)
        summarise(name, parts[name])
    plot(parts, arguments.plot or arguments.out / "guidance.png")


if __name__ == "__main__":
    main()
