"""Satellites as agents: learning from scratch, the shipped policy against search, and speed."""

import argparse
import functools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import gymnasium
import numpy as np

from benchmarks.common import print_table, report, with_interval
from benchmarks.temporal_ppo import kept_in, verified
from examples import ippo, sb3_satellites
from leoenv import load_scenario
from leoenv.benchmark.charts import new_figure
from leoenv.drawing import save_figure
from leoenv.envs import SatelliteGame, SatellitePlanner, SatelliteVectorEnv, local_rule
from leoenv.temporal import simulate, summarise
from leoenv.train import make_method

STEPS = 37
SEEDS = range(5)
VALIDATION, TEST, LARGE = ("small", "validation", 4), ("small", "test", 20), ("paper", "test", 3)
CURVE_SHARES = (0.04, 0.08, 0.16, 0.3, 0.5, 0.75, 1)  # of a run, after which it is validated
LIMIT_MIN = 10

Episodes = tuple[str, str, int]  # a scenario, a split and a count


def episodes_of(episodes: Episodes) -> Iterator[Any]:
    scenario, split, count = episodes
    return (load_scenario(scenario).draw(seed, split) for seed in range(count))


def carried_gbps(model: Any, episodes: Episodes, steps: int = STEPS, **options: Any) -> list[float]:
    """The throughput of each episode under a method's name or a model, with every plan verified."""
    planner = make_method(model, threads=1, **options).over_time()
    runs = (simulate(episode, planner, steps=steps) for episode in episodes_of(episodes))
    return [summarise(verified(run)).throughput_gbps for run in runs]


def expert_gbps(episodes: Episodes, opening_rounds: int, steps: int = STEPS) -> list[float]:
    game, means = SatelliteGame(episodes[0], steps=steps, opening_rounds=opening_rounds), []
    for episode in episodes_of(episodes):
        game.reset(options={"episode": episode})
        first, run = game.oracle(), []
        for step in range(opening_rounds + steps):
            game.step(game.expert_action(first if step <= opening_rounds else None))
            run.append(game.last_step)
        means.append(summarise(verified(run[opening_rounds:])).throughput_gbps)
    return means


def ippo_run(seed: int) -> tuple[Any, int, Iterator[object]]:
    """A model, its number of updates, and what makes them one by one."""
    config = ippo.Config(seed=seed)
    policy = ippo.make_policy(config)
    return policy, config.episodes, ippo.train(config, policy)


def sb3_run(seed: int) -> tuple[Any, int, Iterator[object]]:
    model, count = sb3_satellites.make_model(seed), sb3_satellites.EPISODES
    return model, count, (model.learn(1, reset_num_timesteps=False) for _ in range(count))


LEARNERS = {"independent PPO": (ippo_run, 1.6), "Stable-Baselines3": (sb3_run, 1.4)}


def trained(run: Callable[[int], tuple[Any, int, Iterator[object]]], seed: int) -> dict[str, list]:
    """The curve as (minutes of processor time, validation Gbps), and the last policy's tests."""
    model, count, updates = run(seed)
    marks = {round(share * count) for share in CURVE_SHARES}
    minutes, curve = 0.0, [(0.0, fmean(carried_gbps(model, VALIDATION)))]
    for done in range(1, count + 1):
        start = time.process_time()
        next(updates)
        minutes += (time.process_time() - start) / 60
        if done in marks:
            curve.append((minutes, fmean(carried_gbps(model, VALIDATION))))
    print(f"seed {seed}:", *(f"{gbps:.1f}" for _, gbps in curve), f"in {minutes:.1f} minutes")
    return {"curve": curve, "test": carried_gbps(model, TEST), "large": carried_gbps(model, LARGE)}


def measured(options: argparse.Namespace, name: str, episodes: Episodes) -> list[float]:
    measure = functools.partial(carried_gbps, name, episodes)
    return kept_in(options.keep, "-".join([name, *episodes[:2]]), measure)


def learning(options: argparse.Namespace) -> None:
    """Five seeds of each example, with no opening rounds."""
    grid = {each: fmean(measured(options, "grid", each)) for each in (TEST, LARGE)}
    figure, panels = new_figure(len(LEARNERS))
    for (name, (run, target)), axes in zip(LEARNERS.items(), panels, strict=True):
        for seed in SEEDS:
            train = functools.partial(trained, run, seed)
            result = kept_in(options.keep, f"{run.__name__}-{seed}", train)
            minutes, gbps = zip(*result["curve"], strict=True)
            axes.plot(minutes, gbps, marker="o", markersize=3, label=f"seed {seed}")
            small, large = fmean(result["test"]), fmean(result["large"])
            label = f"{name}, seed {seed}"
            report(f"{label}: processor minutes", minutes[-1], at_most=LIMIT_MIN)
            report(f"{label}: {small:.1f} Gbps, over grid", small / grid[TEST], at_least=target)
            report(f"{label}: {large:.0f} at 1,000, over grid", large / grid[LARGE], at_least=2)
        for method, style in (("lookahead", "-"), ("grid", "--")):
            gbps = fmean(measured(options, method, VALIDATION))
            axes.axhline(gbps, color="0.3", linestyle=style, linewidth=1, label=method)
        axes.set(xlabel="Processor time (minutes)", title=name, ylim=(0, None))
    panels[0].set(ylabel="Validation throughput (Gbps)")
    panels[0].legend(frameon=False, ncols=3, loc="lower right", fontsize="small")
    save_figure(figure, options.picture, dpi=120)


def methods(options: argparse.Namespace) -> None:
    """The shipped policy, the rule and the expert, against central methods."""
    names, sizes = ("grid", "local-rule", "ippo", "gnn-temporal", "lookahead"), (TEST, LARGE)
    rows = {name: [measured(options, name, each) for each in sizes] for name in names}
    rows["the rule, no opening"] = [carried_gbps(SatellitePlanner(local_rule), e) for e in sizes]
    rows["the expert, no opening"] = [expert_gbps(each, 0) for each in sizes]
    print_table(
        ["method", "100 satellites, Gbps", "1,000 satellites"],
        [[name, *map(with_interval, gbps)] for name, gbps in rows.items()],
    )
    share = fmean(rows["ippo"][0]) / fmean(rows["lookahead"][0])
    report("ippo over lookahead, at 100 satellites", share, at_least=0.9)
    lead = fmean(rows["ippo"][1]) / fmean(rows["grid"][1])
    report("ippo over grid, at 1,000", lead, at_least=2)


def pairs(options: argparse.Namespace) -> None:
    """Two minutes of one episode of `cities`, on which nothing was trained."""
    cities, steps = ("cities", "test", 1), 13
    rows = {name: carried_gbps(name, cities, steps) for name in ("local-rule", "ippo")}
    rows["hold"] = carried_gbps("hold", cities, steps, iterations=100)  # the expert's effort
    rows["the expert"] = expert_gbps(cities, 10, steps)
    print_table(["method", "Gbps"], [[name, with_interval(gbps)] for name, gbps in rows.items()])


def speed(options: argparse.Namespace) -> None:
    """Steps per second of processor time over whole episodes, with random actions."""
    for scenario, episodes in (("small", 10), ("paper", 3)):
        single = gymnasium.make("leoenv:LeoTemporal-v1", scenario=scenario)
        arrays, seconds = SatelliteVectorEnv(scenario), np.zeros(2)
        for episode in range(episodes + 1):  # the first warms up
            for place, env in enumerate((single, arrays)):
                actions = [env.action_space.sample() for _ in range(STEPS)]
                start = time.process_time()
                if env is single or not episode:  # a vector environment resets itself
                    env.reset(seed=episode)
                for action in actions:
                    env.step(action)
                seconds[place] += (time.process_time() - start) if episode else 0
        theirs, ours = STEPS * episodes / seconds
        label = f"{scenario}: {ours:.0f} steps per second, over LeoTemporal-v1's {theirs:.0f}"
        report(label, ours / theirs, at_least=0.5)


def main() -> None:
    parts = {part.__name__: part for part in (learning, methods, pairs, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--keep", type=Path, help="a folder for results, to go on from later")
    parser.add_argument("--picture", type=Path, default=Path("docs/images/multi-agent.png"))
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
