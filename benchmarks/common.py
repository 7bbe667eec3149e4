"""What the benchmarks have in common: reference data, timing, and figures beside targets."""

import argparse
import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import dujo
import leoenv
from leoenv.benchmark.summary import mean_interval


def parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser that has ``--shared``."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument(
        "--shared",
        type=Path,
        default=Path(os.environ.get("LEOENV_SHARED", "../shared")),
        help="folder of real data",
    )
    return result


def shared_file(shared: Path, name: str) -> Path:
    """A file of the reference data; without it, the benchmark ends as skipped."""
    if not (shared / name).is_file():
        print(f"skipped: {shared / name} is absent; give its folder with --shared")
        raise SystemExit(0)
    return shared / name


def fleet_parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser that has ``--elements`` and ``--gateways``, for `fleet`."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--elements", type=Path, help="Starlink's orbits; by default generated")
    result.add_argument("--gateways", type=Path, help="gateway sites; by default cities")
    return result


def fleet(arguments: argparse.Namespace, name: str, satellites: Any = None) -> leoenv.Scenario:
    """A built-in scenario, on the files that the flags name."""
    files = {"elements": arguments.elements, "gateways": arguments.gateways}
    return leoenv.load_scenario(name, satellites=satellites, **files)


def throughput(problem: dujo.Problem, plan: dujo.Plan) -> float:
    """The throughput of a plan that passes the verifier."""
    dujo.verify(problem, plan)
    return plan.throughput_gbps


def timed(action: Callable[..., Any], problem: dujo.Problem, **options: Any) -> tuple[Any, float]:
    """A result and its wall time, on a copy of the problem with nothing cached."""
    fresh, start = dujo.Problem(**problem._fields()), time.perf_counter()
    return action(fresh, **options), time.perf_counter() - start


def median_seconds(action: Callable[[], object], repeats: int = 9) -> float:
    """The median wall time of an action, after one call to warm it up."""
    action()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def with_interval(values: Iterable[float], digits: int = 1) -> str:
    """A mean and, given several values, the half-width of its 95% interval."""
    values = list(values)
    mean, half_width = mean_interval(values)
    return f"{mean:.{digits}f}" + (f" ± {half_width:.{digits}f}" if len(values) > 1 else "")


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
