"""The scales of a search: how often links are proposed, and what a move is typically worth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dujo.problem import Problem

_FLOOR = 0.1


class WeightedSnapshot(NamedTuple):
    """One snapshot's traffic, its weight in the score, and (E,) rates of the shared links."""

    problem: Problem
    weight: float
    rate_gbps: np.ndarray


def with_floor(weights: np.ndarray) -> np.ndarray:
    """Proposal weights of mean one, plus a floor so that any link can be proposed."""
    total = weights.sum()
    return _FLOOR + (weights / total * len(weights) if total else weights)


def typical_gain_gbps(snapshots: Sequence[WeightedSnapshot]) -> float:
    """What serving one more satellite is typically worth; zero if nothing can be served."""
    gain_gbps = 0.0
    for problem, weight, rate_gbps in snapshots:
        if rate_gbps.any():
            source, target = problem.flows.T
            most = np.minimum(problem.supply_gbps[source], problem.demand_gbps[target])
            most = np.minimum(most, np.median(rate_gbps[rate_gbps > 0]))
            gain_gbps += weight * (most**2).sum() / (most.sum() or 1.0)
    return gain_gbps
