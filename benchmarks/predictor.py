"""The predictor against DuJo and the heuristics, and the bounds that its multipliers prove."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from statistics import mean

import dujo
from benchmarks import common, learning
from benchmarks.common import THE_FIVE, report
from leoenv import agents
from leoenv.train.benchmark.benchmark import Comparison
from leoenv.train.benchmark.measuring import Case, Stored, unseen_snapshots
from leoenv.train.benchmark.summary import group, summarise, summary_table
from leoenv.train.methods.method import make_method
from leoenv.train.runtime.sweep import Part
from leoenv.train.runtime.tables import Row

RIVALS = ("dujo", "grid", "mrate", "sate", "rand")
SCENARIOS = {
    "shell": {"name": "paper"},
    "mixed": {"name": "starlink"},
    "oneweb": {"name": "oneweb", "elements": "data/elements/oneweb_2025-07-27.tle"},
    "population": {"name": "population"},
    "four-terminals": {"name": "paper", "overrides": {"terminals.count": 4}},
} | {
    f"2026-{size}": {"name": "starlink", "elements": learning.LATER, "satellites": size}
    for size in (500, 2000, 4000)
}
PARTS = ("reference", *SCENARIOS, "bound")
TIMED = ("reference", "shell", "mixed")
ITERATIONS = (0, 10, 20, 50, 100, 200, 300, 500)
NEAR = 1.03


def compare(cases: Sequence[Case], name: str, arguments: Namespace) -> list[Row]:
    """The rows of the predictor and its rivals. Where time is compared, they run side by side."""
    gnn, rivals = [make_method("gnn", checkpoint=arguments.checkpoint)], [*map(make_method, RIVALS)]
    if name in TIMED:
        return learning.sweep([Comparison(case, gnn + rivals) for case in cases], name, arguments)
    # DuJo takes a minute a snapshot on the largest part, so new weights do not run it again.
    tasks = [Comparison(case, rivals) for case in cases]
    others = learning.sweep(tasks, f"{name}-rivals", arguments, learned=False)
    return learning.sweep([Comparison(case, gnn) for case in cases], name, arguments) + others


def report_lead(name: str, rows: Sequence[Row]) -> None:
    gbps = {row["method"]: row["throughput_gbps"] for row in summarise(rows)}
    best = max(RIVALS, key=gbps.get)
    report(f"{name}: gnn / the best of the others ({best})", gbps["gnn"] / gbps[best], at_least=1)


def report_headline(name: str, rows: Sequence[Row]) -> None:
    header, *table = summary_table(summary := summarise(rows))
    common.print_table(header, table)
    gnn, solver = summary[:2]
    report(f"{name}: gnn / dujo, throughput", gnn["ratio"], at_least=1.35)
    report(f"{name}: dujo / gnn, time", solver["seconds"] / gnn["seconds"], at_least=30)


def reference(arguments: Namespace) -> None:
    problems = common.reference_problems(arguments.shared)
    rows = compare([Stored(name, p) for name, (p, _) in problems.items()], "reference", arguments)
    by_problem = group(rows, "snapshot")
    common.print_table(
        ("problem", "gnn", *RIVALS, "reference dujo", "best known"),
        (
            (
                name,
                *(row["throughput_gbps"] for row in by_problem[name]),
                known["dujo"],
                known["best_known"],
            )
            for name, (_, known) in problems.items()
        ),
    )
    report_headline("the five", [row for name in THE_FIVE for row in by_problem[name]])
    ours = mean(by_problem[name][0]["throughput_gbps"] for name in THE_FIVE)
    theirs = mean(problems[name][1]["dujo"] for name in THE_FIVE)
    report("the five: gnn / reference dujo", ours / theirs, at_least=1.35)
    for name in ("oneweb", "population", "four-terminals"):
        report_lead(f"reference {name}", by_problem[name])


def unseen(name: str, arguments: Namespace) -> None:
    scenario = learning.real_scenario(arguments.shared, **SCENARIOS[name])
    rows = compare(unseen_snapshots(scenario, arguments.snapshots), name, arguments)
    if name in TIMED:
        report_headline(name, rows)
    else:
        header, *table = summary_table(summarise(rows))
        common.print_table(header, table)
        report_lead(name, rows)


def measure_bounds(case: Case, arguments: Namespace) -> Part:
    """Lagrangian bounds only: `dujo.upper_bound` would hide both behind the trivial bound."""
    problem = case.problem()
    predicted = agents.load_predictor(arguments.checkpoint).multipliers(problem)

    def bound(iterations: int, **start: object) -> float:
        plan = dujo.solve(problem, "dujo-avg", iterations=iterations, convert_every=500, **start)
        return dujo.lagrangian_bound(problem, plan.prices)

    def iterations_to(wanted_gbps: float, **start: object) -> int:
        return next(
            (k for k in ITERATIONS[:-1] if bound(k, **start) <= wanted_gbps), ITERATIONS[-1]
        )

    solved_gbps = bound(500)
    row = {
        "predicted_gbps": dujo.lagrangian_bound(problem, predicted),
        "solved_gbps": solved_gbps,
        "trivial_gbps": dujo.upper_bound(problem),
        "cold_iterations": iterations_to(NEAR * solved_gbps),
        "warm_iterations": iterations_to(
            NEAR * solved_gbps, warm_start=predicted, first_iteration=500
        ),
    }
    return Part([row])


def bounds(arguments: Namespace) -> None:
    stored = Stored("population", common.reference_problems(arguments.shared)["population"][0])
    scenario = learning.real_scenario(arguments.shared, "population")
    cases = [stored, *unseen_snapshots(scenario, arguments.snapshots)]
    first, *rows = learning.sweep(
        [partial(measure_bounds, c, arguments) for c in cases], "bound", arguments
    )
    print(f"\niterations: the first of {ITERATIONS} within {NEAR - 1:.0%} of solved_gbps")
    common.print_table(
        ("figure", "reference population", "unseen population"),
        ((key, first[key], learning.interval(row[key] for row in rows)) for key in first),
    )
    for name, part in (("reference", [first]), ("unseen", rows)):
        ratios = [row["predicted_gbps"] / row["solved_gbps"] for row in part]
        label = f"{name} population: predicted / solved bound ({learning.interval(ratios)})"
        report(label, mean(ratios), at_most=NEAR)


def main() -> None:
    parser = learning.parser(__doc__, "predictor")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    for part in arguments.parts:
        print(f"\n## {part}")
        {"reference": reference, "bound": bounds}.get(part, partial(unseen, part))(arguments)


if __name__ == "__main__":
    main()
