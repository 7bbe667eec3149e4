"""Who talks to whom in the graph encoder, and the steps that follow the graph's edges.

Terminal t sends through port 2t and receives through port 2t + 1. `Wiring` states the steps in
tensor operations, for any device, type and width. `FusedWiring` runs the same steps in kernels,
several times faster, for the default widths in float32 on a CPU.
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

ARC_CODE = 8  # numbers that describe an arc to its ports; the first is the constant 1


def reverse_arcs(values: Tensor) -> Tensor:
    """(A,) for each arc, the value of its reverse."""
    pairs = values.view(-1, 2)
    return torch.stack([pairs[:, 1], pairs[:, 0]], 1).view(-1)


def wire(data: Data, message_width: int, feed_width: int) -> "Wiring":
    """The quickest wiring that fits a graph with at least one arc."""
    usual = data.x.is_cpu and data.x.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    fits = usual and (message_width, feed_width) == kernels.WIDTHS
    return (FusedWiring if fits else Wiring)(data, message_width, feed_width)


class Wiring:
    """A graph's T terminals, its 2 T ports and its A arcs.

    A port *speaks* a message, a key, a query of codes and a query of feeds, in one row.

    Attributes:
        satellite: (T,) each terminal's satellite, in rising order.
        ports: (A, 2) each arc's sending and receiving port.
    """

    def __init__(self, data: Data, message_width: int, feed_width: int) -> None:
        # Terminal numbers start again in each graph of a batch; with the satellite they are unique.
        numbers = data.edge_terminals[:, 0]
        span = numbers.max() + 1
        keys, tail = torch.unique(data.edge_index[0] * span + numbers, return_inverse=True)
        self.satellite = keys // span
        self.ports = torch.stack([2 * tail, 2 * reverse_arcs(tail) + 1], 1).int()
        self._places = data.edge_attr[:, LINK_FEATURES:ARC_FEATURES].int().clamp_(0, SOURCES)
        self._splits = [message_width, message_width, ARC_CODE, feed_width]

    def bid(self, spoken: Tensor, feeds: Tensor, codes: Tensor) -> Tensor:
        """(A,) how well each arc's two ports suit each other: by keys, code and common feeds."""
        _, keys, arc_queries, feed_queries = spoken.split(self._splits, 1)
        asked = (feeds * feed_queries[:, None]).flatten(0, 1)
        return (
            self._neighbours.score(keys, keys) / 4
            + self._arcs.score(codes, arc_queries)
            + self._feeds.score(feeds.flatten(0, 1), asked)
        )

    def listen(
        self, spoken: Tensor, feeds: Tensor, codes: Tensor, weights: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each port's means over its arcs, by their (A,) weights and a weight of 1 for idling.

        The first result has half the logarithm of the summed weight; then the mean code, message
        and halved sum of feeds. The second is the mean of the far feeds, shaped as ``feeds``.
        """
        won = self._arcs.aggregate(codes, weights)
        totals = 1 + won[:, :1]
        heard = self._feeds.aggregate(feeds.flatten(0, 1), weights).view_as(feeds) / totals[:, None]
        messages = self._neighbours.aggregate(spoken[:, : self._splits[0]], weights)
        news = [totals.log() / 2, won[:, 1:] / totals, messages / totals, heard.sum(1) / 2]
        return torch.cat(news, 1), heard

    def relay(self, heard: Tensor, passing: Tensor, fresh: Tensor, sources: Tensor) -> Tensor:
        """New feeds: what a sibling receives this terminal can send on, and the other way round."""
        relayed = self.siblings(heard.view(len(self.satellite), -1))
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
        arc = torch.arange(len(self.ports), device=self.ports.device)
        return self._both_ways(self.ports[:, 0], self.ports[:, 1], arc, 1)

    @cached_property
    def _arcs(self) -> Messages:
        to = self._neighbours
        return Messages(to.edge, to.receiver, to.edge, to.edges, to.receivers, to.edges)

    @cached_property
    def _feeds(self) -> Messages:
        arc, here = self._places.nonzero(as_tuple=True)
        give, take = (SOURCES * self.ports[arc]).unbind(1)
        return self._both_ways(give + here, take + self._places[arc, here] - 1, arc, SOURCES)

    def _both_ways(self, one: Tensor, other: Tensor, arc: Tensor, rows_per_port: int) -> Messages:
        source, target, both = (torch.cat(p).int() for p in ([one, other], [other, one], [arc] * 2))
        rows = 2 * len(self.satellite) * rows_per_port
        return Messages(source, target, both, rows, rows, len(self.ports))


class FusedWiring(Wiring):
    """The same steps, each in one kernel that stores no message."""

    def __init__(self, data: Data, message_width: int, feed_width: int) -> None:
        super().__init__(data, message_width, feed_width)
        self._graph = self.ports.numpy().ravel(), self._places.numpy().astype(np.uint8).ravel()
        self._first = np.append(0, np.bincount(self.satellite.numpy()).cumsum())

    def bid(self, spoken: Tensor, feeds: Tensor, codes: Tensor) -> Tensor:
        step = _Step(super().bid, kernels.bid, kernels.bid_back, self._graph)
        return step([(len(codes),)], spoken, feeds, codes)[0]

    def listen(
        self, spoken: Tensor, feeds: Tensor, codes: Tensor, weights: Tensor
    ) -> tuple[Tensor, Tensor]:
        step = _Step(super().listen, kernels.listen, kernels.listen_back, self._graph)
        return step([(len(feeds), kernels.NEWS), feeds.shape], spoken, feeds, codes, weights)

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
