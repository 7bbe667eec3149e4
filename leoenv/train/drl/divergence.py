"""Noticing that training has diverged, before a checkpoint or an environment gets the damage."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import torch
from torch import Tensor, nn


class DivergenceError(ArithmeticError):
    """Numbers of a network are no longer finite; the message says which."""


@contextlib.contextmanager
def watched(network: nn.Module, optimizer: torch.optim.Optimizer) -> Iterator[None]:
    """Inside the block, outputs, gradients or weights that are not finite raise `DivergenceError`.

    Hooks do it, because Stable-Baselines3 makes several passes and steps in one call.
    """

    def after_pass(module: nn.Module, inputs: Any, outputs: tuple[Tensor, ...]) -> None:
        _require_finite("outputs", outputs)

    def before_step(*_: Any) -> None:
        _require_finite("gradients", (p.grad for p in network.parameters() if p.grad is not None))

    def after_step(*_: Any) -> None:
        _require_finite("weights", network.parameters())

    with (
        network.register_forward_hook(after_pass),
        optimizer.register_step_pre_hook(before_step),
        optimizer.register_step_post_hook(after_step),
    ):
        yield


def _require_finite(what: str, tensors: Iterable[Tensor]) -> None:
    if not all(tensor.isfinite().all() for tensor in tensors):
        raise DivergenceError(f"the network's {what} are not finite")
