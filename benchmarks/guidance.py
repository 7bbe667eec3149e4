"""Throughput against wall time for each start, inference included; and `chains` against `dujo`.

It uses the shipped weights. Run it on an idle machine.
"""

import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean

import dujo
from benchmarks import common, learning
from benchmarks.common import THE_FIVE, report
from leoenv.drawing import save_figure
from leoenv.train import Look, make_method
from leoenv.train.benchmark.charts import new_figure, style
from leoenv.train.benchmark.measuring import Case, Stored
from leoenv.train.benchmark.summary import group
from leoenv.train.methods.registry import METHODS
from leoenv.train.runtime.sweep import Part
from leoenv.train.runtime.tables import Row

MOVES = (0, 1000, 5000, 20_000, 80_000)
EVEN = "even multipliers"  # the chain converter with no network and no bound
LOOKS = {name: METHODS[name].look for name in ("gnn-chains", "gnn", "mrate")}
LOOKS[EVEN] = Look("#555555", "x")


def timed(action: Callable[[], dujo.Plan]) -> tuple[dujo.Plan, float]:
    began = time.perf_counter()
    return action(), time.perf_counter() - began


def planner(name: str) -> Callable[[dujo.Problem], dujo.Plan]:
    if name == EVEN:
        return lambda problem: dujo.convert_chains(problem, learning.even_multipliers(problem))
    return make_method(name)


def measure(case: Case, solvers: bool) -> Part:
    """Each start refined on each budget. Every budget is a run of its own, with its own cooling."""
    original, rows = case.problem(), []
    for name in [*LOOKS, *(["chains", "dujo"] if solvers else [])]:
        problem = replace(original)  # a copy, for which nothing is worked out yet
        start, start_s = timed(partial(planner(name), problem))
        for moves in MOVES if name in LOOKS else [0]:
            plan, seconds = start, 0.0
            if moves:
                plan, seconds = timed(partial(dujo.refine, problem, start, moves=moves))
            figures = {
                "throughput_gbps": common.throughput(problem, plan),
                "seconds": start_s + seconds,
            }
            rows.append({"snapshot": case.name, "method": name, "moves": moves} | figures)
    return Part(rows)


def warm_up(problem: dujo.Problem) -> None:
    for name in LOOKS:
        dujo.refine(problem, planner(name)(problem), moves=1)
    for name in ("chains", "dujo"):
        dujo.solve(problem, name, iterations=2)


def curves(rows: Sequence[Row], figure: str) -> dict[str, list[float]]:
    return {
        name: [mean(row[figure] for row in same) for same in group(own, "moves").values()]
        for name, own in group(rows, "method").items()
    }


def summarise(name: str, rows: Sequence[Row]) -> None:
    gbps, seconds = curves(rows, "throughput_gbps"), curves(rows, "seconds")
    common.print_table(
        (f"{name}: Gbps after moves", *MOVES),
        [
            (method, *(f"{g:.1f} in {s:.3g} s" for g, s in zip(own, seconds[method], strict=True)))
            for method, own in gbps.items()
        ],
    )
    report(
        f"{name}: time of chains over dujo's", seconds["chains"][0] / seconds["dujo"][0], at_most=1
    )


def plot(parts: dict[str, list[Row]], path: Path) -> None:
    figure, panels = new_figure(len(parts))
    for axes, (name, rows) in zip(panels, parts.items(), strict=True):
        gbps, seconds = curves(rows, "throughput_gbps"), curves(rows, "seconds")
        for method, look in LOOKS.items():
            axes.plot(seconds[method], gbps[method], label=f"{method}, then refined", **style(look))
        axes.set(xscale="log", xlabel="Wall time, s", ylabel="Throughput, Gbps", title=name)
    panels[0].legend(frameon=False, fontsize=7, loc="upper left")
    save_figure(figure, path)


def cases(arguments: Namespace) -> dict[str, list[Case]]:
    known = common.reference_problems(arguments.shared)
    five: list[Case] = [Stored(name, known[name][0]) for name in THE_FIVE]
    return {"reference": five, "unseen": learning.unseen(arguments)}


def main() -> None:
    parser = learning.parser(__doc__, "guidance")
    parser.add_argument("--plot", type=Path, help="by default guidance.png in --out")
    parser.set_defaults(workers=1)
    arguments = parser.parse_args()
    parts = {}
    for name, own in cases(arguments).items():
        warm_up(own[0].problem())
        # The two solvers take seconds, so of many snapshots they get every third.
        tasks = [partial(measure, case, len(own) < 10 or k % 3 == 0) for k, case in enumerate(own)]
        parts[name] = learning.sweep(tasks, name, arguments)
        summarise(name, parts[name])
    plot(parts, arguments.plot or arguments.out / "guidance.png")


if __name__ == "__main__":
    main()
