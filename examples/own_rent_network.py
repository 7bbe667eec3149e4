"""Train a network of your own to correct the rents of pair traffic, with no labels.

The loss is the proven bound itself: python examples/own_rent_network.py
"""

from statistics import mean

import torch
from torch import nn
from torch_geometric.nn import GINEConv

import dujo
import leoenv
from leoenv import agents, train


class Network(nn.Module):
    """From a routing pass to the logarithm of a factor on each terminal's rent."""

    def __init__(self, width: int = 32, rounds: int = 2) -> None:
        super().__init__()
        self.embed = nn.Linear(16, width)
        self.rounds = nn.ModuleList(
            GINEConv(nn.Linear(width, width), edge_dim=8) for _ in range(rounds)
        )
        self.read = nn.Linear(width, 1)
        for weights in self.read.parameters():
            nn.init.zeros_(weights)  # it begins as the solver's own rule

    def forward(self, data):
        states = self.embed(data.x)
        for links in self.rounds:
            normal = nn.functional.layer_norm(states, states.shape[1:])
            states = states + links(normal, data.edge_index, data.edge_attr).relu()
        return self.read(nn.functional.layer_norm(states, states.shape[1:]))


def main(steps: int = 1000, suite: str = "pairs-v1") -> tuple[float, float]:
    """Train and score. Returns the mean bound on unseen snapshots, before and after."""
    torch.manual_seed(0)
    scenario = leoenv.load_scenario("cities-small")
    predictor = agents.RentPredictor(Network())

    def proven_gbps(seed: int) -> float:
        problem = scenario.draw(seed, "test").problem()
        return dujo.certify(problem, predictor.multipliers(problem, passes=2)).bound_gbps

    before = mean(map(proven_gbps, range(8)))
    optimizer = torch.optim.Adam(predictor.network.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for step in range(steps):
        problem = scenario.draw(step, "train").problem()
        rent_gbps, send_weight = predictor.tensors(problem, passes=1 + step % 3)
        optimizer.zero_grad()
        train.rent_bound(problem, rent_gbps, send_weight).log().backward()
        optimizer.step()
        schedule.step()
    board = train.run_suite(suite, {"mine": predictor.network}, "runs/own-rents", overwrite=True)
    print(board)
    return before, mean(map(proven_gbps, range(8)))


if __name__ == "__main__":
    print("proven bound: {:.1f} Gbps before training, {:.1f} after".format(*main()))
