"""Running any torch module as its owner expects: in the right mode, on its device, in its type."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from dujo.threads import thread_count

_STOCK_LAYERS = {nn.Linear, nn.ReLU, nn.Tanh, nn.Sequential, nn.ModuleList}


@contextmanager
def in_mode(network: nn.Module, *, training: bool) -> Iterator[None]:
    """Training or evaluation mode inside the block. After it, each layer has its own mode back."""
    modes = [(layer, layer.training) for layer in network.modules()]
    if all(mode == training for _, mode in modes):
        yield
        return
    network.train(training)
    try:
        yield
    finally:
        network.train(modes[0][1])  # a module may do more there than set its flag
        for layer, mode in modes:
            layer.training = mode


@contextmanager
def evaluating(network: nn.Module) -> Iterator[None]:
    """Evaluation mode, no gradients, and no more threads than a solve may have.

    Only known layers get the faster ``torch.inference_mode``: what a layer makes and keeps there,
    as a lazy one does with its weights, can never be trained.
    """
    layers = list(network.modules())
    mode = in_mode(network, training=False) if any(x.training for x in layers) else nullcontext()
    kinds = set(map(type, layers)) - _STOCK_LAYERS
    known = all(kind.__module__ == "leoenv.agents" for kind in kinds)
    with mode, limit_threads(thread_count()), torch.inference_mode(known), torch.no_grad():
        yield


@contextmanager
def limit_threads(most: int) -> Iterator[None]:
    """No more of torch's threads than so many, inside the block."""
    threads = torch.get_num_threads()
    torch.set_num_threads(min(threads, most))
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def tensor_for(network: nn.Module, tensor: Tensor) -> Tensor:
    """The tensor on the network's device and, unless it holds integers, in its weights' type."""
    return _like(_first_weight(network), tensor)


def graph_for(network: nn.Module, data: Data) -> Data:
    """`tensor_for` each tensor of a graph. The given graph stays as it is."""
    return copy.copy(data).apply(partial(_like, _first_weight(network)))


def has_lazy_weights(network: nn.Module) -> bool:
    """Whether some layer takes its size from its first input, and has not had one yet."""
    return any(map(nn.parameter.is_lazy, (*network.parameters(), *network.buffers())))


def _first_weight(network: nn.Module) -> Tensor:
    return next(filter(Tensor.is_floating_point, network.parameters()), torch.empty(0))


def _like(weight: Tensor, tensor: Tensor) -> Tensor:
    return tensor.to(weight.device, weight.dtype if tensor.is_floating_point() else None)
