"""``gnn-chains`` on large fleets, and ``LeoChainSnapshot-v0``, against an earlier commit.

The two trees take turns, so a busy spell slows them alike. Times leave out compiling and loading.
"""

import json
import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks import common
from benchmarks.common import print_table, report
from benchmarks.environments import PLAYER, rates
from benchmarks.release import CURRENT_TREE, run_in, start_in, tree_of

ENV_ID = "LeoChainSnapshot-v0"
SNAPSHOTS = {4000: 4, "all": 2}

# For each line, a problem's file: the verified throughput, the bound and the seconds.
_SOLVER = """
import json, sys, time, dujo, leoenv
method = leoenv.train.make_method("gnn-chains")
method(leoenv.load_scenario("starlink").snapshot())
for line in sys.stdin:
    problem, begin = dujo.Problem.load(line.strip()), time.perf_counter()
    plan = method(problem)
    taken_s = time.perf_counter() - begin
    dujo.verify(problem, plan)
    print(json.dumps([plan.throughput_gbps, plan.upper_bound_gbps, taken_s]), flush=True)
"""
# For each of ten seeds, a checksum of all that an episode shows, and of its plan's links.
_EPISODES = """
import hashlib, json, sys, gymnasium
env, sums = gymnasium.make("leoenv:" + sys.argv[1]).unwrapped, []
for seed in range(10):
    env.action_space.seed(seed)
    observation, first = env.reset(seed=seed)
    rest = env.step(env.action_space.sample())[1:]
    shown = b"".join(observation[key].tobytes() for key in sorted(observation))
    text = json.dumps([first, rest, env.plan.links.tolist()], sort_keys=True)
    sums.append(hashlib.sha256(shown + text.encode()).hexdigest())
print(json.dumps(sums))
"""


def fleets(arguments: Namespace, trees: list[Path], folder: Path) -> None:
    with start_in(trees[0], _SOLVER) as now, start_in(trees[1], _SOLVER) as before:
        for size, count in SNAPSHOTS.items():
            scenario, file, rows = common.fleet(arguments, "starlink", size), folder / "p.npz", []
            for seed in range(count):
                scenario.draw(seed, arguments.split).problem().save(file)
                for solver in (now, before):
                    assert solver.stdin and solver.stdout
                    print(file, file=solver.stdin, flush=True)
                    rows.append(json.loads(solver.stdout.readline()))
            new, old = np.reshape(rows, (count, 2, 3)).mean(axis=0)
            name = f"{scenario.n_satellites:,} satellites"
            table = [("now", *new), (arguments.against, *old)]
            print_table((f"gnn-chains, {name}", "Gbps", "bound, Gbps", "s"), table)
            report(f"{name}: times as fast", old[2] / new[2], at_least=3)
            report(f"{name}: throughput over the earlier one", new[0] / old[0], at_least=0.99)
            report(f"{name}: bound over the earlier one", new[1] / old[1], at_most=1.01)


def environment(trees: list[Path]) -> None:
    with start_in(trees[0], PLAYER) as now, start_in(trees[1], PLAYER) as before:
        new, old = rates([now, before], ENV_ID, 10, 0.5)
    print(f"\n{ENV_ID}: {new:.1f} steps per second, against {old:.1f}")
    report("steps over the earlier ones", new / old, at_least=2)
    episodes = zip(*(run_in(tree, _EPISODES, ENV_ID) for tree in trees), strict=True)
    report(
        "share of seeded episodes that are the same", fmean(a == b for a, b in episodes), at_least=1
    )


def main() -> None:
    parser = common.fleet_parser(__doc__)
    parser.add_argument("--against", default="03b5cc5", metavar="COMMIT")
    parser.add_argument("--split", default="test", help="train, for tuning")
    arguments = parser.parse_args()
    with tree_of(arguments.against) as earlier, tempfile.TemporaryDirectory() as folder:
        fleets(arguments, [CURRENT_TREE, earlier], Path(folder))
        environment([CURRENT_TREE, earlier])


if __name__ == "__main__":
    main()
