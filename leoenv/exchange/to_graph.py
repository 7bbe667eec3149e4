"""A problem, or a plan for it, as a NetworkX graph."""

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np

import dujo
from leoenv.exchange.named import names_of
from leoenv.exchange.snapshots import Snapshot


def to_networkx(problem: dujo.Problem, plan: dujo.Plan | None = None) -> nx.MultiGraph:
    """A graph with a node for each satellite, by its name if the problem is a `NamedProblem`.

    Without a plan there is an edge for each candidate link, and `from_networkx` gives the same
    problem again. With one, which is verified, the graph is directed: it has an edge each way for
    each link of the plan, with its ``load_gbps``, and the attribute ``paths``.
    """
    snapshot = None if plan is None else Snapshot.of_plan(problem, plan)
    return build_graph(problem, snapshot, names_of(problem))


def build_graph(
    problem: dujo.Problem, snapshot: Snapshot | None, names: Sequence[Hashable]
) -> nx.MultiGraph:
    """`to_networkx`, with these names."""
    graph = nx.MultiGraph() if snapshot is None else nx.MultiDiGraph()
    graph.graph["flows"] = [(names[s], names[t]) for s, t in problem.flows.tolist()]
    if problem.flow_demand_gbps is not None:
        graph.graph["flow_demand_gbps"] = problem.flow_demand_gbps.tolist()
    graph.add_nodes_from(zip(names, _node_attributes(problem), strict=True))
    links = np.arange(problem.n_links) if snapshot is None else snapshot.links
    terminals = problem.links[links]
    columns = {
        "link": links,
        "terminal_a": terminals[:, 0],
        "terminal_b": terminals[:, 1],
        "rate_gbps": problem.rate_gbps[links],
    }
    ends = problem.terminal_satellite[terminals]
    if snapshot is None:
        directions = [(ends, columns)]
    else:
        if problem.position_km is not None:
            columns["delay_ms"] = snapshot.delay_ms
        directions = [
            (ends, columns | {"load_gbps": snapshot.load_gbps[:, 0]}),
            (ends[:, ::-1], columns | {"load_gbps": snapshot.load_gbps[:, 1]}),
        ]
        graph.graph["method"] = snapshot.plan.method
        graph.graph["throughput_gbps"] = float(snapshot.plan.throughput_gbps)
        graph.graph["paths"] = [
            {"path": [names[hop] for hop in flow.path], "rate_gbps": float(flow.rate_gbps)}
            for flow in snapshot.plan.flows
        ]
    for pairs, values in directions:
        for (tail, head), row in zip(pairs.tolist(), _rows(values), strict=True):
            graph.add_edge(names[tail], names[head], **row)
    return graph


def _node_attributes(problem: dujo.Problem) -> list[dict[str, Any]]:
    columns = {"supply_gbps": problem.supply_gbps, "demand_gbps": problem.demand_gbps}
    if problem.position_km is not None:
        columns |= zip(("x_km", "y_km", "z_km"), problem.position_km.T, strict=True)
    nodes: list[dict[str, Any]] = [row | {"terminal_ids": []} for row in _rows(columns)]
    for terminal, satellite in enumerate(problem.terminal_satellite.tolist()):
        nodes[satellite]["terminal_ids"].append(terminal)
    if problem.terminal_direction is not None:
        for node in nodes:
            node["terminal_directions"] = problem.terminal_direction[node["terminal_ids"]].tolist()
    return nodes


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
