"""Our results on the paper's own set-up, with real orbits, beside the published ones."""

import csv
from pathlib import Path
from statistics import fmean

from benchmarks import common
from leoenv.benchmark.experiments.reproduction import reproduce
from leoenv.benchmark.summary import group
from leoenv.methods.lineup import Lineup
from leoenv.runs.folder import RECORD_NAME, read_record

METHODS = ("dujo", "sate", "mrate", "grid", "rand", "drl", "gnn", "gnn+refine")
CASES = (  # an experiment, and the column and value that select rows of its means
    ("shell", "satellites", "1000.0"),
    ("constellations", "constellation", "Starlink"),
    ("constellations", "constellation", "OneWeb"),
    *(("acquisition", "acquisition_s", value) for value in ("0.0", "10.0", "30.0")),
)


def compared(run: Path, experiment: str, column: str, value: str) -> dict[str, tuple[float, float]]:
    """By method, our mean throughput and the published one, which is zero if there is none."""
    rows = csv.DictReader((run / f"{experiment}-means.csv").read_text("utf-8-sig").splitlines())
    return {
        method: (
            fmean(float(r["throughput_gbps"]) for r in own),
            float(own[0]["published_gbps"] or 0),
        )
        for method, own in group((row for row in rows if row[column] == value), "method").items()
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument(
        "--run",
        type=Path,
        default=Path("runs/reproduction"),
        help="where to run; a finished `leoenv reproduce --preset full` there is only read",
    )
    arguments = parser.parse_args()
    if not read_record(arguments.run / RECORD_NAME).get("finished"):
        starlink, oneweb, gateways = (
            common.shared_file(arguments.shared, f"data/{name}")
            for name in (
                "elements/starlink_2025-07-27.tle",
                "elements/oneweb_2025-07-27.tle",
                "ground/authors_gateways.csv",
            )
        )
        reproduce(
            list(dict.fromkeys(case[0] for case in CASES)),
            arguments.run,
            preset="full",
            lineup=Lineup(names=METHODS),
            flags={"elements": starlink, "gateways": gateways},
            elements={"OneWeb": oneweb},
        )

    results = {case: compared(arguments.run, *case) for case in CASES}
    rows = (
        [f"{case[0]}, {case[2]}"]
        + [
            f"{ours:.1f}" + (f" ({paper})" if paper else "")
            for ours, paper in map(own.get, METHODS)
        ]
        for case, own in results.items()
    )
    common.print_table(("Gbps (published)", *METHODS), rows)
    for method in ("dujo", "mrate", "grid"):
        ours, paper = results[CASES[0]][method]
        common.report(f"{method} over the published", ours / paper, at_least=0.9, at_most=1.1)


if __name__ == "__main__":
    main()
