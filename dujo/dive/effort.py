"""How a dive's budget is shared among its stages.

A budget is counted in *passes*: the time of one routing pass over the candidate links. A short one
goes mostly to the dive, and a long one to the search.
"""

import math
from typing import NamedTuple

from dujo.dive.descent import CANDIDATES, FULL_EVERY, Descent, is_dense
from dujo.kernels.simd import LANES

PASSES_PER_ITERATION = 5
GUIDED_PASSES_PER_ITERATION = 0.06  # a guide pays only in a short budget
PASSES_PER_SEARCH_ROUND = 110

_USUAL_WORK = 250_000  # batches x links. A larger problem has fewer passes by default
_GUIDED_COST, _ROUND_COST, _FINISHING_COST = 1.7, 0.85, 1.5  # in passes
_MOST_DIVE, _MOST_GUIDED = 200, 14  # more passes than these bring nothing
_DESCENT_SHARE, _GUIDED_SHARE = 0.18, 0.66
# About what a batch takes, in seconds per satellite and per link. The clock corrects the rest.
_SATELLITE_S, _LINK_S = 7e-8, 7e-9


class Effort(NamedTuple):
    """The steps of each stage, in their order. ``rest`` is the passes that are left to search."""

    guided_descent: float
    guided_dive: float
    descent: float
    dive: float
    routing: float
    rest: float

    @classmethod
    def of(cls, passes: float, *, guided: bool = False, wired: bool = False) -> "Effort":
        routing = passes**0.45 + 1.5
        left = max(passes - _ROUND_COST * routing - _FINISHING_COST, 2)
        if wired:
            return cls(0, 0, passes**0.75, 0, routing, 0)
        if not guided:
            descent = max(min(_DESCENT_SHARE * left, 1.5 * passes**0.6), 1)
            dive = min(left - descent, _MOST_DIVE)
            return cls(0, 0, descent, dive, routing, left - descent - dive)
        corrected = max(min(_GUIDED_SHARE * left / _GUIDED_COST, _MOST_GUIDED), 2)
        first, left = max(_DESCENT_SHARE * corrected, 1), max(left - _GUIDED_COST * corrected, 1)
        descent = math.floor(min(0.4 * max(left - _MOST_GUIDED, 0), 1.5 * passes**0.6))
        dive = min(left - descent, _MOST_DIVE)
        return cls(first, corrected - first, descent, dive, routing, left - descent - dive)

    def share(self, stage: str) -> float:
        """A stage's share of the time that is left when it begins."""
        costs = [_GUIDED_COST, _GUIDED_COST, 1, 1, _ROUND_COST, 1]
        place = self._fields.index(stage)
        times = [steps * cost for steps, cost in zip(self, costs, strict=True)]
        return times[place] / (sum(times[place:]) + _FINISHING_COST)


def smallness(descent: Descent) -> float:
    """1 for a problem of up to the usual size, and less as its passes take longer."""
    n_links, n_terminals = len(descent.links), descent.problem.n_terminals
    if is_dense(n_links, n_terminals):
        n_links = CANDIDATES * n_terminals + n_links // FULL_EVERY
    return min(_USUAL_WORK / (_batches(descent) * n_links), 1.0)


def pass_seconds(descent: Descent) -> float:
    """A rough guess of the time of a pass, from which a time limit is shared out."""
    size_s = _SATELLITE_S * descent.problem.n_satellites + _LINK_S * len(descent.fastest.links)
    return max(_batches(descent) * size_s, 5e-4)


def _batches(descent: Descent) -> int:
    return math.ceil(len(descent.sources) / LANES)
