"""When a fused kernel may stand in for tensor operations, or for a layer's own code."""

from typing import TypeGuard

import numpy as np
import torch
from torch import Tensor, nn

_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")
_GLOBAL_HOOKS = tuple(f"_global{name}" for name in _HOOKS)


def can_fuse(*tensors: Tensor) -> bool:
    """Kernels take float32 on a CPU, and their work is hidden from torch's tracers."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    return all(tensor.is_cpu and tensor.dtype == torch.float32 for tensor in tensors)


def flat_arrays(*tensors: Tensor) -> list[np.ndarray]:
    """Tensors as kernels take them. A contiguous one shares its memory, and so can be filled."""
    return [tensor.numpy(force=True).ravel() for tensor in tensors]


def is_recording() -> bool:
    """Whether a trace or an export is made, which would keep any branch on a graph's values."""
    is_exporting = getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)
    return torch.jit.is_tracing() or is_exporting()


def is_stock(layer: nn.Module, kind: type[nn.Module]) -> bool:
    """Whether calling a layer does just what torch's class does.

    Subclasses and parametrized layers have another type, and pruned layers have a hook.
    """
    own, shared = vars(layer), vars(nn.modules.module)
    if type(layer) is not kind or "forward" in own:
        return False
    return not (any(map(own.get, _HOOKS)) or any(map(shared.get, _GLOBAL_HOOKS)))


def is_stock_linear(layer: nn.Module) -> TypeGuard[nn.Linear]:
    """`is_stock`, for a linear layer whose weights are not quantised or otherwise wrapped."""
    return is_stock(layer, nn.Linear) and type(layer.weight) is nn.Parameter
