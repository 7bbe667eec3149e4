"""The network that corrects a routing pass, on a graph of terminals."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from dujo.dive.guidance import LINK_FEATURES, LOG_USE, TERMINAL_FEATURES
from leoenv.agents.graph_encoder.aggregation import Messages
from leoenv.agents.graph_encoder.checks import check_pass_graph, input_width
from leoenv.agents.graph_encoder.encoder import EncoderSettings
from leoenv.aliases import public

IDLE_BID = -2.0  # the logarithm of the use at which a link ties with leaving its terminal idle
MOST_BID = 14.0


class _Graph(NamedTuple):
    """Messages from links to their ends and from terminals to their satellites, and indices."""

    to_ends: Messages
    to_satellite: Messages
    ends: Tensor
    satellite: Tensor


class _State(NamedTuple):
    terminals: Tensor  # (N, terminal_width)
    links: Tensor  # (E, message_width)
    bids: Tensor  # (E,) logarithms
    use: Tensor  # (E,)
    log_totals: Tensor  # (N,) of the sum of each terminal's bids


@public("leoenv.agents")
class DiveNetwork(nn.Module):
    r"""From `to_pass_data`'s graph to corrections of the (N,) rents and of the (E,) links' use.

    Links bid for their terminals' time, starting from their running use. Terminal :math:`t` has a
    state :math:`h`, and the link between :math:`t` and :math:`u` a state :math:`e`, a bid
    :math:`b` and a use :math:`p`. In each round, with :math:`s` running over a satellite's
    terminals:

    .. math::

        h_t &\leftarrow h_t + \text{MLP}[h_t, \sum_u p_{tu} e_{tu}, \sum_s S h_s, \log(Z_t) / 2] \\
        e_{tu} &\leftarrow \max(0, W e_{tu} + A h_t + A h_u) \\
        b_{tu} &\leftarrow b_{tu} + v \cdot e_{tu} \\
        Z_t &= 1 + \sum_u \exp(b_{tu}) \\
        p_{tu} &= \exp(b_{tu}) / \sqrt{Z_t Z_u}

    A linear map of :math:`h` is the logarithm of a factor on the rent. The other result is that of
    the factor which turns the running use into :math:`p`.

    Args:
        settings: of these it reads ``rounds``, ``terminal_width`` (of :math:`h`) and
            ``message_width`` (of :math:`e`).
    """

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        self.embed_terminal = nn.Linear(TERMINAL_FEATURES, settings.terminal_width)
        self.embed_link = nn.Linear(LINK_FEATURES, settings.message_width)
        self.first_bid = nn.Parameter(torch.eye(LINK_FEATURES)[LOG_USE].clone())
        self.rounds = nn.ModuleList(DiveRound(settings) for _ in range(settings.rounds))
        self.read = nn.Linear(settings.terminal_width, 1)
        with torch.no_grad():  # so that it begins near the solver's own rule
            for weights in self.read.parameters():
                weights.mul_(0.1)

    def forward(self, data: Data) -> tuple[Tensor, Tensor]:
        check_pass_graph(data, input_width(self.embed_terminal), input_width(self.embed_link))
        graph, links = _graph_of(data), data.link_attr
        bids = links @ self.first_bid - IDLE_BID
        state = _competed(graph, self.embed_terminal(data.x), self.embed_link(links).relu(), bids)
        for step in self.rounds:
            state = step(graph, state)
        one, other = (state.log_totals.index_select(0, end) for end in graph.ends)
        return self.read(state.terminals)[:, 0], state.bids - (one + other) / 2 - links[:, LOG_USE]


@public("leoenv.agents")
class DiveRound(nn.Module):
    """Terminals read their links and their siblings; then links read their ends, and bid again."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        width, message = settings.terminal_width, settings.message_width
        self.to_siblings = nn.Linear(width, message, bias=False)
        self.update = nn.Sequential(
            nn.Linear(width + 2 * message + 1, width), nn.ReLU(), nn.Linear(width, width)
        )
        self.to_links = nn.Linear(width, message)
        self.keep = nn.Linear(message, message, bias=False)
        self.bid = nn.Parameter(0.1 * torch.randn(message))

    def forward(self, graph: _Graph, state: _State) -> _State:
        terminals, ones = state.terminals, state.bids.new_ones
        together = graph.to_satellite.aggregate(
            self.to_siblings(terminals), ones(terminals.shape[0])
        )
        received = [
            terminals,
            graph.to_ends.aggregate(state.links, state.use),
            together.index_select(0, graph.satellite),
            state.log_totals[:, None] / 2,
        ]
        terminals = terminals + self.update(torch.cat(received, 1))
        ends = graph.to_ends.reversed().aggregate(
            self.to_links(terminals), ones(state.bids.shape[0])
        )
        links = (self.keep(state.links) + ends).relu_()
        return _competed(graph, terminals, links, torch.addmv(state.bids, links, self.bid))


def _competed(graph: _Graph, terminals: Tensor, links: Tensor, bids: Tensor) -> _State:
    """The state in which each terminal's time is shared by these bids."""
    (one, other), bids = graph.ends, bids.clamp(-MOST_BID, MOST_BID)
    weights = bids.exp()
    totals = (
        bids.new_ones(terminals.shape[0]).index_add(0, one, weights).index_add(0, other, weights)
    )
    shares = totals.rsqrt()
    use = weights * shares.index_select(0, one) * shares.index_select(0, other)
    return _State(terminals, links, bids, use, totals.log())


def _graph_of(data: Data) -> _Graph:
    count, ends, satellite = data.x.shape[0], data.link_index, data.satellite_index
    n_links = ends.shape[1]
    terminal = torch.arange(count, dtype=torch.int32, device=ends.device)
    link = torch.arange(n_links, dtype=torch.int32, device=ends.device).repeat(2)
    to_ends = Messages(link, ends.int().reshape(-1), link, n_links, count, n_links)
    to_satellite = Messages(terminal, satellite.int(), terminal, count, count, count)
    return _Graph(to_ends, to_satellite, ends, satellite)
