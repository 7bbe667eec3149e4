"""Greedy maximum-weight matching."""

import numpy as np

from dujo.kernels import lean_kernel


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
    offer_link, suitor = np.full((2, n_terminals), -1)
    _propose(first, link, far_end, weight, offer_link, np.full(n_terminals, -np.inf), suitor)
    return np.sort(offer_link[suitor > np.arange(n_terminals)])  # each link from one of its ends


@lean_kernel
def _propose(
    first: np.ndarray,
    link: np.ndarray,
    far_end: np.ndarray,
    weight: np.ndarray,
    offer_link: np.ndarray,
    offer_weight: np.ndarray,
    suitor: np.ndarray,
) -> None:
    """Fill each terminal's best offer: its link, its weight, and the terminal that makes it."""
    for start in range(len(suitor)):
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


def matching_without_doubling(
    order: np.ndarray, ends: np.ndarray, pair: np.ndarray, n_terminals: int
) -> np.ndarray:
    """The sorted links that two passes in ``order`` take: first one for each pair, then any.

    ``ends`` (E, 2) are the links' terminals, and ``pair`` (E,) numbers their pairs of satellites.
    """
    joined, taken = np.zeros(pair.max(initial=0) + 1, bool), np.zeros(len(pair), bool)
    _pass_twice(order, ends, pair, np.zeros(n_terminals, bool), joined, taken)
    return np.flatnonzero(taken)


@lean_kernel
def _pass_twice(
    order: np.ndarray,
    ends: np.ndarray,
    pair: np.ndarray,
    busy: np.ndarray,
    joined: np.ndarray,
    taken: np.ndarray,
) -> None:
    for second_pass in range(2):
        for link in order:
            one, other = ends[link, 0], ends[link, 1]
            if not (busy[one] or busy[other]) and (second_pass or not joined[pair[link]]):
                busy[one] = busy[other] = joined[pair[link]] = taken[link] = True
