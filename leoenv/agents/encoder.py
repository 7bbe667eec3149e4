"""The graph encoder that the predictor and the DRL policy share.

A plan is a matching of terminals along which traffic runs outward from its sources. The encoder
holds an auction for that matching, over several rounds:

- an *arc* keeps one number, its bid, because arcs are many. Bids compete through a softmax at
  each of a terminal's two *ports*: the one that sends and the one that receives;
- a *terminal* keeps a wide state. It reads its winning arcs, then its siblings on the satellite;
- a *feed* is one port's view of one source on its satellite's list. Feeds talk only to feeds of
  the same source, which tells an arc whether the traffic that is likely to reach its tail is of
  any use beyond its head.
"""

from typing import NamedTuple

import torch
from pydantic import BaseModel, ConfigDict, Field
from torch import Tensor, nn
from torch_geometric.data import Data
from torch_geometric.utils import scatter

from leoenv.agents.messages import Routes
from leoenv.features import (
    ARC_FEATURES,
    LINK_FEATURES,
    SATELLITE_FEATURES,
    SOURCE_FEATURES,
    SOURCES,
)

_MAX_BID = 16.0
_ARC_CODE = 8  # numbers that describe an arc to its ports; the first is the constant 1


class EncoderSettings(BaseModel):
    """The size of a `GraphEncoder`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    rounds: int = Field(default=8, ge=1, le=64)
    terminal_width: int = Field(default=48, ge=1, le=512)
    message_width: int = Field(default=8, ge=1, le=128)
    feed_width: int = Field(default=4, ge=1, le=128)
    arc_width: int = Field(default=16, ge=3, le=512)


class GraphEncoder(nn.Module):
    """Turn a graph from `agents.to_data`, or a batch of them, into (A, ``width``) arc embeddings.

    ``extra_arc_features`` counts further columns appended to ``edge_attr``.
    """

    def __init__(self, settings: EncoderSettings, *, extra_arc_features: int = 0) -> None:
        super().__init__()
        width, self.width = settings.terminal_width, settings.arc_width
        self.embed_source = nn.Linear(SOURCE_FEATURES, 2 * settings.feed_width)
        self.embed_satellite = perceptron(SATELLITE_FEATURES + 2 * SOURCE_FEATURES, width, width)
        self.embed_arc = perceptron(LINK_FEATURES + extra_arc_features, 16, _ARC_CODE - 1)
        self.rounds = nn.ModuleList(_Round(settings) for _ in range(settings.rounds))
        self.read_ports = nn.Linear(width, 2 * (self.width - 2))
        self.read_arc = nn.Linear(_ARC_CODE + 4, self.width - 2)

    def forward(self, data: Data) -> Tensor:
        # The places in the source lists only wire the feeds: as inputs, they would let the order
        # of equally distant sources matter.
        columns = [data.edge_attr[:, :LINK_FEATURES], data.edge_attr[:, ARC_FEATURES:]]
        codes = nn.functional.pad(self.embed_arc(torch.cat(columns, 1)), (1, 0), value=1.0)
        if not len(codes):
            return codes[:, :1].expand(0, self.width)
        wiring = _Wiring(data)
        lists = data.x[wiring.satellite, SATELLITE_FEATURES:].view(-1, SOURCES, SOURCE_FEATURES)
        own = data.x[wiring.satellite, :SATELLITE_FEATURES]
        terminals = self.embed_satellite(torch.cat([own, lists.mean(1), lists.amax(1)], 1))
        sources = self.embed_source(lists).unflatten(2, (2, -1)).transpose(1, 2).contiguous()
        bids = codes.new_zeros(len(codes))
        state = _State(bids, terminals, terminals, sources, bids[:, None])
        for step in self.rounds:
            state = step(wiring, codes, sources, state)

        bids, totals = limit_bids(state.bids), state.totals.view(-1)
        shares = [bids.exp() / totals.index_select(0, port) for port in wiring.ports]
        pair = torch.stack([bids, reverse_arcs(bids)], 1) / 4
        ports = self.read_ports(state.normal).view(len(totals), -1)
        hidden = self.read_arc(torch.cat([codes, pair, torch.stack(shares, 1)], 1))
        hidden = hidden + wiring.arcs.reversed().send(ports, torch.ones_like(bids))
        return torch.cat([hidden.relu(), pair], 1)


def reverse_arcs(values: Tensor) -> Tensor:
    """(A,) for each arc, the value of its reverse."""
    return values.view(-1, 2).flip(1).flatten()


class _Wiring:
    """Who talks to whom. Terminal t sends through port 2t and receives through port 2t + 1."""

    def __init__(self, data: Data) -> None:
        # Terminal numbers start again in each graph of a batch; with the satellite they are unique.
        numbers = data.edge_terminals[:, 0]
        span = numbers.max() + 1
        keys, tail = torch.unique(data.edge_index[0] * span + numbers, return_inverse=True)
        self.satellite = keys // span
        others = torch.bincount(self.satellite)[self.satellite, None] - 1
        self._sibling_share = 1 / others.clamp(min=1)

        ports, arcs = 2 * len(keys), len(tail)
        sending, receiving = self.ports = 2 * tail.int(), 2 * reverse_arcs(tail).int() + 1
        arc = torch.arange(arcs, dtype=torch.int32, device=tail.device)
        self.neighbours = _both_ways(sending, receiving, arc, ports, arcs)
        both = self.neighbours.arc
        self.arcs = Routes(both, self.neighbours.target, both, arcs, ports, arcs)

        places = data.edge_attr[:, LINK_FEATURES:ARC_FEATURES].int().clamp(0, SOURCES)
        arc, here = places.nonzero(as_tuple=True)
        give = sending.index_select(0, arc) * SOURCES + here.int()
        take = receiving.index_select(0, arc) * SOURCES + places[arc, here] - 1
        self.feeds = _both_ways(give, take, arc.int(), ports * SOURCES, arcs)

    def siblings(self, terminals: Tensor) -> Tensor:
        """For each terminal, the mean over the other terminals of its satellite."""
        total = scatter(terminals, self.satellite).index_select(0, self.satellite)
        return (total - terminals) * self._sibling_share


def _both_ways(first: Tensor, second: Tensor, arc: Tensor, rows: int, arcs: int) -> Routes:
    source, target = torch.cat([first, second]), torch.cat([second, first])
    return Routes(source, target, torch.cat([arc, arc]), rows, rows, arcs)


class _State(NamedTuple):
    bids: Tensor  # (A,) logarithms
    terminals: Tensor  # (T, terminal_width)
    normal: Tensor  # the same, normalised
    feeds: Tensor  # (T, 2, SOURCES, feed_width)
    totals: Tensor  # (2 T, 1) the sum of each port's bids


class _Round(nn.Module):
    """Arcs raise or lower their bids; then terminals and feeds hear from the winners."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width, message, feed = settings.terminal_width, settings.message_width, settings.feed_width
        self.splits = [message, message, _ARC_CODE, feed]
        self.speak = nn.Linear(width, 2 * sum(self.splits))
        self.carry = nn.Parameter(torch.tensor([1.0, 0.0]))
        self.hear = nn.Linear(2 * (message + _ARC_CODE + feed), width)
        self.update = perceptron(2 * width, width, width)
        self.gates = nn.Linear(width, 4 * feed)

    def forward(self, wiring: _Wiring, codes: Tensor, sources: Tensor, state: _State) -> _State:
        count, feed = len(sources), sources.shape[-1]
        spoken = self.speak(state.normal).view(2 * count, -1).split(self.splits, 1)
        values, keys, arc_queries, feed_queries = (part.contiguous() for part in spoken)
        feeds = state.feeds.view(-1, feed)
        asked = (state.feeds * feed_queries.view(count, 2, 1, feed)).view_as(feeds)
        change = (
            wiring.neighbours.score(keys, keys) / 4
            + wiring.arcs.score(codes, arc_queries)
            + wiring.feeds.score(feeds, asked)
        )
        bids = self.carry[0] * state.bids + self.carry[1] * reverse_arcs(state.bids) + change / 2

        weights = limit_bids(bids).exp()
        won = wiring.arcs.send(codes, weights)
        totals = 1 + won[:, :1]  # the 1 is the bid for staying idle
        heard = wiring.feeds.send(feeds, weights).view(2 * count, -1) / totals
        news = [
            totals.log() / 2,
            won[:, 1:] / totals,
            wiring.neighbours.send(values, weights) / totals,
            heard @ torch.eye(feed).to(heard).repeat(SOURCES, 1) / 2,  # a fast sum over sources
        ]
        terminals = state.terminals + self.hear(torch.cat(news, 1).view(count, -1))
        terminals = terminals + self.update(torch.cat([terminals, wiring.siblings(terminals)], 1))
        normal = terminals * (terminals.square().mean(1, keepdim=True) + 1e-3).rsqrt()

        # What a sibling receives, this terminal can send on; and the other way round.
        relayed = wiring.siblings(heard.view(count, -1)).view_as(sources).flip(1)
        relay, fresh = self.gates(normal).view(count, 2, 2, 1, feed).unbind(1)
        feeds = torch.addcmul(fresh * sources, 2 * relay.sigmoid(), relayed)
        return _State(bids, terminals, normal, feeds, totals)


def limit_bids(bids: Tensor) -> Tensor:
    """Bids, squeezed so that their exponentials stay finite."""
    return _MAX_BID * torch.tanh(bids / _MAX_BID)


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    """Two linear layers with a ReLU between them."""
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
