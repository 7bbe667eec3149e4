"""The search over a whole horizon, for satellites with at most two terminals."""

import numpy as np

from dujo.budget import Budget
from dujo.search.cooling import cool
from dujo.search.over_time.state import OverTimeAnnealer
from dujo.search.scales import with_floor
from leoenv.temporal.horizon import Horizon

_MOVES_PER_SATELLITE = 250
FIRST_STEP_EFFORT = 3  # with no links held, there is a whole matching to find
_WARM_SCALE = 0.33  # of the usual first temperature, which would undo what earlier steps found
# Shares of a typical gain. They keep links from being changed, or made, for nothing.
_HOLD_BONUS = 0.025
_NEW_LINK_CHARGE = 0.0125
# A change is postponed if the old links carry, now, this share of what the new ones will at first.
_POSTPONE_SHARE = 2 / 3
_POSTPONE_MOVES_PER_LINK = 40
_PRUNE_MOVES_PER_LINK = 10


def search_over_time(
    horizon: Horizon, start: np.ndarray, budget: Budget | None, seed: int
) -> np.ndarray:
    """The links to hold, annealed from ``start``. With no budget, the problem's size sets one."""
    typical_gbps, warm = horizon.typical_gbps, horizon.held.any()
    mean_gbps = horizon.usable_gbps @ horizon.weights
    if not (typical_gbps and mean_gbps.any()):
        return start
    effort = 1 if warm else FIRST_STEP_EFFORT
    budget = budget or Budget(None, _MOVES_PER_SATELLITE * len(horizon.supply_gbps) * effort)
    charge_gbps = horizon.switch_charge * horizon.step_weight
    charge_gbps += warm * _NEW_LINK_CHARGE * typical_gbps
    bonus_gbps = np.where(horizon.held, _HOLD_BONUS * typical_gbps, -charge_gbps)
    snapshots, proposal_weight = horizon.snapshots(), with_floor(mean_gbps**2)
    annealer = OverTimeAnnealer(snapshots, horizon.weights, proposal_weight, bonus_gbps, seed)
    annealer.hold(start)
    links = cool(annealer, budget, typical_gbps, scale=_WARM_SCALE if len(start) else 1.0)
    if warm:
        links = _prune(horizon, links, bonus_gbps, seed)
    return _postpone(horizon, links, seed) if warm and horizon.ready else links


def _prune(horizon: Horizon, links: np.ndarray, bonus_gbps: np.ndarray, seed: int) -> np.ndarray:
    """The links, less the changes that gain nothing: annealing leaves many among idle links."""
    either = np.union1d(links, np.flatnonzero(horizon.held))
    chosen = np.isin(either, links)
    changed = chosen != horizon.held[either]
    if not changed.any():
        return links
    snapshots = horizon.snapshots().with_links(either)
    annealer = OverTimeAnnealer(snapshots, horizon.weights, 1.0 * changed, bonus_gbps[either], seed)
    annealer.hold(np.flatnonzero(chosen))
    annealer.anneal(_PRUNE_MOVES_PER_LINK * int(changed.sum()), 0.0)
    return either[annealer.solution()]


def _postpone(horizon: Horizon, links: np.ndarray, seed: int) -> np.ndarray:
    """The links, less the changes that are better made at a later step.

    The search chooses between changing now and never. Against changing at the next step, changing
    now loses one step of the old links, the present one, and wins one step of the new: their first.
    So a second search chooses between the dropped and the new links, on those two times alone.
    """
    either = np.union1d(links, np.flatnonzero(horizon.held))
    dropped, new = ~np.isin(either, links), ~horizon.held[either]
    if not dropped.any():
        return links
    snapshots = horizon.snapshots().with_links(either)
    snapshots.rate_gbps[dropped, 1:] = 0
    weights = np.zeros(len(horizon.weights))
    weights[[0, horizon.ready]] = np.array([1, _POSTPONE_SHARE]) / (1 + _POSTPONE_SHARE)
    # A tie goes to the change, and the links that both sides agree on stay.
    bonus_gbps = np.select([dropped, new], [0, 1e-3], 1e3) * horizon.typical_gbps
    annealer = OverTimeAnnealer(snapshots, weights, 1.0 * (dropped | new), bonus_gbps, seed)
    annealer.hold(np.flatnonzero(~dropped))
    moves = _POSTPONE_MOVES_PER_LINK * int(dropped.sum())
    for temperature in (0.04, 0.02, 0.0):
        annealer.anneal(moves // 3, temperature * horizon.typical_gbps)
    return either[annealer.solution()]
