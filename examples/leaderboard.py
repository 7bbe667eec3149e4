"""Train a network of your own, and rank it: python examples/leaderboard.py [STEPS] [SUITE]"""

import sys

import torch
from torch_geometric.nn import GAT, MLP

from leoenv import features, train


class Network(torch.nn.Module):
    def __init__(self, width=32):
        super().__init__()
        self.satellites = GAT(features.NODE_FEATURES, width, 3, edge_dim=features.ARC_FEATURES)
        self.arcs = MLP([2 * width + features.ARC_FEATURES, width, 1], norm=None)

    def forward(self, data):
        states = self.satellites(data.x, data.edge_index, edge_attr=data.edge_attr)
        tail, head = states[data.edge_index]
        return self.arcs(torch.cat([tail, head, data.edge_attr], 1))  # a score for each arc


def main(steps=800, suite="snapshot-v1"):
    torch.manual_seed(0)
    network = Network()
    config = train.PredictorConfig(
        scenarios=[{"name": "paper", "satellites": 300}],
        dataset={"train": 1 + int(steps) // 20, "validation": 0, "test": 0, "iterations": 20},
        training={"steps": steps, "learning_rate": 0.01, "validation_snapshots": 2},
    )
    train.train_predictor(config, "runs/mine/training", network=network, workers=1, overwrite=True)
    return train.run_suite(suite, {"mine": network}, "runs/mine/leaderboard", overwrite=True)


if __name__ == "__main__":
    print(main(*sys.argv[1:]))
