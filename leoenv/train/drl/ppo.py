"""Stable-Baselines3's PPO, one update at a time."""

from collections.abc import Sequence
from functools import partial

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from leoenv.agents.drl.policy import PolicyNetwork
from leoenv.agents.drl.sb3 import GraphPolicy
from leoenv.train.drl.config import PolicyConfig
from leoenv.train.drl.rollouts import MAX_GRADIENT_NORM, advantages


class _SnapshotBuffer(DictRolloutBuffer):
    """Each environment repeats one snapshot, so its rewards are a better baseline than a critic."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        self.returns, self.advantages = self.rewards.copy(), advantages(self.rewards)


def update(
    network: PolicyNetwork,
    optimizer: torch.optim.Optimizer,
    envs: Sequence[gymnasium.Env],
    config: PolicyConfig,
) -> dict[str, float]:
    """Collect one rollout and train on it.

    A ``PPO`` is tied to its environments' spaces, and the policy is not. So each update makes its
    own around the lasting network and optimizer, which lets scenarios of any sizes take turns and
    leaves no other state for a checkpoint to hold.
    """
    model = PPO(
        GraphPolicy,
        DummyVecEnv([partial(Monitor, env) for env in envs]),
        learning_rate=optimizer.param_groups[0]["lr"],
        n_steps=config.rollout.actions,
        normalize_advantage=False,
        vf_coef=0.0,
        max_grad_norm=MAX_GRADIENT_NORM,
        rollout_buffer_class=_SnapshotBuffer,
        policy_kwargs={"network": network},
        seed=int(torch.randint(2**31, ())),
        device=network.log_std.device,
        **config.ppo.model_dump(),
    )
    model.policy.optimizer = optimizer
    model.set_logger(Logger(None, []))
    model.learn(len(envs) * config.rollout.actions)
    logged = model.logger.name_to_value
    return {
        "reward_gbps": float(model.rollout_buffer.rewards.mean()),
        "approx_kl": float(logged["train/approx_kl"]),
        "clip_fraction": float(logged["train/clip_fraction"]),
    }
