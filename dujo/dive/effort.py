"""How a dive's budget is shared among its stages.

A budget is counted in *passes*: the time of one routing pass over the candidate links. A short one
goes mostly to the dive, and a long one to the search.
"""

import math
from typing import NamedTuple

import numpy as np

from dujo.dive.descent import CANDIDATES, FULL_EVERY, Descent, is_dense
from dujo.kernels.simd import LANES
from dujo.threads import thread_count

PASSES_PER_ITERATION = 5
GUIDED_PASSES_PER_ITERATION = 0.044  # a guide pays only in a short budget
PASSES_PER_SEARCH_ROUND = 110

_USUAL_WORK = 250_000  # batches x links. A larger problem has fewer passes by default
_GUIDED_COST, _ROUND_COST, _FINISHING_COST = 1.7, 0.8, 2.0  # in passes
_MOST_DIVE, _MOST_GUIDED, _MOST_AFTER_GUIDE = 200, 14, 36  # more passes than these bring nothing
_DESCENT_SHARE, _GUIDED_SHARE = 0.18, 0.66
# For sharing out a time limit. A batch takes about so long per satellite and per link, and a
# network per link. The certificate costs a little more in a dense graph.
_SATELLITE_S, _LINK_S, _NETWORK_S = 1e-7, 1e-8, 2.2e-7
_DIVE_COST, _CERTIFICATE_COST, _THREADED_SPEED, _LEAST_SHARE = 1.15, 6.0, 1.3, 0.3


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
        dive = min(left - descent, _MOST_AFTER_GUIDE)
        return cls(first, corrected - first, descent, dive, routing, left - descent - dive)


class Costs(NamedTuple):
    """What a step of each stage takes, and the certificate, in passes on the present threads."""

    guided_descent: float
    guided_dive: float
    descent: float
    dive: float
    routing: float
    certificate: float
    pass_s: float  # a first guess, until a stage has been timed

    @classmethod
    def of(cls, descent: Descent, effort: Effort) -> "Costs":
        few_s, all_s = (
            _batches(descent) * (_SATELLITE_S * descent.problem.n_satellites + _LINK_S * len(links))
            for links in (descent.fastest.links, descent.links)
        )
        threaded = thread_count() > 1
        serial = _THREADED_SPEED if threaded else 1.0
        guided = 1 + serial * _NETWORK_S * len(descent.fastest.links) / few_s
        routing, certificate = (
            _ROUND_COST * serial,
            _CERTIFICATE_COST * serial * (all_s / few_s) ** 0.3,
        )
        if threaded:  # it is worked out beside the routing
            certificate = max(certificate - routing * effort.routing, 0)
        return cls(guided, guided, 1, _DIVE_COST, routing, certificate, max(few_s / serial, 5e-4))

    def share(self, effort: Effort, stage: str, passes: float) -> float:
        """A stage's share of the time that is left when it begins, if that is so many passes."""
        times = np.multiply(effort[:4], self[:4])[effort._fields.index(stage) :]
        ending = self.routing * effort.routing + self.certificate + _FINISHING_COST
        return max(1 - ending / max(passes, 1), _LEAST_SHARE) * times[0] / max(times.sum(), 1e-9)


def smallness(descent: Descent) -> float:
    """1 for a problem of up to the usual size, and less as its passes take longer."""
    n_links, n_terminals = len(descent.links), descent.problem.n_terminals
    if is_dense(n_links, n_terminals):
        n_links = CANDIDATES * n_terminals + n_links // FULL_EVERY
    return min(_USUAL_WORK / (_batches(descent) * n_links), 1.0)


def _batches(descent: Descent) -> int:
    return math.ceil(len(descent.sources) / LANES)
