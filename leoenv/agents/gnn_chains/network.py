"""The network that predicts chain multipliers, on a graph of terminals."""

import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from leoenv.agents.gnn_chains.fused import exchange, fits
from leoenv.agents.gnn_chains.terminal_graph import TERMINAL_FEATURES, TERMINAL_LINK_FEATURES
from leoenv.agents.gnn_chains.widest_path import widest
from leoenv.agents.graph_encoder.aggregation import Messages
from leoenv.agents.graph_encoder.checks import check_terminal_graph, input_width
from leoenv.agents.graph_encoder.encoder import EncoderSettings, limit_bids, perceptron
from leoenv.aliases import public

_LINK_CODE = 8  # numbers that describe a link to its terminals; the first is the constant 1


@public("leoenv.agents")
class ChainNetwork(nn.Module):
    r"""From `to_terminal_data`'s graph to (N, 2) scores: for each terminal's rent, and its value.

    It does what the relaxation does, softly. Each terminal :math:`t` bids :math:`b` for its links
    to terminals :math:`u`, and so shares one unit of choice :math:`p` among them and ending the
    chain. What lies ahead, :math:`a`, comes back along that choice, as profit does in the table.
    The choice itself goes forward, and :math:`w` tells a terminal which others choose it.
    Bottlenecks :math:`g` travel apart, column by column.

    A link has a code :math:`c` from its features, and limits :math:`l` from its rate. In each
    round, a linear map of a terminal's normalised state :math:`h` gives a key :math:`k`, queries
    :math:`q` and :math:`s`, messages :math:`m` and :math:`f`, and a capacity :math:`r`:

    .. math::

        b_{tu} &\leftarrow \alpha b_{tu} + q_t \cdot k_u / 2 + s_t \cdot c_{tu} \\
        Z_t &= 1 + \sum_u \exp(b_{tu}) \\
        p_{tu} &= \exp(b_{tu}) / Z_t \\
        a_t &= \sum_u p_{tu} [m_u, c_{tu}] \\
        w_u &= \sum_t p_{tu} [f_t, c_{tu}] \\
        g_t &= \max(0, \max_u \min(r_u, l_{tu})) \\
        h_t &\leftarrow h_t + W [a_t, w_t, g_t, \log(Z_t)] \\
        h_t &\leftarrow h_t + \text{MLP}[h_t, h_{\text{sibling}}]

    The scores are a last perceptron of a terminal's state and its sibling's.

    ============================== ======================================
    tensor                         shape, with N terminals and E links
    ============================== ======================================
    ``data.x``                     (N, 11)
    ``data.edge_index``            (2, 2 E)
    ``data.edge_attr``             (2 E, 3)
    ``data.sibling_index``         (N,)
    :math:`h`                      (N, ``terminal_width``)
    :math:`k, q, s`; :math:`c`     (N, 8); (2 E, 8)
    :math:`m, f, r`                (N, ``message_width``)
    result                         (N, 2)
    ============================== ======================================

    Args:
        settings: of these it reads ``rounds``, ``terminal_width`` and ``message_width``.
    """

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width = settings.terminal_width
        self.embed_terminal = perceptron(TERMINAL_FEATURES, width, width)
        self.embed_link = perceptron(TERMINAL_LINK_FEATURES, 16, _LINK_CODE - 1)
        self.limit = nn.Linear(1, settings.message_width)
        nn.init.uniform_(self.limit.weight, 0.5, 3)
        nn.init.uniform_(self.limit.bias, -1, 2)
        self.rounds = nn.ModuleList(ChainRound(settings) for _ in range(settings.rounds))
        self.read = perceptron(2 * width, width, 2)

    def forward(self, data: Data) -> Tensor:
        check_terminal_graph(data, input_width(self.embed_terminal), input_width(self.embed_link))
        count, edges = data.x.shape[0], data.edge_index.shape[1]
        tail, head = data.edge_index.int().contiguous().unbind()
        edge = torch.arange(edges, dtype=torch.int32, device=tail.device)
        messages = (
            Messages(head, tail, edge, count, count, edges),
            Messages(edge, tail, edge, edges, count, edges),
            Messages(edge, head, edge, edges, count, edges),
        )
        codes = nn.functional.pad(self.embed_link(data.edge_attr), (1, 0), value=1.0)
        limits = self.limit(data.edge_attr[:, :1])
        states, bids = self.embed_terminal(data.x), codes.new_zeros(edges)
        for step in self.rounds:
            states, bids = step(messages, data.sibling_index, codes, limits, states, bids)
        states = _normalise(states)
        return self.read(torch.cat([states, states.index_select(0, data.sibling_index)], 1))


@public("leoenv.agents")
class ChainRound(nn.Module):
    """Terminals bid for their links; then they aggregate over them, and read their siblings."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width, message = settings.terminal_width, settings.message_width
        self.splits = [_LINK_CODE, _LINK_CODE, _LINK_CODE, message, message, message]
        # Checkpoints fix the names: `speak` makes the messages, and `hear` reads their sums.
        self.speak = nn.Linear(width, sum(self.splits))
        self.carry = nn.Parameter(torch.tensor(0.8))
        self.hear = nn.Linear(3 * message + 2 * _LINK_CODE + 1, width)
        self.update = perceptron(2 * width, width, width)

    def forward(
        self,
        messages: tuple[Messages, Messages, Messages],
        sibling: Tensor,
        codes: Tensor,
        limits: Tensor,
        states: Tensor,
        bids: Tensor,
    ) -> tuple[Tensor, Tensor]:
        projected, bids = self.speak(_normalise(states)), self.carry * bids
        if fits(projected, codes, limits, bids):
            tail, head = messages[0].receiver, messages[0].sender
            received, bids = exchange(tail, head, projected, codes, limits, bids)
        else:
            received, bids = self._exchange(messages, projected, codes, limits, bids)
        states = states + self.hear(received)
        normal = _normalise(states)
        return states + self.update(torch.cat([normal, normal.index_select(0, sibling)], 1)), bids

    def _exchange(
        self,
        messages: tuple[Messages, Messages, Messages],
        projected: Tensor,
        codes: Tensor,
        limits: Tensor,
        bids: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """What each terminal receives over its links, and the new bids."""
        from_head, to_tail, to_head = messages
        parts = projected.split(self.splits, 1)
        query, key, code_query, back, forth, capacity = (part.contiguous() for part in parts)
        bids = bids + from_head.score(key, query) / 2
        bids = bids + to_tail.score(codes, code_query)
        weights = limit_bids(bids).exp()
        chosen = to_tail.aggregate(codes, weights)
        totals = 1 + chosen[:, :1]  # the 1 is the bid for ending the chain
        shares = weights / totals[:, 0].index_select(0, to_tail.receiver.long())
        incoming = from_head.reversed().aggregate(forth, shares), to_head.aggregate(codes, shares)
        ahead = from_head.aggregate(back, shares)
        received = [ahead, chosen / totals, totals.log() / 4, torch.cat(incoming, 1) / 2]
        received.append(widest(capacity + 0.5, limits, from_head.receiver, from_head.sender))
        return torch.cat(received, 1), bids


def _normalise(states: Tensor) -> Tensor:
    return nn.functional.layer_norm(states, states.shape[1:])
