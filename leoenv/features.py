"""A problem as a graph of bounded numbers: what environments show and what the networks read.

Positions are never read, so the frame cannot matter. Rates are in units of the mean arc rate, and
a hop is ``(1 + 1 / rate) / 2`` long. Each satellite has a *source list*: itself if it serves, then
the serving satellites that may feed it and can reach it, nearest first, ``SOURCES`` at most.

Columns of ``nodes``:

====== ======================================================================================
0      whether the satellite has supply
1, 2   its supply and its demand, on a log scale
3      the demand that it may serve, on a log scale
4, 5   its terminals, and its neighbours on a log scale
6-25   for each place of the source list: whether it is filled, the source's closeness
       ``1 / (1 + distance)``, and the source's columns 1 and 3
====== ======================================================================================

Columns of ``arcs``:

====== ======================================================================================
0, 1   the rate of the fastest link on a log scale, and its share of the tail terminal's best
2, 3   the links between the two satellites and the arcs of the tail terminal, on a log scale
4      the share of a full source list that tail and head have in common
5      the mean gain in distance from those common sources, along the arc
6      whether the tail may serve the head
7-11   for each source of the tail, its place (from 1) in the head's list; 0 if it has none
====== ======================================================================================
"""

import heapq
from typing import NamedTuple

import numpy as np

from dujo import Problem
from dujo.kernels import kernel
from dujo.network import group

__all__ = ["ARC_FEATURES", "FEATURE_LIMIT", "NODE_FEATURES", "GraphFeatures", "graph_features"]

FEATURE_SET = 1  # checkpoints record it: a changed column needs a new set beside this one
SOURCES = 5
SOURCE_FEATURES = 4
SATELLITE_FEATURES = 6
LINK_FEATURES = 7
NODE_FEATURES = SATELLITE_FEATURES + SOURCES * SOURCE_FEATURES
ARC_FEATURES = LINK_FEATURES + SOURCES
FEATURE_LIMIT = 8.0

_MAX_DISTANCE = 24.0  # ends the search for a satellite that its source cannot reach


class GraphFeatures(NamedTuple):
    """A problem with I satellites and A arcs, in the order of ``problem.arcs``.

    Attributes:
        nodes: (I, NODE_FEATURES) float32, within ``FEATURE_LIMIT`` of zero.
        arcs: (A, ARC_FEATURES) float32, likewise.
        arc_index: (2, A) the tail and head satellites.
        arc_terminals: (2, A) the tail and head terminals of the arc's fastest link.
    """

    nodes: np.ndarray
    arcs: np.ndarray
    arc_index: np.ndarray
    arc_terminals: np.ndarray


def graph_features(problem: Problem) -> GraphFeatures:
    """Describe a problem's satellites and arcs. The module's docstring lists the columns."""
    count = problem.n_satellites
    tail, head = arc_index = np.array(problem.arcs.T, order="C")
    rate_gbps = problem.arc_rate_gbps
    unit_gbps = rate_gbps.mean() if rate_gbps.any() else 1.0
    rate = np.maximum(rate_gbps / unit_gbps, 1e-6)
    source, distance = _source_lists(problem, tail, head, (1 + 1 / rate) / 2)

    serving, demanding = problem.flows.T
    servable_gbps = np.bincount(serving, problem.demand_gbps[demanding], count)
    nodes = np.empty((count, NODE_FEATURES), np.float32)
    nodes[:, 0] = problem.supply_gbps > 0
    for column, gbps in enumerate((problem.supply_gbps, problem.demand_gbps, servable_gbps), 1):
        nodes[:, column] = np.log1p(np.minimum(gbps, 1e6 * unit_gbps) / unit_gbps * 8) / 2
    nodes[:, 4] = np.bincount(problem.terminal_satellite, minlength=count) / 2 - 1
    nodes[:, 5] = np.log1p(np.bincount(tail, minlength=count)) / 2
    filled = source >= 0
    places = [filled, 1 / (1 + distance), nodes[source, 1] * filled, nodes[source, 3] * filled]
    nodes[:, SATELLITE_FEATURES:] = np.stack(places, 2).reshape(count, SOURCES * SOURCE_FEATURES)

    terminal = _tail_terminals(problem)
    best_rate = np.zeros(problem.n_terminals)
    np.maximum.at(best_rate, terminal, rate)
    arcs = np.zeros((problem.n_arcs, ARC_FEATURES), np.float32)
    arcs[:, 0] = 2 * np.log(rate)
    arcs[:, 1] = rate / best_rate[terminal]
    arcs[:, 2] = np.log(np.bincount(problem.link_arcs.ravel(), minlength=problem.n_arcs))
    arcs[:, 3] = np.log(np.bincount(terminal)[terminal]) / 2
    _compare_lists(tail, head, source, distance, arcs)

    return GraphFeatures(
        nodes.clip(-FEATURE_LIMIT, FEATURE_LIMIT),
        arcs.clip(-FEATURE_LIMIT, FEATURE_LIMIT),
        arc_index,
        np.stack([terminal, terminal[np.arange(problem.n_arcs) ^ 1]]),
    )


def _tail_terminals(problem: Problem) -> np.ndarray:
    """(A,) each arc's lowest terminal with a fastest link, whatever the order of the links."""
    fastest = problem.rate_gbps == problem.arc_rate_gbps[problem.link_arcs[:, 0]]
    terminal = np.full(problem.n_arcs, problem.n_terminals)
    np.minimum.at(terminal, problem.link_arcs[fastest].ravel(), problem.links[fastest].ravel())
    return terminal


def _source_lists(
    problem: Problem, tail: np.ndarray, head: np.ndarray, length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(I, SOURCES) sources and their distances; -1 and infinity at the empty places."""
    serving, demanding = problem.flows.T
    live = (problem.supply_gbps[serving] > 0) & (problem.demand_gbps[demanding] > 0)
    own = np.flatnonzero(problem.supply_gbps > 0)
    serving, demanding = np.append(serving[live], own), np.append(demanding[live], own)
    arc_start, arc_order = group(tail, problem.n_satellites)
    flow_start, flow_order = group(serving, problem.n_satellites)
    source, distance = _search(
        arc_start, head[arc_order], length[arc_order], flow_start, demanding[flow_order]
    )
    # Sources that tie for the last place all go, or the satellites' numbers would choose.
    kept = distance[:, :SOURCES] < distance[:, SOURCES:]
    return np.where(kept, source[:, :SOURCES], -1), np.where(kept, distance[:, :SOURCES], np.inf)


@kernel
def _search(
    arc_start: np.ndarray,
    head: np.ndarray,
    length: np.ndarray,
    flow_start: np.ndarray,
    target: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Dijkstra from each source to its last target; (I, SOURCES + 1) nearest sources, distances."""
    count = len(arc_start) - 1
    source = np.full((count, SOURCES + 1), -1)
    distance = np.full((count, SOURCES + 1), np.inf)
    wanted_by, seen_by = np.full(count, -1), np.full(count, -1)
    reach = np.zeros(count)
    for origin in range(count):
        left = flow_start[origin + 1] - flow_start[origin]
        if left == 0:
            continue
        wanted_by[target[flow_start[origin] : flow_start[origin + 1]]] = origin
        heap = [(0.0, origin)]
        seen_by[origin], reach[origin] = origin, 0.0
        while heap and left:
            near, node = heapq.heappop(heap)
            if near > reach[node]:
                continue
            if wanted_by[node] == origin:
                left -= 1
                for place in range(SOURCES, -1, -1):
                    if near >= distance[node, place]:
                        break
                    if place < SOURCES:
                        source[node, place + 1] = source[node, place]
                        distance[node, place + 1] = distance[node, place]
                    source[node, place], distance[node, place] = origin, near
            for arc in range(arc_start[node], arc_start[node + 1]):
                other, far = head[arc], near + length[arc]
                if far < (reach[other] if seen_by[other] == origin else _MAX_DISTANCE):
                    seen_by[other], reach[other] = origin, far
                    heapq.heappush(heap, (far, other))
    return source, distance


@kernel
def _compare_lists(
    tail: np.ndarray, head: np.ndarray, source: np.ndarray, distance: np.ndarray, arcs: np.ndarray
) -> None:
    """Fill the columns of ``arcs`` from 4 on, which compare the two ends' source lists."""
    for arc in range(len(tail)):
        start, end = tail[arc], head[arc]
        common, gain = 0, 0.0
        for here in range(SOURCES):
            if source[start, here] < 0:
                break
            for there in range(SOURCES):
                if source[end, there] == source[start, here]:
                    common += 1
                    gain += distance[end, there] - distance[start, here]
                    arcs[arc, LINK_FEATURES + here] = there + 1
                    if source[start, here] == start:
                        arcs[arc, 6] = 1
        arcs[arc, 4] = common / SOURCES
        arcs[arc, 5] = gain / max(common, 1)
