"""The chain predictor: a network on the graph of terminals, as a function of problems."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from dujo import ChainMultipliers, InputError, Problem
from dujo.chains.graph import graph_of
from dujo.files import FilePath
from leoenv.agents.checkpoint import SHIPPED, load_checkpoint, restored
from leoenv.agents.gnn_chains.network import ChainNetwork
from leoenv.agents.gnn_chains.terminal_graph import to_terminal_data
from leoenv.agents.inference import evaluating, graph_for
from leoenv.aliases import public

KIND = "chains"

# Scores of zero start near a typical rent and a typical value.
_RENT_SCALE = 0.25
_VALUE_OFFSET = 2.5
_VALUE_SLOPE, _RENT_SLOPE = 0.1, 0.3  # the least that gradients are given
_FLAT = 8.0  # a score past which its sigmoid no longer moves


@public("leoenv.agents")
class ChainPredictor:
    """Any network from `to_terminal_data`'s graph to (N, 2) scores, as a function of problems.

    A terminal's first score sets its rent. The second, averaged over a satellite, sets its value.
    """

    def __init__(self, network: nn.Module) -> None:
        self.network = network

    def tensors(self, problem: Problem) -> tuple[Tensor, Tensor]:
        """(N,) rents and (I,) values in float64, through which gradients reach the network."""
        scores = self.network(graph_for(self.network, to_terminal_data(problem)))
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
        graph, logits, raw = graph_of(problem), mean - _VALUE_OFFSET, scores[:, 0]
        with torch.no_grad():
            values, rents = logits.sigmoid(), nn.functional.softplus(raw)
            value_slope = (values * (1 - values)).clamp(min=_VALUE_SLOPE)
            value_slope[torch.tensor(graph.serving)] = _VALUE_SLOPE
            rent_slope = raw.sigmoid().clamp(min=_RENT_SLOPE)
        rents = _WithSlope.apply(raw, rents, rent_slope, math.inf)
        values = _WithSlope.apply(logits, values, value_slope, _FLAT)
        return _RENT_SCALE * graph.unit_gbps * rents, values

    def multipliers(self, problem: Problem) -> ChainMultipliers:
        """The multipliers, from one forward pass in evaluation mode."""
        with evaluating(self.network):
            return ChainMultipliers(*(tensor.numpy() for tensor in self.tensors(problem)))


class _WithSlope(torch.autograd.Function):
    """Outputs of scores, with a given slope that does not vanish, as in mirror descent.

    Early training drives the values of supply to zero. Under a light load it also drives those of
    demand to 1 and rents to zero, where the bound is total demand. With the true gradient they
    would all stay there. No score is pushed below ``-_FLAT`` or above ``highest``.
    """

    @staticmethod
    def forward(ctx: Any, scores: Tensor, outputs: Tensor, slope: Tensor, highest: float) -> Tensor:
        ctx.save_for_backward(slope, scores < -_FLAT, scores > highest)
        return outputs.clone()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None, None]:
        slope, too_low, too_high = ctx.saved_tensors
        further_out = torch.where(gradient > 0, too_low, too_high)
        return slope * gradient.masked_fill(further_out, 0), None, None, None


def load_chain_predictor(
    path: FilePath | None = None, *, network: nn.Module | None = None
) -> ChainPredictor:
    """The chain predictor in a checkpoint, or else the one shipped with the package.

    A checkpoint of your own module needs a fresh instance of it as ``network``.
    """
    path = SHIPPED / "gnn-chains.safetensors" if path is None else path
    checkpoint = load_checkpoint(path, KIND)
    return ChainPredictor(restored(ChainNetwork, network, checkpoint, path))
