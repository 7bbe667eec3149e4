"""Stable-Baselines3's PPO, with its stock MLP, learns to steer each satellite from scratch.

python examples/sb3_satellites.py [EPISODES] [FOLDER]
"""

import sys

from stable_baselines3 import PPO

from leoenv import train
from leoenv.agents import SatelliteVecEnv

EPISODES, STEPS, SATELLITES = 120, 37, 100


def make_model(seed: int = 0) -> PPO:
    return PPO(
        "MlpPolicy",
        SatelliteVecEnv("small", steps=STEPS),
        n_steps=STEPS,
        batch_size=370,
        n_epochs=3,
        learning_rate=0.002,
        gamma=0.9,
        gae_lambda=0.6,
        seed=seed,
        device="cpu",
    )


def main(episodes: int | str = EPISODES, out: str = "runs/sb3-satellites") -> None:
    model = make_model().learn(int(episodes) * STEPS * SATELLITES)
    print(train.run_suite("temporal-v1", model, out))


if __name__ == "__main__":
    main(*sys.argv[1:])
