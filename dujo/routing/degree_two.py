"""Shortest paths where no satellite has over two neighbours, so that links form paths and rings.

A flow then has two ways at most, and walking them is quicker than a search, to run and to compile.
"""

import numpy as np

from dujo.kernels import lean_kernel
from dujo.network import Network
from dujo.problem import Problem
from dujo.routing.paths import Paths


def paths_at_degree_two(problem: Problem, arcs: np.ndarray, cost: np.ndarray) -> Paths | None:
    """The cheapest paths over these arcs, which come in opposite pairs and have a cost each.

    None if a satellite has a third neighbour, or if two ways round a ring cost the same.
    """
    count, network = problem.n_satellites, Network(problem)
    tail, head = problem.arcs.take(arcs, axis=0).T.copy()
    if np.bincount(tail, minlength=1).max() > 2:
        return None
    first, flow = network.flows_out
    target, n_hops = network.flow_target.take(flow), np.empty(len(flow), np.int64)
    needed, room = 4 * len(flow), -1
    while needed > room:
        room = needed
        steps, marks = np.empty(room, np.int64), np.full((4, 2 * count), -1)
        needed = _walk(tail, head, cost, first, target, *marks, np.empty(count), n_hops, steps)
    return None if needed < 0 else Paths.found(flow, n_hops, arcs.take(steps[:needed]))


@lean_kernel
def _walk(
    tail: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    first: np.ndarray,
    target: np.ndarray,
    out: np.ndarray,
    trail: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    distance: np.ndarray,
    n_hops: np.ndarray,
    steps: np.ndarray,
) -> int:
    """Fill ``n_hops`` for each of ``target[first[s]:first[s + 1]]``, and ``steps`` with their arcs.

    Satellite ``i`` gets its arcs at ``out[2 i]`` and ``out[2 i + 1]``, which start as -1. Arcs are
    numbered as they are walked, and the way to ``i`` is those from ``begin[i]`` up to ``end[i]``.
    ``trail`` holds the present source's. Returns the steps, whether or not they fit; -1 for a tie.
    """
    for arc in range(len(tail)):
        place = 2 * tail[arc]
        out[place + (out[place] >= 0)] = arc
    needed = walked = 0
    for source in range(len(distance)):
        if first[source] == first[source + 1]:
            continue
        before = walked
        for way in range(2):
            arc, start, far = out[2 * source + way], walked, 0.0
            while arc >= 0 and head[arc] != source:
                node, trail[walked - before] = head[arc], arc
                walked += 1
                far += cost[arc]
                if end[node] <= before or far < distance[node]:
                    begin[node], end[node], distance[node] = start, walked, far
                elif far == distance[node]:
                    return -1
                arc = out[2 * node] + out[2 * node + 1] - (arc ^ 1)  # the one that is not back
        for trip in range(first[source], first[source + 1]):
            node = target[trip]
            n_hops[trip] = hops = (end[node] - begin[node]) * (end[node] > before)
            for hop in range(hops):
                if needed < len(steps):
                    steps[needed] = trail[begin[node] - before + hop]
                needed += 1
    return needed
