"""Keeping the encoder's bids where it still responds to them.

Bids compete through a softmax, so the reward hardly depends on their common level, and under a
noisy gradient that level drifts. Once every bid is at the encoder's limit, no message depends on
supply or demand, and no gradient leads back: the policy is left with a rule of link features.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn

_BID = -2  # the column of an arc's embedding that holds its bid


@contextlib.contextmanager
def bids_centred(encoder: nn.Module, penalty: float) -> Iterator[None]:
    """Inside the block, a loss gains ``penalty`` times the squared mean of the embedded bids.

    A hook adds that term's gradient, because Stable-Baselines3 builds its loss itself.
    """

    def after_pass(module: nn.Module, inputs: Any, embeddings: Tensor) -> None:
        if penalty and embeddings.requires_grad and len(embeddings):
            slope = torch.zeros_like(embeddings[0])
            slope[_BID] = 2 * penalty * embeddings.detach()[:, _BID].mean() / len(embeddings)
            embeddings.register_hook(lambda gradient: gradient + slope)

    with encoder.register_forward_hook(after_pass):
        yield
