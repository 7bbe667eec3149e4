"""Refinement and `lookahead` against an earlier commit: with more terminals, and on all Starlink.

Run it on an idle machine. Both sides get the same test problems and the default threads. Times
leave out importing, compiling and loading weights, and include all else.
"""

import tempfile
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np

import leoenv
from benchmarks import common
from benchmarks.common import print_table, report
from benchmarks.release import CURRENT_TREE, run_in, tree_of

SCENARIOS = "paper", "starlink"  # a block of one shell, and a sample of all
LOADS_GBPS = {3: 0.8, 4: 1.0}  # by terminals, as in the suites: a lighter load is all served

# For each budget: the mean verified throughput and seconds. Only `gnn`'s start is on the clock.
_REFINE = """
import json, statistics, sys, time
import dujo, leoenv
method, budgets, *files = sys.argv[1:]
if method == "gnn":
    from leoenv.agents import load_predictor
    start = load_predictor().plan
else:
    start = lambda problem: dujo.solve(problem, method)
def run(file, seconds, seed):
    problem, began = dujo.Problem.load(file), time.perf_counter()
    plan = start(problem)
    began = began if method == "gnn" else time.perf_counter()
    plan = dujo.refine(problem, plan, seconds=seconds, seed=seed)
    took_s = time.perf_counter() - began
    dujo.verify(problem, plan)
    return plan.throughput_gbps, took_s
run(files[0], 0.3, 0)
runs = [[run(f, s, seed) for seed, f in enumerate(files)] for s in json.loads(budgets)]
print(json.dumps([list(map(statistics.fmean, zip(*each))) for each in runs]))
"""
_LOOKAHEAD = """
import json, statistics, sys
import leoenv
from leoenv.temporal import Lookahead, simulate
terminals, load_gbps, n_steps, *names = sys.argv[1:]
overrides = {"terminals.count": int(terminals), "traffic.even_gbps": float(load_gbps)}
episodes = [leoenv.load_scenario(name, overrides=overrides).draw(0, "test") for name in names]
list(simulate(episodes[0], Lookahead(moves=100), steps=2))
steps = [step for each in episodes for step in simulate(each, Lookahead(), steps=int(n_steps))]
rows = [(step.plan.throughput_gbps, step.planning_s) for step in steps]
print(json.dumps(list(map(statistics.fmean, zip(*rows)))))
"""


def time_share(old: Path, method: str, budgets: list[float], files: list[Path]) -> float:
    """The time in which today's code reaches what the old carries with 1 s, over the old's time.

    It is interpolated between the budgets, and infinite if none is enough.
    """
    (before,) = run_in(old, _REFINE, method, [1], *files)
    rows = run_in(CURRENT_TREE, _REFINE, method, budgets, *files)
    table = [("before, 1 s", *before), *((s, *row) for s, row in zip(budgets, rows, strict=True))]
    print_table((f"{method}, refined for", "Gbps", "s"), table)
    gbps, seconds = np.array(rows).T
    reached_s = np.interp(before[0], np.maximum.accumulate(gbps), seconds, right=np.inf)
    return float(reached_s / before[1])


def refine(arguments: Namespace, old: Path, folder: Path) -> None:
    for terminals, load_gbps in LOADS_GBPS.items():
        overrides = {"terminals.count": terminals, "traffic.even_gbps": load_gbps}
        files = []
        for name in SCENARIOS:
            scenario = leoenv.load_scenario(name, overrides=overrides)
            for seed in range(2):
                files.append(folder / f"{name}-{seed}.npz")
                scenario.draw(seed, "test").problem().save(files[-1])
        share = time_share(old, "mrate", [0.02, 0.05, 0.1, 0.2, 0.4], files)
        report(f"{terminals} terminals: time to the old throughput", share, at_most=1 / 4)


def lookahead(arguments: Namespace, old: Path, folder: Path) -> None:
    for terminals, load_gbps in LOADS_GBPS.items():
        before, now = (
            run_in(tree, _LOOKAHEAD, terminals, load_gbps, arguments.steps, *SCENARIOS)
            for tree in (old, CURRENT_TREE)
        )
        print_table(("lookahead", "Gbps", "s per step"), [("before", *before), ("now", *now)])
        report(f"{terminals} terminals: lookahead's throughput", now[0] / before[0], at_least=1.03)
        report(f"{terminals} terminals: lookahead's time", now[1] / before[1], at_most=1)


def starlink(arguments: Namespace, old: Path, folder: Path) -> None:
    file = folder / "starlink.npz"
    common.fleet(arguments, "starlink", "all").snapshot().save(file)
    share = time_share(old, "gnn", [0.35, 0.5, 0.7, 1.0], [file] * 3)
    report("all of Starlink: time to the old throughput", share, at_most=2 / 3)


def main() -> None:
    parts = {part.__name__: part for part in (refine, lookahead, starlink)}
    parser = common.fleet_parser(__doc__)
    parser.add_argument("--against", default="03b5cc5", help="a commit, or a folder of its files")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--steps", type=int, default=15, help="of an episode")
    arguments = parser.parse_args()
    given = Path(arguments.against).resolve()
    earlier = nullcontext(given) if given.is_dir() else tree_of(arguments.against)
    with earlier as old, tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            parts[part](arguments, old, Path(folder))


if __name__ == "__main__":
    main()
