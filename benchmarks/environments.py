"""The environments' speed at 100 and 1,000 satellites, and their memory over a long run."""

import time

import gymnasium
import numpy as np
import psutil

import dujo
from benchmarks import plain
from benchmarks.common import median_seconds, parser, print_table, report

NAMES = ("LeoSnapshot", "LeoTemporal", "LeoDualAscent")


def start(env_id: str, **arguments: object) -> gymnasium.Env:
    env = gymnasium.make(f"leoenv:{env_id}-v0", **arguments)
    env.action_space.seed(0)
    env.reset(seed=0)
    return env


def play(env: gymnasium.Env, steps: int) -> float:
    """Take random steps, with a reset when an episode ends, and give the steps a second."""
    begin = time.perf_counter()
    for _ in range(steps):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    return steps / (time.perf_counter() - begin)


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / 1e6


def small_run(name: str, steps: int) -> tuple[float, float]:
    """Steps a second on the small variant, and the memory gained after a warm-up."""
    env = start(f"{name}Small")
    play(env, steps // 20)
    before_mb = resident_mb()
    return play(env, steps), resident_mb() - before_mb


def large_run(name: str, steps: int) -> tuple[float, float, float]:
    """At 1,000 satellites: steps a second, then seconds for reset + step and a plain iteration."""
    env = start(name, satellites=1000)
    play(env, 2)
    rate = play(env, steps)
    action = env.action_space.sample()
    seconds = median_seconds(lambda: (env.reset(), env.step(action)))
    problem = env.unwrapped.problem
    prices = dujo.solve(problem, iterations=50).prices
    return rate, seconds, median_seconds(lambda: plain.iteration(problem, np.array(prices)))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--steps", type=int, default=10_000, help="of each small variant")
    steps = arguments.parse_args().steps
    results = {name: (*small_run(name, steps), *large_run(name, steps // 100)) for name in NAMES}
    print_table(
        ["id", "steps/s, small", "steps/s, 1,000", "reset + step, ms", "plain iteration, ms"],
        [
            [f"{name}-v0", small, large, 1e3 * seconds, 1e3 * plain_s]
            for name, (small, _, large, seconds, plain_s) in results.items()
        ],
    )
    for name, (_, gained_mb, _, seconds, plain_s) in results.items():
        report(f"{name}: reset + step over a plain iteration", seconds / plain_s, at_most=1)
        report(f"{name}: MB gained over {steps:,} steps", gained_mb, at_most=10)


if __name__ == "__main__":
    main()
