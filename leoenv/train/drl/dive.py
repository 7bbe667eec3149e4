"""The DRL baseline for pair traffic: the rent predictor's network, on the reward of LeoDive-v0.

It is the policy gradient with mirrored noise, as for the paper's problem. But an episode has about
70,000 action entries and one reward, in which independent noise would drown. So the noise is a
random linear function of each terminal's and each link's features, drawn once for an episode:
state-dependent exploration. Both episodes of a pair also share the passes' random orders.
"""

from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch

from dujo import InputError
from dujo.dive.guidance import LINK_FEATURES, TERMINAL_FEATURES, PassFeatures
from dujo.dive.traffic import can_carry
from dujo.files import FilePath
from leoenv.agents.gnn_dive.network import DiveNetwork
from leoenv.agents.gnn_dive.predictor import POLICY_KIND, RentPredictor
from leoenv.agents.inference import evaluating
from leoenv.envs.common.passes import observed_pass
from leoenv.envs.dive import DiveEnv
from leoenv.train.drl.config import PolicyConfig
from leoenv.train.predictor.dive_training import validator
from leoenv.train.predictor.updates import descend
from leoenv.train.trainer.fitting import Metrics, fit, seeded
from leoenv.train.trainer.mix import Mix, derive_seed
from leoenv.train.trainer.optimizer import Muon

_REPLAYED = 2  # passes of each episode, through which the gradient is taken
_USUAL_GAIN = 0.01  # of one episode over its mirror image

Noisy = tuple[PassFeatures, list[np.ndarray]]


def train_dive_policy(
    config: PolicyConfig, out: FilePath, device: torch.device, *, overwrite: bool
) -> Path:
    """`train_policy` for the environment ``LeoDive-v0``."""
    if config.algorithm != "policy-gradient":
        raise InputError("on LeoDive-v0 the algorithm must be policy-gradient")
    mix, settings = Mix(config.scenarios, pair_traffic=True), config.rollout
    with seeded(config.seed):
        network = DiveNetwork(config.model).to(device)
    predictor, environment = RentPredictor(network), cache(DiveEnv)
    optimizer = Muon(network.parameters(), config.training.learning_rate)

    def take_step(step: int) -> Metrics:
        rng, terms, rewards = np.random.default_rng([config.seed, step]), [], []
        for index in range(settings.snapshots * step, settings.snapshots * (step + 1)):
            episode = mix.draw(index, config.seed, "train")
            env = environment(mix.source(index))
            for pair in range(settings.actions // 2 if can_carry(episode.problem()) else 0):
                sizes = TERMINAL_FEATURES + 1, LINK_FEATURES + 1
                slopes = [rng.normal(0, settings.noise, size) for size in sizes]
                start: dict[str, Any] = {
                    "seed": derive_seed(config.seed, index, pair),
                    "options": {"episode": episode},
                }
                played = [
                    _play(predictor, env, env.reset(**start)[0], [sign * s for s in slopes])
                    for sign in (1, -1)
                ]
                mean = fmean(reward for reward, _ in played) or 1.0
                for reward, passes in played:
                    advantage = (reward / mean - 1) / (_USUAL_GAIN * settings.noise)
                    for place in rng.choice(len(passes), _REPLAYED):
                        terms.append(advantage * _along_noise(predictor, *passes[place]))
                rewards.append(mean)
        if not terms:
            return {}
        descend(network, optimizer, -torch.stack(terms).mean(), step)
        return {"reward_gbps": fmean(rewards)}

    recorded = config.model_copy(update={"kind": POLICY_KIND})
    validate = validator(predictor, config, mix)
    return fit(network, optimizer, take_step, validate, recorded, mix, out, overwrite=overwrite)


def _play(
    predictor: RentPredictor, env: DiveEnv, observation: dict, slopes: list[np.ndarray]
) -> tuple[float, list[Noisy]]:
    """An episode's reward, and each pass with the noise on its correction."""
    passes, reward, over = [], 0.0, False
    with evaluating(predictor.network):
        while not over:
            features = observed_pass(observation)
            noise = [_noise(table, each) for table, each in zip(features[:2], slopes, strict=True)]
            action = env.action_for(*map(np.add, predictor.correct(features), noise))
            observation, reward, over, _, _ = env.step(action)
            passes.append((features, noise))
    return reward, passes


def _noise(table: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A number for each row, linear in its standardised columns. Its variance is a slope's."""
    standard = (table - table.mean(axis=0)) / (table.std(axis=0) + 0.1)
    return (standard @ slopes[1:] + slopes[0]) / np.sqrt(len(slopes))


def _along_noise(
    predictor: RentPredictor, features: PassFeatures, noise: list[np.ndarray]
) -> torch.Tensor:
    """What has the gradient of a Gaussian's log-probability, up to a factor."""
    pairs = zip(predictor.scores(features), noise, strict=True)
    return torch.stack([(mean * mean.new_tensor(drawn)).mean() for mean, drawn in pairs]).sum()
