"""A DRL run: the chosen algorithm inside the training loop that the predictor uses too."""

from pathlib import Path

import dujo
from dujo import InputError
from dujo.files import FilePath
from leoenv.agents.drl.policy import PolicyNetwork
from leoenv.train.drl import policy_gradient, ppo
from leoenv.train.drl.config import PolicyConfig
from leoenv.train.drl.dive import train_dive_policy
from leoenv.train.drl.divergence import DivergenceError, watched
from leoenv.train.drl.rollouts import environments
from leoenv.train.drl.saturation import bids_centred
from leoenv.train.trainer.fitting import Metrics, fit, seeded, torch_device
from leoenv.train.trainer.mix import Mix, derive_seed
from leoenv.train.trainer.optimizer import Muon
from leoenv.train.trainer.validation import Validation

_UPDATES = {"policy-gradient": policy_gradient.update, "ppo": ppo.update}


def untrained_policy(config: PolicyConfig) -> PolicyNetwork:
    """The network that a run of this config starts from."""
    with seeded(config.seed):
        return PolicyNetwork(config.model, noise=config.rollout.noise)


def train_policy(
    config: PolicyConfig, out: FilePath, *, device: str = "cpu", overwrite: bool = False
) -> Path:
    """Train a policy on its environment's reward, and return the best checkpoint's path.

    An unfinished run of the same config in ``out`` resumes from its last checkpoint. A finished or
    a different one is refused, unless ``overwrite`` is set. A run that diverges ends with an
    `InputError`, and keeps its checkpoints from before.
    """
    if config.environment == "LeoDive-v0":
        return train_dive_policy(config, out, torch_device(device), overwrite=overwrite)
    network = untrained_policy(config).to(torch_device(device))
    # The noise stays as set: less of it earns more reward at once, but learns far more slowly.
    network.log_std.requires_grad_(False)
    optimizer = Muon(network.parameters(), config.training.learning_rate)
    mix = Mix(config.scenarios)
    validation = Validation(config, mix)
    updates = 0

    def take_step(step: int) -> Metrics:
        nonlocal updates
        updates = step + 1
        scenario = mix.source(step)
        seeds = (derive_seed(config.seed, step, n) for n in range(config.rollout.snapshots))
        envs = environments(scenario, [scenario.draw(seed, "train").problem() for seed in seeds])
        return _UPDATES[config.algorithm](network, optimizer, envs, config)

    def score() -> Metrics:
        return validation.score(lambda p: dujo.convert(p, network.prices(p), doubling=False))

    try:
        with watched(network, optimizer), bids_centred(network.encoder, config.bid_penalty):
            return fit(network, optimizer, take_step, score, config, mix, out, overwrite=overwrite)
    except DivergenceError as error:
        raise InputError(
            f"training diverged at step {updates}: {error}. The last good checkpoint is "
            f"{Path(out, 'last.safetensors')}, beside the best one; to train again, lower "
            "training.learning_rate and choose another folder"
        ) from None
