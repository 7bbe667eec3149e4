"""The runner behind benchmarks, suites and experiments: parallel, and resumable after a kill."""

import json
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dujo
from dujo.files import FORMAT, check_format, write_text
from leoenv.inputs.text import parse_json, read_text
from leoenv.runs.executor import open_executor, run_tasks
from leoenv.runs.progress import progress
from leoenv.runs.tables import Row

SWEEP_OUTPUTS = ("parts/*.json",)


@dataclass(frozen=True)
class Part:
    """One task's rows, and problems or plans to keep, by file name; or an error in their place."""

    rows: list[Row]
    files: Mapping[str, dujo.Problem | dujo.Plan] = field(default_factory=dict)
    error: Exception | None = None


Task = Callable[[], Part]


def run_sweep(
    tasks: Sequence[Task],
    directory: Path,
    description: str,
    *,
    names: Sequence[str] | None = None,
    on_result: Callable[[Any, Any], object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[list[Row]]:
    """Each task's rows, in the tasks' order. Only tasks with no part in the folder yet are run.

    The folder belongs to an open run, and the tasks must be picklable. Parts are numbered, so the
    run's config must decide the tasks, unless ``names`` identify them. ``on_result`` gets each task
    with its part. A part with an error gives no rows, and its task runs again on resuming.
    """
    names = names or [f"{number:05d}" for number in range(len(tasks))]
    paths = [directory / "parts" / f"{name}.json" for name in names]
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
                if on_result:
                    on_result(task, part)
                if part.error is None:  # last, because this file is what marks the task as done
                    write_text(waiting[id(task)], json.dumps({"format": FORMAT, "rows": part.rows}))
                advance()
    return [_read_rows(path) if path.exists() else [] for path in paths]


def _read_rows(path: Path) -> list[Row]:
    match parse_json(read_text(path), path):
        case {"format": found, "rows": list(rows)}:
            check_format(path, found, "part")
            return rows
    raise dujo.InputError(f"{path} is damaged; delete it, and run the same command again")
