"""The baseline over time that never drops a link by choice."""

import numpy as np

import dujo
from dujo.plan import revised
from leoenv.temporal.situation import Situation


def hold_links(situation: Situation, options: dujo.Options) -> dujo.Plan:
    """Keep the held links that are in view, and let `dive` choose those of the free terminals."""
    problem, held = situation.problem, situation.held_links
    busy = np.zeros(problem.n_terminals, bool)
    busy[problem.links[held]] = True
    allowed = np.union1d(held, np.flatnonzero(~busy[problem.links].any(axis=1)))
    plan = dujo.METHODS["dive"](problem.with_links(allowed), options)
    return revised(plan, upper_bound_gbps=None)  # that of these links, and not of the problem
