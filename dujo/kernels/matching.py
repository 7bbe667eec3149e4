"""Greedy maximum-weight matching."""

import numpy as np

from dujo.kernels import kernel


@kernel
def greedy_matching(
    first: np.ndarray, link: np.ndarray, far_end: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The sorted links that a pass from the highest weight down would take, ties by link order.

    This is the suitor algorithm (Manne and Halappanavar, 2014), which gives that matching
    without sorting: a terminal proposes its best link whose far end has no better offer, and
    whoever it displaces proposes again.

    Terminal ``t`` has links ``link[first[t]:first[t + 1]]`` in rising order, leading to
    ``far_end`` at the same places. ``weight`` is (E,).
    """
    n_terminals = len(first) - 1
    offer_link = np.full(n_terminals, -1)
    offer_weight = np.full(n_terminals, -np.inf)
    suitor = np.full(n_terminals, -1)
    for start in range(n_terminals):
        terminal = start
        while terminal >= 0:
            best, best_weight = -1, -np.inf
            for k in range(first[terminal], first[terminal + 1]):
                w = weight[link[k]]
                if w > best_weight:
                    rival = offer_weight[far_end[k]]
                    if w > rival or (w == rival and link[k] < offer_link[far_end[k]]):
                        best, best_weight = k, w
            if best < 0:
                break
            other = far_end[best]
            offer_link[other], offer_weight[other] = link[best], best_weight
            suitor[other], terminal = terminal, suitor[other]
    taken = np.zeros(len(weight), np.bool_)
    for terminal in range(n_terminals):
        if offer_link[terminal] >= 0:
            taken[offer_link[terminal]] = True
    return np.nonzero(taken)[0]
