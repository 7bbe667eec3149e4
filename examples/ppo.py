"""Train the graph policy with Stable-Baselines3's PPO, and save it for the method ``drl``.

python examples/ppo.py [STEPS] [CHECKPOINT]
"""

import sys

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import dujo
from leoenv import agents

ENV_ID = "leoenv:LeoSnapshotSmall-v0"


def over_mrate(problem: dujo.Problem, plan: dujo.Plan) -> float:
    """The gain on a heuristic, which varies less between snapshots than throughput does."""
    return (plan.throughput_gbps - dujo.solve(problem, "mrate").throughput_gbps) / 10


def evaluate(model: PPO, env: gymnasium.Env) -> float:
    """The mean reward on the same 20 episodes."""
    rewards = []
    for seed in range(20):
        observation, _ = env.reset(seed=seed)
        action, _ = model.predict(observation, deterministic=True)
        rewards.append(env.step(action)[1])
    return float(np.mean(rewards))


def main(steps: int | str = 4800, checkpoint: str = "ppo.safetensors") -> None:
    model = PPO(
        agents.GraphPolicy,
        make_vec_env(lambda: gymnasium.make(ENV_ID, reward=over_mrate), n_envs=4),
        policy_kwargs={"encoder": agents.EncoderSettings(rounds=2, terminal_width=16)},
        # An action has a thousand entries, so its probability moves fast: use each rollout once.
        n_steps=8,
        batch_size=16,
        n_epochs=1,
        learning_rate=0.01,
        seed=0,
    )
    unseen = gymnasium.make(ENV_ID, split="test")
    print(f"untrained: {evaluate(model, unseen):.1f} Gbps")
    model.learn(int(steps))
    print(f"trained: {evaluate(model, unseen):.1f} Gbps")
    model.policy.network.save(checkpoint)


if __name__ == "__main__":
    main(*sys.argv[1:])
