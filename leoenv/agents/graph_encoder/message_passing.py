"""The graph encoder's steps that follow the graph's edges.

Terminal t sends from side 2t and receives at side 2t + 1. `MessagePassing` states the steps in
tensor operations, for any device, type and width. `FusedMessagePassing` runs the same steps in
kernels, several times faster, for the default widths in float32 on a CPU.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import scatter

from leoenv.agents.graph_encoder import kernels
from leoenv.agents.graph_encoder.aggregation import Messages
from leoenv.features import ARC_FEATURES, LINK_FEATURES, SOURCES

ARC_CODE = 8  # numbers that describe an arc to its sides; the first is the constant 1


def reverse_arcs(values: Tensor) -> Tensor:
    """(A,) for each arc, the value of its reverse."""
    pairs = values.view(-1, 2)
    return torch.stack([pairs[:, 1], pairs[:, 0]], 1).view(-1)


def passing_for(data: Data, message_width: int, state_width: int) -> "MessagePassing":
    """The quickest message passing that fits a graph with at least one arc."""
    usual = data.x.is_cpu and data.x.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    fits = usual and (message_width, state_width) == kernels.WIDTHS
    return (FusedMessagePassing if fits else MessagePassing)(data, message_width, state_width)


class MessagePassing:
    """A graph's T terminals, its 2 T sides and its A arcs.

    A side's *row* holds a message, a key, a query of codes and a query of source states. The steps
    call the source states just ``states``.

    Attributes:
        satellite: (T,) each terminal's satellite, in rising order.
        sides: (A, 2) each arc's sending and receiving side.
    """

    def __init__(self, data: Data, message_width: int, state_width: int) -> None:
        # Terminal numbers start again in each graph of a batch; with the satellite they are unique.
        numbers = data.edge_terminals[:, 0]
        span = numbers.max() + 1
        keys, tail = torch.unique(data.edge_index[0] * span + numbers, return_inverse=True)
        self.satellite = keys // span
        self.sides = torch.stack([2 * tail, 2 * reverse_arcs(tail) + 1], 1).int()
        self._places = data.edge_attr[:, LINK_FEATURES:ARC_FEATURES].int().clamp_(0, SOURCES)
        self._splits = [message_width, message_width, ARC_CODE, state_width]

    def bid(self, rows: Tensor, states: Tensor, codes: Tensor) -> Tensor:
        """(A,) how well each arc's two sides suit each other: by keys, code and common sources."""
        _, keys, arc_queries, state_queries = rows.split(self._splits, 1)
        queried = (states * state_queries[:, None]).flatten(0, 1)
        return (
            self._neighbours.score(keys, keys) / 4
            + self._arcs.score(codes, arc_queries)
            + self._sources.score(states.flatten(0, 1), queried)
        )

    def aggregate(
        self, rows: Tensor, states: Tensor, codes: Tensor, weights: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each side's means over its arcs, by their (A,) weights and a weight of 1 for idling.

        The first result has half the logarithm of the summed weight; then the mean code, message
        and halved sum of states. The second is the mean of the far states, shaped as ``states``.
        """
        sums = self._arcs.aggregate(codes, weights)
        totals = 1 + sums[:, :1]
        mixed = self._sources.aggregate(states.flatten(0, 1), weights).view_as(states)
        mixed = mixed / totals[:, None]
        messages = self._neighbours.aggregate(rows[:, : self._splits[0]], weights)
        means = [totals.log() / 2, sums[:, 1:] / totals, messages / totals, mixed.sum(1) / 2]
        return torch.cat(means, 1), mixed

    def relay(self, mixed: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        """New states: what a sibling receives this terminal can send on, and the reverse."""
        relayed = self.siblings(mixed.view(len(self.satellite), -1))
        return self._gate(relayed, passing, fresh, sources)

    def siblings(self, terminals: Tensor) -> Tensor:
        """For each terminal, the mean over the other terminals of its satellite."""
        total = scatter(terminals, self.satellite).index_select(0, self.satellite)
        others = torch.bincount(self.satellite)[self.satellite, None] - 1
        return (total - terminals) / others.clamp(min=1)

    def _gate(self, relayed: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        opposite = relayed.view(len(relayed), 2, -1).flip(1).view_as(sources)
        gates = [gate.reshape(len(sources), 1, -1) for gate in (passing, fresh)]
        return torch.addcmul(gates[1] * sources, gates[0], opposite)

    @cached_property
    def _neighbours(self) -> Messages:
        arc = torch.arange(len(self.sides), device=self.sides.device)
        return self._both_ways(self.sides[:, 0], self.sides[:, 1], arc, 1)

    @cached_property
    def _arcs(self) -> Messages:
        to = self._neighbours
        return Messages(to.edge, to.receiver, to.edge, to.edges, to.receivers, to.edges)

    @cached_property
    def _sources(self) -> Messages:
        arc, here = self._places.nonzero(as_tuple=True)
        tail, head = (SOURCES * self.sides[arc]).unbind(1)
        return self._both_ways(tail + here, head + self._places[arc, here] - 1, arc, SOURCES)

    def _both_ways(self, one: Tensor, other: Tensor, arc: Tensor, per_side: int) -> Messages:
        sender, receiver = torch.cat([one, other]).int(), torch.cat([other, one]).int()
        count = 2 * len(self.satellite) * per_side
        return Messages(sender, receiver, arc.repeat(2).int(), count, count, len(self.sides))


class FusedMessagePassing(MessagePassing):
    """The same steps, each in one kernel that stores no message."""

    def __init__(self, data: Data, message_width: int, state_width: int) -> None:
        super().__init__(data, message_width, state_width)
        self._graph = self.sides.numpy().ravel(), self._places.numpy().astype(np.uint8).ravel()
        self._first = np.append(0, np.bincount(self.satellite.numpy()).cumsum())

    def bid(self, rows: Tensor, states: Tensor, codes: Tensor) -> Tensor:
        step = _Step(super().bid, kernels.bid, kernels.bid_back, self._graph)
        return step([(len(codes),)], rows, states, codes)[0]

    def aggregate(
        self, rows: Tensor, states: Tensor, codes: Tensor, weights: Tensor
    ) -> tuple[Tensor, Tensor]:
        step = _Step(super().aggregate, kernels.aggregate, kernels.aggregate_back, self._graph)
        return step([(len(states), kernels.MEANS), states.shape], rows, states, codes, weights)

    def siblings(self, terminals: Tensor) -> Tensor:
        if terminals.shape[1] % 8:
            return super().siblings(terminals)
        step = _Step(super().siblings, kernels.siblings, kernels.siblings_back, [self._first])
        return step([terminals.shape], terminals)[0]

    def _gate(self, relayed: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        step = _Step(super()._gate, kernels.relay, kernels.relay_back, [])
        return step([sources.shape], relayed, passing, fresh, sources)[0]


class _Step(NamedTuple):
    """A step in tensor operations, its kernel, its gradient's kernel, and their index arrays."""

    plain: Callable[..., Any]
    kernel: Callable[..., None]
    back: Callable[..., None]
    indices: Sequence[np.ndarray]

    def __call__(self, shapes: Sequence[Sequence[int]], *arguments: Tensor) -> Any:
        """The results, which have these shapes."""
        given = [tensor.contiguous() for tensor in arguments]
        if torch.is_grad_enabled():
            return _Fused.apply(self, shapes, *given)
        results = tuple(given[0].new_zeros(shape) for shape in shapes)
        self.kernel(*self.indices, *_flat(*given, *results))
        return results


class _Fused(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, step: _Step, shapes: Any, *arguments: Tensor) -> tuple[Tensor, ...]:
        results = step(shapes, *arguments)  # gradients are off in here
        ctx.step = step
        ctx.save_for_backward(*arguments, *results)
        return results

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> tuple[Tensor | None, ...]:
        step, saved = ctx.step, ctx.saved_tensors
        arguments = saved[: -len(slopes)]
        if torch.is_grad_enabled():  # a second derivative is wanted, which no kernel gives
            own = [each.clone().requires_grad_() for each in arguments]
            results = step.plain(*own)
            return None, None, *torch.autograd.grad(results, own, slopes, create_graph=True)
        gradients = [torch.zeros_like(tensor) for tensor in arguments]
        step.back(*step.indices, *_flat(*saved, *slopes, *gradients))
        return None, None, *gradients


def _flat(*tensors: Tensor) -> list[np.ndarray]:
    return [tensor.numpy(force=True).ravel() for tensor in tensors]
