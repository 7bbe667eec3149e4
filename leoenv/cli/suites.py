"""The commands under ``leoenv suite``, and what ``benchmark --suite`` prints."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from leoenv.cli.command import Result
from leoenv.cli.flags import Publish

if TYPE_CHECKING:
    from leoenv.benchmark.leaderboard import Leaderboard
    from leoenv.suites import Record

_Names = Annotated[
    str, Argument(metavar="NAMES", help="SUITE or SUITE/PROBLEM, several with commas, or all.")
]
_Records = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Your folder of records; by default LEOENV_RECORDS, or one in your data folder.",
    ),
]


def list_(names: _Names = "all", records: _Records = None) -> Result:
    """List the problems, with their best known plans and bounds in Gbps."""
    from leoenv.suites.best_known import best_known
    from leoenv.suites.catalogue import select
    from leoenv.suites.records import stored

    header = ["Problem", "Satellites", "Terminals", "Steps", "Best known", "Bound", "By", "Gap"]
    table, problems, folder = [[*header, "Yours"]], [], _folder(records, False)
    for instance in select(names):
        best, own = best_known(instance), stored(instance, folder)
        gap = best.gap(best.plan.gbps)
        problems.append(
            {"problem": instance.id, **instance.model_dump()}
            | {"best_known_gbps": best.plan.gbps, "how": best.plan.how}
            | {"search_s": best.plan.search_s, "best_bound_gbps": best.bound_gbps}
            | {"proof": best.proof, "proven_gap": gap, "yours": list(map(_facts, own))}
        )
        sizes = map(str, (instance.satellites, instance.terminals, instance.steps))
        values = f"{best.plan.gbps:.3f}", f"{best.bound_gbps:.3f}", best.proof, f"{gap:.1%}"
        yours = ", ".join(f"{each.kind} {each.gbps:.3f}" for each in own)
        table.append([instance.id, *sizes, *values, yours])
    if not any(each["yours"] for each in problems):
        return Result({"problems": problems}, [line[:-1] for line in table])
    return Result({"problems": problems, "your_records": folder}, table)


def verify(
    names: _Names = "all",
    records: _Records = None,
    exact: Annotated[
        bool, Option("--exact", help="Also prove each stated optimum again, with milp.")
    ] = False,
) -> Result:
    """Check each problem's checksum, and every stored plan and certificate, yours too."""
    from leoenv.runs.progress import progress
    from leoenv.suites.catalogue import select
    from leoenv.suites.records import verify_records
    from leoenv.suites.scoring import check_optimum

    instances, kinds = select(names), []
    optima = [each for each in instances if exact and each.optimum_gbps]
    with progress(len(instances), "verifying") as advance:
        for instance in instances:
            kinds += [each.kind for each in verify_records(instance, _folder(records, False))]
            if instance in optima:
                check_optimum(instance)
            advance()
    counts = {"plans": kinds.count("plan"), "bounds": kinds.count("bound"), "optima": len(optima)}
    return Result({"valid": True, "problems": len(instances), **counts})


def export(
    names: _Names,
    out: Annotated[Path, Option(metavar="DIR", help="Gets SUITE/PROBLEM/.")] = Path("suites"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that differ.")] = False,
) -> Result:
    """Write problems and their best known plans as problem.npz and plan.json."""
    from leoenv.suites import exchange
    from leoenv.suites.catalogue import select

    folders = {each.id: out / each.id for each in select(names)}
    for instance in select(names):
        exchange.export(instance, folders[instance.id], overwrite=overwrite)
    return Result(folders)


def record(
    problem: Annotated[str, Argument(help="SUITE/PROBLEM.")],
    plan: Annotated[
        Path, Argument(help="A plan's file, or a folder with one for each step.", readable=False)
    ],
    how: Annotated[
        str | None, Option(metavar="TEXT", help="How it was found, and by whom.")
    ] = None,
    records: _Records = None,
    publish: Publish = False,
) -> Result:
    """Check a plan and the certificate in it, and keep what beats the best known.

    A bound with no certificate is not recorded. A plan with no links and no flows will do to carry
    a certificate.
    """
    from leoenv import suites
    from leoenv.suites.scoring import carried_gbps

    instance, folder = suites.load_instance(problem), _folder(records, publish)
    plans = suites.read_plans(instance, plan)
    metrics = {
        "throughput_gbps": carried_gbps(instance, plans),
        "best_known_gbps": suites.best_plan(instance, folder).gbps,
        "best_bound_gbps": suites.best_bound(instance, folder).gbps,
    }
    kept = suites.submit(instance, plans, how=how or plans[0].method, folder=folder)
    files = {f"{each.kind}_kept_in": each.file for each in kept}
    news = {"record": bool(kept), "records": list(map(_facts, kept))}
    return Result({"problem": instance.id, "valid": True, **metrics, **news, **files})


def merge(
    source: Annotated[Path, Argument(help="Another folder of records.", readable=False)],
    records: _Records = None,
    publish: Publish = False,
) -> Result:
    """Check the records in another folder, and keep those that beat the best known."""
    from dujo import InputError
    from leoenv.suites import records as keeping
    from leoenv.suites.catalogue import select

    folder = _folder(records, publish)
    instances = [each for each in select("all") if keeping.stored(each, source)]
    if not instances:
        raise InputError(f"{source} holds no records, such as small-v1/walker-24.plan.npz")
    kept = [new for each in instances for new in keeping.merge(each, source, folder)]
    table = [["Kept in", "Gbps"], *([str(each.file), f"{each.gbps:.3f}"] for each in kept)]
    facts = {"problems": len(instances), "kept": len(kept), "records": list(map(_facts, kept))}
    return Result(facts, table if kept else ())


def suite_result(board: "Leaderboard", out: Path) -> Result:
    """What a benchmark on a suite has to say."""
    facts = {
        "snapshots": len(board.instances),
        "verified_plans": len(board.rows),
        "methods": board.summary,
        "records": list(map(_facts, board.records)),
        "csv": out / "results.csv",
        "leaderboard": out / "leaderboard.md",
    }
    return Result(facts, board.table)


def _folder(records: Path | None, publish: bool) -> Path:
    from dujo import InputError
    from leoenv.suites import records as keeping

    if records and publish:
        raise InputError("--publish and --records each name where records go; give one")
    return keeping.PUBLISHED if publish else records or keeping.own_folder()


def _facts(record: "Record") -> dict[str, Any]:
    return {name: getattr(record, name) for name in ("kind", "gbps", "how", "file")}
