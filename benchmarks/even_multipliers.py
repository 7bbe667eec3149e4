"""The chain converter with no network: what predicted multipliers have to beat.

leoenv benchmark --suite snapshot-v1 --methods gnn-chains,benchmarks.even_multipliers:plan
"""

import numpy as np

import dujo
from dujo.chains.graph import graph_of


def plan(problem: dujo.Problem) -> dujo.Plan:
    """The same rent and value everywhere. The two numbers were chosen on training snapshots."""
    rent_gbps = np.full(problem.n_terminals, 0.08 * graph_of(problem).unit_gbps)
    value = np.where(problem.supply_gbps > 0, 0.0, 0.04)
    return dujo.convert_chains(problem, dujo.ChainMultipliers(rent_gbps, value))
