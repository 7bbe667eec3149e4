"""The bound that rents on the terminals prove, by SciPy's graph routines.

A link's two directions together cost its terminals' rents over its rate, per Gbps. Each direction
has the share of that which its sending terminal has of their two weights. So whatever a held link
carries, it collects at most those rents, and since a terminal holds one link, no plan's flows pay
more than all rents together. Its throughput is at most that, plus what its flows keep.
"""

import numpy as np

from dujo.certificate import Certificate
from dujo.errors import VerificationError
from dujo.problem import Problem
from dujo.verification.flow_term import kept_gbps, path_costs
from dujo.verification.sizes import one_each


def rent_bound_gbps(problem: Problem, certificate: Certificate) -> float:
    """Work the bound out, from nothing but the problem and the multipliers."""
    rent_gbps = one_each(certificate, "rent_gbps", problem.n_terminals, "terminals")
    weight = one_each(certificate, "send_weight", problem.n_terminals, "terminals")
    supply_value = one_each(certificate, "supply_value", problem.n_satellites, "satellites")
    if not weight.all():
        raise VerificationError("certificate: every 'send_weight' must be above zero")

    carries = problem.rate_gbps > 0
    links, rate_gbps = problem.links[carries], problem.rate_gbps[carries]
    price = np.ones(problem.n_arcs)  # a flow that pays 1 keeps nothing, so none need pay more
    for ends in (links, links[:, ::-1]):
        share = weight[ends[:, 0]] / weight[ends].sum(axis=1)
        charge_gbps = np.minimum(share * rent_gbps[ends].sum(axis=1), rate_gbps)
        arcs = problem.find_arcs(problem.terminal_satellite[ends])
        np.minimum.at(price, arcs, charge_gbps / rate_gbps)
    cost = path_costs(problem, price, *problem.flows.T)
    limits_gbps = problem.supply_gbps, problem.demand_gbps
    return float(rent_gbps.sum()) + kept_gbps(problem, cost, supply_value, *limits_gbps)
