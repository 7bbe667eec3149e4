"""The environments' speed at 100 and 1,000 satellites, and their memory over a long run."""

import functools
import time
from concurrent.futures import ProcessPoolExecutor

import gymnasium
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


def gained_mb(name: str, steps: int) -> float:
    """The memory that a long run of the small variant gains, after a warm-up."""
    env = start(f"{name}Small")
    play(env, steps // 20)
    before_mb = resident_mb()
    play(env, steps)
    return resident_mb() - before_mb


def speeds(name: str, steps: int) -> list[float]:
    """Steps a second, small and large; then ms for a large reset + step and a plain iteration."""
    small, env = start(f"{name}Small"), start(name, satellites=1000)
    play(small, 2), play(env, 2)
    rates = [play(small, 3 * steps), play(env, steps)]
    action = env.action_space.sample()
    seconds = median_seconds(lambda: (env.reset(), env.step(action)))
    problem = env.unwrapped.problem
    prices = dujo.solve(problem, iterations=50).prices
    return [*rates, 1e3 * seconds, 1e3 * median_seconds(lambda: plain.iteration(problem, prices))]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--steps", type=int, default=10_000, help="of each memory run")
    steps = arguments.parse_args().steps
    results = {name: speeds(name, steps // 100) for name in NAMES}
    print_table(
        ["id", "steps/s, 100", "steps/s, 1,000", "reset + step, ms", "plain iteration, ms"],
        [[f"{name}-v0", *figures] for name, figures in results.items()],
    )
    for name, (*_, cycle_ms, plain_ms) in results.items():
        report(f"{name}: reset + step over a plain iteration", cycle_ms / plain_ms, at_most=1)
    with ProcessPoolExecutor(len(NAMES), max_tasks_per_child=1) as pool:
        gains_mb = pool.map(functools.partial(gained_mb, steps=steps), NAMES)
        for name, gain_mb in zip(NAMES, gains_mb, strict=True):
            report(f"{name}: MB gained over {steps:,} steps", gain_mb, at_most=10)


if __name__ == "__main__":
    main()
