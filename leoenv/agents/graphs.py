"""Problems and their features as PyTorch Geometric graphs."""

import torch
from torch_geometric.data import Data

from dujo import Problem
from leoenv.features import GraphFeatures, graph_features


def to_data(problem: Problem) -> Data:
    """The problem as a graph whose edges are its arcs, in the order of ``problem.arcs``.

    ``x`` and ``edge_attr`` hold the columns of `leoenv.features`, and ``edge_terminals`` (A, 2)
    each arc's tail and head terminals. Graphs of any sizes can be batched. Real numbers have
    torch's default type.
    """
    return features_to_data(graph_features(problem))


def features_to_data(features: GraphFeatures) -> Data:
    """Wrap features, given as arrays or as tensors, without copying where their types allow."""
    return Data(
        x=torch.as_tensor(features.nodes, dtype=torch.get_default_dtype()),
        edge_index=torch.as_tensor(features.arc_index, dtype=torch.long),
        edge_attr=torch.as_tensor(features.arcs, dtype=torch.get_default_dtype()),
        edge_terminals=torch.as_tensor(features.arc_terminals, dtype=torch.long).T,
    )
