"""From problem to plan: 1,000 satellites, all of Starlink, and each stage as the size grows.

Run it on an idle machine. Every measurement has a process of its own, so that the peak of memory
is its own. Times leave out importing, compiling and loading weights.
"""

import json
import math
import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import fmean

from benchmarks import common
from benchmarks.common import print_table, report
from benchmarks.release import CURRENT_TREE, run_in

SIZES = (1000, 2000, 4000, "all")
BLIND = "leoenv.benchmark.blind:decoded"

_PRELUDE = """
import dataclasses, json, resource, statistics, sys, time
import dujo, leoenv
from leoenv.methods.method import make_method, warm_up
def peak_mb():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
def timed(action):
    began = time.perf_counter()
    return action(), time.perf_counter() - began
"""
# For each file: the verified throughput, the median time on fresh copies, and the peak memory.
_SOLVE = """
name, seconds, repeats, *files = sys.argv[1:]
method = make_method(name, refine_s=float(seconds))
warm_up(method, leoenv.load_scenario("starlink").snapshot())
rows = []
for file in files:
    runs = []
    for _ in range(int(repeats)):
        problem = dujo.Problem.load(file)
        plan, took_s = timed(lambda: method(problem))
        dujo.verify(problem, plan)
        runs.append((plan.throughput_gbps, took_s))
        del problem, plan
    rows.append([*map(statistics.median, zip(*runs)), peak_mb()])
print(json.dumps(rows))
"""
_STAGES = """
scenario = leoenv.load_scenario("starlink", **json.loads(sys.argv[1]))
gnn, chains = make_method("gnn"), make_method("gnn-chains")
def stages(snapshot):
    problem = yield "snapshot", snapshot
    fresh = dataclasses.replace(problem)
    yield "mrate", lambda: dujo.solve(fresh, "mrate")
    fresh = dataclasses.replace(problem)
    plan = yield "gnn", lambda: gnn(fresh)
    moves = 10 * problem.n_satellites
    plan = yield "refine, 10 moves per satellite", lambda: dujo.refine(fresh, plan, moves=moves)
    yield "verify", lambda: dujo.verify(problem, plan)
    yield "dujo, 10 iterations and a bound", lambda: dujo.solve(fresh, iterations=10)
    yield "gnn-chains, with its bound", lambda: chains(fresh)
def run(snapshot):
    steps, result, rows = stages(snapshot), None, {}
    while True:
        try:
            name, action = steps.send(result)
        except StopIteration:
            return rows
        result, took_s = timed(action)
        rows[name] = took_s, peak_mb()
        if name == "snapshot":
            rows["size"] = result.n_satellites, result.n_links
run(leoenv.load_scenario("starlink").snapshot)
print(json.dumps(run(scenario.snapshot)))
"""


def solve(
    name: str, refine_s: float, repeats: int, files: list[Path], threads: int = 0
) -> list[float]:
    """Mean Gbps, seconds and peak MB. With no ``threads``, the default holds."""
    limit = {"OMP_NUM_THREADS": str(threads)} if threads else {}
    rows = run_in(CURRENT_TREE, _PRELUDE + _SOLVE, name, refine_s, repeats, *files, **limit)
    return [fmean(column) for column in zip(*rows, strict=True)]


def thousand(arguments: Namespace, folder: Path) -> None:
    files = []
    for name in ("paper", "starlink"):  # a block of one shell, and a sample of all
        scenario = common.fleet(arguments, name)
        for seed in range(arguments.snapshots // 2):
            files.append(folder / f"{name}-{seed}.npz")
            scenario.draw(seed, "test").problem().save(files[-1])
    rows = {threads: solve("gnn", 0, 3, files, threads) for threads in (0, 1)}
    print_table(
        ("gnn, 1,000 satellites: threads", "Gbps", "ms"),
        ((threads or "default", gbps, 1e3 * s) for threads, (gbps, s, _) in rows.items()),
    )


def starlink(arguments: Namespace, folder: Path) -> None:
    files = [folder / "starlink.npz"]
    scenario = common.fleet(arguments, "starlink", "all")
    scenario.snapshot().save(files[0])
    refined = solve("gnn", 1, 3, files)
    blind_s = 1 + refined[1] - solve(BLIND, 1, 1, files)[1]
    rows = {
        "gnn": solve("gnn", 0, 3, files),
        "gnn, refined 1 s": refined,
        "the same on one thread": solve("gnn", 1, 3, files, threads=1),
        "blind search for as long in all": solve(BLIND, blind_s, 3, files),
    }
    header = (f"{scenario.n_satellites:,} satellites", "Gbps", "s", "peak MB")
    print_table(header, ((name, *row) for name, row in rows.items()))
    blind_gbps = rows["blind search for as long in all"][0]
    report("throughput over blind search's", refined[0] / blind_gbps, at_least=1)
    report("peak MB", refined[2], at_most=1000)


def stages(arguments: Namespace, folder: Path) -> None:
    given = {"elements": arguments.elements, "gateways": arguments.gateways}
    files = {key: str(file.resolve()) for key, file in given.items() if file}
    choices = (json.dumps(files | {"satellites": size}) for size in SIZES)
    runs = [run_in(CURRENT_TREE, _PRELUDE + _STAGES, choice) for choice in choices]
    sizes = [run.pop("size") for run in runs]
    growth = math.log(sizes[-1][1] / sizes[0][1])
    print_table(
        (
            "s, peak MB so far",
            *(f"{n:,} ({links:,} links)" for n, links in sizes),
            "power of links",
        ),
        (
            (
                stage,
                *("{:.3g}, {:.0f}".format(*run[stage]) for run in runs),
                f"{math.log(runs[-1][stage][0] / runs[0][stage][0]) / growth:.2f}",
            )
            for stage in runs[0]
        ),
    )


def main() -> None:
    parts = {part.__name__: part for part in (thousand, starlink, stages)}
    parser = common.fleet_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--snapshots", type=int, default=30, help="of 1,000 satellites")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            parts[part](arguments, Path(folder))


if __name__ == "__main__":
    main()
