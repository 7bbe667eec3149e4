"""The scales of a search: how often links are proposed, and what a move is typically worth."""

from collections.abc import Sequence

import numpy as np

from dujo.search.general.state import Layer

# Of the links' appeal, whose mean is one: so that every link has its chance.
APPEAL_FLOOR = 0.1


def with_floor(weights: np.ndarray) -> np.ndarray:
    """Weights of mean one plus a floor, so that every link has its chance."""
    total = weights.sum()
    return APPEAL_FLOOR + (weights / total * len(weights) if total else weights)


def typical_gain_gbps(layers: Sequence[Layer]) -> float:
    """What serving one more satellite is typically worth; zero if nothing can be served."""
    gain_gbps = 0.0
    for problem, weight, rate_gbps in layers:
        if rate_gbps.any():
            source, target = problem.flows.T
            most = np.minimum(problem.supply_gbps[source], problem.demand_gbps[target])
            most = np.minimum(most, np.median(rate_gbps[rate_gbps > 0]))
            gain_gbps += weight * (most**2).sum() / (most.sum() or 1.0)
    return gain_gbps
