"""The learned methods with a constant in place of their network: what learning has to beat.

leoenv benchmark --suite snapshot-v1 --methods gnn,benchmarks.no_network:grown
leoenv benchmark --suite snapshot-v1 --methods gnn-chains,benchmarks.no_network:chains
"""

import numpy as np
import torch
from torch_geometric.data import Data

import dujo
from dujo.chains.graph import covers, graph_of
from leoenv.agents import Predictor


class _Zeros(torch.nn.Module):
    def forward(self, data: Data) -> torch.Tensor:
        return torch.zeros(data.num_edges)


def grown(problem: dujo.Problem) -> dujo.Plan:
    """As ``gnn``, with the same chance for every link."""
    return Predictor(_Zeros(), candidates=8).plan(problem)


def chains(problem: dujo.Problem) -> dujo.Plan:
    """As ``gnn-chains``, with one rent and one value, which were chosen on training snapshots."""
    if not covers(problem):
        return grown(problem)
    rent_gbps = np.full(problem.n_terminals, 0.08 * graph_of(problem).unit_gbps)
    value = np.where(problem.supply_gbps > 0, 0.0, 0.04)
    return dujo.convert_chains(problem, dujo.ChainMultipliers(rent_gbps, value))
