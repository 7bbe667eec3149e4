"""Shortest paths where no satellite has over two neighbours, so that links form lines and rings.

A flow then has two ways at most, and walking them is quicker than a search, to run and to compile.
"""

import numpy as np

from dujo.kernels import lean_kernel
from dujo.network import network_of
from dujo.problem import Problem
from dujo.routing.paths import Paths

_OUT, _TRAIL, _SEEN_FROM, _HOPS = range(4)


def paths_along_lines(problem: Problem, arcs: np.ndarray, cost: np.ndarray) -> Paths | None:
    """The cheapest paths over these arcs, which come in opposite pairs and have a cost each.

    None if a satellite has a third neighbour, or if a flow's two ways cost the same.
    """
    count, network = problem.n_satellites, network_of(problem)
    first, flow = network.flows_out
    ends, target = problem.arcs.take(arcs, axis=0), network.flow_target.take(flow)
    n_hops, room = np.empty(len(flow), np.int64), 4 * len(flow)
    while True:
        marks, steps = np.empty((4, 2, count), np.int64), np.empty(room, np.int64)
        marks.fill(-1)
        needed = _walk(ends, cost, first, target, marks, np.empty((2, count)), n_hops, steps)
        if needed <= room:
            return None if needed < 0 else Paths.found(flow, n_hops, arcs.take(steps[:needed]))
        room = needed


@lean_kernel
def _walk(
    ends: np.ndarray,
    cost: np.ndarray,
    first: np.ndarray,
    target: np.ndarray,
    marks: np.ndarray,
    distance: np.ndarray,
    n_hops: np.ndarray,
    steps: np.ndarray,
) -> int:
    """Fill ``n_hops`` for each of ``target[first[s]:first[s + 1]]``, and ``steps`` with their arcs.

    ``marks`` (4, 2, I), which is -1, and ``distance`` (2, I) are scratch for each of the two ways.
    Returns the number of steps, whether or not they fit; or -1 for `paths_along_lines`'s None.
    """
    for arc in range(len(ends)):
        tail = ends[arc, 0]
        if marks[_OUT, 1, tail] >= 0:
            return -1
        marks[_OUT, np.int64(marks[_OUT, 0, tail] >= 0), tail] = arc
    needed = 0
    for source in range(len(first) - 1):
        if first[source] == first[source + 1]:
            continue
        for way in range(2):
            arc, hops, far = marks[_OUT, way, source], 0, 0.0
            while arc >= 0 and ends[arc, 1] != source:
                node, marks[_TRAIL, way, hops] = ends[arc, 1], arc
                hops += 1
                far += cost[arc]
                marks[_SEEN_FROM, way, node], marks[_HOPS, way, node] = source, hops
                distance[way, node] = far
                arc = marks[_OUT, np.int64(marks[_OUT, 0, node] == arc ^ 1), node]
        for trip in range(first[source], first[source + 1]):
            node = target[trip]
            way = np.int64(marks[_SEEN_FROM, 1, node] == source)
            if way and marks[_SEEN_FROM, 0, node] == source:
                if distance[0, node] == distance[1, node]:
                    return -1
                way = np.int64(distance[1, node] < distance[0, node])
            n_hops[trip] = marks[_HOPS, way, node] * (marks[_SEEN_FROM, way, node] == source)
            for hop in range(n_hops[trip]):
                if needed < len(steps):
                    steps[needed] = marks[_TRAIL, way, hop]
                needed += 1
    return needed
