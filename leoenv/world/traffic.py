"""Users, and the supply, demand and flows that they leave after local service."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, pdtr

from leoenv.world.earth import EARTH_RADIUS_KM, normalised
from leoenv.world.nearest import any_within, nearest, nearest_by_path

_MAX_DEVIATIONS = 7.0
_MOST_TABULATED = 1000.0  # mean users
_MOST_PEOPLE = 1e10  # in a Poisson count, so that adding one still changes a float
_RESOLUTION_DIGITS = 9  # so that 200 users of 0.1 Gbps leave exactly nothing of 20 Gbps


def smooth_normal(knot: Callable[[int], np.ndarray], time: float) -> np.ndarray:
    """Standard normal values that move continuously from ``knot(k)`` to ``knot(k + 1)``.

    The knots are independent standard normals, and a sine and cosine mix keeps the variance one.
    """
    index, fraction = divmod(time, 1.0)
    angle = fraction * np.pi / 2
    return np.cos(angle) * knot(int(index)) + np.sin(angle) * knot(int(index) + 1)


def poisson_users(mean: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The Poisson counts at the same quantiles as standard normal values."""
    normal = np.minimum(np.maximum(normal, -_MAX_DEVIATIONS), _MAX_DEVIATIONS)
    quantile = ndtr(normal)
    if len(mean) and mean[0] <= _MOST_TABULATED and (mean == mean[0]).all():
        return _poisson_table(float(mean[0])).searchsorted(quantile).astype(float)
    # The Cornish-Fisher expansion is within a few users; the two walks make it exact.
    users = np.maximum(np.round(mean + np.sqrt(mean) * normal + (normal**2 - 1) / 6), 0)
    low = np.arange(len(users))
    while len(low := low[pdtr(users[low], mean[low]) < quantile[low]]):
        users[low] += 1
    high = np.flatnonzero(users)
    while len(high := high[pdtr(users[high] - 1, mean[high]) >= quantile[high]]):
        users[high] -= 1
        high = high[users[high] > 0]
    return users


def scaled_poisson_users(mean: np.ndarray, normal: np.ndarray, active_share: float) -> np.ndarray:
    """Mean users, varied as the active share of a Poisson count of people: far less than users'."""
    share = max(active_share, mean.max() / _MOST_PEOPLE)
    return share * poisson_users(mean / share, normal) if share else mean


@lru_cache(maxsize=16)
def _poisson_table(mean: float) -> np.ndarray:
    """The chance of at most 0, 1, 2, ... users, past the greatest quantile that is asked for."""
    return pdtr(np.arange(int(mean + (_MAX_DEVIATIONS + 1) * mean**0.5) + 40), mean)


def has_gateway(
    position_km: np.ndarray, gateways: np.ndarray, range_km: float, *, slant: bool = False
) -> np.ndarray:
    """Whether a gateway, of (n, 3) unit vectors, is in range of the point below each satellite.

    With ``slant``, the range is from the satellite itself.
    """
    if slant:
        return any_within(EARTH_RADIUS_KM * gateways, position_km, range_km)
    chord = 2 * np.sin(min(range_km / EARTH_RADIUS_KM, np.pi) / 2)
    return any_within(gateways, normalised(position_km), chord)


def supply_and_demand(
    load_gbps: np.ndarray, gateway_gbps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each satellite can offer, and still needs, after serving its own users."""
    surplus_gbps = (gateway_gbps - load_gbps).round(_RESOLUTION_DIGITS)
    return np.maximum(surplus_gbps, 0.0), np.maximum(0.0 - surplus_gbps, 0.0)


def nearest_flows(
    position_km: np.ndarray, supply_gbps: np.ndarray, demand_gbps: np.ndarray, sources: int
) -> np.ndarray:
    """(serving, demanding) pairs (F, 2): each demanding satellite's sources, nearest first."""
    serving, demanding = supply_gbps.nonzero()[0], demand_gbps.nonzero()[0]
    sources = min(sources, len(serving))
    if sources == 0:
        return np.empty((0, 2), dtype=np.int64)
    found = nearest(position_km.take(serving, axis=0), position_km.take(demanding, axis=0), sources)
    flows = np.empty((len(demanding), sources, 2), np.int64)
    flows[..., 0], flows[..., 1] = serving.take(found), demanding[:, None]
    return flows.reshape(-1, 2)


def flows_by_path(
    position_km: np.ndarray,
    pairs: np.ndarray,
    supply_gbps: np.ndarray,
    demand_gbps: np.ndarray,
    sources: int,
) -> np.ndarray:
    """`nearest_flows` by the length of paths over ``pairs`` (E, 2) of satellites that can link.

    A satellite has no flow from a source that no path reaches.
    """
    demanding = demand_gbps.nonzero()[0]
    found = nearest_by_path(position_km, pairs, supply_gbps.nonzero()[0], sources)[demanding]
    return np.column_stack([found.ravel(), demanding.repeat(sources)])[found.ravel() >= 0]
