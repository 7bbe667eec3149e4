"""Train the policy over time from scratch with Stable-Baselines3's PPO, for ``gnn-temporal``.

python examples/ppo_temporal.py [STEPS] [CHECKPOINT]
"""

import sys

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from leoenv.agents import LinkNetworkSettings, LinkPolicy

ENV_ID = "leoenv:LeoTemporalSmall-v1"
DISCOUNT = 0.85


def make_model(seed: int = 0) -> PPO:
    envs = make_vec_env(lambda: gymnasium.make(ENV_ID), n_envs=4, seed=seed)
    return PPO(
        LinkPolicy,
        VecNormalize(envs, norm_obs=False, gamma=DISCOUNT),
        policy_kwargs={"settings": LinkNetworkSettings(rounds=1)},
        gamma=DISCOUNT,
        # An action has hundreds of entries, so its probability moves fast: use each rollout once.
        n_steps=8,
        batch_size=16,
        n_epochs=1,
        learning_rate=0.005,
        seed=seed,
    )


def evaluate(model: PPO, env: gymnasium.Env, episodes: int = 3) -> float:
    """The mean reward on the same episodes, less their first steps, whose links are free."""
    rewards = []
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        truncated = False
        while not truncated:
            action, _ = model.predict(observation, deterministic=True)
            observation, reward, _, truncated, info = env.step(action)
            if info["offset_s"]:
                rewards.append(reward)
    return float(np.mean(rewards))


def main(steps: int | str = 4096, checkpoint: str = "ppo-temporal.safetensors") -> None:
    model, unseen = make_model(), gymnasium.make(ENV_ID, split="test")
    print(f"untrained: {evaluate(model, unseen):.1f} Gbps")
    model.learn(int(steps))
    print(f"trained: {evaluate(model, unseen):.1f} Gbps")
    model.policy.network.save(checkpoint)


if __name__ == "__main__":
    main(*sys.argv[1:])
