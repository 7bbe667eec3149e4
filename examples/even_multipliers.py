"""The chain converter with no network: what predicted multipliers have to beat.

leoenv benchmark --suite snapshot-v1 --methods gnn-chains,examples.even_multipliers:plan
"""

import numpy as np

import dujo


def plan(problem: dujo.Problem) -> dujo.Plan:
    """The same rent and value everywhere. The two numbers were chosen on training snapshots."""
    demand_gbps = problem.demand_gbps
    typical_gbps = min((demand_gbps**2).sum() / demand_gbps.sum(), np.median(problem.rate_gbps))
    rent_gbps = np.full(problem.n_terminals, 0.08 * typical_gbps)
    value = np.where(problem.supply_gbps > 0, 0.0, 0.04)
    return dujo.convert_chains(problem, dujo.ChainMultipliers(rent_gbps, value))
