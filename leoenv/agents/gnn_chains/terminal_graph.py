"""A problem as a graph of terminals, on which the chain multipliers live."""

import numpy as np
import torch
from torch_geometric.data import Data

from dujo import Problem
from dujo.chains.graph import graph_of
from dujo.problem import refuse_pair_traffic

TERMINAL_FEATURES = 11
TERMINAL_LINK_FEATURES = 3


def to_terminal_data(problem: Problem) -> Data:
    """The problem with its terminals as nodes, and each link as an edge in both directions.

    It needs at most two terminals per satellite. Graphs of any sizes can be batched. Positions are
    never read, and rates and demands count against the problem's own typical *load* (of a chain's
    first link) and *delivery* (to one satellite), so neither frame nor unit matters.

    Attributes:
        x: (N, 11). Whether the satellite serves; whether the terminal has a link, and whether a
            sibling; the demand over the load, and over the delivery; the fastest link, and the
            fastest to a serving satellite, over the load; the number of links on a log scale; the
            delivery over the load; whether the supply can run out, and how near it is to none.
        edge_index: (2, edges) terminals.
        edge_attr: (edges, 3). The rate over the load, its logarithm, and the rate in deliveries.
        sibling_index: (N,) the satellite's other terminal, or the terminal itself.
    """
    refuse_pair_traffic(problem, "the chain predictor's graph (to_terminal_data)")
    graph, count = graph_of(problem), problem.n_terminals
    usable = problem.rate_gbps > 0
    links, rate_gbps = problem.links.compress(usable, axis=0), problem.rate_gbps[usable]
    tail, head = links.ravel(), links[:, ::-1].ravel()
    rate = np.clip(rate_gbps / graph.load_gbps, 1e-3, 4)
    by_link = np.column_stack(
        [2 * rate - 1, np.log(rate), np.minimum(rate_gbps / graph.unit_gbps, 32) / 4]
    )
    edges = torch.tensor(by_link, dtype=torch.get_default_dtype()).repeat_interleave(2, dim=0)
    rate = rate.repeat(2)

    sibling, pairs = np.arange(count), graph.terminal.reshape(-1, 2)
    pairs = pairs[pairs[:, 1] >= 0]
    sibling[pairs] = pairs[:, ::-1]
    serving = graph.serving[problem.terminal_satellite]
    demand_gbps = graph.demand_gbps[problem.terminal_satellite]
    fastest, fastest_source = np.zeros((2, count))
    np.maximum.at(fastest, tail, rate)
    np.maximum.at(fastest_source, tail, rate * serving[head])
    supply = (graph.limit_gbps * graph.serving)[problem.terminal_satellite] / graph.load_gbps
    degree = np.bincount(tail, minlength=count)
    columns = [
        2.0 * serving,
        degree > 0,
        sibling != np.arange(count),
        2 * np.minimum(demand_gbps / graph.load_gbps, 2),
        np.minimum(demand_gbps / graph.unit_gbps, 4),
        fastest,
        fastest_source,
        np.log1p(degree) - 2,
        np.full(count, 2 * graph.unit_gbps / graph.load_gbps),
        supply > 0,
        (supply > 0) * np.maximum(3 - supply, 0),
    ]
    return Data(
        x=torch.tensor(np.column_stack(columns), dtype=torch.get_default_dtype()),
        edge_index=torch.from_numpy(np.stack([tail, head])),
        edge_attr=edges,
        sibling_index=torch.tensor(sibling),
    )
