"""Snapshots to compare methods on, and one method's verified metrics on one of them."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import dujo
from dujo.arrays import scalar
from dujo.files import FilePath
from leoenv.methods.method import Method, warm_up
from leoenv.runs.tables import Row
from leoenv.world import Episode, Scenario
from leoenv.world.folder import ProblemFolder
from leoenv.world.scenario import SPLITS

MAX_SNAPSHOTS = 100_000


@dataclass(frozen=True)
class Drawn:
    """A snapshot from a scenario's test split, at a time of that split unless one is given."""

    scenario: Scenario
    seed: int
    time: datetime | None = None

    @property
    def name(self) -> str:
        return f"test-{self.seed}"

    @property
    def input_files(self) -> Iterable[FilePath]:
        return self.scenario.input_files

    def episode(self) -> Episode:
        return self.scenario.draw(self.seed, "test", time=self.time)

    def problem(self) -> dujo.Problem:
        return self.episode().problem()

    def record(self) -> dict[str, Any]:
        """What decides the snapshot, but for its seed."""
        return {"scenario": self.scenario.settings.model_dump(mode="json"), "time": self.time}


@dataclass(frozen=True)
class Stored:
    """A snapshot from a problem file. It travels with its content, as workers may share no disk."""

    name: str
    content: dujo.Problem

    @property
    def input_files(self) -> Iterable[FilePath]:
        return [self.name]

    def problem(self) -> dujo.Problem:
        return self.content

    def record(self) -> dict[str, Any]:
        """Nothing: the hash of the file decides the snapshot."""
        return {}


Case = Drawn | Stored


def unseen_snapshots(
    scenario: Scenario, count: int, *, seed: int = 0, time: datetime | None = None
) -> list[Drawn]:
    """Snapshots of the test split, which no training sees, with consecutive seeds."""
    scalar("snapshots", count, least=1, most=MAX_SNAPSHOTS, whole=True)
    scalar("seed", seed, whole=True)
    return [Drawn(scenario, seed + number, time) for number in range(count)]


def problem_files(paths: Iterable[FilePath]) -> list[Stored]:
    """The problems in these files and folders, each once.

    A folder gives those of its subfolder ``test`` if it has any, and else all. ``FOLDER/test``,
    and so on, names a split even where no subfolder holds it.
    """
    found: dict[str, dujo.Problem] = {}
    for name in dict.fromkeys(map(str, paths)):
        found |= _problems_at(name)
    return [Stored(name, problem) for name, problem in found.items()]


def _problems_at(name: str) -> dict[str, dujo.Problem]:
    path = Path(name)
    if path.name in SPLITS and not path.exists():
        folder = ProblemFolder(path.parent)
        files = folder.files(path.name)
    elif path.is_dir():
        folder = ProblemFolder(path)
        held_out = folder.has_subfolders and folder.count("test")
        files = folder.files("test") if held_out else list(folder.problems)
    else:
        return {name: dujo.Problem.load(name)}
    return {str(file): folder.problems[file] for file in sorted(files)}


def measure(method: Method, problem: dujo.Problem) -> tuple[dujo.Plan, Row]:
    """A method's plan, verified, and its metrics."""
    warm_up(method, problem)
    plan, seconds = timed(method, problem)
    amounts_gbps = plan.throughput_gbps, problem.total_demand_gbps, plan.upper_bound_gbps
    return plan, metrics(method, problem.n_satellites, *amounts_gbps, seconds)


def timed(method: Method, problem: dujo.Problem) -> tuple[dujo.Plan, float]:
    """A method's plan, verified, and the seconds that it took."""
    start = time.perf_counter()
    plan = method(problem)
    seconds = time.perf_counter() - start
    method.verify(problem, plan)
    return plan, seconds


def metrics(
    method: Method,
    satellites: int,
    throughput_gbps: float,
    demand_gbps: float,
    bound_gbps: float | None,
    seconds: float,
) -> Row:
    """The columns that every ``results.csv`` has."""
    return {
        "method": method.label,
        "satellites": satellites,
        "throughput_gbps": float(throughput_gbps),
        "demand_gbps": float(demand_gbps),
        "served_share": float(throughput_gbps / demand_gbps) if demand_gbps else 0.0,
        "upper_bound_gbps": bound_gbps and float(bound_gbps),
        "seconds": seconds,
    }
