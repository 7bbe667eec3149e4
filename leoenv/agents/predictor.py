"""The predictor: one network that gives each arc a multiplier and a decision price."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from dujo import InputError, Problem
from dujo.files import FilePath
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, restore_weights
from leoenv.agents.encoder import EncoderSettings, GraphEncoder
from leoenv.agents.graphs import to_data
from leoenv.features import LINK_FEATURES, SATELLITE_FEATURES
from leoenv.inputs.configs import validate

_SCORE_OFFSET = 3.0  # a score of zero starts near the typical multiplier and share of used arcs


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


class Prediction(NamedTuple):
    """The two outputs, each (A,) and in the order of ``problem.arcs``.

    Attributes:
        multipliers: for `dujo.upper_bound`, and for DuJo's ``warm_start``.
        prices: decision prices, for `dujo.convert` and for guiding `dujo.refine`.
    """

    multipliers: np.ndarray
    prices: np.ndarray


class PriceNetwork(nn.Module):
    """The graph encoder with a head for each output."""

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__()
        self.encoder = GraphEncoder(settings)
        self.decision = nn.Linear(self.encoder.width, 1)
        # Decisions shape the embedding, so the multipliers also read the features themselves.
        inputs = self.encoder.width + LINK_FEATURES + 2 * SATELLITE_FEATURES
        self.multiplier = nn.Sequential(nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, data: Data) -> Scores:
        arcs, satellites = self.encoder(data), data.x[:, :SATELLITE_FEATURES].contiguous()
        ends = [satellites.index_select(0, end) for end in data.edge_index]
        inputs = torch.cat([arcs, data.edge_attr[:, :LINK_FEATURES], *ends], 1)
        return Scores(self.multiplier(inputs)[:, 0], self.decision(arcs)[:, 0])


class Predictor:
    """Any network from `agents.to_data` graphs to `Scores`, as a function of problems.

    A network that has not learnt decisions (``decides=False``) gives its multipliers as prices.
    """

    def __init__(self, network: nn.Module, *, decides: bool = True) -> None:
        self.network = network
        self.decides = decides

    def predict(self, problem: Problem) -> Prediction:
        """Both outputs, from one forward pass."""
        if not problem.n_arcs:
            return Prediction(np.zeros(0), np.zeros(0))
        with torch.inference_mode():
            return interpret(problem, score(self.network, to_data(problem)), decides=self.decides)

    def prices(self, problem: Problem) -> np.ndarray:
        """(A,) decision prices."""
        return self.predict(problem).prices

    def multipliers(self, problem: Problem) -> np.ndarray:
        """(A,) Lagrange multipliers."""
        return self.predict(problem).multipliers


def score(network: nn.Module, data: Data) -> Scores:
    """Run a network on its own device, and check what it returns."""
    output = network(data.to(next(network.parameters(), data.x).device))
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
    usage = scores.usage_logits.detach().cpu().double().sigmoid().numpy()
    against = usage[np.arange(problem.n_arcs) ^ 1]
    rate_gbps = np.maximum(problem.arc_rate_gbps, 1e-9)
    return Prediction(multipliers, against / (rate_gbps * _links_at_once(problem)))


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
    if network is None:
        settings = validate(EncoderSettings, checkpoint.config.get("model", {}), path)
        with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
            network = PriceNetwork(settings)
    restore_weights(network, checkpoint, path)
    return Predictor(network.eval(), decides="decision" in str(checkpoint.config.get("objective")))
