"""PPO on the small variant against its untrained self, over three seeds."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import dujo
import leoenv
from benchmarks.common import print_table, report, throughput
from leoenv import agents
from leoenv.benchmark.summary import mean_interval
from leoenv.train.drl import PolicyConfig, train_policy
from leoenv.train.drl.training import untrained_policy
from leoenv.train.trainer.config import load_config

SEEDS = (0, 1, 2)
TEST_SNAPSHOTS = 50


def throughputs(policy: agents.PolicyNetwork, problems: list[dujo.Problem]) -> np.ndarray:
    return np.array([throughput(p, dujo.convert(p, policy.prices(p))) for p in problems])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    scenario = leoenv.load_scenario("small")
    problems = [scenario.draw(seed, "test").problem() for seed in range(TEST_SNAPSHOTS)]

    rows = []
    for seed in SEEDS:
        config = load_config(PolicyConfig, "drl-ppo", overrides={"seed": seed})
        with tempfile.TemporaryDirectory() as out:
            train_policy(config, out)
            after = throughputs(agents.load_policy(Path(out, "last.safetensors")), problems)
        before = throughputs(untrained_policy(config), problems)
        gain, half_width = mean_interval((after - before).tolist())
        rows.append((seed, before.mean(), after.mean(), gain, half_width or 0.0))

    print_table(("seed", "untrained, Gbps", "trained, Gbps", "paired gain", "+- (95%)"), rows)
    for seed, untrained, _, gain, margin in rows:
        least = 1 + (gain - margin) / untrained
        report(f"seed {seed}: trained over untrained, lower end of interval", least, at_least=1.05)


if __name__ == "__main__":
    main()
