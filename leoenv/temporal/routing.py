"""From chosen links to a plan, in one way for the planners and for ``LeoTemporal-v1``."""

from dataclasses import replace

import numpy as np

import dujo
from dujo.dive.method import balanced_plan
from dujo.plan import revised
from dujo.search.modes import plain_moves
from dujo.search.over_time.state import has_degree_two

_MOVES_PER_SATELLITE = 2
_QUICK = dujo.Options(iterations=10)  # for pair traffic: within 1% of the router's default


def route_links(problem: dujo.Problem, links: np.ndarray, method: str) -> dujo.Plan:
    """The plan over the links at these indices. The same links always give the same plan."""
    links = np.sort(links)
    if problem.flow_demand_gbps is not None:
        return revised(balanced_plan(problem, links, _QUICK), method=method)
    if has_degree_two(problem.terminal_satellite):
        return dujo.route(problem, links, method=method)
    return balance(problem, links, method, seed=0)


@plain_moves()
def balance(problem: dujo.Problem, links: np.ndarray, method: str, seed: int) -> dujo.Plan:
    """Shortest paths, then a search for better ones: more terminals give a choice of paths."""
    chosen = problem.with_links(links)
    shortest = dujo.route(chosen, np.arange(len(links)), method=method)
    moves = _MOVES_PER_SATELLITE * problem.n_satellites
    refined = dujo.refine(chosen, shortest, moves=moves, seed=seed, keep_on_interrupt=False)
    return replace(refined, links=chosen.links)
