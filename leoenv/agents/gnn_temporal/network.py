"""The network that scores links over time: an auction of links for terminals, in rounds."""

from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from dujo import InputError
from leoenv.agents.gnn_temporal.features import EDGE_FEATURES, TERMINAL_FEATURES, LinkGraph
from leoenv.agents.graph_encoder.aggregation import Messages
from leoenv.agents.graph_encoder.encoder import perceptron
from leoenv.agents.graph_encoder.fusing import is_recording, is_stock_linear
from leoenv.agents.inference import tensor_for
from leoenv.aliases import public
from leoenv.inputs.configs import Table

_MAX_BID = 15.0
_CODE = 8  # numbers that describe an edge; the first is the constant 1


@public("leoenv.agents")
class LinkNetworkSettings(Table):
    """The size of a `LinkNetwork`."""

    rounds: int = Field(default=4, ge=1, le=64)
    terminal_width: int = Field(default=32, ge=1, le=512)
    message_width: int = Field(default=16, ge=2, le=128)
    link_width: int = Field(default=16, ge=1, le=128)


class Bids(NamedTuple):
    """What the network makes of a graph.

    Attributes:
        links: (E,) each link's bid. Staying idle bids 0.
        log_totals: (N,) the logarithm of the sum of a terminal's exponentiated bids, idling's too.
        terminals: (N, terminal_width) the last states.
    """

    links: Tensor
    log_totals: Tensor
    terminals: Tensor


@public("leoenv.agents")
class LinkNetwork(nn.Module):
    r"""From a `LinkGraph` of any size to a bid for each link.

    Link :math:`e` joins terminals :math:`u` and :math:`v`. Its features give it an embedding
    :math:`l_e`, a first bid :math:`b_e`, and a code for each direction, :math:`c_{uv}` and
    :math:`c_{vu}`. Staying idle bids 0, and :math:`z` is a terminal's log-total. In each round, a
    linear map of a terminal's normalised state :math:`h` and of :math:`z` gives a vector
    :math:`d`, a key :math:`k` and a query :math:`q`:

    .. math::

        y_e &= C l_e + d_u + d_v + (2 b_e - z_u - z_v) r \\
        b_e &\leftarrow \alpha b_e + w \cdot \text{relu}(y_e) \\
            &\quad + (k_u \cdot q_v + k_v \cdot q_u) / 8 \\
        z_u &= \log(1 + \sum_{e \ni u} \exp(b_e)) \\
        p_{ue} &= \exp(b_e - z_u) \\
        n_u &= \sum_{e \ni u} p_{ue} [V h_v, z_v, c_{uv}, c_{vu}] \\
        h_u &\leftarrow h_u + W [n_u, z_u] \\
        h_u &\leftarrow h_u + \text{MLP}[h_u, \text{mean } h_{\text{sibling}}]

    So a terminal's messages come mostly from the link that it is about to win. After the last
    round the links bid once more.

    ==================== ======================================
    tensor               shape, with N terminals and E links
    ==================== ======================================
    ``graph.terminals``  (N, 51)
    ``graph.edges``       (2 E, 30)
    :math:`h`            (N, ``terminal_width``)
    :math:`k, q`         (N, ``message_width``)
    :math:`l`; :math:`c` (E, ``link_width``); (2 E, 8)
    result               (E,) bids, (N,) log-totals, and states
    ==================== ======================================
    """

    def __init__(self, settings: LinkNetworkSettings) -> None:
        super().__init__()
        width, hidden = settings.terminal_width, 2 * settings.link_width
        self.embed_terminal = perceptron(TERMINAL_FEATURES, width, width)
        self.read_way = nn.Linear(EDGE_FEATURES, hidden)
        self.code_way = nn.Linear(hidden, _CODE - 1)
        self.code_link = nn.Linear(hidden, settings.link_width + 1)
        self.rounds = nn.ModuleList(LinkRound(settings) for _ in range(settings.rounds))
        self.last_bids = LinkBidding(settings)

    def forward(self, graph: LinkGraph) -> Bids:
        if is_recording():
            raise InputError(
                "the network over time reads NumPy arrays, which a trace or an export would keep "
                "as constants; store it with its save(), and speed it up with torch.compile"
            )
        topology, terminals, edges = self._inputs(graph)
        edges = self.read_way(edges).relu()
        codes = nn.functional.pad(self.code_way(edges), (1, 0), value=1.0)
        links = self.code_link(edges.unflatten(0, (-1, 2)).sum(1))
        bids, links = links[:, 0], links[:, 1:].contiguous()
        terminals = self.embed_terminal(terminals)
        log_totals = topology.log_totals(_limit(bids))
        for each in self.rounds:
            bids, terminals, log_totals = each(topology, codes, links, bids, terminals, log_totals)
        terminals = _normalise(terminals)
        bids = _limit(self.last_bids(topology, links, terminals, bids, log_totals))
        return Bids(bids, topology.log_totals(bids), terminals)

    @torch.compiler.disable
    def _inputs(self, graph: LinkGraph) -> tuple["_Topology", Tensor, Tensor]:
        terminals, edges = (tensor_for(self, torch.from_numpy(array)) for array in graph[:2])
        return _Topology(graph, edges), terminals, edges


class _Topology:
    """The messages between a graph's terminals, edges and links."""

    def __init__(self, graph: LinkGraph, like: Tensor) -> None:
        count, n_edges, device = len(graph.terminals), len(graph.tail), like.device
        edge = np.arange(n_edges)

        def messages(
            sender: np.ndarray, receiver: np.ndarray, by: np.ndarray, *sizes: int
        ) -> Messages:
            columns = (
                torch.from_numpy(x.astype(np.int32)).to(device) for x in (sender, receiver, by)
            )
            return Messages(*columns, *sizes)  # type: ignore[arg-type, call-arg]

        tail, link, n_links = graph.tail, edge >> 1, n_edges // 2
        self.across = messages(tail[edge ^ 1], tail, link, count, count, n_links)
        self.edges_out = messages(edge, tail, link, n_edges, count, n_links)
        self.edges_in = messages(edge ^ 1, tail, link, n_edges, count, n_links)
        self.ends = messages(tail, link, link, count, n_links, n_links)
        self.ones = like.new_ones(n_links)
        self.satellite = torch.from_numpy(graph.satellite.astype(np.int64)).to(device)
        counts = torch.bincount(self.satellite)
        self._n_satellites = len(counts)
        self._sibling_share = 1 / (counts[self.satellite, None] - 1).clamp(min=1).to(like)

    def log_totals(self, bids: Tensor) -> Tensor:
        """(N,) the logarithm of 1 plus the sum of each terminal's exponentiated bids."""
        return self.ends.reversed().aggregate(self.ones[:, None], bids.exp())[:, 0].log1p()

    def siblings(self, terminals: Tensor) -> Tensor:
        """For each terminal, the mean over the other terminals of its satellite."""
        sums = terminals.new_zeros(self._n_satellites, terminals.shape[1])
        sums = sums.index_add(0, self.satellite, terminals)
        return (sums.index_select(0, self.satellite) - terminals) * self._sibling_share


@public("leoenv.agents")
class LinkBidding(nn.Module):
    """Links raise or lower their bids, given their terminals' states."""

    def __init__(self, settings: LinkNetworkSettings) -> None:
        super().__init__()
        self.splits = [settings.link_width, settings.message_width, settings.message_width]
        self.speak = nn.Linear(settings.terminal_width + 1, sum(self.splits))
        self.own = nn.Linear(settings.link_width, settings.link_width, bias=False)
        self.standing = nn.Parameter(torch.randn(settings.link_width) / 4)  # reads log-shares
        self.change = nn.Parameter(torch.randn(settings.link_width) / 8)
        self.carry = nn.Parameter(torch.tensor(1.0))

    def forward(
        self,
        topology: _Topology,
        links: Tensor,
        terminals: Tensor,
        bids: Tensor,
        log_totals: Tensor,
    ) -> Tensor:
        projected = self.speak(torch.cat([terminals, log_totals[:, None] / 4], 1))
        ends, keys, queries = (part.contiguous() for part in projected.split(self.splits, 1))
        # With this, a link sees its log-shares: its bid less the totals at its two ends.
        ends = torch.addr(ends, log_totals, self.standing, alpha=-0.25)
        hidden = topology.ends.aggregate(ends, topology.ones)
        if is_stock_linear(self.own) and self.own.bias is None:
            hidden = torch.addmm(hidden, links, self.own.weight.T)
        else:
            hidden = hidden + self.own(links)
        hidden = torch.addr(hidden, bids, self.standing, alpha=0.5).relu()
        return self.carry * bids + hidden @ self.change + topology.across.score(keys, queries) / 8


@public("leoenv.agents")
class LinkRound(nn.Module):
    """Links bid; then terminals aggregate over their links, and read their siblings."""

    def __init__(self, settings: LinkNetworkSettings) -> None:
        super().__init__()
        width, message = settings.terminal_width, settings.message_width
        self.bidding = LinkBidding(settings)
        # Checkpoints fix the names: `speak` makes the messages, and `hear` reads their sums.
        self.speak = nn.Linear(width, message - 1)
        self.hear = nn.Linear(message + 2 * _CODE, width)
        self.update = perceptron(2 * width, width, width)

    def forward(
        self,
        topology: _Topology,
        codes: Tensor,
        links: Tensor,
        bids: Tensor,
        terminals: Tensor,
        log_totals: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        normal = _normalise(terminals)
        bids = self.bidding(topology, links, normal, bids, log_totals)
        weights = _limit(bids).exp()
        out, into = (
            topology.edges_out.aggregate(codes, weights),
            topology.edges_in.aggregate(codes, weights),
        )
        totals = 1 + out[:, :1]
        log_totals = totals.log()
        # The far end's total says whether it wants the link too.
        values = torch.cat([self.speak(normal), log_totals / 4], 1)
        received = (
            torch.cat([topology.across.aggregate(values, weights), out, into[:, 1:]], 1) / totals
        )
        terminals = terminals + self.hear(torch.cat([received, log_totals / 4], 1))
        both = torch.cat([terminals, topology.siblings(terminals)], 1)
        return bids, terminals + self.update(both), log_totals[:, 0]


def _limit(bids: Tensor) -> Tensor:
    return (bids / _MAX_BID).tanh() * _MAX_BID


def _normalise(terminals: Tensor) -> Tensor:
    return terminals * (terminals.square().mean(1, keepdim=True) + 1e-3).rsqrt()
