"""A DuJo iteration, a conversion and a snapshot, each against one plain SciPy iteration."""

import itertools
import statistics
import time

import numpy as np

import dujo
import leoenv
from benchmarks import common, plain


def main() -> None:
    common.parser(__doc__).parse_args()
    scenario = leoenv.load_scenario("paper")
    problem = scenario.snapshot(seed=0)
    prices = np.zeros(problem.n_arcs)
    dujo.relax(problem, prices)  # loads the kernels
    ours_s, plain_s = [], []
    for iteration in range(1, 501):  # both at the same multipliers, all along a real run
        start = time.perf_counter()
        stepped = dujo.ascend(prices, dujo.relax(problem, prices).supergradient, iteration)
        ours_s.append(time.perf_counter() - start)
        if iteration % 10 == 5:
            start = time.perf_counter()
            np.maximum(prices + 0.1 / iteration**0.5 * plain.iteration(problem, prices)[1], 0)
            plain_s.append(time.perf_counter() - start)
        prices = stepped
    seeds = itertools.count(1)
    seconds = {
        "plain iteration": statistics.mean(plain_s),
        "DuJo iteration": statistics.mean(ours_s),
        "conversion": common.median_seconds(lambda: dujo.convert(problem, prices)),
        "snapshot": common.median_seconds(lambda: scenario.snapshot(seed=next(seeds))),
    }
    common.print_table(("1,000 satellites", "ms"), ((k, 1e3 * s) for k, s in seconds.items()))
    yardstick_s = seconds["plain iteration"]
    common.report("plain / DuJo iteration", yardstick_s / seconds["DuJo iteration"], at_least=10)
    for step in ("conversion", "snapshot"):
        common.report(f"{step} / plain iteration", seconds[step] / yardstick_s, at_most=1 / 3)


if __name__ == "__main__":
    main()
