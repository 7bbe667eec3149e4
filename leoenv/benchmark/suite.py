"""Methods on a suite: shares of the best known, a leaderboard page, and any new records."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dujo
from dujo.files import FilePath, write_text
from leoenv.benchmark.leaderboard import Leaderboard, against_best
from leoenv.benchmark.published import describe_machine, publish_rows
from leoenv.benchmark.scoring import Entry, Outcome
from leoenv.methods.lineup import STANDARD_FOR_PAIRS, Lineup
from leoenv.methods.method import Method, make_method
from leoenv.methods.policies import Unfit
from leoenv.runs.folder import RECORD_NAME, open_run, read_record
from leoenv.runs.sweep import SWEEP_OUTPUTS, run_sweep
from leoenv.runs.tables import Row, write_csv
from leoenv.suites import Instance, Record, load_suite, records, submit
from leoenv.suites.catalogue import select

_FAST = ("rand", "grid", "mrate", "gnn", "mrate+refine", "gnn+refine", "auto")
# Budgets are in moves and iterations, so that a second run gives the same throughputs.
LINEUPS = {
    "small-v1": (*_FAST, "sate", "dujo", "dujo-avg", "chains", "drl", "gnn-chains"),
    "snapshot-v1": (*_FAST, "sate", "dujo", "chains", "drl", "gnn-chains", "gnn-chains+refine"),
    "large-v1": _FAST,
    "temporal-v1": (
        "rand",
        "grid",
        "mrate",
        "gnn",
        "local-rule",
        "ippo",
        "gnn-temporal",
        "lookahead",
    ),
    "pairs-v1": STANDARD_FOR_PAIRS,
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
    written, and the same call then goes on from there, also with that method fixed or left out.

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
    if suite == "all" and not overwrite:
        instances = _as_begun(instances, out)
    lineups = _lineups(methods, dict.fromkeys(each.suite for each in instances))
    if publish:
        _check_publishing(instances)
    entries = [Entry(each, method) for each in instances for method in lineups[each.suite]]
    every = [method for lineup in lineups.values() for method in lineup]
    # The methods are no part of the config: each row is filed under all that decides it.
    config = {"problems": {each.id: each.checksum for each in instances}}
    new_records: list[Record] = []
    errors: list[tuple[Entry, Exception]] = []

    def collect(entry: Entry, outcome: Outcome) -> None:
        if outcome.error:
            errors.append((entry, outcome.error))
        else:
            new_records.extend(_keep_records(entry, outcome, out))

    with open_run(out, config, outputs=_OUTPUTS, overwrite=overwrite) as run:
        settings = {id(method): _settings(method) for method in every}
        names = [_part_name(entry.instance, settings[id(entry.method)]) for entry in entries]
        where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
        parts = run_sweep(entries, out, "benchmark", names=names, on_result=collect, **where)
        rows = [row for part in parts for row in part]
        failure = _failure(errors, rows)
        machine = describe_machine(every[0].options.threads, 0 if scheduler else workers)
        if publish and not failure:
            publish_rows(rows, machine)
        by_id = {each.id: each for each in instances}
        board = Leaderboard(
            instances=instances,
            rows=[against_best(by_id[f"{row['suite']}/{row['snapshot']}"], row) for row in rows],
            records=new_records,
            machine=machine,
            with_published=not publish,
        )
        if rows:
            _write(board, out)
        if failure:
            kept = f". The finished rows are in {out}, and a new run there resumes" if rows else ""
            raise type(failure)(f"{failure}{kept}") from failure
        run.record["methods"] = list(settings.values())
        run.finish()
    return board


def _as_begun(instances: list[Instance], out: Path) -> list[Instance]:
    """A run of all suites that began before there was pair traffic goes on without it."""
    earlier = [each for each in instances if not each.pair_traffic]
    begun = read_record(out / RECORD_NAME).get("config", {}).get("problems")
    return earlier if begun == {each.id: each.checksum for each in earlier} else instances


def _lineups(methods: Any, suites: Iterable[str]) -> dict[str, list[Method]]:
    if methods is None or isinstance(methods, Lineup):
        choice = methods or Lineup()
        lineups = {suite: choice.methods(LINEUPS[suite]) for suite in suites}
        choice.refuse_unused(method for lineup in lineups.values() for method in lineup)
        return lineups
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    if isinstance(methods, Mapping):
        made = [_as_method(each, str(label)) for label, each in methods.items()]
    else:
        made = list(map(_as_method, methods if isinstance(methods, list | tuple) else [methods]))
    if not made or len({method.label for method in made}) < len(made):
        raise dujo.InputError(
            "give at least one method, and each a name of its own, as in {'mine': model}"
        )
    return dict.fromkeys(suites, made)


def _as_method(given: Any, label: str | None = None) -> Method:
    if isinstance(given, Method):
        return replace(given, label=label or given.label)
    return make_method(given, label=label)


def _check_publishing(instances: Sequence[Instance]) -> None:
    if any(other not in instances for each in instances for other in load_suite(each.suite)):
        raise dujo.InputError("only whole suites can be published")
    if not os.access(records.PUBLISHED, os.W_OK):
        raise dujo.InputError(f"cannot write to {records.PUBLISHED}; publish from a checkout")


def _settings(method: Method) -> dict[str, Any]:
    """All that decides a method's rows."""
    files = {str(f): hashlib.sha256(f.read_bytes()).hexdigest() for f in method.input_files}
    return method.record() | {"files": files, "version": method.user and method.user.version}


def _part_name(instance: Instance, settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([instance.id, settings]).encode()).hexdigest()[:20]


def _keep_records(entry: Entry, outcome: Outcome, out: Path) -> list[Record]:
    """The records among the plans, kept in the user's folder or, failing that, the run's."""
    how = f"{entry.method.label}, in a benchmark of {outcome.rows[0]['seconds']:.2g} s"
    try:
        kept = submit(entry.instance, outcome.plans, how=how)
    except OSError:
        kept = submit(entry.instance, outcome.plans, how=how, folder=out / "records")
    for record in kept:
        logger.warning(
            "a record on %s: the %s of %s, %.6g Gbps, is kept in %s",
            *(entry.instance.id, record.kind, entry.method.label, record.gbps, record.file),
        )
    return kept


def _failure(errors: Sequence[tuple[Entry, Exception]], rows: Sequence[Row]) -> Exception | None:
    """The first error. If a method fits some problems, the others only get a warning.

    A method for traffic from gateways does not fit pair traffic. A built-in one refuses it, and a
    user's may also overrun the flows' demands, which it knows nothing of.
    """
    with_pairs = {entry.instance.suite for entry, _ in errors if entry.instance.pair_traffic}
    scored = {row["method"] for row in rows}
    scored_elsewhere = {row["method"] for row in rows if row["suite"] not in with_pairs}
    failures, skipped = [], dict[str, list[str]]()
    for entry, error in errors:
        text = str(error) if entry.instance.id in str(error) else f"{entry.instance.id}: {error}"
        label = entry.method.label
        unfit = isinstance(error, Unfit) and label in scored
        if entry.instance.pair_traffic and label in scored_elsewhere:
            unfit = isinstance(error, dujo.InputError) or bool(entry.method.user)
        if unfit:
            skipped.setdefault(label, []).append(text)
        else:
            failures.append(type(error)(text))
    for texts in skipped.values():
        logger.warning("%d of the problems count as zero, such as %s", len(texts), texts[0])
    return failures[0] if failures else None


def _write(board: Leaderboard, out: Path) -> None:
    blind = ("blind_gbps", "blind_seconds", "blind_share_of_best", "blind_repeat_gbps")
    shared = ("suite", "snapshot", "method", "throughput_gbps", "seconds", "share_of_best")
    write_csv(out / "results.csv", ({k: r[k] for k in r if k not in blind} for r in board.rows))
    matched = [{k: r.get(k) for k in (*shared, *blind)} for r in board.rows if blind[0] in r]
    if matched:
        write_csv(out / "equal-time.csv", matched)
    else:
        (out / "equal-time.csv").unlink(missing_ok=True)  # of methods that a resumed run left out
    write_csv(out / "summary.csv", board.summary)
    write_text(out / "leaderboard.md", board.page)
