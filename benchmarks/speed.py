"""A DuJo iteration against plain SciPy and on all of Starlink; how soon Ctrl-C ends a solve.

All are timed at the same multipliers, evenly spaced along one real run.
"""

import itertools
import signal
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import dujo
import leoenv
from benchmarks import common, plain

PAPER_ITERATIONS, PAPER_SAMPLES, STARLINK_SAMPLES = 500, 50, 8


class Run:
    """DuJo on two threads. Sampled iterations are timed on one thread too, and kept."""

    def __init__(self, problem: dujo.Problem, iterations: int, samples: int) -> None:
        sampled = {int((k + 0.5) * iterations / samples) + 1 for k in range(samples)}
        self.problem, self.prices = problem, np.zeros(problem.n_arcs)
        self.samples: dict[int, np.ndarray] = {}
        self.step(1, threads=2)  # loads the kernels
        rows, all_s = [], []
        for iteration in range(1, iterations + 1):
            two_s, stepped = self.step(iteration, threads=2)
            all_s.append(two_s)
            if iteration in sampled:
                rows.append((self.step(iteration, threads=1)[0], two_s))
                self.samples[iteration] = self.prices
            self.prices = stepped
        self.one_s, self.two_s = np.mean(rows, axis=0).tolist()
        self.whole_s = statistics.mean(all_s)

    def step(self, iteration: int, threads: int) -> tuple[float, np.ndarray]:
        """The seconds of an iteration, and the next multipliers."""
        start = time.perf_counter()
        relaxation = dujo.relax(self.problem, self.prices, threads=threads)
        stepped = dujo.ascend(self.prices, relaxation.supergradient, iteration)
        return time.perf_counter() - start, stepped

    def print_times(self, baselines_s: dict[str, float]) -> None:
        seconds = baselines_s | {
            "one thread": self.one_s,
            "two threads": self.two_s,
            "two threads, mean of all iterations": self.whole_s,
        }
        rows = ((name, 1e3 * each) for name, each in seconds.items())
        common.print_table((self.problem, "ms per iteration"), rows)


def against_scipy() -> None:
    scenario = leoenv.load_scenario("paper")
    problem, plain_s = scenario.snapshot(seed=0), []
    run = Run(problem, PAPER_ITERATIONS, PAPER_SAMPLES)
    for iteration, prices in run.samples.items():
        start = time.perf_counter()
        np.maximum(prices + 0.1 / iteration**0.5 * plain.iteration(problem, prices)[1], 0)
        plain_s.append(time.perf_counter() - start)
    baseline_s, seeds = statistics.mean(plain_s), itertools.count(1)
    run.print_times({"plain SciPy": baseline_s})
    common.report("plain SciPy / two threads", baseline_s / run.two_s, at_least=25)
    for name, action in {
        "conversion": lambda: dujo.convert(problem, run.prices),
        "snapshot": lambda: scenario.snapshot(seed=next(seeds)),
    }.items():
        share = common.median_seconds(action) / baseline_s
        common.report(f"{name} / plain iteration", share, at_most=1 / 3)


def seconds_to_stop(action: Callable[[], object], after_s: float) -> float:
    """From a Ctrl-C this long into an action, to its end; zero if it ends first."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    due = time.perf_counter() + after_s
    try:
        signal.setitimer(signal.ITIMER_REAL, after_s)
        action()
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        return time.perf_counter() - due
    finally:
        signal.signal(signal.SIGALRM, before)
    return 0.0


def interruptions(problem: dujo.Problem, prices: np.ndarray) -> None:
    small = leoenv.load_scenario("tiny").snapshot()
    dujo.tighten_bound(small, iterations=1)  # loads the kernels
    dujo.solve(small, "chains", iterations=1)
    zeros = dujo.ChainMultipliers.zeros(problem)
    actions = {
        "dujo": (partial(dujo.solve, problem, warm_start=prices), (0.2, 0.45, 0.7)),
        "upper_bound": (partial(dujo.upper_bound, problem, prices), (0.3, 0.7)),
        "tighten_bound": (partial(dujo.tighten_bound, problem), (0.5, 1.0)),
        "descend_chains": (partial(dujo.descend_chains, problem, iterations=2), (0.3, 1.5)),
        "convert_chains": (partial(dujo.convert_chains, problem, zeros), (0.4, 1.2)),
    }
    with dujo.use_threads(2):
        longest_s = {
            name: max(seconds_to_stop(action, each) for each in times_s)
            for name, (action, times_s) in actions.items()
        }
    common.print_table(("Ctrl-C in", "longest wait, s"), longest_s.items())
    common.report("seconds from Ctrl-C to the end", max(longest_s.values()), at_most=1)


def main() -> None:
    parser = common.fleet_parser(__doc__)
    parser.add_argument("--iterations", type=int, default=150, help="of the run on all of Starlink")
    arguments = parser.parse_args()
    against_scipy()
    problem = common.fleet(arguments, "starlink", "all").snapshot(seed=0)
    run = Run(problem, arguments.iterations, STARLINK_SAMPLES)
    run.print_times({})
    interruptions(problem, run.prices)


if __name__ == "__main__":
    main()
