"""Train a network of your own with any of the predictor's objectives.

python examples/own_network.py [oracle|dual|decision] [STEPS]
"""

import sys
import tempfile

import torch
from torch_geometric.data import Data
from torch_geometric.nn import GATv2Conv

import dujo
import leoenv
from leoenv import agents
from leoenv.features import ARC_FEATURES, NODE_FEATURES
from leoenv.train import PredictorConfig, train_predictor


class AttentionNetwork(torch.nn.Module):
    """Two layers of graph attention, then one score for each arc."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleList(
            GATv2Conv(inputs, width, edge_dim=ARC_FEATURES, residual=True)
            for inputs in (NODE_FEATURES, width)
        )
        self.head = torch.nn.Sequential(
            torch.nn.Linear(2 * width + ARC_FEATURES, width),
            torch.nn.ReLU(),
            torch.nn.Linear(width, 1),
        )

    def forward(self, data: Data) -> torch.Tensor:
        satellites = data.x
        for layer in self.layers:
            satellites = layer(satellites, data.edge_index, data.edge_attr).relu()
        tail, head = data.edge_index
        return self.head(torch.cat([satellites[tail], satellites[head], data.edge_attr], 1))


def main(objective: str = "decision", steps: int | str = 400) -> tuple[float, float]:
    """Train, and return the throughput and the bound on an unseen snapshot."""
    config = PredictorConfig.model_validate(
        {
            "objective": objective,
            "scenarios": [{"name": "small"}],
            "dataset": {
                "train": 1 + int(steps) // 10,
                "validation": 0,
                "test": 0,
                "iterations": 100,
            },
            "training": {"steps": steps, "learning_rate": 0.01, "validation_snapshots": 4},
        }
    )
    torch.manual_seed(0)
    with tempfile.TemporaryDirectory() as out:
        best = train_predictor(config, out, network=AttentionNetwork(), workers=1)
        predictor = agents.load_predictor(best, network=AttentionNetwork())

    problem = leoenv.load_scenario("small").draw(0, "test").problem()
    multipliers, prices = predictor.predict(problem)
    throughput_gbps = dujo.convert(problem, prices).throughput_gbps
    bound_gbps = dujo.lagrangian_bound(problem, multipliers)
    print(f"{objective}: {throughput_gbps:.1f} Gbps, of at most {bound_gbps:.1f}")
    print(f"mrate: {dujo.solve(problem, 'mrate').throughput_gbps:.1f} Gbps")
    return throughput_gbps, bound_gbps


if __name__ == "__main__":
    main(*sys.argv[1:])
