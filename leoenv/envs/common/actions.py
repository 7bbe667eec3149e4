"""Actions in [-1, 1] and the prices that they stand for."""

import math

import numpy as np
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import indices, numbers, scalar
from dujo.routing.conversion import link_weights

MAX_PRICE = 10.0
# Useful prices span several decades, so the map is logarithmic above this price. It is linear
# below, so that -1 is exactly zero.
_KNEE_PRICE = 1e-3
_SLOPE = math.log1p(MAX_PRICE / _KNEE_PRICE) / 2


def clip_action(action: ArrayLike, length: int | None = None) -> np.ndarray:
    """An action clipped to [-1, 1]. NaN, infinity or another shape is an ``InputError``."""
    try:
        array = np.asarray(action, dtype=np.float64)
    except (ValueError, TypeError, RuntimeError) as error:
        raise dujo.InputError(f"'action' is not an array of numbers: {error}") from None
    if array.ndim != 1 or length not in (None, len(array)):
        raise dujo.InputError(f"'action' has shape {array.shape}; it must be ({length or 'n'},)")
    if not np.isfinite(array).all():
        first = np.isfinite(array).argmin()
        raise dujo.InputError(
            f"'action'[{first}] is {array[first]}; it must be finite, not NaN or infinity"
        )
    return array.clip(-1, 1)


def action_to_prices(action: ArrayLike, problem: dujo.Problem) -> np.ndarray:
    """The prices of a problem's arcs: ``0.001 * (10001 ** ((action + 1) / 2) - 1)``.

    An action of -1 is a price of 0, 0 is about 0.1 and 1 is 10. Entries outside [-1, 1] are
    clipped, and the padding after the last arc is dropped.
    """
    clipped = clip_action(action)
    if len(clipped) < problem.n_arcs:
        raise dujo.InputError(
            f"'action' has {len(clipped)} entries; give one for each of {problem.n_arcs} arcs"
        )
    return clipped_to_prices(clipped[: problem.n_arcs])


def clipped_to_prices(clipped: np.ndarray) -> np.ndarray:
    """`action_to_prices` for entries that `clip_action` gave."""
    return _KNEE_PRICE * np.expm1(_SLOPE * (clipped + 1))


def prices_to_action(prices: ArrayLike, max_arcs: int) -> np.ndarray:
    """The float32 action that stands for these prices, padded with -1 to ``max_arcs`` entries.

    Zero comes back from `action_to_prices` exactly, and any other price to within 2e-7 times
    ``price + 0.001``. If a price is over 10, all are scaled down together: a plan depends only on
    their ratios.
    """
    scaled = numbers("prices", prices, (None,))
    if len(scaled) > max_arcs:
        raise dujo.InputError(f"{len(scaled)} prices do not fit an action of {max_arcs} entries")
    scaled *= MAX_PRICE / scaled.max(initial=MAX_PRICE)
    action = np.full(max_arcs, -1, dtype=np.float32)
    action[: len(scaled)] = np.log1p(scaled / _KNEE_PRICE) / _SLOPE - 1
    return action


def prices_for_links(problem: dujo.Problem, links: np.ndarray) -> np.ndarray:
    """Prices that give each of these links a matching weight of about 2, and other arcs 0."""
    links = links[problem.rate_gbps[links] > 0]
    # A price cannot tell one arc's links apart. Arcs with fewer links go first, and take the
    # terminals that would let another arc choose wrongly.
    arcs = problem.link_arcs[links]
    choices = np.bincount(problem.link_arcs.ravel(), minlength=problem.n_arcs)[arcs]
    prices = np.zeros(problem.n_arcs)
    np.maximum.at(prices, arcs, (0.99 + 0.01 / choices) / problem.rate_gbps[links, None])
    return prices


def prefer_held(
    problem: dujo.Problem, prices: ArrayLike, held_links: ArrayLike, *, strength: float = 2.0
) -> np.ndarray:
    """Prices with a preference for the held links, given as indices into ``problem.links``.

    Each held link's matching weight rises by ``strength`` times the greatest weight of any link.
    At 2 every held link is kept; below 1, a held link can give way to one priced much higher.
    """
    prices = numbers("prices", prices, (problem.n_arcs,))
    held = indices("held_links", held_links, (None,), problem.n_links)
    scalar("strength", strength)
    top_weight = link_weights(problem, prices).max(initial=0) or 1.0
    return prices + strength * top_weight / 2 * prices_for_links(problem, held)
