"""The chain predictor: a network on the graph of terminals, as a function of problems."""

from typing import Any

import torch
from torch import Tensor, nn

from dujo import ChainMultipliers, InputError, Problem
from dujo.chains.graph import graph_of
from dujo.files import FilePath
from leoenv.agents.chain_network import ChainNetwork
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, restore_weights
from leoenv.agents.encoder import EncoderSettings
from leoenv.agents.terminals import to_terminal_data
from leoenv.inputs.configs import validate

KIND = "chains"

# Scores of zero start near a typical rent and a typical value.
_RENT_SCALE = 0.25
_VALUE_OFFSET = 2.5
_SUPPLY_SLOPE = 0.1
_FLAT = 8.0  # a score past which its sigmoid no longer moves


class ChainPredictor:
    """Any network from `to_terminal_data`'s graph to (N, 2) scores, as a function of problems.

    A terminal's first score sets its rent. The second, averaged over a satellite, sets its value.
    """

    def __init__(self, network: nn.Module) -> None:
        self.network = network

    def tensors(self, problem: Problem) -> tuple[Tensor, Tensor]:
        """(N,) rents and (I,) values in float64, through which gradients reach the network."""
        data = to_terminal_data(problem)
        scores = self.network(data.to(next(self.network.parameters(), data.x).device))
        if tuple(getattr(scores, "shape", ())) != (problem.n_terminals, 2):
            raise InputError(
                f"{type(self.network).__name__} returned shape "
                f"{tuple(getattr(scores, 'shape', ()))} for {problem.n_terminals} terminals; "
                "return two numbers for each terminal"
            )
        scores, satellite = scores.cpu().double(), torch.tensor(problem.terminal_satellite)
        mean = scores.new_zeros(problem.n_satellites).scatter_reduce(
            0, satellite, scores[:, 1], "mean", include_self=False
        )
        graph, logits = graph_of(problem), mean - _VALUE_OFFSET
        values = torch.where(
            torch.tensor(graph.serving), _SupplyValue.apply(logits), logits.sigmoid()
        )
        return _RENT_SCALE * graph.unit_gbps * nn.functional.softplus(scores[:, 0]), values

    def multipliers(self, problem: Problem) -> ChainMultipliers:
        """The multipliers, from one forward pass."""
        with torch.inference_mode():
            return ChainMultipliers(*(tensor.numpy() for tensor in self.tensors(problem)))


class _SupplyValue(torch.autograd.Function):
    """A sigmoid whose gradient does not vanish, as in mirror descent.

    Supply seldom binds, so early training drives all its values to zero. With the true gradient,
    the few that should be near 1 would stay there.
    """

    @staticmethod
    def forward(ctx: Any, logits: Tensor) -> Tensor:
        ctx.save_for_backward(logits)
        return logits.sigmoid()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        (logits,) = ctx.saved_tensors
        further_out = (logits.abs() > _FLAT) & (gradient * logits < 0)
        return _SUPPLY_SLOPE * gradient.masked_fill(further_out, 0)


def load_chain_predictor(
    path: FilePath | None = None, *, network: nn.Module | None = None
) -> ChainPredictor:
    """The chain predictor in a checkpoint, or else the one shipped with the package.

    A checkpoint of your own module needs a fresh instance of it as ``network``.
    """
    path = SHIPPED / "gnn-chains.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, KIND)
    if network is None:
        settings = validate(EncoderSettings, checkpoint.config.get("model", {}), path)
        with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
            network = ChainNetwork(settings)
    restore_weights(network, checkpoint, path)
    return ChainPredictor(network.eval())
