"""Methods on a suite: shares of the best known, a leaderboard page, and any new records."""

import hashlib
import json
import logging
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dujo
from dujo.files import FilePath, write_text
from leoenv.benchmark import scoring
from leoenv.benchmark.leaderboard import Leaderboard, against_best
from leoenv.benchmark.published import describe_machine, publish_rows
from leoenv.benchmark.scoring import Entry
from leoenv.methods.lineup import Lineup
from leoenv.methods.method import Method, make_method
from leoenv.methods.policies import Unfit
from leoenv.runs.executor import open_executor, run_tasks
from leoenv.runs.folder import open_run
from leoenv.runs.progress import progress
from leoenv.runs.sweep import SWEEP_OUTPUTS, read_rows, write_rows
from leoenv.runs.tables import Row, write_csv
from leoenv.suites import Instance, Record, load_suite, submit
from leoenv.suites import records as keeping
from leoenv.suites.catalogue import select

_FAST = ("rand", "grid", "mrate", "gnn", "mrate+refine", "gnn+refine")
# Budgets are in moves and iterations, so that a second run gives the same throughputs.
LINEUPS = {
    "small-v1": (*_FAST, "sate", "dujo", "dujo-avg", "chains", "drl", "gnn-chains"),
    "snapshot-v1": (*_FAST, "sate", "dujo", "chains", "drl", "gnn-chains", "gnn-chains+refine"),
    "large-v1": _FAST,
    "temporal-v1": ("rand", "grid", "mrate", "gnn", "gnn-temporal", "lookahead"),
}
_OUTPUTS = (*SWEEP_OUTPUTS, "results.csv", "equal-time.csv", "summary.csv", "leaderboard.md")

logger = logging.getLogger(__name__)


def run_suite(
    suite: str,
    methods: Any = None,
    out: FilePath = "runs/benchmark",
    *,
    workers: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    publish: bool = False,
) -> Leaderboard:
    """Run or resume methods on a suite, and rank them among the published ones.

    A method that fails stops no other. Its error is raised at the end, when all finished rows are
    written, and the same call then goes on from there, also with that method mended or left out.

    Args:
        suite: one of `leoenv.suites.SUITES`, a problem's id, several with commas, or ``all``.
        methods: what `make_method` takes or gives, such as a name or a trained model; a list of
            them; or a dict of them by label. By default, each suite's own lineup.
        out: gets ``results.csv``, ``summary.csv``, ``equal-time.csv`` and ``leaderboard.md``.
        workers, scheduler: as in `open_executor`. Solves that share a machine slow each other.
        overwrite: start again even if ``out`` holds a finished or a different run.
        publish: make the rows the package's published ones.
    """
    instances, out = select(suite), Path(out)
    lineups = _lineups(methods, dict.fromkeys(each.suite for each in instances))
    if publish:
        _check_publishing(instances)
    entries = [Entry(each, method) for each in instances for method in lineups[each.suite]]
    every = [method for lineup in lineups.values() for method in lineup]
    # The methods are no part of the config: each row is filed under all that decides it.
    config = {"problems": {each.id: each.checksum for each in instances}}
    with open_run(out, config, outputs=_OUTPUTS, overwrite=overwrite) as run:
        settings = {id(method): _settings(method) for method in every}
        paths = [out / "parts" / _part_name(e.instance, settings[id(e.method)]) for e in entries]
        records, errors = _sweep(entries, paths, out, workers, scheduler)
        rows = [row for path in paths if path.exists() for row in read_rows(path)]
        failure = _failure(errors, {row["method"] for row in rows})
        machine = describe_machine(every[0].options.threads, 0 if scheduler else workers)
        if publish and not failure:
            publish_rows(rows, machine)
        by_id = {each.id: each for each in instances}
        board = Leaderboard(
            instances=instances,
            rows=[against_best(by_id[f"{row['suite']}/{row['snapshot']}"], row) for row in rows],
            records=records,
            machine=machine,
            with_published=not publish,
        )
        if rows:
            _write(board, out)
        if failure:
            kept = f". The finished rows are in {out}, and a new run there resumes" * bool(rows)
            raise type(failure)(f"{failure}{kept}") from failure
        run.record["methods"] = list(settings.values())
        run.finish()
    return board


def _lineups(methods: Any, suites: Iterable[str]) -> dict[str, list[Method]]:
    if methods is None or isinstance(methods, Lineup):
        choice = methods or Lineup()
        lineups = {suite: choice.methods(LINEUPS[suite]) for suite in suites}
        choice.refuse_unused(method for lineup in lineups.values() for method in lineup)
        return lineups
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    if isinstance(methods, Mapping):
        made = [_made(each, str(label)) for label, each in methods.items()]
    else:
        made = list(map(_made, methods if isinstance(methods, list | tuple) else [methods]))
    if not made or len({method.label for method in made}) < len(made):
        raise dujo.InputError(
            "give at least one method, and each a name of its own, as in {'mine': model}"
        )
    return dict.fromkeys(suites, made)


def _made(given: Any, label: str | None = None) -> Method:
    if isinstance(given, Method):
        return replace(given, label=label or given.label)
    return make_method(given, label=label)


def _check_publishing(instances: Sequence[Instance]) -> None:
    if any(other not in instances for each in instances for other in load_suite(each.suite)):
        raise dujo.InputError("only whole suites can be published")
    if not os.access(keeping.PUBLISHED, os.W_OK):
        raise dujo.InputError(f"cannot write to {keeping.PUBLISHED}; publish from a checkout")


def _settings(method: Method) -> dict[str, Any]:
    """All that decides a method's rows."""
    files = {str(f): hashlib.sha256(f.read_bytes()).hexdigest() for f in method.input_files}
    return method.record() | {"files": files, "version": method.user and method.user.version}


def _part_name(instance: Instance, settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([instance.id, settings]).encode()).hexdigest()[:20] + ".json"


def _sweep(
    entries: Sequence[Entry], paths: Sequence[Path], out: Path, workers: int, scheduler: str | None
) -> tuple[list[Record], list[tuple[Entry, Exception]]]:
    """Write the part of each entry that has none. Returns the new records, and what went wrong."""
    waiting = {id(e): path for e, path in zip(entries, paths, strict=True) if not path.exists()}
    records, errors = [], []
    try:
        with (
            open_executor(workers, scheduler) as executor,
            progress(len(entries), "benchmark") as advance,
        ):
            advance(len(entries) - len(waiting))
            left = (entry for entry in entries if id(entry) in waiting)
            for entry, outcome in run_tasks(executor, operator.call, left):
                if outcome.error:
                    errors.append((entry, outcome.error))
                else:
                    records += _kept(entry, outcome.plans, outcome.row, out)
                    write_rows(waiting[id(entry)], [outcome.row])
                advance()
    finally:
        scoring.forget()
    return records, errors


def _kept(entry: Entry, plans: Sequence[dujo.Plan], row: Row, out: Path) -> list[Record]:
    """The records among the plans, kept in the user's folder or, failing that, the run's."""
    how = f"{entry.method.label}, in a benchmark of {row['seconds']:.2g} s"
    try:
        records = submit(entry.instance, plans, how=how)
    except OSError:
        records = submit(entry.instance, plans, how=how, folder=out / "records")
    for record in records:
        logger.warning(
            "a record on %s: the %s of %s, %.6g Gbps, is kept in %s",
            *(entry.instance.id, record.kind, entry.method.label, record.gbps, record.file),
        )
    return records


def _failure(errors: Sequence[tuple[Entry, Exception]], scored: set[str]) -> Exception | None:
    """The first error. If a method fits some problems, the others only get a warning."""
    failures, skipped = [], dict[str, list[str]]()
    for entry, error in errors:
        text = str(error) if entry.instance.id in str(error) else f"{entry.instance.id}: {error}"
        if isinstance(error, Unfit) and entry.method.label in scored:
            skipped.setdefault(entry.method.label, []).append(text)
        else:
            failures.append(type(error)(text))
    for texts in skipped.values():
        logger.warning("%d of the problems count as zero, such as %s", len(texts), texts[0])
    return failures[0] if failures else None


def _write(board: Leaderboard, out: Path) -> None:
    blind = ("blind_gbps", "blind_seconds", "blind_share_of_best")
    shared = ("suite", "snapshot", "method", "throughput_gbps", "seconds", "share_of_best")
    write_csv(out / "results.csv", ({k: r[k] for k in r if k not in blind} for r in board.rows))
    matched = [{key: r[key] for key in (*shared, *blind)} for r in board.rows if blind[0] in r]
    if matched:
        write_csv(out / "equal-time.csv", matched)
    else:
        (out / "equal-time.csv").unlink(missing_ok=True)  # of methods that a resumed run left out
    write_csv(out / "summary.csv", board.summary)
    write_text(out / "leaderboard.md", board.page)
