"""Commands that compare methods: ``demo``, ``benchmark`` and ``reproduce``."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leoenv.cli.command import Result
from leoenv.cli.flags import (
    LineupFlags,
    Overwrite,
    Publish,
    ScenarioFlags,
    Scheduler,
    Seed,
    Workers,
    out_folder,
    pairs,
)
from leoenv.cli.suites import suite_result
from leoenv.methods.registry import METHODS

_DEFAULT_SNAPSHOTS = 10


class _Preset(StrEnum):
    QUICK = "quick"
    FULL = "full"


def demo(
    flags: ScenarioFlags,
    snapshots: Annotated[int, Option(min=1, metavar="N", help="How many to compare on.")] = 4,
    seed: Seed = 0,
    out: Annotated[Path, Option(metavar="DIR", help="Folder of the run.")] = Path("runs/demo"),
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> Result:
    """Run the whole job at a small size, in a few minutes.

    Trains a predictor of chain multipliers and a DRL policy. Compares them with DuJo, blind search,
    the shipped weights and the other methods on unseen snapshots, and writes an HTML report.
    With over two terminals per satellite, it trains the predictor of arc prices instead.
    """
    from leoenv.cli.demo import headline, run_demo

    rows = run_demo(
        out, flags.arguments(), snapshots=snapshots, seed=seed, workers=workers, overwrite=overwrite
    )
    result = _comparison(rows, "dujo", out)
    facts = {**result.facts, "headline": headline(result.facts["methods"], out)}
    return Result(facts, _narrowed(result.table))


def benchmark(
    flags: ScenarioFlags,
    lineup: LineupFlags,
    problems: Annotated[
        list[Path] | None,
        Argument(
            help="Problem files or folders, in place of a scenario's snapshots.", readable=False
        ),
    ] = None,
    snapshots: Annotated[
        int | None,
        Option(min=1, metavar="N", help=f"How many to draw.  [default: {_DEFAULT_SNAPSHOTS}]"),
    ] = None,
    suite: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Frozen problems, in place of a scenario's snapshots: small-v1, snapshot-v1, "
            "large-v1, temporal-v1, pairs-v1, SUITE/PROBLEM, several with commas, or all.",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="M", help="What ratios are taken to: dujo, or else the first method."),
    ] = None,
    seed: Seed = 0,
    out: Annotated[Path, Option(metavar="DIR", help="Folder of the run.")] = Path("runs/benchmark"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    publish: Publish = False,
) -> Result:
    """Compare methods on the same unseen snapshots, or on a suite.

    Verifies every plan, prints a table, and writes CSV and an HTML report. --refine is the budget
    of the methods named with +refine; if you name none so, every method is also run refined.

    With --suite it gives each method's share of the best known plans, and a leaderboard page. So
    that times are fair, it then runs one solve at a time unless you give --workers.
    """
    from dujo import InputError

    if suite is not None:
        from leoenv.benchmark.suite import run_suite

        if problems or flags.arguments() or snapshots or baseline:
            raise InputError(
                "--suite takes no problem files, scenario flags, --snapshots or --baseline: its "
                "problems are frozen, and shares are of the best known plans"
            )
        where: dict[str, Any] = {"workers": workers or 1, "scheduler": scheduler}
        board = run_suite(
            suite, lineup.make(seed), out, **where, overwrite=overwrite, publish=publish
        )
        return suite_result(board, out)
    if publish:
        raise InputError("--publish makes a suite's leaderboard; give --suite too")

    from leoenv.benchmark.comparison import run_benchmark
    from leoenv.benchmark.measuring import problem_files, unseen_snapshots
    from leoenv.methods.lineup import STANDARD, STANDARD_FOR_PAIRS

    if problems and (flags.arguments() or snapshots):
        raise InputError(
            "problem files take no scenario flags or --snapshots; give one or the other"
        )
    stored = problem_files(problems or ())
    bare = any(
        c.content.position_km is None or c.content.terminal_direction is None for c in stored
    )
    unfit = [name for name, each in METHODS.items() if bare and each.needs_positions]
    drawn = []
    if not stored:
        drawn = unseen_snapshots(flags.load(), snapshots or _DEFAULT_SNAPSHOTS, seed=seed)
    with_pairs = any(each.content.flow_demand_gbps is not None for each in stored)
    with_pairs |= any(each.scenario.sites is not None for each in drawn)
    standard = STANDARD_FOR_PAIRS if with_pairs else STANDARD
    choice = lineup.make(seed)
    methods = choice.methods(name for name in standard if name not in unfit)
    choice.refuse_unused(methods)
    labels = [method.label for method in methods]
    if baseline not in (None, *labels):
        raise InputError(f"--baseline is {baseline!r}; choose one of {', '.join(labels)}")
    baseline = baseline or "dujo"
    rows = run_benchmark(
        methods,
        stored or drawn,
        out,
        baseline=baseline,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    return _comparison(rows, baseline, out)


def reproduce(
    flags: ScenarioFlags,
    lineup: LineupFlags,
    experiments: Annotated[
        list[str] | None,
        Argument(
            help="convergence, size, shell, load, timing, terminals, field-of-regard, "
            "constellations, acquisition, or a TOML file. By default all."
        ),
    ] = None,
    preset: Annotated[_Preset, Option(help="Small, or at the paper's sizes.")] = _Preset.QUICK,
    snapshots: Annotated[
        int | None, Option(min=1, metavar="N", help="At each point, in place of the preset's.")
    ] = None,
    elements_for: Annotated[
        list[str] | None,
        Option(metavar="POINT=FILE", help="Real orbits for one point, such as OneWeb=oneweb.tle."),
    ] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, out_folder("runs/reproduce/[EXPERIMENT-]PRESET")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> Result:
    """Run the paper's experiments, with its methods and ours.

    Each experiment writes tidy CSV and a figure, as PNG and PDF.
    """
    from leoenv.benchmark.experiments import reproduction

    names = experiments or []
    out = out or Path("runs/reproduce", "-".join([*(Path(n).stem for n in names), preset]))
    means = reproduction.reproduce(
        names,
        out,
        preset=preset.value,
        snapshots=snapshots,
        lineup=lineup.make(seed),
        flags=flags.arguments(),
        elements={
            k: Path(v).expanduser() for k, v in pairs("--elements-for", elements_for).items()
        },
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    return Result({name: out / f"{name}.png" for name in means} | {"folder": out, "means": means})


def _narrowed(table: Sequence[Sequence[str]]) -> list[list[str]]:
    """The table for 80 columns: with no share served, and its header on two lines."""
    header, *body = ([*line[:2], *line[3:]] for line in table)
    words = [name.rpartition(" ") for name in header]
    return [[each[0] for each in words], [each[2] for each in words], *body]


def _comparison(rows: list[dict[str, Any]], baseline: str, out: Path) -> Result:
    from leoenv.benchmark.summary import summarise, summary_table

    summary = summarise(rows, baseline)
    files = {"csv": "results.csv", "chart": "chart.png", "map": "map.png", "report": "report.html"}
    facts = {"snapshots": summary[0]["snapshots"], "verified_plans": len(rows), "methods": summary}
    written = {key: out / name for key, name in files.items() if (out / name).is_file()}
    return Result(facts | written, summary_table(summary))
