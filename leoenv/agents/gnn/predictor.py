"""The predictor: one network that gives each arc a multiplier and a decision price."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.data import Data

import dujo
from dujo import InputError, Problem
from dujo.arrays import scalar
from dujo.files import FilePath
from dujo.plan import revised
from dujo.problem import refuse_pair_traffic
from dujo.threads import both
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, restored
from leoenv.agents.gnn.candidates import MAX_CANDIDATES, Candidates
from leoenv.agents.gnn.greedy_decoder import decode_links
from leoenv.agents.graph_encoder.encoder import EncoderSettings, GraphEncoder, perceptron
from leoenv.agents.graph_encoder.fusing import is_stock
from leoenv.agents.graphs import to_data
from leoenv.agents.inference import evaluating, graph_for
from leoenv.aliases import public
from leoenv.features import LINK_FEATURES, SATELLITE_FEATURES

_SCORE_OFFSET = 3.0  # a score of zero starts near the typical multiplier and share of used arcs
_OWN_SHARE = 1e-3  # of a link's own chance in its pair's, which orders the links of one pair
_MANY_LINKS = 100_000  # from so many on, a second thread pays


@public("leoenv.agents")
class Scores(NamedTuple):
    """What a network says of each arc: two (A,) tensors of unbounded numbers.

    A network may return one (A,) tensor instead, which then stands for both.
    """

    multiplier: Tensor
    decision: Tensor

    @property
    def multipliers(self) -> Tensor:
        """Lagrange multipliers. None above 1 is ever needed: a Gbps earns no more than that."""
        return self.multiplier_logits.sigmoid()

    @property
    def multiplier_logits(self) -> Tensor:
        return self.multiplier - _SCORE_OFFSET

    @property
    def usage_logits(self) -> Tensor:
        """The log-odds that the arc carries traffic in a good plan."""
        return self.decision - _SCORE_OFFSET


@public("leoenv.agents")
class Prediction(NamedTuple):
    """The two outputs, each (A,) and in the order of ``problem.arcs``.

    Attributes:
        multipliers: for `dujo.upper_bound`, and for DuJo's ``warm_start``.
        prices: decision prices, for `dujo.convert` and for guiding `dujo.refine`.
    """

    multipliers: np.ndarray
    prices: np.ndarray


@public("leoenv.agents")
class PriceNetwork(nn.Module):
    r"""The graph encoder with a head for each output.

    With :math:`e_a` the embedding of arc :math:`a` from `GraphEncoder`, :math:`f_a` its link's
    features, and :math:`x_i` and :math:`x_j` those of its two satellites:

    .. math::

        \text{decision}_a &= w \cdot e_a + b \\
        \text{multiplier}_a &= \text{MLP}[e_a, f_a, x_i, x_j]

    It takes a graph of A arcs as `GraphEncoder` does, and gives `Scores` of two (A,) tensors.
    """

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        self.encoder = GraphEncoder(settings)
        self.decision = nn.Linear(self.encoder.width, 1)
        # Decisions shape the embedding, so the multipliers also read the features themselves.
        inputs = self.encoder.width + LINK_FEATURES + 2 * SATELLITE_FEATURES
        self.multiplier = perceptron(inputs, 32, 1)

    def forward(self, data: Data, *, multipliers: bool = True) -> Scores | Tensor:
        """Both scores, or with ``multipliers=False`` only the decision's."""
        arcs, satellites = self.encoder(data), data.x[:, :SATELLITE_FEATURES].contiguous()
        decision = self.decision(arcs)[:, 0]
        if not multipliers:
            return decision
        ends = [satellites.index_select(0, end) for end in data.edge_index.unbind()]
        inputs = torch.cat([arcs, data.edge_attr[:, :LINK_FEATURES], *ends], 1)
        return Scores(self.multiplier(inputs)[:, 0], decision)


@public("leoenv.agents")
class Predictor:
    """Any network from `agents.to_data` graphs to `Scores`, as a function of problems.

    The network runs in evaluation mode, and is left in the mode that it had.

    Args:
        network: it may also return one score for each arc, which then stands for both.
        decides: if False, the network has not learnt decisions, and its multipliers are the prices.
        candidates: if set, plans and prices come from each terminal's links to so many satellites,
            the fastest, with each link as an edge of its own. Their cost then grows with the
            terminals and not with the links. Use the number that it was trained with. Multipliers
            always come from all links, because a bound must price every one.
    """

    candidates: int | None = None

    def __init__(
        self, network: nn.Module, *, decides: bool = True, candidates: int | None = None
    ) -> None:
        if candidates is not None:
            scalar("candidates", candidates, least=1, most=MAX_CANDIDATES, whole=True)
            if not decides:
                raise InputError("'candidates' needs decision prices; leave it or 'decides' out")
        self.network = network
        self.decides = decides
        self.candidates = candidates

    def predict(self, problem: Problem) -> Prediction:
        """Both outputs."""
        found = self._on_all_links(problem)
        return found._replace(prices=self.prices(problem)) if self._prunes(problem) else found

    def prices(self, problem: Problem) -> np.ndarray:
        """(A,) decision prices."""
        if not self._prunes(problem):
            return self._on_all_links(problem).prices
        kept, edges = self._on_candidates(problem)
        return kept.all_prices(interpret(kept.problem, by_arc(kept, edges)).prices)

    def multipliers(self, problem: Problem) -> np.ndarray:
        """(A,) Lagrange multipliers."""
        return self._on_all_links(problem).multipliers

    def plan(self, problem: Problem) -> dujo.Plan:
        """The plan of the method ``gnn``: no link is doubled while another could be used.

        With ``candidates``, a greedy decoder extends routes along the likeliest links, which
        carries more than `dujo.convert` makes of the same prices.
        """
        if not self._prunes(problem):
            return dujo.convert(problem, self.prices(problem), doubling=False)
        kept, edges = self._on_candidates(problem)
        plan = convert_edges(kept, edges)
        return revised(plan, prices=kept.all_prices(plan.prices))

    def _prunes(self, problem: Problem) -> bool:
        return bool(self.candidates and self.decides and problem.n_links)

    def _on_all_links(self, problem: Problem) -> Prediction:
        refuse_pair_traffic(problem, "the predictor (gnn)")
        if not problem.n_arcs:
            return Prediction(np.zeros(0), np.zeros(0))
        with evaluating(self.network):
            return interpret(problem, score(self.network, to_data(problem)), decides=self.decides)

    def _on_candidates(self, problem: Problem) -> tuple[Candidates, Scores]:
        """The candidates, and scores of their edges in which only the decisions count."""
        assert self.candidates
        refuse_pair_traffic(problem, "the predictor (gnn)")
        count, large = self.candidates, problem.n_links > _MANY_LINKS
        # The prices will need the whole problem's arcs.
        kept, _ = both(lambda: Candidates.of(problem, count), lambda: problem.arcs, at_once=large)
        ours = {"multipliers": False} if is_stock(self.network, PriceNetwork) else {}
        with evaluating(self.network):
            return kept, score(self.network, kept.to_data(), **ours)


def by_arc(kept: Candidates, edges: Scores) -> Scores:
    """The scores of the kept arcs, from those of `Candidates.to_data`'s edges."""
    return Scores(*map(kept.by_arc, edges))


def convert_edges(kept: Candidates, edges: Scores) -> dujo.Plan:
    """The plan on the kept links: those of the greedy decoder, then the likeliest other links."""
    problem = kept.problem
    usage, own = (_chances(x) for x in (kept.by_arc(edges.usage_logits), edges.usage_logits))
    decoded = decode_links(problem, usage[problem.link_arcs.ravel()] + _OWN_SHARE * own)
    links = dujo.match(problem, np.where(decoded, 3.0, own[0::2] + own[1::2]), doubling=False)
    return dujo.route(problem, links, _usage_prices(problem, usage), method="prices")


def score(network: nn.Module, data: Data, **keywords: bool) -> Scores:
    """Run a network on its own device and in its own type, and check what it returns."""
    output = network(graph_for(network, data), **keywords)
    parts = output if isinstance(output, tuple) else (output, output)
    shapes = [tuple(getattr(part, "shape", ())) for part in parts]
    if len(shapes) != 2 or not set(shapes) <= {(data.num_edges,), (data.num_edges, 1)}:
        raise InputError(
            f"{type(network).__name__} returned shape {shapes[0]} for {data.num_edges} arcs; "
            "return one number for each arc, or agents.Scores of two such tensors"
        )
    return Scores(*(part.flatten() for part in parts))


def interpret(problem: Problem, scores: Scores, *, decides: bool = True) -> Prediction:
    """Turn scores into multipliers and prices.

    The converter matches by rate times the sum of a link's two prices, which here is the chance
    that the link is used. It routes by directed prices, so an arc pays for the chance that traffic
    runs *against* it, and routes follow the predicted flow.
    """
    multipliers = scores.multipliers.detach().cpu().double().numpy()
    if not decides:
        return Prediction(multipliers, multipliers)
    prices = _usage_prices(problem, _chances(scores.usage_logits))
    return Prediction(multipliers, prices / _links_at_once(problem))


def _chances(logits: Tensor) -> np.ndarray:
    return logits.detach().cpu().double().sigmoid().numpy()


def _usage_prices(problem: Problem, usage: np.ndarray) -> np.ndarray:
    return usage[np.arange(problem.n_arcs) ^ 1] / np.maximum(problem.arc_rate_gbps, 1e-9)


def _links_at_once(problem: Problem) -> np.ndarray:
    """(A,) 2 where both satellites have several terminals for each other, and else 1.

    Links of one arc share its price, so the converter spends two pairs of terminals there.
    """
    arcs, terminals = problem.link_arcs.ravel(), problem.links.ravel()
    some_terminal = np.zeros(problem.n_arcs, terminals.dtype)
    some_terminal[arcs] = terminals
    several = np.zeros(problem.n_arcs, bool)
    several[arcs[terminals != some_terminal[arcs]]] = True
    return 1 + several.reshape(-1, 2).all(1).repeat(2)


def load_predictor(path: FilePath | None = None, *, network: nn.Module | None = None) -> Predictor:
    """The predictor in a checkpoint, or else the one shipped with the package.

    A checkpoint of your own module needs a fresh instance of it as ``network``.
    """
    path = SHIPPED / "gnn.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, "predictor")
    network = restored(PriceNetwork, network, checkpoint, path)
    decides = "decision" in str(checkpoint.config.get("objective"))
    candidates = checkpoint.config.get("candidates") if decides else None
    try:
        return Predictor(network, decides=decides, candidates=candidates)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
