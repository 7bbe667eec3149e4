"""Train a small PyTorch Geometric network on LeoSnapshotSmall-v0 by imitating an expert.

python examples/pyg_training.py [EPISODES]
"""

import sys

import gymnasium
import numpy as np
import torch
from torch import nn
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GINEConv

import dujo
from leoenv.envs import GraphObservation


class ArcNetwork(nn.Module):
    """Message passing over satellites, then an action for each arc from its two ends."""

    def __init__(self, node_features: int, arc_features: int, width: int = 32) -> None:
        super().__init__()
        self.embed = nn.Linear(node_features, width)
        self.layers = nn.ModuleList(
            GINEConv(mlp(width, width), edge_dim=arc_features, aggr="mean") for _ in range(2)
        )
        self.head = mlp(2 * width + arc_features, 1)

    def forward(self, data: Data) -> torch.Tensor:
        nodes = self.embed(data.x)
        for layer in self.layers:
            nodes = nodes + layer(nodes, data.edge_index, data.edge_attr)
        tail, head = nodes[data.edge_index]
        return self.head(torch.cat([tail, head, data.edge_attr], dim=1)).squeeze(1)


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, outputs))


def to_data(graph: gymnasium.spaces.GraphInstance) -> Data:
    return Data(
        x=torch.tensor(graph.nodes),
        edge_index=torch.tensor(graph.edge_links.T, dtype=torch.long),
        edge_attr=torch.tensor(graph.edges),
    )


def demonstration(env: gymnasium.Env, seed: int) -> Data:
    """A graph with the expert's action, which here stands for a refined plan."""
    graph, info = env.reset(seed=seed)
    core = env.unwrapped
    plan = dujo.refine(core.problem, core.oracle("mrate"), moves=5000)
    data = to_data(graph)
    data.y = torch.tensor(core.expert_action(plan)[: info["n_arcs"]])
    return data


@torch.no_grad()
def mean_reward(env: gymnasium.Env, network: nn.Module) -> float:
    graphs = (env.reset(seed=seed)[0] for seed in range(16))
    return float(np.mean([env.step(network(to_data(graph)).numpy())[1] for graph in graphs]))


def main(episodes: int = 200) -> tuple[float, float]:
    """Train, and give the mean reward on unseen snapshots before and after."""
    torch.manual_seed(0)
    env = GraphObservation(gymnasium.make("leoenv:LeoSnapshotSmall-v0"))
    unseen = GraphObservation(gymnasium.make("leoenv:LeoSnapshotSmall-v0", split="validation"))
    space = env.observation_space
    network = ArcNetwork(space.node_space.shape[0], space.edge_space.shape[0])
    optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)
    loader = DataLoader([demonstration(env, seed) for seed in range(episodes)], 4, shuffle=True)

    before = mean_reward(unseen, network)
    for _ in range(15):
        for batch in loader:
            loss = nn.functional.mse_loss(network(batch), batch.y)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    after = mean_reward(unseen, network)
    print(f"mean reward: {before:.2f} Gbps untrained, {after:.2f} Gbps trained")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
