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

from typing import Any, NamedTuple

import torch
from pydantic import BaseModel, ConfigDict, Field
from torch import Tensor, nn
from torch_geometric.data import Data

from leoenv.agents.graph_encoder.message_passing import ARC_CODE, Wiring, reverse_arcs, wire
from leoenv.features import (
    ARC_FEATURES,
    LINK_FEATURES,
    SATELLITE_FEATURES,
    SOURCE_FEATURES,
    SOURCES,
)

_MAX_BID = 16.0


class EncoderSettings(BaseModel):
    """The size of a `GraphEncoder`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    rounds: int = Field(default=8, ge=1, le=64)
    terminal_width: int = Field(default=48, ge=1, le=512)
    message_width: int = Field(default=8, ge=1, le=128)
    feed_width: int = Field(default=4, ge=1, le=128)
    arc_width: int = Field(default=16, ge=3, le=512)


class GraphEncoder(nn.Module):
    r"""Turn a graph from `agents.to_data`, or a batch of them, into (A, ``width``) arc embeddings.

    Arc :math:`a` leaves by the sending port :math:`s` of one terminal and enters by the receiving
    port :math:`r` of another. It has a code :math:`c_a` from its features and a bid :math:`b_a`,
    which starts at 0; :math:`\bar a` is its reverse. In each round, a linear map of a terminal's
    normalised state :math:`h` gives each of its ports a message :math:`v`, a key :math:`k` and two
    queries :math:`q` and :math:`u`. With :math:`F_{p,j}` the feed of source :math:`j` at port
    :math:`p`, and :math:`j` running over the sources that both ends have:

    .. math::

        b_a &\leftarrow \alpha b_a + \beta b_{\bar a} + k_s \cdot k_r / 4 \\
            &\quad + c_a \cdot (q_s + q_r) / 2 \\
            &\quad + \sum_j (F_{s,j} \odot F_{r,j}) \cdot (u_s + u_r) / 2 \\
        w_{p,a} &= \exp(b_a) / (1 + \sum_{i \ni p} \exp(b_i)) \\
        n_p &= \sum_{a \ni p} w_{p,a} [c_a, v_{\text{far}}, F_{\text{far}}] \\
        h &\leftarrow h + W [n_s, n_r] \\
        h &\leftarrow h + \text{MLP}[h, \text{mean } h_{\text{sibling}}]

    A port's new feed is a gated sum of its source's embedding and of the feeds that its siblings
    heard at their opposite ports. An arc's embedding reads its code, bids, shares :math:`w` and
    ports.

    ======================= ================================================
    tensor                  shape, with I satellites, A arcs and T terminals
    ======================= ================================================
    ``data.x``              (I, ``NODE_FEATURES``)
    ``data.edge_attr``      (A, ``ARC_FEATURES + extra_arc_features``)
    ``data.edge_index``     (2, A)
    ``data.edge_terminals`` (A, 2)
    :math:`h`               (T, ``terminal_width``)
    :math:`v, k`            (2 T, ``message_width``)
    :math:`F`               (2 T, 5, ``feed_width``)
    result                  (A, ``arc_width``)
    ======================= ================================================

    Args:
        settings: the number of rounds, and the widths.
        extra_arc_features: how many further columns are appended to ``edge_attr``.
    """

    def __init__(self, settings: EncoderSettings, *, extra_arc_features: int = 0) -> None:
        super().__init__()
        width, self.width = settings.terminal_width, settings.arc_width
        self.embed_source = nn.Linear(SOURCE_FEATURES, 2 * settings.feed_width)
        self.embed_satellite = perceptron(SATELLITE_FEATURES + 2 * SOURCE_FEATURES, width, width)
        self.embed_arc = perceptron(LINK_FEATURES + extra_arc_features, 16, ARC_CODE - 1)
        self.rounds = nn.ModuleList(_Round(settings) for _ in range(settings.rounds))
        self.read_ports = nn.Linear(width, 2 * (self.width - 2))
        self.read_arc = nn.Linear(ARC_CODE + 4, self.width - 2)

    def forward(self, data: Data) -> Tensor:
        # The places in the source lists only wire the feeds: as inputs, they would let the order
        # of equally distant sources matter.
        columns = [data.edge_attr[:, :LINK_FEATURES], data.edge_attr[:, ARC_FEATURES:]]
        codes = nn.functional.pad(self.embed_arc(torch.cat(columns, 1)), (1, 0), value=1.0)
        if not len(codes):
            return codes[:, :1].expand(0, self.width)
        first_round: Any = self.rounds[0]
        wiring = wire(data, first_round.splits[0], first_round.splits[-1])
        lists = data.x[:, SATELLITE_FEATURES:].reshape(-1, SOURCES, SOURCE_FEATURES)
        own = torch.cat([data.x[:, :SATELLITE_FEATURES], lists.mean(1), lists.amax(1)], 1)
        terminals = self.embed_satellite(own).index_select(0, wiring.satellite)
        by_port = self.embed_source(lists).unflatten(2, (2, -1)).transpose(1, 2).contiguous()
        sources = by_port.index_select(0, wiring.satellite).flatten(0, 1)
        bids = codes.new_zeros(len(codes))
        state = _State(bids, terminals, terminals, sources, bids)
        for step in self.rounds:
            state = step(wiring, codes, state)
            if step is not self.rounds[-1]:
                state = step.relayed(wiring, sources, state)  # type: ignore[operator]

        bids, ends = limit_bids(state.bids), wiring.ports.view(-1)
        shares = (bids[:, None] - state.log_totals.index_select(0, ends).view(-1, 2)).exp()
        pair = torch.stack([bids, reverse_arcs(bids)], 1) / 4
        ports = self.read_ports(state.normal).view(len(sources), -1)
        hidden = self.read_arc(torch.cat([codes, pair, shares], 1))
        for end in wiring.ports.unbind(1):
            hidden += ports.index_select(0, end.long())
        return torch.cat([hidden.relu_(), pair], 1)


class _State(NamedTuple):
    bids: Tensor  # (A,) logarithms
    terminals: Tensor  # (T, terminal_width)
    normal: Tensor  # the same, normalised
    feeds: Tensor  # (2 T, SOURCES, feed_width)
    log_totals: Tensor  # (2 T,) of the sum of each port's bids


class _Round(nn.Module):
    """Arcs raise or lower their bids; then terminals and feeds hear from the winners."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width, message, feed = settings.terminal_width, settings.message_width, settings.feed_width
        self.splits = [message, message, ARC_CODE, feed]
        self.speak = nn.Linear(width, 2 * sum(self.splits))
        self.carry = nn.Parameter(torch.tensor([1.0, 0.0]))
        self.hear = nn.Linear(2 * (message + ARC_CODE + feed), width)
        self.update = perceptron(2 * width, width, width)
        self.gates = nn.Linear(width, 4 * feed)

    def forward(self, wiring: Wiring, codes: Tensor, state: _State) -> _State:
        count, width = state.terminals.shape
        spoken = self.speak(state.normal).view(2 * count, -1)
        bids = self.carry[0] * state.bids + self.carry[1] * reverse_arcs(state.bids)
        bids = bids.add(wiring.bid(spoken, state.feeds, codes), alpha=0.5)
        news, heard = wiring.listen(spoken, state.feeds, codes, limit_bids(bids).exp())

        terminals = state.terminals + self.hear(news.view(count, -1))
        # `update` of the state and its siblings' mean, without the copy that would join the two.
        first, first_bias, last, last_bias = self.update.parameters()
        hidden = nn.functional.linear(terminals, first[:, :width], first_bias)
        hidden = hidden.addmm(wiring.siblings(terminals), first[:, width:].T).relu_()
        terminals = terminals + nn.functional.linear(hidden, last, last_bias)
        length = torch.linalg.vector_norm(terminals, dim=1, keepdim=True)
        normal = terminals * (length.square() / width + 1e-3).rsqrt()
        return _State(bids, terminals, normal, heard, 2 * news[:, 0])

    def relayed(self, wiring: Wiring, sources: Tensor, state: _State) -> _State:
        """The state with the feeds for the next round, in place of those that were heard."""
        passing, fresh = self.gates(state.normal).chunk(2, 1)
        feeds = wiring.relay(state.feeds, 2 * passing.contiguous().sigmoid(), fresh, sources)
        return state._replace(feeds=feeds)


def limit_bids(bids: Tensor) -> Tensor:
    """Bids, squeezed so that their exponentials stay finite."""
    return _MAX_BID * torch.tanh(bids / _MAX_BID)


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    """Two linear layers with a ReLU between them."""
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs)
    )
