"""The bound that a certificate of the paper's relaxation proves, by SciPy's graph routines.

A flow pays the price of each arc on its path, and its target's tolls. A link earns its rate times
its two arcs' prices, and each toll times that target's demand. No plan's flows pay more than its
links earn, so its throughput is at most what its flows keep plus what its links earn. By weak
duality, any values of supply bound the first sum, and any values of terminals the second.
"""

import numpy as np

from dujo.certificate import Certificate
from dujo.problem import Problem
from dujo.verification.flow_term import kept_gbps, path_costs
from dujo.verification.sizes import one_each, places


def arc_bound_gbps(problem: Problem, certificate: Certificate) -> float:
    """Work the bound out, from nothing but the problem and the multipliers."""
    count = problem.n_satellites
    price = one_each(certificate, "price", problem.n_arcs, "arcs")
    supply_value = one_each(certificate, "supply_value", count, "satellites")
    terminal_value = one_each(certificate, "terminal_value", problem.n_terminals, "terminals")
    toll = certificate.multipliers["toll"]
    toll_target = places(certificate, "toll_target", len(toll), count)
    toll_pair = places(certificate, "toll_arc", len(toll), problem.n_arcs) // 2

    fastest_gbps = np.zeros(problem.n_terminals)
    for end in problem.links.T:
        np.maximum.at(fastest_gbps, end, problem.rate_gbps)
    most_gbps = np.bincount(problem.terminal_satellite, fastest_gbps, count)
    supply_gbps = np.minimum(problem.supply_gbps, most_gbps)
    demand_gbps = np.minimum(problem.demand_gbps, most_gbps)

    source, target = problem.flows.T
    cost = path_costs(problem, price, source, target)
    for tolled in np.unique(toll_target):
        own, mine = target == tolled, toll_target == tolled
        more = np.bincount(toll_pair[mine], toll[mine], len(price) // 2).repeat(2)
        backward = (price + more).reshape(-1, 2)[:, ::-1].ravel()
        cost[own] = path_costs(problem, backward, target[own], source[own])
    flows_gbps = kept_gbps(problem, cost, supply_value, supply_gbps, demand_gbps)

    pair = problem.find_arcs(problem.terminal_satellite[problem.links]) // 2
    tolls_gbps = np.bincount(toll_pair, toll * demand_gbps[toll_target], len(price) // 2)
    earns_gbps = problem.rate_gbps * (price[2 * pair] + price[2 * pair + 1]) + tolls_gbps[pair]
    # Each link is covered twice: by either end's value, and what the other end must add to it.
    added = np.zeros(problem.n_terminals)
    for one, other in (problem.links.T, problem.links.T[::-1]):
        np.maximum.at(added, one, earns_gbps - terminal_value[other])
    earned_gbps = (terminal_value.sum() + added.sum()) / 2
    return float(min(flows_gbps + earned_gbps, supply_gbps.sum(), demand_gbps.sum()))
