"""The nearest of some points in space: by trying them all where they are few, or else by a tree."""

import numpy as np

from dujo.kernels import lean_kernel

_MOST_TRIES = 500_000


def nearest(points: np.ndarray, queries: np.ndarray, count: int) -> np.ndarray:
    """(Q, count) the indices of the points (P, 3) nearest to each of (Q, 3), nearest first."""
    if len(points) * len(queries) <= _MOST_TRIES:
        found, squares = _tried(points, queries, count + 1, np.inf)
        # Seeded episodes break ties as the tree does.
        if (squares[:, :-1] < squares[:, 1:]).all():
            return found[:, :count]
    return _by_tree(points, queries, count, np.inf)[1].reshape(-1, count)


def any_within(points: np.ndarray, queries: np.ndarray, distance: float) -> np.ndarray:
    """(Q,) whether any of the points (P, 3) is within a distance of each of (Q, 3)."""
    bound = distance * (1 + 1e-9) + 1e-9
    if len(points) * len(queries) <= _MOST_TRIES:
        return np.sqrt(_tried(points, queries, 1, bound**2)[1][:, 0]) <= distance
    return _by_tree(points, queries, 1, bound)[0] <= distance


def _by_tree(
    points: np.ndarray, queries: np.ndarray, count: int, bound: float
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import cKDTree  # slow to import

    return cKDTree(points).query(queries, k=count, distance_upper_bound=bound)


def _tried(
    points: np.ndarray, queries: np.ndarray, count: int, most: float
) -> tuple[np.ndarray, np.ndarray]:
    found, squares = np.empty((len(queries), count), np.int64), np.empty((len(queries), count))
    squares.fill(most)
    _try_all(points, queries, found, squares)
    return found, squares


@lean_kernel
def _try_all(
    points: np.ndarray, queries: np.ndarray, found: np.ndarray, squares: np.ndarray
) -> None:
    """Enter each point in the (Q, count) lists that it is near enough for, by squared distance."""
    last = found.shape[1] - 1
    for query in range(len(queries)):
        a, b, c = queries[query, 0], queries[query, 1], queries[query, 2]
        worst = squares[query, last]
        for point in range(len(points)):
            x, y, z = points[point, 0] - a, points[point, 1] - b, points[point, 2] - c
            square, place = x * x + y * y + z * z, last
            if square < worst:
                while place > 0 and square < squares[query, place - 1]:
                    found[query, place] = found[query, place - 1]
                    squares[query, place] = squares[query, place - 1]
                    place -= 1
                found[query, place], squares[query, place] = point, square
                worst = squares[query, last]
