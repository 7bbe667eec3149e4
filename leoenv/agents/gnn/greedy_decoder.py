"""The greedy decoder: from links' chances of carrying traffic to links that a source reaches.

Matching links by their chances alone breaks many routes in the middle, and all that lies beyond a
break is wasted. So routes are extended from the serving satellites, one link at a time.
"""

import heapq

import numpy as np

from dujo import Problem
from dujo.kernels import kernel
from dujo.kernels.grouping import group
from dujo.network import Network

_RELAY_SHARE = 0.05  # of its score, for a link to a satellite that the route's source may not serve


def decode_links(problem: Problem, chance: np.ndarray) -> np.ndarray:
    """(E,) which links the routes take, given (2 E,) chances: along each link, then against it.

    The next link is always the one with the highest chance times the traffic that it could carry,
    from a satellite that has traffic left to one that no route has reached.
    """
    terminal = problem.links.ravel()
    tail = problem.terminal_satellite[terminal]
    network, taken = Network(problem), np.zeros(problem.n_links, bool)
    _extend_routes(
        *group(tail, problem.n_satellites),
        tail,
        terminal,
        problem.rate_gbps,
        chance,
        network.flows_in.first,
        problem.flows[network.flows_in.members, 0],
        problem.demand_gbps,
        problem.supply_gbps.copy(),
        np.where(problem.supply_gbps > 0, np.arange(problem.n_satellites), -1),
        np.zeros(problem.n_terminals, bool),
        taken,
    )
    return taken


@kernel
def _extend_routes(
    first: np.ndarray,
    leaving: np.ndarray,
    tail: np.ndarray,
    terminal: np.ndarray,
    rate_gbps: np.ndarray,
    chance: np.ndarray,
    first_source: np.ndarray,
    sources: np.ndarray,
    demand_gbps: np.ndarray,
    left_gbps: np.ndarray,
    origin: np.ndarray,
    busy: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Edge e runs along link e // 2 from ``tail[e]`` and its ``terminal[e]``; e ^ 1 runs back.

    Satellite i has the edges ``leaving[first[i]:first[i + 1]]``, and may be served by
    ``sources[first_source[i]:first_source[i + 1]]``. ``origin`` is the source that has reached it,
    or -1, and ``left_gbps`` the traffic that it can pass on.
    """
    frontier = [(0.0, 0) for _ in range(0)]  # numba needs the type

    def may_serve(source: int, satellite: int) -> bool:
        found = False
        for k in range(first_source[satellite], first_source[satellite + 1]):
            found |= sources[k] == source
        return found

    def push_edges(satellite: int) -> None:
        for k in range(first[satellite], first[satellite + 1]):
            edge = leaving[k]
            if origin[tail[edge ^ 1]] < 0 and not busy[terminal[edge]]:
                score = chance[edge] * min(rate_gbps[edge >> 1], left_gbps[satellite])
                share = 1.0 if may_serve(origin[satellite], tail[edge ^ 1]) else _RELAY_SHARE
                heapq.heappush(frontier, (-score * share, edge))

    for satellite in range(len(origin)):
        if origin[satellite] >= 0:
            push_edges(satellite)
    while frontier:
        edge = heapq.heappop(frontier)[1]
        start, end = tail[edge], tail[edge ^ 1]
        if busy[terminal[edge]] or origin[end] >= 0:
            continue
        busy[terminal[edge]] = busy[terminal[edge ^ 1]] = taken[edge >> 1] = True
        origin[end], left_gbps[end] = origin[start], min(left_gbps[start], rate_gbps[edge >> 1])
        if may_serve(origin[end], end):
            left_gbps[end] -= demand_gbps[end]
        if left_gbps[end] > 1e-9 * rate_gbps[edge >> 1]:
            push_edges(end)
