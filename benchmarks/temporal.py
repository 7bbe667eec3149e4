"""Throughput against time per step on the real shell block, beside the first release's search."""

import functools
from pathlib import Path
from statistics import fmean

import numpy as np

import dujo
import leoenv
from benchmarks.common import parser, print_table, report
from benchmarks.over_time import STEPS, kept_in, real_scenario, verified, with_interval
from benchmarks.release import run_in_release
from leoenv.drawing import save_figure
from leoenv.temporal import Lookahead, Situation, simulate, summarise
from leoenv.train import make_method
from leoenv.train.benchmark.charts import new_figure

RELEASE, POLICY, SEARCH = "first release", "gnn-temporal", "lookahead"
BOTH, HEAD_START = f"{POLICY}+refine", f"{SEARCH}, full first step"
# Each run's method and moves. The first three have targets; 40,000 moves take the policy's time.
RUNS = (
    (POLICY, None),
    (SEARCH, None),
    (BOTH, 250_000),
    (SEARCH, 40_000),
    (SEARCH, 2_500),
    (BOTH, 10_000),
    (HEAD_START, 2_500),
)
# What runs in the released tree: its own `simulate`, which verifies, and its default `Lookahead`.
_RELEASE_RUN = """
import json, sys, leoenv
from leoenv.temporal import Lookahead, simulate, summarise
episodes, steps, elements, gateways = sys.argv[1:]
scenario = leoenv.load_scenario("paper", elements=elements, gateways=gateways)
list(simulate(scenario.draw(0), Lookahead(moves=10), steps=2))
draws = (scenario.draw(seed, "test") for seed in range(int(episodes)))
runs = [summarise(simulate(draw, Lookahead(), steps=int(steps))) for draw in draws]
print(json.dumps([[run.throughput_gbps, run.planning_s, run.new_links] for run in runs]))
"""

Figures = list[list[float]]  # for each episode: Gbps, seconds per step, new links per step


class HeadStart:
    """A short search after a first step of the default length, which no mean counts."""

    def __init__(self, moves: int | None) -> None:
        self.moves = moves

    def plan_step(self, situation: Situation) -> dujo.Plan:
        return Lookahead(moves=self.moves if situation.last_step else None).plan_step(situation)


def run_release(scenario: leoenv.Scenario, episodes: int) -> Figures:
    files = [file.resolve() for file in scenario.input_files]
    return run_in_release(_RELEASE_RUN, episodes, STEPS, *files)


def run(scenario: leoenv.Scenario, episodes: int, name: str, moves: int | None) -> Figures:
    planner = (
        HeadStart(moves)
        if name == HEAD_START
        else make_method(name, refine_moves=moves).over_time()
    )
    list(simulate(scenario.draw(0), planner, steps=2))  # compile before anything is timed
    draws = (scenario.draw(seed, "test") for seed in range(episodes))
    runs = [summarise(verified(simulate(draw, planner, steps=STEPS))) for draw in draws]
    return [[each.throughput_gbps, each.planning_s, each.new_links] for each in runs]


def draw(results: dict[tuple[str, int | None], np.ndarray], picture: Path) -> None:
    figure, (axes,) = new_figure(1)
    for name, marker in zip((SEARCH, HEAD_START, POLICY, BOTH, RELEASE), "*^hDx", strict=True):
        points = sorted((*each.mean(0)[1::-1],) for key, each in results.items() if key[0] == name)
        axes.plot(*zip(*points, strict=True), marker=marker, markersize=8, label=name)
    axes.set(xlim=(0, None), xlabel="Time per step (s)", ylabel="Throughput (Gbps)")
    axes.legend(frameon=False)
    save_figure(figure, picture, dpi=120)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--episodes", type=int, default=10)
    arguments.add_argument("--keep", type=Path, help="a folder for results, to go on from later")
    arguments.add_argument("--picture", type=Path, default=Path("docs/images/temporal.png"))
    options = arguments.parse_args()
    scenario, episodes = real_scenario(options.shared), options.episodes
    measures = {(RELEASE, None): lambda: run_release(scenario, episodes)}
    measures |= {key: functools.partial(run, scenario, episodes, *key) for key in RUNS}
    results = {
        key: np.array(kept_in(options.keep, f"{key[0]}-{key[1]}-{episodes}", measure))
        for key, measure in measures.items()
    }
    release = results[RELEASE, None]
    print_table(
        ["method", "moves", "Gbps", "over the release", "s per step", "new links per step"],
        [
            [
                name,
                moves or "",
                with_interval(each[:, 0]),
                with_interval(each[:, 0] / release[:, 0], 3),
                f"{each[:, 1].mean():.3f}",
                f"{each[:, 2].mean():.0f}",
            ]
            for (name, moves), each in results.items()
        ],
    )
    gain = results[RUNS[2]][:, 0] / results[SEARCH, None][:, 0]
    print(f"{BOTH} over {SEARCH}, at equal moves: {with_interval(gain, 3)}")
    for key, least, share in zip(RUNS, (0.9, 1.05, 1.08), (0.2, 1, 1), strict=False):
        gbps, seconds, _ = (results[key] / release).T
        report(f"{key[0]}: throughput over the release's", fmean(gbps), at_least=least)
        report(f"{key[0]}: time over the release's", fmean(seconds), at_most=share)
    draw(results, options.picture)


if __name__ == "__main__":
    main()
