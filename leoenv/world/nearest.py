"""The nearest of some points in space: in a straight line, or along the paths of a graph."""

import heapq

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from dujo.kernels import kernel
from dujo.kernels.grouping import group

_MOST_TRIED, _MOST_SORTED = 300_000, 20_000  # distances, past which a tree is quicker


def nearest(points: np.ndarray, queries: np.ndarray, count: int) -> np.ndarray:
    """(Q, count) the indices of the points (P, 3) nearest to each of (Q, 3), nearest first."""
    if len(points) * len(queries) <= _MOST_SORTED:
        squares = cdist(queries, points, "sqeuclidean")
        order = squares.argsort()[:, :count]
        squares.sort()
        least = squares[:, : count + 1]
        if (least[:, 1:] > least[:, :-1] * (1 + 1e-12)).all():  # or the tree breaks the tie
            return order
    return cKDTree(points).query(queries, k=count)[1].reshape(-1, count)


def any_within(points: np.ndarray, queries: np.ndarray, distance: float) -> np.ndarray:
    """(Q,) whether any of the points (P, 3) is within a distance of each of (Q, 3)."""
    if len(points) * len(queries) <= _MOST_TRIED:
        squares = cdist(points, queries, "sqeuclidean").min(axis=0, initial=np.inf)
        return np.sqrt(squares) <= distance
    bound = distance * (1 + 1e-9) + 1e-9
    return cKDTree(points).query(queries, distance_upper_bound=bound)[0] <= distance


def nearest_by_path(
    points: np.ndarray, edges: np.ndarray, origins: np.ndarray, count: int
) -> np.ndarray:
    """(P, count) for each of the points (P, 3), the nearest ``origins`` first, and then -1.

    Paths run either way along the edges (E, 2), each as long as the line between its points.
    """
    first, leaving = group(edges.ravel(), len(points))
    offset = points.take(edges[:, 0], axis=0) - points.take(edges[:, 1], axis=0)
    length = np.sqrt(np.einsum("ij,ij->i", offset, offset)).take(leaving >> 1)
    found, distance = np.full((len(points), count), -1), np.full((len(points), count), np.inf)
    found[origins, 0], distance[origins, 0] = origins, 0.0
    _search(first, edges.ravel().take(leaving ^ 1), length, origins, found, distance)
    return found


@kernel
def _search(
    first: np.ndarray,
    head: np.ndarray,
    length: np.ndarray,
    origins: np.ndarray,
    found: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Dijkstra's algorithm from all origins at once, with a sorted list (P, k) of labels per point.

    An origin that is not among a point's k nearest is not among those of any point beyond it, so
    only listed labels are passed on. Point i's edges are from ``first[i]`` to ``first[i + 1]``.
    """
    last = found.shape[1] - 1
    queue = [(0.0, origin, origin) for origin in origins]  # sorted, and so a heap
    while queue:
        near, point, origin = heapq.heappop(queue)
        listed = False
        for place in range(last + 1):
            listed |= found[point, place] == origin and distance[point, place] == near
        if not listed:
            continue
        for edge in range(first[point], first[point + 1]):
            other, far = head[edge], near + length[edge]
            if far >= distance[other, last]:
                continue
            place = 0
            while place < last and found[other, place] != origin:
                place += 1
            if far >= distance[other, place]:
                continue
            while place and distance[other, place - 1] > far:
                found[other, place] = found[other, place - 1]
                distance[other, place] = distance[other, place - 1]
                place -= 1
            found[other, place], distance[other, place] = origin, far
            heapq.heappush(queue, (far, other, origin))
