"""What a step of either predictor's training does: pick an example, and descend on its loss."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor, nn

from dujo import InputError

_MAX_GRADIENT_NORM = 1.0


def descend(network: nn.Module, optimizer: torch.optim.Optimizer, loss: Tensor, step: int) -> None:
    """One update, with the gradient clipped."""
    if not loss.requires_grad:
        raise InputError(
            f"no weight of {type(network).__name__} receives a gradient from its scores; they are "
            "all frozen or detached, or training was called under torch.no_grad"
        )
    optimizer.zero_grad()
    loss.backward()
    if not nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM).isfinite():
        raise InputError(f"the gradient is not finite at step {step}; lower training.learning_rate")
    optimizer.step()


def shuffled(count: int, seed: int, step: int) -> int:
    """The example for a step: each of ``count`` once in every epoch, in a new order."""
    epoch, place = divmod(step, count)
    return int(_order(count, seed, epoch)[place])


@lru_cache(maxsize=1)
def _order(count: int, seed: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, epoch]).permutation(count)
