"""Scoring a network by the throughput of its converted plans, on snapshots it never trains on."""

from collections.abc import Callable

import numpy as np

import dujo
from leoenv.train.trainer.config import TrainingConfig
from leoenv.train.trainer.mix import Mix


class Validation:
    """Snapshots of the validation split, with MRate's throughput on each as the reference."""

    def __init__(self, config: TrainingConfig, mix: Mix) -> None:
        self.problems = mix.validation_problems(config.training.validation_snapshots, config.seed)
        self._mrate_gbps = np.array([dujo.solve(p, "mrate").throughput_gbps for p in self.problems])

    def score(self, plan: Callable[[dujo.Problem], dujo.Plan]) -> dict[str, float]:
        """Mean throughput, and its mean ratio to MRate's, in which small problems count alike."""
        gbps = np.array([plan(p).throughput_gbps for p in self.problems])
        served = self._mrate_gbps > 0
        ratio = np.mean(gbps[served] / self._mrate_gbps[served]) if served.any() else 1.0
        return {"throughput_gbps": float(gbps.mean()), "over_mrate": float(ratio)}
