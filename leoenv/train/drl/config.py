"""The settings of a DRL run, beside those that it shares with the predictor."""

from typing import Literal

from pydantic import Field

from leoenv.agents.drl.policy import NOISE
from leoenv.aliases import public
from leoenv.inputs.configs import Table
from leoenv.train.trainer.config import TrainingConfig


class RolloutSettings(Table):
    """What one update tries: ``actions`` noisy actions on each of ``snapshots`` new snapshots."""

    snapshots: int = Field(default=1, ge=1, le=1024)
    actions: int = Field(default=16, ge=2, le=1024, multiple_of=2)
    noise: float = Field(default=NOISE, ge=1e-6, le=1)


class PpoSettings(Table):
    """Arguments of Stable-Baselines3's PPO, by its own names."""

    n_epochs: int = Field(default=1, ge=1)
    batch_size: int = Field(default=16, ge=2)
    clip_range: float = Field(default=0.2, gt=0)


@public("leoenv.train")
class PolicyConfig(TrainingConfig):
    """A training config with ``kind = "drl"``, for the ``environment`` with that id."""

    _later_keys = ("bid_penalty", "environment")

    kind: Literal["drl"] = "drl"
    environment: Literal["LeoSnapshot-v0", "LeoDive-v0"] = "LeoSnapshot-v0"
    algorithm: Literal["policy-gradient", "ppo"] = "policy-gradient"
    rollout: RolloutSettings = RolloutSettings()
    ppo: PpoSettings = PpoSettings()
    bid_penalty: float = Field(default=0.0, ge=0, le=1e6)
