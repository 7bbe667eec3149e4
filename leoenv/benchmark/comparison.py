"""All methods on the same snapshots: verified plans, tables, figures and a report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dujo
from dujo.files import FilePath
from leoenv.benchmark.blind import is_compared, snapshot_blind_metrics
from leoenv.benchmark.charts import benchmark_chart, looks_of
from leoenv.benchmark.measuring import Case, Drawn, measure
from leoenv.benchmark.report import write_report
from leoenv.benchmark.summary import summarise
from leoenv.drawing import plan_map, save_figure
from leoenv.methods.method import Method, refuse_over_time
from leoenv.runs.folder import Run, open_run
from leoenv.runs.sweep import SWEEP_OUTPUTS, Part, run_sweep
from leoenv.runs.tables import Row, write_csv

BENCHMARK_OUTPUTS = (
    *SWEEP_OUTPUTS,
    "first/problem.npz",
    "first/plan-*.json",
    "results.csv",
    "summary.csv",
    "chart.png",
    "map.png",
    "map-baseline.png",
    "report.html",
)


@dataclass(frozen=True)
class Comparison:
    """A task of the sweep: every method on one snapshot, and perhaps blind search too."""

    case: Case
    methods: Sequence[Method]
    keeps_plans: bool = False
    with_blind: bool = False

    def __call__(self) -> Part:
        problem = self.case.problem()
        rows = []
        files: dict[str, dujo.Problem | dujo.Plan] = {"first/problem.npz": problem}
        for number, method in enumerate(self.methods):
            try:
                plan, metrics = measure(method, problem)
            except dujo.VerificationError as error:
                raise dujo.VerificationError(f"{self.case.name}, {error}") from None
            files[_plan_name(number)] = plan
            metrics["proven_gap"] = plan.gap if dujo.bound_is_proven(problem, plan) else None
            if self.with_blind and is_compared(method):
                seconds = metrics["seconds"]
                metrics |= snapshot_blind_metrics(lambda: problem, seconds, method.options)
            rows.append({"snapshot": self.case.name} | metrics)
        return Part(rows, files if self.keeps_plans else {})


def run_benchmark(
    methods: Sequence[Method],
    cases: Sequence[Case],
    out: FilePath,
    *,
    baseline: str = "dujo",
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> list[Row]:
    """Run or resume a benchmark, and return one row for each snapshot and method.

    Args:
        methods: from `train.make_method`, with labels that differ.
        cases: from `unseen_snapshots` or `problem_files`.
        out: gets ``results.csv``, ``summary.csv``, ``chart.png``, maps, ``report.html``, and
            in ``first/`` the first snapshot with each method's plan.
        baseline: the label that the others are compared with; if absent, the first method.
        workers, scheduler: as in `train.open_executor`.
        overwrite: start again even if ``out`` holds a finished or a different run.
    """
    labels, names = [method.label for method in methods], [case.name for case in cases]
    for kind, found in (("method", labels), ("snapshot", names)):
        if not found or len(set(found)) < len(found):
            raise dujo.InputError(f"give at least one {kind}, and each a name of its own")
    for method in methods:
        refuse_over_time(method)
    config = {
        "seed": methods[0].options.seed,
        "methods": [method.record() for method in methods],
        "snapshots": names,
        **cases[0].record(),
    }
    inputs = [file for case in cases for file in case.input_files]
    inputs += [file for method in methods for file in method.input_files]
    with open_run(
        out, config, outputs=BENCHMARK_OUTPUTS, inputs=dict.fromkeys(inputs), overwrite=overwrite
    ) as run:
        return complete(
            run, methods, cases, baseline=baseline, workers=workers, scheduler=scheduler
        )


def complete(
    run: Run,
    methods: Sequence[Method],
    cases: Sequence[Case],
    *,
    baseline: str = "dujo",
    workers: int | None = None,
    scheduler: str | None = None,
    with_blind: bool = False,
    headline: Callable[[Sequence[Row]], str] | None = None,
    more_figures: Mapping[str, Path] | None = None,
) -> list[Row]:
    """Do what is left of the benchmark in an open run, and finish the run.

    The report opens with the ``headline`` of the summary, and shows ``more_figures`` by heading.
    """
    out = run.directory
    tasks = [Comparison(case, methods, case is cases[0], with_blind) for case in cases]
    parts = run_sweep(tasks, out, "benchmark", workers=workers, scheduler=scheduler)
    rows = [row for part in parts for row in part]
    summary = summarise(rows, baseline)
    write_csv(out / "results.csv", rows)
    write_csv(out / "summary.csv", summary)
    save_figure(benchmark_chart(summary, looks_of(methods)), out / "chart.png")
    figures = {"Throughput and time": out / "chart.png", **(more_figures or {})}
    figures |= _draw_maps(out, cases[0], summary)
    record = {key: run.record[key] for key in ("config", "inputs", "versions", "platform")}
    opening = headline(summary) if headline else ""
    write_report(out / "report.html", opening, methods, rows, summary, figures, record)
    run.finish()
    return rows


def _draw_maps(out: Path, case: Case, summary: Sequence[Row]) -> dict[str, Path]:
    """Maps of the best method's plan and the baseline's, by heading; none without positions."""
    problem = dujo.Problem.load(out / "first/problem.npz")
    if problem.position_km is None:
        return {}
    ground: dict[str, Any] = {}
    if isinstance(case, Drawn):
        ground["gateways_deg"] = case.episode().gateways_deg
        ground["population"] = case.scenario.population
    best = max(range(len(summary)), key=lambda number: summary[number]["throughput_gbps"])
    baseline = [row["method"] for row in summary].index(summary[0]["baseline"])
    shown = {baseline: ("baseline", "map-baseline.png"), best: ("best method", "map.png")}
    maps = {}
    for number, (role, name) in reversed(shown.items()):
        plan = dujo.Plan.load(out / _plan_name(number))
        save_figure(plan_map(problem, plan, **ground), out / name)
        maps[f"The {role}'s plan for {case.name}"] = out / name
    return maps


def _plan_name(number: int) -> str:
    return f"first/plan-{number:02d}.json"
