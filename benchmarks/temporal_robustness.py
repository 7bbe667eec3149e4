"""gnn-temporal against the paper's methods, away from the setting that it mostly learnt in."""

import functools
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import dujo
from benchmarks.common import parser, print_table, report
from benchmarks.over_time import (
    ACQUISITION_S,
    PAPER_METHODS,
    STEPS,
    kept_in,
    real_scenario,
    verified,
)
from leoenv.envs.failures import Failures
from leoenv.temporal import replay, simulate, summarise
from leoenv.train import make_method
from leoenv.world import Episode

POLICY = "gnn-temporal"
FAILURES_PER_HOUR = 2.0
REPAIR_S = 300.0


class Failing:
    """An episode whose terminals fail as in the environments, alike for every method."""

    def __init__(self, episode: Episode) -> None:
        self.scenario, self.forecast, self._episode = episode.scenario, episode.forecast, episode
        self._failures = Failures.none(
            episode.problem().n_terminals, FAILURES_PER_HOUR, REPAIR_S, 0
        )

    def problem(self, offset_s: float) -> dujo.Problem:
        self._failures = self._failures.after(offset_s)
        return self._failures.apply(self._episode.problem(offset_s))


@dataclass(frozen=True)
class Case:
    """Episodes of the test split, and the acquisition times at which to run them."""

    title: str
    scenario: dict[str, Any]
    acquisitions_s: tuple[int, ...] = (ACQUISITION_S,)
    steps: int = STEPS
    episodes: int = 1
    failing: bool = False


CASES = {
    "times": Case("shell block", {}, (0, 10, 20, 30, 60), episodes=3),
    "long": Case("shell block, 30 minutes", {}, steps=181),
    "failures": Case("shell block, failing terminals", {}, failing=True),
    "oneweb": Case("OneWeb", {"name": "oneweb", "elements": "oneweb"}),
    "large": Case(
        "2,000 of all Starlink, 3 minutes", {"name": "starlink", "satellites": 2000}, steps=19
    ),
}


def throughputs(shared: Path, case: Case, name: str) -> list[float]:
    """A method's mean throughput at each acquisition time."""
    scenario, method = real_scenario(shared, **case.scenario), make_method(name)

    def run(seed: int, acquisition_s: float) -> list:
        episode = scenario.draw(seed, "test")
        world: Any = Failing(episode) if case.failing else episode
        planner = method.over_time()
        return list(simulate(world, planner, steps=case.steps, acquisition_s=acquisition_s))

    gbps: dict[int, list[float]] = {time_s: [] for time_s in case.acquisitions_s}
    for seed in range(case.episodes):
        planned = None if method.looks_ahead else run(seed, 0)
        for time_s, values in gbps.items():
            steps = replay(planned, acquisition_s=time_s) if planned else run(seed, time_s)
            values.append(summarise(verified(steps)).throughput_gbps)
    return [fmean(values) for values in gbps.values()]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments.add_argument("--methods", nargs="+", default=[*PAPER_METHODS, POLICY, "lookahead"])
    arguments.add_argument("--keep", type=Path, help="a folder for results, to go on from later")
    options = arguments.parse_args()
    rows: dict[str, dict[str, float]] = {}
    for key in options.cases:
        case = CASES[key]
        for name in options.methods:
            measure = functools.partial(throughputs, options.shared, case, name)
            found = kept_in(options.keep, f"{key}-{name}", measure)
            for time_s, gbps in zip(case.acquisitions_s, found, strict=True):
                rows.setdefault(f"{case.title}, {time_s} s", {})[name] = gbps
    print_table(["Gbps", *options.methods], [[title, *row.values()] for title, row in rows.items()])
    for title, row in rows.items():
        if {POLICY, *PAPER_METHODS} <= row.keys():
            lead = row[POLICY] / max(row[name] for name in PAPER_METHODS)
            report(f"{title}: {POLICY} over the best of the paper's methods", lead, at_least=1)


if __name__ == "__main__":
    main()
