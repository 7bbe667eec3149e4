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
from leoenv.agents.graph_encoder.fusing import can_fuse, flat_arrays
from leoenv.features import ARC_FEATURES, LINK_FEATURES, SOURCES

ARC_CODE = 8  # numbers that describe an arc to its sides; the first is the constant 1


def reverse_arcs(values: Tensor) -> Tensor:
    """(A,) for each arc k, the value of its reverse, which is arc k ^ 1."""
    pairs = values.reshape(-1, 2)
    return torch.stack([pairs[:, 1], pairs[:, 0]], 1).view(-1)


def passing_for(data: Data, message_width: int, state_width: int) -> "MessagePassing":
    """The quickest message passing that fits a graph with at least one arc."""
    usual = can_fuse(data.x) and not torch.is_autocast_enabled("cpu")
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
        self.satellite, self._n_satellites = keys // span, data.x.shape[0]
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
        relayed = self.siblings(mixed.unflatten(0, (self.satellite.shape[0], 2)).flatten(1))
        return self._gate(relayed, passing, fresh, sources)

    def siblings(self, terminals: Tensor) -> Tensor:
        """For each terminal, the mean over the other terminals of its satellite."""
        total, count = (
            scatter(each, self.satellite, 0, self._n_satellites).index_select(0, self.satellite)
            for each in (terminals, torch.ones_like(terminals[:, :1]))
        )
        return (total - terminals) / (count - 1).clamp(min=1)

    def _gate(self, relayed: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        opposite = relayed.unflatten(1, (2, -1)).flip(1).reshape(sources.shape)
        gates = [gate.unflatten(1, (2, 1, -1)).flatten(0, 1) for gate in (passing, fresh)]
        return torch.addcmul(gates[1] * sources, gates[0], opposite)

    @cached_property
    def _neighbours(self) -> Messages:
        arc = torch.arange(self.sides.shape[0], device=self.sides.device)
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
        count = 2 * self.satellite.shape[0] * per_side
        return Messages(sender, receiver, arc.repeat(2).int(), count, count, self.sides.shape[0])


class FusedMessagePassing(MessagePassing):
    """The same steps, each in one kernel that stores no message."""

    def __init__(self, data: Data, message_width: int, state_width: int) -> None:
        super().__init__(data, message_width, state_width)
        self._graph = self.sides.numpy().ravel(), self._places.numpy().astype(np.uint8).ravel()
        self._first = np.append(0, np.bincount(self.satellite.numpy()).cumsum())
        terminals, arcs = len(self.satellite), len(self.sides)
        self._shapes = {
            "rows": (2 * terminals, kernels.ROW),
            "states": (2 * terminals, SOURCES, state_width),
            "codes": (arcs, ARC_CODE),
            "weights": (arcs,),
            "relayed": (terminals, 2 * SOURCES * state_width),
            **dict.fromkeys(("passing", "fresh"), (terminals, 2 * state_width)),
        }

    def bid(self, rows: Tensor, states: Tensor, codes: Tensor) -> Tensor:
        if not self._fits(rows=rows, states=states, codes=codes):
            return super().bid(rows, states, codes)
        step = _Step(super().bid, kernels.bid, kernels.bid_back, self._graph)
        return step([(len(codes),)], rows, states, codes)[0]

    def aggregate(
        self, rows: Tensor, states: Tensor, codes: Tensor, weights: Tensor
    ) -> tuple[Tensor, Tensor]:
        if not self._fits(rows=rows, states=states, codes=codes, weights=weights):
            return super().aggregate(rows, states, codes, weights)
        step = _Step(super().aggregate, kernels.aggregate, kernels.aggregate_back, self._graph)
        return step([(len(states), kernels.MEANS), states.shape], rows, states, codes, weights)

    def siblings(self, terminals: Tensor) -> Tensor:
        if terminals.shape[1] % 8 or len(terminals) != self._first[-1] or not can_fuse(terminals):
            return super().siblings(terminals)
        step = _Step(super().siblings, kernels.siblings, kernels.siblings_back, [self._first])
        return step([terminals.shape], terminals)[0]

    def _gate(self, relayed: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        if not self._fits(relayed=relayed, passing=passing, fresh=fresh, states=sources):
            return super()._gate(relayed, passing, fresh, sources)
        step = _Step(super()._gate, kernels.relay, kernels.relay_back, [])
        return step([sources.shape], relayed, passing, fresh, sources)[0]

    def _fits(self, **tensors: Tensor) -> bool:
        """Kernels read unchecked, and a user's own layer may give another shape or type."""
        shaped = all(tensor.shape == self._shapes[name] for name, tensor in tensors.items())
        return shaped and can_fuse(*tensors.values())


class _Step(NamedTuple):
    """A step in tensor operations, its kernel, its gradient's kernel, and their index arrays."""

    plain: Callable[..., Any]
    kernel: Callable[..., None]
    back: Callable[..., None]
    indices: Sequence[np.ndarray]

    @torch.compiler.disable
    def __call__(self, shapes: Sequence[Sequence[int]], *arguments: Tensor) -> Any:
        """The results, which have these shapes."""
        given = [tensor.contiguous() for tensor in arguments]
        if torch.is_grad_enabled():
            return _Fused.apply(self, shapes, *given)
        results = tuple(given[0].new_zeros(shape) for shape in shapes)
        self.kernel(*self.indices, *flat_arrays(*given, *results))
        return results


class _Fused(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, step: _Step, shapes: Any, *arguments: Tensor) -> tuple[Tensor, ...]:
        results = step(shapes, *arguments)  # gradients are off in here
        ctx.step = step
        ctx.save_for_backward(*arguments, *results)
        return results

    @staticmethod
    @torch.compiler.disable
    def backward(ctx: Any, *slopes: Tensor) -> tuple[Tensor | None, ...]:
        step, saved = ctx.step, ctx.saved_tensors
        arguments = saved[: -len(slopes)]
        if torch.is_grad_enabled():  # a second derivative is wanted, which no kernel gives
            own = [each.clone().requires_grad_() for each in arguments]
            results = step.plain(*own)
            return None, None, *torch.autograd.grad(results, own, slopes, create_graph=True)
        gradients = [torch.zeros_like(tensor) for tensor in arguments]
        step.back(*step.indices, *flat_arrays(*saved, *slopes, *gradients))
        return None, None, *gradients
