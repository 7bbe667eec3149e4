"""The bound that rents prove. `dujo.verification.rent_bound` has the proof."""

import numpy as np

from dujo.bounds.lagrangian import arc_certificate, rate_term
from dujo.bounds.relaxation import Limits, flow_profits
from dujo.certificate import Certificate, fingerprint
from dujo.dive.descent import Descent
from dujo.problem import Problem
from dujo.routing.paths import shortest_paths

_FACTORS = np.linspace(0.8, 1.5, 36)  # on all rents, of which the best is taken
_STORED_BITS = 11  # of each multiplier, so that most fit a 16-bit float


def rent_certificate(
    problem: Problem, rent_gbps: np.ndarray, send_weight: np.ndarray
) -> Certificate:
    """The proof of the bound at (N,) rents of at least zero, and (N,) weights above zero."""
    one, other = problem.links.T
    both_gbps, weight = rent_gbps[one] + rent_gbps[other], send_weight[problem.links]
    charge_gbps = (both_gbps / weight.sum(axis=1))[:, None] * weight
    rate_gbps, link_prices = problem.rate_gbps[:, None], np.ones((problem.n_links, 2))
    np.divide(charge_gbps, rate_gbps, out=link_prices, where=charge_gbps < rate_gbps)
    prices = np.ones(problem.n_arcs)
    np.minimum.at(prices, problem.link_arcs.ravel(), link_prices.ravel())
    paths = shortest_paths(problem, prices, limit=1.0, hop_cost=0.0)
    limits = Limits(problem.supply_gbps, problem.demand_gbps)
    flows = rate_term(problem, flow_profits(problem, paths, prices), limits)
    multipliers = {
        "rent_gbps": rent_gbps,
        "send_weight": send_weight,
        "supply_value": np.maximum(flows.value, 0),
    }
    bound_gbps = float(rent_gbps.sum()) + flows.gbps
    return Certificate("rents", bound_gbps, multipliers, made_for=fingerprint(problem))


def descended_certificate(descent: Descent) -> Certificate:
    """The proof of a descent's rents, at about their best scale; or of no prices, if less."""
    problem, traffic, (rent, log_weight) = descent.problem, descent.traffic, descent.rents
    cost = descent.path_costs(_FACTORS[0]) / _FACTORS[0]
    rent_gbps, end_rent_gbps = np.split(descent.unit_gbps * rent.astype(float), [len(log_weight)])
    ways = 1 + traffic.both_ways
    profit = 1 - (end_rent_gbps / (ways * traffic.end_gbps))[traffic.ends].sum(axis=1)
    bounds_gbps = [
        factor * rent_gbps.sum() + ways * traffic.wanted_gbps @ (profit - factor * cost).clip(min=0)
        for factor in _FACTORS
    ]
    rent_gbps *= _FACTORS[np.argmin(bounds_gbps)]
    rented = rent_certificate(problem, _shortened(rent_gbps), _shortened(np.exp(log_weight)))
    return min(rented, arc_certificate(problem), key=lambda each: each.bound_gbps)


def _shortened(values: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(np.minimum(values, 1e11, dtype=float))
    return np.ldexp(np.round(np.ldexp(mantissa, _STORED_BITS)), exponent - _STORED_BITS)
