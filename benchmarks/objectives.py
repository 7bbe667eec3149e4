"""The three objectives and DRL, trained for the same time on the same encoder and scenario."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

import dujo
import leoenv
from benchmarks import common
from leoenv import agents
from leoenv.agents.checkpoint import load_checkpoint
from leoenv.benchmark.measuring import unseen_snapshots
from leoenv.train.drl import PolicyConfig, train_policy
from leoenv.train.predictor.dataset import build_dataset
from leoenv.train.predictor.training import PredictorConfig, train_predictor
from leoenv.train.trainer.config import load_config

OBJECTIVES = ("oracle", "dual", "decision")


def train(name: str, arguments: Namespace) -> tuple[Path, float]:
    """The best checkpoint, and the seconds that its dataset took."""
    out, flags = arguments.out / name, {"name": "paper", "satellites": arguments.satellites}
    budget = {"training.steps": 10**9, "training.seconds": arguments.seconds}
    if name == "drl":
        policy = load_config(PolicyConfig, "drl-default", overrides=budget, flags=flags)
        return train_policy(policy, out, overwrite=True), 0.0
    sizes = {"dataset": {"train": arguments.examples, "validation": 0, "test": 0}}
    overrides = budget | sizes | {"objective": name}
    config = load_config(PredictorConfig, "default", overrides=overrides, flags=flags)
    start = time.perf_counter()
    dataset = build_dataset(config, out / "dataset", workers=1, overwrite=True)
    seconds = time.perf_counter() - start
    return train_predictor(config, out, dataset=dataset, overwrite=True), seconds


def measure(name: str, problems: list[dujo.Problem], arguments: Namespace) -> tuple[object, ...]:
    cost: tuple[object, ...] = ("-", "-", "-")
    if name == "dujo-avg":
        plans = [dujo.solve(problem, name) for problem in problems]
        multipliers = [plan.prices for plan in plans]
    else:
        best, label_s = train(name, arguments)
        end = load_checkpoint(best.with_name("last.safetensors")).progress["curve"][-1]
        cost = label_s, end["seconds"], end["step"]
        model = (agents.load_policy if name == "drl" else agents.load_predictor)(best)
        # With one objective there is one trained output, and `prices` gives that one.
        multipliers = [model.prices(problem) for problem in problems]
        plans = [
            dujo.convert(*each, doubling=False) for each in zip(problems, multipliers, strict=True)
        ]
    gbps = common.with_interval(map(common.throughput, problems, plans))
    return (
        name,
        gbps,
        common.with_interval(map(dujo.lagrangian_bound, problems, multipliers)),
        *cost,
    )


def main() -> None:
    names = (*OBJECTIVES, "drl", "dujo-avg")
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of training, for each")
    parser.add_argument("--satellites", type=int, default=500)
    parser.add_argument("--examples", type=int, default=48, help="snapshots in each dataset")
    parser.add_argument("--snapshots", type=int, default=30, help="unseen ones to measure on")
    parser.add_argument("--rows", nargs="+", choices=names, default=names)
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks/objectives"))
    arguments = parser.parse_args()
    scenario = leoenv.load_scenario("paper", satellites=arguments.satellites)
    problems = [case.problem() for case in unseen_snapshots(scenario, arguments.snapshots)]
    common.print_table(
        ("prices from", "throughput, Gbps", "bound, Gbps", "dataset, s", "training, s", "steps"),
        [measure(name, problems, arguments) for name in arguments.rows],
    )


if __name__ == "__main__":
    main()
