"""Train a network of your own to predict the chain multipliers, with no labels.

The loss is the proven bound itself: python examples/own_chain_network.py
This small network learns only the rents, which matter most, and stays well above the shipped one.
"""

from statistics import mean

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import GINEConv

import dujo
import leoenv
from leoenv import agents, train


class Network(nn.Module):
    """From the graph of terminals to two scores for each: its rent, and a value."""

    def __init__(self, width: int = 32, rounds: int = 4) -> None:
        super().__init__()
        self.embed = nn.LazyLinear(width)
        self.links = nn.ModuleList(
            GINEConv(nn.Linear(width, width), edge_dim=3) for _ in range(rounds)
        )
        self.siblings = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(rounds))
        self.read = nn.Linear(width, 2)

    def forward(self, data):
        states = self.embed(data.x)
        for links, siblings in zip(self.links, self.siblings, strict=True):
            normal = nn.functional.layer_norm(states, states.shape[1:])
            received = links(normal, data.edge_index, data.edge_attr).relu()
            states = states + siblings(torch.cat([received, received[data.sibling_index]], 1))
        return self.read(nn.functional.layer_norm(states, states.shape[1:]))


def main(satellites: int = 300, steps: int = 1000) -> tuple[float, float]:
    """Train, and return the mean proven bound on unseen snapshots before and after."""
    torch.manual_seed(0)
    scenario = leoenv.load_scenario("paper", satellites=satellites)
    predictor = agents.ChainPredictor(Network())

    def proven_gbps(seed: int) -> float:
        problem = scenario.draw(seed, "test").problem()
        rent_gbps = predictor.multipliers(problem).rent_gbps
        multipliers = dujo.ChainMultipliers(rent_gbps, np.zeros(satellites))
        plan = dujo.convert_chains(problem, multipliers)
        plan = plan.with_certificate(dujo.certify(problem, multipliers))
        dujo.verify(problem, plan)  # works the bound out again
        return plan.upper_bound_gbps

    before = mean(map(proven_gbps, range(8)))
    optimizer = torch.optim.Adam(predictor.network.parameters(), 5e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for step in range(steps):
        problem = scenario.draw(step, "train").problem()
        rent_gbps, _ = predictor.tensors(problem)
        optimizer.zero_grad()
        train.chain_bound(problem, rent_gbps, torch.zeros(satellites)).log().backward()
        nn.utils.clip_grad_norm_(predictor.network.parameters(), 0.1)  # the first ones are huge
        optimizer.step()
        schedule.step()
    return before, mean(map(proven_gbps, range(8)))


if __name__ == "__main__":
    print("proven bound: {:.1f} Gbps before training, {:.1f} after".format(*main()))
