"""What a routing pass has shown, as a graph of terminals."""

import numpy as np
import torch
from torch_geometric.data import Data

from dujo import Problem
from dujo.dive.guidance import PassFeatures
from dujo.dive.stepping import guided_dive


def to_pass_data(problem: Problem) -> Data:
    """The problem after a first routing pass, with its terminals as nodes.

    A `RentPredictor` gives its network such a graph after every pass. The links are each terminal's
    six fastest. Neither positions nor units matter, and graphs of any sizes can be batched.

    Attributes:
        x: (N, 16) each terminal's traffic, rent and use, and the dive's progress.
        link_index, link_attr: (2, E) and (E, 8): each link once, with its rate, cost and use.
        edge_index, edge_attr: the same links, and then their reverses.
        satellite_index: (N,) the first terminal of each terminal's satellite.
    """
    return pass_data(guided_dive(problem).observe(None))


def pass_data(features: PassFeatures) -> Data:
    """`to_pass_data` for any pass."""
    terminals, links = (
        torch.from_numpy(table).to(torch.get_default_dtype()) for table in features[:2]
    )
    ends, satellite = torch.tensor(features.link_terminals).long(), features.terminal_satellite
    first = np.zeros(satellite.max() + 1, np.int64)
    first[satellite[::-1]] = np.arange(len(satellite))[::-1]
    return Data(
        x=terminals,
        edge_index=torch.cat([ends, ends.flip(0)], 1),
        edge_attr=torch.cat([links.T, links.T], 1).T,
        link_index=ends,
        link_attr=links,
        satellite_index=torch.from_numpy(first.take(satellite)),
    )
