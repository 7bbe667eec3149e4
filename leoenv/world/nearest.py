"""The nearest of some points in space: by trying them all where they are few, or else by a tree."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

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
