"""A message that follows the widest path: the best over links, of the lesser of link and far end.

As in `leoenv.agents.graph_encoder.aggregation`, float32 tensors on a CPU go through a kernel that
stores no message, and others through plain PyTorch operations, which are also the tests' reference.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from dujo.kernels import kernel
from leoenv.agents.graph_encoder.fusing import can_fuse, flat_arrays


def widest(rows: Tensor, limits: Tensor, tail: Tensor, head: Tensor) -> Tensor:
    """(N, C): ``max(0, max over edges e from each node of min(rows[head[e]], limits[e]))``.

    ``rows`` is (N, C), ``limits`` (edges, C), and ``tail`` and ``head`` are (edges,) int32 below N.
    """
    if can_fuse(rows, limits):
        return _Widest.apply(rows, limits, tail, head)
    return _plain(rows, limits, tail, head)


def _plain(rows: Tensor, limits: Tensor, tail: Tensor, head: Tensor) -> Tensor:
    messages = torch.minimum(rows[head], limits)
    places = tail.long()[:, None].expand_as(messages)
    return torch.zeros_like(rows).scatter_reduce(0, places, messages, "amax")


class _Widest(torch.autograd.Function):
    @staticmethod
    @torch.compiler.disable
    def forward(ctx: Any, rows: Tensor, limits: Tensor, tail: Tensor, head: Tensor) -> Tensor:
        if limits.shape != (len(tail), rows.shape[1]):
            raise ValueError("there must be a limit for each edge and column")
        best, edge = torch.zeros_like(rows), torch.full(rows.shape, -1, dtype=torch.int32)
        ends = [array.view(np.uint32) for array in flat_arrays(tail, head)]
        _forward(*flat_arrays(rows, limits, best, edge), *ends, (0,) * rows.shape[1])
        ctx.save_for_backward(rows, limits, tail, head, edge)
        return best

    @staticmethod
    @torch.compiler.disable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        rows, limits, tail, head, edge = ctx.saved_tensors
        if torch.is_grad_enabled():  # a second derivative is wanted, which no kernel gives
            own = rows.clone().requires_grad_(), limits.clone().requires_grad_()
            slopes = torch.autograd.grad(_plain(*own, tail, head), own, gradient, create_graph=True)
            return slopes[0], slopes[1], None, None
        to_rows, to_limits = rows.new_zeros(rows.shape), limits.new_zeros(limits.shape)
        arrays = flat_arrays(rows, limits, gradient, edge, to_rows, to_limits, head)
        _backward(*arrays, rows.shape[1])
        return to_rows, to_limits, None, None


@kernel
def _forward(
    rows: np.ndarray,
    limits: np.ndarray,
    best: np.ndarray,
    edge: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """Fill ``best``, and the ``edge`` that gives it, on flattened rows."""
    width = numba.uint64(len(columns))
    for e in range(len(tail)):
        read, write, own = head[e] * width, tail[e] * width, numba.uint64(e) * width
        for column in range(width):
            message, before = min(rows[read + column], limits[own + column]), best[write + column]
            edge[write + column] = e if message > before else edge[write + column]
            best[write + column] = max(message, before)


@kernel
def _backward(
    rows: np.ndarray,
    limits: np.ndarray,
    gradient: np.ndarray,
    edge: np.ndarray,
    to_rows: np.ndarray,
    to_limits: np.ndarray,
    head: np.ndarray,
    width: int,
) -> None:
    """Hand each gradient to the row or the limit that decided the maximum."""
    for node in range(len(rows) // width):
        for column in range(width):
            e = edge[node * width + column]
            if e >= 0:
                read, own = head[e] * width + column, e * width + column
                if rows[read] < limits[own]:
                    to_rows[read] += gradient[node * width + column]
                else:
                    to_limits[own] += gradient[node * width + column]
