"""The dive itself: from terminals that share their time to one link each.

Each link runs at its rate times ``share ** exponent``, where the share is what it has of its
terminals' use. The exponent rises from pass to pass. So traffic gathers on fewer and fewer links,
the busiest first, while whole routes can still move together. Each round drops the links that
have become too slow to matter; a terminal that falls idle gets its links back.
"""

from collections.abc import Iterable

import numpy as np

from dujo.dive.descent import Descent
from dujo.dive.graph import LinkGraph
from dujo.routing.conversion import match_checked

FIRST_EXPONENT, LAST_EXPONENT = 0.35, 4.0
IDLE_USE = 0.15  # added to every use, so that a terminal with little to do can try any link
STEP = 0.15
MIXING = 0.25  # the weight of the last pass in the mean use
LEAST_EFFICIENCY = 0.05
CANDIDATES = 8  # the most used links of each terminal
ROUNDS = 25


def dive_links(descent: Descent, use: np.ndarray, steps: Iterable[float]) -> np.ndarray:
    """A matching, from the use of each link of the descent's graph, with a pass for each step."""
    problem, kept = descent.problem, descent.graph.most_used(use, CANDIDATES)
    graph = candidates = descent.graph_of(descent.graph.links[kept])
    use, alive, last_round = use[kept], np.arange(len(kept)), 0
    for spent in steps:
        exponent = np.float32(FIRST_EXPONENT * (LAST_EXPONENT / FIRST_EXPONENT) ** spent)
        if int(spent * ROUNDS) > last_round:
            last_round = int(spent * ROUNDS)
            fit = _shares(candidates, use) ** exponent > LEAST_EFFICIENCY
            use, alive = use * fit, np.flatnonzero(fit)
            graph = descent.graph_of(candidates.links[alive])
        own = use[alive]
        efficiency = _shares(graph, own) ** exponent + np.float32(1e-6)
        use[alive] = own + MIXING * (descent.route(graph, STEP, efficiency) - own)
    weights = 1e-6 * problem.rate_gbps / problem.rate_gbps.max()
    weights[candidates.links] = candidates.weights(use)
    return match_checked(problem, weights, doubling=False)


def _shares(graph: LinkGraph, use: np.ndarray) -> np.ndarray:
    """Each link's use over the geometric mean of its two terminals'."""
    (one, other), count = graph.terminals, graph.n_terminals
    total = np.bincount(one, use, count) + np.bincount(other, use, count)
    root = np.sqrt(total + IDLE_USE, dtype=np.float32)
    return (use + np.float32(IDLE_USE)) / (root[one] * root[other])
