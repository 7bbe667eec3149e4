"""The runner behind benchmarks and experiments: parallel, and resumable after a kill."""

import json
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import dujo
from dujo.files import FORMAT, check_format, write_text
from leoenv.inputs.text import parse_json, read_text
from leoenv.runs.executor import open_executor, run_tasks
from leoenv.runs.progress import progress
from leoenv.runs.tables import Row

SWEEP_OUTPUTS = ("parts/*.json",)


@dataclass(frozen=True)
class Part:
    """What one task found: rows for the tables, and problems or plans to keep, by file name."""

    rows: list[Row]
    files: Mapping[str, dujo.Problem | dujo.Plan] = field(default_factory=dict)


Task = Callable[[], Part]


def run_sweep(
    tasks: Sequence[Task],
    directory: Path,
    description: str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[list[Row]]:
    """Each task's rows, in the tasks' order. Only tasks with no part in the folder yet are run.

    The folder belongs to an open run whose config decides the tasks, which must be picklable.
    """
    paths = [directory / "parts" / f"{number:05d}.json" for number in range(len(tasks))]
    waiting = {id(task): path for task, path in zip(tasks, paths, strict=True) if not path.exists()}
    if waiting:
        with (
            open_executor(workers, scheduler) as executor,
            progress(len(tasks), description) as advance,
        ):
            advance(len(tasks) - len(waiting))
            left = (task for task in tasks if id(task) in waiting)
            for task, part in run_tasks(executor, operator.call, left):
                for name, content in part.files.items():
                    content.save(directory / name)
                # Last, because this file is what marks the task as done.
                write_rows(waiting[id(task)], part.rows)
                advance()
    return [read_rows(path) for path in paths]


def write_rows(path: Path, rows: list[Row]) -> None:
    """Write a part's file."""
    write_text(path, json.dumps({"format": FORMAT, "rows": rows}))


def read_rows(path: Path) -> list[Row]:
    """The rows in a part's file."""
    match parse_json(read_text(path), path):
        case {"format": found, "rows": list(rows)}:
            check_format(path, found, "part")
            return rows
    raise dujo.InputError(f"{path} is damaged; delete it, and run the same command again")
