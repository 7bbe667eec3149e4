"""The graph encoder that the predictor and the DRL policy share.

A plan is a matching of terminals along which traffic runs outward from its sources. The encoder
holds an auction for that matching, over several rounds:

- an *arc* keeps one number, its bid, because arcs are many. Bids compete through a softmax at
  each of a terminal's two *sides*: the one that sends and the one that receives;
- a *terminal* keeps a wide state. It reads its winning arcs, then its siblings on the satellite;
- a side keeps a narrow *source state* for each source on its satellite's list. These are passed
  only to states of the same source, which tells an arc whether the traffic that is likely to reach
  its tail is of any use beyond its head.
"""

from typing import Any, NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn
from torch_geometric.data import Data

from leoenv.agents.graph_encoder.checks import check_arc_graph, input_width, pairing_order
from leoenv.agents.graph_encoder.fusing import is_recording, is_stock, is_stock_linear
from leoenv.agents.graph_encoder.message_passing import (
    ARC_CODE,
    MessagePassing,
    passing_for,
    reverse_arcs,
)
from leoenv.aliases import public
from leoenv.features import (
    ARC_FEATURES,
    LINK_FEATURES,
    SATELLITE_FEATURES,
    SOURCE_FEATURES,
    SOURCES,
)
from leoenv.inputs.configs import Table

_MAX_BID = 16.0


@public("leoenv.agents")
class EncoderSettings(Table):
    """The size of a `GraphEncoder`. ``feed_width`` is the width of a source state."""

    rounds: int = Field(default=8, ge=1, le=64)
    terminal_width: int = Field(default=48, ge=1, le=512)
    message_width: int = Field(default=8, ge=1, le=128)
    feed_width: int = Field(default=4, ge=1, le=128)
    arc_width: int = Field(default=16, ge=3, le=512)


@public("leoenv.agents")
class GraphEncoder(nn.Module):
    r"""Turn a graph from `agents.to_data`, or a batch of them, into (A, ``width``) arc embeddings.

    Arc :math:`a` leaves by the sending side :math:`s` of one terminal and enters by the receiving
    side :math:`r` of another. It has a code :math:`c_a` from its features and a bid :math:`b_a`,
    which starts at 0; :math:`\bar a` is its reverse. In each round, a linear map of a terminal's
    normalised state :math:`h` gives each of its sides a message :math:`v`, a key :math:`k` and two
    queries :math:`q` and :math:`u`. With :math:`F_{p,j}` the state of source :math:`j` at side
    :math:`p`, and :math:`j` running over the sources that both ends have:

    .. math::

        b_a &\leftarrow \alpha b_a + \beta b_{\bar a} + k_s \cdot k_r / 4 \\
            &\quad + c_a \cdot (q_s + q_r) / 2 \\
            &\quad + \sum_j (F_{s,j} \odot F_{r,j}) \cdot (u_s + u_r) / 2 \\
        w_{p,a} &= \exp(b_a) / (1 + \sum_{i \ni p} \exp(b_i)) \\
        n_p &= \sum_{a \ni p} w_{p,a} [c_a, v_{\text{far}}, F_{\text{far}}] \\
        h &\leftarrow h + W [n_s, n_r] \\
        h &\leftarrow h + \text{MLP}[h, \text{mean } h_{\text{sibling}}]

    A side's new source state is a gated sum of the source's embedding and of the states that its
    siblings aggregated at their opposite sides. An arc's embedding reads its code, bids, shares
    :math:`w` and sides.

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

    The arcs may be in any order. A graph that a transform has changed otherwise is refused. Any
    layer may be subclassed, replaced or hooked.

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
        self.rounds = nn.ModuleList(EncoderRound(settings) for _ in range(settings.rounds))
        self.read_ports = nn.Linear(width, 2 * (self.width - 2))
        self.read_arc = nn.Linear(ARC_CODE + 4, self.width - 2)

    def forward(self, data: Data) -> Tensor:
        columns = input_width(self.embed_arc)
        check_arc_graph(data, None if columns is None else columns - LINK_FEATURES)
        if not is_recording() and not len(data.edge_attr):
            return self._codes(data)[:, :1].expand(0, self.width)
        if (order := pairing_order(data)) is None:
            return self._encode(data)
        paired = Data(data.x, data.edge_index[:, order], data.edge_attr[order])
        paired.edge_terminals = data.edge_terminals[order]
        return self._encode(paired)[order.argsort()]

    def _codes(self, data: Data) -> Tensor:
        # The places in the source lists only address source states: as inputs, they would let the
        # order of equally distant sources matter.
        columns = [data.edge_attr[:, :LINK_FEATURES], data.edge_attr[:, ARC_FEATURES:]]
        return nn.functional.pad(self.embed_arc(torch.cat(columns, 1)), (1, 0), value=1.0)

    def _encode(self, data: Data) -> Tensor:
        """The embeddings of a graph in which arc k ^ 1 reverses arc k."""
        codes = self._codes(data)
        rounds: Any = self.rounds
        graph = passing_for(data, rounds[0].splits[0], rounds[0].splits[-1])
        lists = data.x[:, SATELLITE_FEATURES:].reshape(-1, SOURCES, SOURCE_FEATURES)
        own = torch.cat([data.x[:, :SATELLITE_FEATURES], lists.mean(1), lists.amax(1)], 1)
        terminals = self.embed_satellite(own).index_select(0, graph.satellite)
        by_side = self.embed_source(lists).unflatten(2, (2, -1)).transpose(1, 2).contiguous()
        sources = by_side.index_select(0, graph.satellite).flatten(0, 1)
        bids = codes.new_zeros(codes.shape[0])
        state = _State(bids, terminals, terminals, sources, bids)
        for number, step in enumerate(rounds, 1):
            state = step(graph, codes, state)
            if number < len(rounds):
                state = step.relayed(graph, sources, state)

        bids, ends = limit_bids(state.bids), graph.sides.view(-1)
        shares = (bids[:, None] - state.log_totals.index_select(0, ends).view(-1, 2)).exp()
        pair = torch.stack([bids, reverse_arcs(bids)], 1) / 4
        sides = _by_side(self.read_ports(state.normal))
        hidden = self.read_arc(torch.cat([codes, pair, shares], 1))
        sending, receiving = (sides.index_select(0, end.long()) for end in graph.sides.unbind(1))
        return torch.cat([sending.add_(hidden).add_(receiving).relu_(), pair], 1)


class _State(NamedTuple):
    bids: Tensor  # (A,) logarithms
    terminals: Tensor  # (T, terminal_width)
    normal: Tensor  # the same, normalised
    by_source: Tensor  # (2 T, SOURCES, feed_width)
    log_totals: Tensor  # (2 T,) of the sum of each side's bids


@public("leoenv.agents")
class EncoderRound(nn.Module):
    """Arcs raise or lower their bids; then terminals aggregate the winners' messages."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width, message = settings.terminal_width, settings.message_width
        narrow = settings.feed_width
        self.splits = [message, message, ARC_CODE, narrow]
        # Checkpoints fix the names: `speak` makes the messages, and `hear` reads their means.
        self.speak = nn.Linear(width, 2 * sum(self.splits))
        self.carry = nn.Parameter(torch.tensor([1.0, 0.0]))
        self.hear = nn.Linear(2 * (message + ARC_CODE + narrow), width)
        self.update = perceptron(2 * width, width, width)
        self.gates = nn.Linear(width, 4 * narrow)

    def forward(self, graph: MessagePassing, codes: Tensor, state: _State) -> _State:
        count, width = state.terminals.shape
        rows = _by_side(self.speak(state.normal))
        bids = self.carry[0] * state.bids + self.carry[1] * reverse_arcs(state.bids)
        bids = bids.add(graph.bid(rows, state.by_source, codes), alpha=0.5)
        means, mixed = graph.aggregate(rows, state.by_source, codes, limit_bids(bids).exp())

        terminals = state.terminals + self.hear(means.unflatten(0, (count, 2)).flatten(1))
        terminals = terminals + self._update(graph, terminals)
        length = torch.linalg.vector_norm(terminals, dim=1, keepdim=True)
        normal = terminals * (length.square() / width + 1e-3).rsqrt()
        return _State(bids, terminals, normal, mixed, 2 * means[:, 0])

    def _update(self, graph: MessagePassing, terminals: Tensor) -> Tensor:
        """``update`` of each state beside its siblings' mean; with stock layers, with no copy."""
        update: Any = self.update
        layers = list(update) if is_stock(update, nn.Sequential) else []
        if not (len(layers) == 3 and is_stock_linear(layers[0]) and is_stock(layers[1], nn.ReLU)):
            return update(torch.cat([terminals, graph.siblings(terminals)], 1))
        weight, width = layers[0].weight, terminals.shape[1]
        hidden = nn.functional.linear(terminals, weight[:, :width], layers[0].bias)
        return layers[2](hidden.addmm(graph.siblings(terminals), weight[:, width:].T).relu_())

    def relayed(self, graph: MessagePassing, sources: Tensor, state: _State) -> _State:
        """The state with the next round's source states, in place of the aggregated ones."""
        passing, fresh = self.gates(state.normal).chunk(2, 1)
        by_source = graph.relay(state.by_source, 2 * passing.contiguous().sigmoid(), fresh, sources)
        return state._replace(by_source=by_source)


def _by_side(rows: Tensor) -> Tensor:
    """(2 T, n) from (T, 2 n)."""
    return rows.unflatten(1, (2, -1)).flatten(0, 1)


def limit_bids(bids: Tensor) -> Tensor:
    """Bids, squeezed so that their exponentials stay finite."""
    return _MAX_BID * torch.tanh(bids / _MAX_BID)


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    """Two linear layers with a ReLU between them."""
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
