"""The optimizer: orthogonalised momentum (Muon) for matrices, and Adam for everything else."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from dujo import InputError

_MOMENTUM = 0.9
_VARIANCE_MEMORY = 0.99
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


class Muon(torch.optim.Optimizer):
    """Gives every direction of a matrix's update the same length, which small networks learn from
    in far fewer steps. Torch's own takes only matrices, and works in a type that CPUs do slowly.

    A step is as long when the gradient is mere noise, so matrices grow without end in a long or
    noisy run, unless a group's ``weight_decay`` shrinks them by that times the learning rate.
    """

    def __init__(self, parameters: Iterable[Tensor], learning_rate: float) -> None:
        if not (parameters := list(parameters)):
            raise InputError("the network has no weights to train")
        super().__init__(parameters, {"lr": learning_rate, "weight_decay": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            matrices = defaultdict(list)  # those of one shape are orthogonalised together
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                state = self.state[parameter]
                if not state:
                    state["momentum"] = torch.zeros_like(parameter)
                momentum = state["momentum"].lerp_(parameter.grad, 1 - _MOMENTUM)
                if parameter.ndim == 2 and min(parameter.shape) > 2:
                    ahead = parameter.grad.lerp(momentum, _MOMENTUM)
                    matrices[parameter.shape].append((parameter, ahead))
                else:
                    square = parameter.grad.square()
                    variance = state.setdefault("variance", square)
                    variance.lerp_(square, 1 - _VARIANCE_MEMORY)
                    parameter.addcdiv_(momentum, variance.sqrt() + 1e-8, value=-group["lr"])
            for shape, pairs in matrices.items():
                parameters, updates = zip(*pairs, strict=True)
                size = 0.2 * max(shape) ** 0.5 * group["lr"]  # as large as Adam's usual step
                for parameter, update in zip(
                    parameters, _orthogonalise(torch.stack(updates)), strict=True
                ):
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                    parameter.sub_(update, alpha=size)


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Bring each matrix's singular values near 1, by five Newton-Schulz steps."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalise(matrices.mT).mT
    first, third, fifth = _NEWTON_SCHULZ
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = first * matrices + (third * gram + fifth * gram @ gram) @ matrices
    return matrices
