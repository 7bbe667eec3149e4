"""The two steps of message passing, fused so that no message is ever stored.

On a CPU, gathering and scattering narrow rows costs several times the arithmetic, so float32
tensors go through two small kernels, each of which is the other's gradient. Other devices and
types, and tracers, take the plain PyTorch Geometric path, which is also the tests' reference.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.utils import scatter

from dujo.kernels import kernel
from leoenv.agents.graph_encoder.fusing import can_fuse, flat_arrays
from leoenv.agents.graph_encoder.simd import add, eight, total


@dataclass(frozen=True)
class Messages:
    """Message m goes from row ``sender[m]`` to row ``receiver[m]``, along ``edge[m]``.

    The indices are int32 and must lie below the three counts: the kernels do not check them.
    """

    sender: Tensor
    receiver: Tensor
    edge: Tensor
    senders: int
    receivers: int
    edges: int

    def aggregate(self, rows: Tensor, weights: Tensor) -> Tensor:
        """(receivers, width): each receiver's sum of ``weights[edge] * rows[sender]``."""
        if can_fuse(rows, weights):
            return _Aggregate.apply(rows, weights, self)
        weighted = weights[self.edge, None] * rows[self.sender]
        return scatter(weighted, self.receiver.long(), 0, self.receivers)

    def score(self, rows: Tensor, queries: Tensor) -> Tensor:
        """(edges,): each edge's sum of ``rows[sender] . queries[receiver]``."""
        if can_fuse(rows, queries):
            return _Score.apply(rows, queries, self)
        products = (rows[self.sender] * queries[self.receiver]).sum(1)
        return scatter(products, self.edge.long(), 0, self.edges)

    def reversed(self) -> "Messages":
        return Messages(
            self.receiver, self.sender, self.edge, self.receivers, self.senders, self.edges
        )


class _Aggregate(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, weights: Tensor, messages: Messages) -> Tensor:
        ctx.messages = messages
        ctx.save_for_backward(rows, weights)
        sums = rows.new_zeros(messages.receivers, rows.shape[1])
        _run(_aggregate, messages, rows, sums, weights)
        return sums

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor | None, None]:
        (rows, weights), messages = ctx.saved_tensors, ctx.messages
        back = messages.reversed().aggregate(gradient, weights) if ctx.needs_input_grad[0] else None
        return back, messages.score(rows, gradient) if ctx.needs_input_grad[1] else None, None


class _Score(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, queries: Tensor, messages: Messages) -> Tensor:
        ctx.messages = messages
        ctx.save_for_backward(rows, queries)
        scores = rows.new_zeros(messages.edges)
        _run(_score, messages, rows, queries, scores)
        return scores

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, None]:
        (rows, queries), messages = ctx.saved_tensors, ctx.messages
        back = messages.reversed().aggregate(queries, gradient) if ctx.needs_input_grad[0] else None
        return back, messages.aggregate(rows, gradient), None


@torch.compiler.disable
def _run(loop: Any, messages: Messages, *tensors: Tensor) -> None:
    """Call a kernel with a tensor for the senders, one for the receivers and one for the edges."""
    indices, width = (messages.sender, messages.receiver, messages.edge), tensors[0].shape[1]
    shapes = [(messages.senders, width), (messages.receivers, width), (messages.edges,)]
    if [tensor.shape for tensor in tensors] != shapes:
        raise ValueError(f"these messages need tensors of shapes {shapes}")
    # A tuple's length is part of its type, so the inner loops are compiled for this very width.
    loop(
        *(index.numpy().view(np.uint32) for index in indices), *flat_arrays(*tensors), (0,) * width
    )


@kernel
def _aggregate(
    sender: np.ndarray,
    receiver: np.ndarray,
    edge: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """``sums[receiver] += weights[edge] * rows[sender]``, on flattened rows."""
    width, whole = len(columns), len(columns) // 8 * 8
    for m in range(len(edge)):
        read, write, weight = sender[m] * width, receiver[m] * width, weights[edge[m]]
        for column in range(0, whole, 8):
            add(sums, write + column, eight(rows, read + column) * weight)
        for column in range(whole, width):
            sums[write + column] += weight * rows[read + column]


@kernel
def _score(
    sender: np.ndarray,
    receiver: np.ndarray,
    edge: np.ndarray,
    rows: np.ndarray,
    queries: np.ndarray,
    scores: np.ndarray,
    columns: tuple[int, ...],
) -> None:
    """``scores[edge] += rows[sender] . queries[receiver]``, on flattened rows."""
    width, whole = len(columns), len(columns) // 8 * 8
    for m in range(len(edge)):
        first, second, score = sender[m] * width, receiver[m] * width, np.float32(0)
        for column in range(0, whole, 8):
            score += total(eight(rows, first + column) * eight(queries, second + column))
        for column in range(whole, width):
            score += rows[first + column] * queries[second + column]
        scores[edge[m]] += score
