"""What the benchmarks have in common: reference data, timing, and figures beside targets."""

import argparse
import csv
import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import dujo

THE_FIVE = ("shell-a", "shell-b", "shell-c", "mixed-a", "mixed-b")


def parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser that has ``--shared``."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument(
        "--shared",
        type=Path,
        default=Path(os.environ.get("LEOENV_SHARED", "../shared")),
        help="folder of reference problems and real data",
    )
    return result


def shared_file(shared: Path, name: str) -> Path:
    """A file of the reference data; without it, the benchmark ends as skipped."""
    if not (shared / name).is_file():
        print(f"skipped: {shared / name} is absent; give its folder with --shared")
        raise SystemExit(0)
    return shared / name


def reference_problems(shared: Path) -> dict[str, tuple[dujo.Problem, dict[str, float]]]:
    """Each reference problem by name, with its row of reference throughputs."""
    problems = {}
    for row in csv.DictReader(shared_file(shared, "problems/reference.csv").read_text().split()):
        name = row.pop("problem")
        problem = dujo.Problem.load(shared_file(shared, f"problems/{name}.npz"))
        problems[name] = problem, {column: float(value) for column, value in row.items()}
    for row in csv.DictReader(shared_file(shared, "problems/bounds.csv").read_text().split()):
        problems[row["problem"]][1].update(
            latest_best=float(row["best_known"]), chain_bound=float(row["chain_bound"])
        )
    return problems


def throughput(problem: dujo.Problem, plan: dujo.Plan) -> float:
    """The throughput of a plan that passes the verifier."""
    dujo.verify(problem, plan)
    return plan.throughput_gbps


def median_seconds(action: Callable[[], object], repeats: int = 9) -> float:
    """The median wall time of an action, after one call to warm it up."""
    action()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row at a time."""
    print("\n| " + " | ".join(map(str, header)) + " |\n" + "| --- " * len(header) + "|")
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def report(
    name: str, measured: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a measured figure beside its target."""
    met = (at_least is None or measured >= at_least) and (at_most is None or measured <= at_most)
    limits = ((">=", at_least), ("<=", at_most))
    target = " and ".join(f"{sign} {limit:.4g}" for sign, limit in limits if limit is not None)
    print(f"{'met   ' if met else 'MISSED'} {name}: {measured:.4g} (target {target})", flush=True)
