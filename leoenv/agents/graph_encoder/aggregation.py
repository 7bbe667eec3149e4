"""The two moves of message passing, fused so that no message is ever stored.

On a CPU, gathering and scattering narrow rows costs several times the arithmetic, so float32
tensors go through two small kernels, each of which is the other's gradient. Other devices and
types take the plain PyTorch Geometric path, which is also the tests' reference.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor
from torch_geometric.utils import scatter

from dujo.kernels import kernel


@dataclass(frozen=True)
class Routes:
    """Route r carries row ``source[r]`` to row ``target[r]`` on behalf of arc ``arc[r]``.

    The indices are int32 and must lie below the three counts: the kernels do not check them.
    """

    source: Tensor
    target: Tensor
    arc: Tensor
    sources: int
    targets: int
    arcs: int

    def send(self, rows: Tensor, weights: Tensor) -> Tensor:
        """(targets, width): each target's sum of ``weights[arc] * rows[source]``."""
        if _is_fused(rows):
            return _Send.apply(rows, weights, self)
        messages = weights[self.arc, None] * rows[self.source]
        return scatter(messages, self.target.long(), 0, self.targets)

    def score(self, rows: Tensor, queries: Tensor) -> Tensor:
        """(arcs,): each arc's sum of the dot products of ``rows[source]``, ``queries[target]``."""
        if _is_fused(rows):
            return _Score.apply(rows, queries, self)
        products = (rows[self.source] * queries[self.target]).sum(1)
        return scatter(products, self.arc.long(), 0, self.arcs)

    def reversed(self) -> "Routes":
        return Routes(self.target, self.source, self.arc, self.targets, self.sources, self.arcs)


def _is_fused(rows: Tensor) -> bool:
    return rows.is_cpu and rows.dtype == torch.float32


class _Send(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, weights: Tensor, routes: Routes) -> Tensor:
        ctx.routes = routes
        ctx.save_for_backward(rows, weights)
        sums = rows.new_zeros(routes.targets, rows.shape[1])
        _run(_send, routes, rows, sums, weights)
        return sums

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None]:
        rows, weights = ctx.saved_tensors
        back = ctx.routes.reversed().send(gradient, weights) if ctx.needs_input_grad[0] else None
        return back, ctx.routes.score(rows, gradient), None


class _Score(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, queries: Tensor, routes: Routes) -> Tensor:
        ctx.routes = routes
        ctx.save_for_backward(rows, queries)
        scores = rows.new_zeros(routes.arcs)
        _run(_score, routes, rows, queries, scores)
        return scores

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None]:
        rows, queries = ctx.saved_tensors
        back = ctx.routes.reversed().send(queries, gradient) if ctx.needs_input_grad[0] else None
        return back, ctx.routes.send(rows, gradient), None


def _run(loop: Any, routes: Routes, sources: Tensor, targets: Tensor, arcs: Tensor) -> None:
    width = sources.shape[1]
    shapes = (routes.sources, width), (routes.targets, width), (routes.arcs,)
    if (sources.shape, targets.shape, arcs.shape) != shapes:
        raise ValueError(f"these routes need tensors of shapes {shapes}")
    indices = [
        index.numpy().view(np.uint32) for index in (routes.source, routes.target, routes.arc)
    ]
    values = [tensor.detach().contiguous().view(-1).numpy() for tensor in (sources, targets, arcs)]
    # A tuple's length is part of its type, so the inner loops are compiled for this very width.
    loop(*indices, *values, (0,) * width)


@kernel
def _send(
    source: np.ndarray,
    target: np.ndarray,
    arc: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """``sums[target] += weights[arc] * rows[source]``, on flattened rows."""
    width = numba.uint64(len(columns))
    for route in range(len(arc)):
        read, write, weight = source[route] * width, target[route] * width, weights[arc[route]]
        for column in range(width):
            sums[write + column] += weight * rows[read + column]


@kernel
def _score(
    source: np.ndarray,
    target: np.ndarray,
    arc: np.ndarray,
    rows: np.ndarray,
    queries: np.ndarray,
    scores: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """``scores[arc] += rows[source] . queries[target]``, on flattened rows."""
    width = numba.uint64(len(columns))
    for route in range(len(arc)):
        first, second, total = source[route] * width, target[route] * width, np.float32(0)
        for column in range(width):
            total += rows[first + column] * queries[second + column]
        scores[arc[route]] += total
