"""The DRL baseline: a graph policy trained on nothing but the environment's reward."""

from leoenv.train.drl.config import PolicyConfig
from leoenv.train.drl.training import train_policy

__all__ = ["PolicyConfig", "train_policy"]
