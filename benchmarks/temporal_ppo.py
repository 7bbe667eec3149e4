"""PPO from scratch on LeoTemporalSmall-v1, over three seeds, against the paper's methods."""

import argparse
import functools
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

import gymnasium
import numpy as np

import dujo
from benchmarks.common import print_table, report, with_interval
from examples.ppo_temporal import ENV_ID, make_model
from leoenv import load_scenario
from leoenv.benchmark.charts import new_figure
from leoenv.drawing import save_figure
from leoenv.temporal import Step, simulate, summarise
from leoenv.train import make_method

PAPER_METHODS = ("grid", "mrate", "sate", "rand", "dujo", "drl")
STEPS = 37
SEEDS = (0, 1, 2)
EPISODES = {"validation": 3, "test": 6}
POINTS = 4
LIMIT_MIN = 20


def verified(steps: Iterable[Step]) -> list[Step]:
    """The steps, once the verifier has passed what each one carried."""
    kept = list(steps)
    for step in kept:
        dujo.verify(step.problem, step.plan)
    return kept


def kept_in(folder: Path | None, name: str, measure: Callable[[], Any]) -> Any:
    """A measurement, or its result from an earlier run that was given the same folder."""
    if folder is None:
        return measure()
    file = folder / f"{name}.json"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(measure()))
    return json.loads(file.read_text())


def episodes(split: str) -> list:
    return [load_scenario("small").draw(seed, split) for seed in range(EPISODES[split])]


def method_gbps(name: str, split: str) -> list[float]:
    method = make_method(name).over_time()
    runs = (simulate(episode, method, steps=STEPS) for episode in episodes(split))
    return [summarise(verified(steps)).throughput_gbps for steps in runs]


def model_gbps(model: Any, env: gymnasium.Env, split: str) -> list[float]:
    def play(episode: Any) -> list[Step]:
        observation, steps = env.reset(options={"episode": episode})[0], []
        for _ in range(STEPS):
            observation = env.step(model.predict(observation, deterministic=True)[0])[0]
            steps.append(env.unwrapped.last_step)
        return steps

    return [summarise(verified(play(episode))).throughput_gbps for episode in episodes(split)]


def train(seed: int, steps: int) -> dict[str, list]:
    """The curve as (minutes of processor time, steps, validation Gbps), and the test episodes."""
    model, env, minutes, curve = make_model(seed), gymnasium.make(ENV_ID), 0.0, []
    while True:
        curve.append((minutes, model.num_timesteps, fmean(model_gbps(model, env, "validation"))))
        print(f"seed {seed}: {minutes:.1f} minutes, {curve[-1][2]:.1f} Gbps", flush=True)
        if len(curve) > POINTS:
            return {"curve": curve, "test": model_gbps(model, env, "test")}
        start = time.process_time()
        model.learn(steps // POINTS, reset_num_timesteps=False)
        minutes += (time.process_time() - start) / 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=4096, help="environment steps per seed")
    parser.add_argument("--keep", type=Path, help="a folder for results, to go on from later")
    parser.add_argument("--picture", type=Path, default=Path("docs/images/temporal-ppo.png"))
    options = parser.parse_args()

    def measured(name: str, split: str) -> list[float]:
        measure = functools.partial(method_gbps, name, split)
        return kept_in(options.keep, f"small-{split}-{name}", measure)

    tests = {name: measured(name, "test") for name in (*PAPER_METHODS, "lookahead")}
    best = max(PAPER_METHODS, key=lambda name: fmean(tests[name]))
    lines = {name: fmean(measured(name, "validation")) for name in (best, "lookahead")}
    runs = {
        seed: kept_in(
            options.keep,
            f"ppo-{seed}-{options.steps}",
            functools.partial(train, seed, options.steps),
        )
        for seed in SEEDS
    }
    tests |= {f"PPO, seed {seed}": run["test"] for seed, run in runs.items()}
    print_table(
        ["method", "test Gbps", f"over {best}"],
        [
            [name, with_interval(gbps), with_interval(np.divide(gbps, tests[best]), 2)]
            for name, gbps in tests.items()
        ],
    )
    figure, (axes,) = new_figure(1)
    for seed, run in runs.items():
        minutes, steps, gbps = zip(*run["curve"], strict=True)
        axes.plot(minutes, gbps, marker="o", markersize=3, label=f"PPO, seed {seed}")
        ahead = [when for when, then in zip(minutes, gbps, strict=True) if then > lines[best]]
        first = min(ahead, default=float("inf"))
        report(f"seed {seed}: minutes until it passes {best}", first, at_most=LIMIT_MIN)
        lead = fmean(run["test"]) / fmean(tests[best])
        report(f"seed {seed}: over {best} in the test, after {steps[-1]} steps", lead, at_least=1)
    for (name, gbps), style in zip(lines.items(), ("--", "-"), strict=True):
        axes.axhline(gbps, color="0.3", linestyle=style, linewidth=1, label=name)
    axes.set(xlabel="Training time (minutes)", ylabel="Validation throughput (Gbps)")
    axes.legend(frameon=False, ncols=2, loc="lower right")
    save_figure(figure, options.picture, dpi=120)


if __name__ == "__main__":
    main()
