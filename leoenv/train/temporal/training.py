"""A run that trains the policy over time, inside the loop that all training shares."""

import functools
from pathlib import Path
from statistics import fmean
from typing import Any

import dujo
from dujo.files import FilePath
from leoenv.agents.gnn_temporal.policy import TemporalPolicy, load_temporal_policy
from leoenv.methods.method import find_checkpoint
from leoenv.temporal import simulate, summarise
from leoenv.train.temporal import imitation, reward
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.temporal.rollouts import acquisition_s, begin
from leoenv.train.trainer.fitting import Metrics, fit, seeded, torch_device
from leoenv.train.trainer.mix import Mix
from leoenv.train.trainer.optimizer import Muon

_UPDATES = {"imitation": imitation.update, "reward": reward.update}


def train_temporal(
    config: TemporalConfig, out: FilePath, *, device: str = "cpu", overwrite: bool = False
) -> Path:
    """Train the policy of ``gnn-temporal``, and return the best checkpoint's path.

    An unfinished run of the same config in ``out`` resumes from its last checkpoint. A finished or
    a different one is refused, unless ``overwrite`` is set.
    """
    if folders := [entry.problems for entry in config.scenarios if entry.problems]:
        raise dujo.InputError(
            f"the policy over time needs orbits, and the problems in {folders[0]} are static; "
            "train it on a scenario"
        )
    start = None if config.start in (None, "shipped") else find_checkpoint(str(config.start))
    if start and start.parent == Path(out).resolve():
        raise dujo.InputError(f"the run would overwrite {start}, its start; give another --out")
    with seeded(config.seed):
        policy = load_temporal_policy(start) if config.start else TemporalPolicy(config.model)
    config = config.model_copy(update={"model": policy.settings})
    policy.to(torch_device(device))
    optimizer = Muon(policy.parameters(), config.training.learning_rate)
    mix = Mix(config.scenarios)

    def take_step(step: int) -> Metrics:
        return _UPDATES[config.objective](policy, optimizer, begin(config, mix, step), config, step)

    @functools.cache
    def mrate_gbps() -> list[float]:
        return _validate(functools.partial(dujo.solve, method="mrate"), config, mix)

    def score() -> Metrics:
        gbps = _validate(policy, config, mix)
        ratios = [ours / theirs for ours, theirs in zip(gbps, mrate_gbps(), strict=True) if theirs]
        return {"throughput_gbps": fmean(gbps), "over_mrate": fmean(ratios or [1.0])}

    inputs = [start] if start else []
    return fit(
        policy, optimizer, take_step, score, config, mix, out, inputs=inputs, overwrite=overwrite
    )


def _validate(method: Any, config: TemporalConfig, mix: Mix) -> list[float]:
    """A method's throughput in each of the episodes of the validation split."""
    runs = (
        simulate(
            mix.episode(index, config.seed, "validation"),
            method,
            steps=config.episodes.steps,
            interval_s=config.episodes.interval_s,
            acquisition_s=acquisition_s(config, index),
        )
        for index in range(config.training.validation_snapshots)
    )
    return [summarise(steps).throughput_gbps for steps in runs]
