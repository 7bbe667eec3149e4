"""The bound that rents prove, and its gradient. `dujo.verification.rent_bound` has the proof."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dujo.arrays import numbers, scalar
from dujo.bounds.lagrangian import Term, arc_certificate, carried_limits, rate_term
from dujo.bounds.relaxation import Limits, flow_profits
from dujo.certificate import Certificate, fingerprint
from dujo.dive.descent import MOST_LOG_WEIGHT, Descent, Rents
from dujo.dive.traffic import can_carry, traffic_of
from dujo.errors import InputError
from dujo.problem import Problem, flow_limit_gbps
from dujo.routing.paths import Paths, shortest_paths
from dujo.routing.searches import layout_of

_FACTORS = np.linspace(0.8, 1.5, 36)  # on all rents, of which the best is taken
_NEARLY_ALL = 0.8  # of the traffic: from such a bound on, no prices at all may prove less
_STORED_BITS = 11  # of each multiplier, so that most fit a 16-bit float


@dataclass(frozen=True, eq=False)
class RentMultipliers:
    """The multipliers of the bound for pair traffic, which holds for any number of terminals.

    Attributes:
        rent_gbps: (N,) the price of each terminal's time; none may be negative.
        send_weight: (N,) above zero. A link's rents fall on its two directions in proportion to
            their senders' weights. By default all are equal, which suits equal traffic both ways.
    """

    rent_gbps: np.ndarray
    send_weight: np.ndarray | None = None

    def checked(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The rents and the weights, if they fit the problem."""
        shape = (problem.n_terminals,)
        given = np.ones(shape) if self.send_weight is None else self.send_weight
        rent_gbps = numbers("rent_gbps", self.rent_gbps, shape)
        if not (weight := numbers("send_weight", given, shape)).all():
            raise InputError(f"'send_weight'[{weight.argmin()}] is 0; it must be above zero")
        return rent_gbps, weight


class RentGradient(NamedTuple):
    """A bound, and its (N,) gradients by the rents and by the send weights."""

    bound_gbps: float
    by_rent: np.ndarray
    by_weight: np.ndarray


class _Response(NamedTuple):
    """What flows do at given rents: (E, 2) prices and shares of the rents, paths and rates."""

    link_prices: np.ndarray
    split: np.ndarray
    prices: np.ndarray
    paths: Paths
    flows: Term


def rent_certificate(
    problem: Problem, rent_gbps: np.ndarray, send_weight: np.ndarray
) -> Certificate:
    """The proof of the bound at (N,) rents of at least zero, and (N,) weights above zero."""
    flows = _respond(problem, rent_gbps, send_weight).flows
    multipliers = {
        "rent_gbps": rent_gbps,
        "send_weight": send_weight,
        "supply_value": np.maximum(flows.value, 0),
    }
    bound_gbps = float(rent_gbps.sum()) + flows.gbps
    return Certificate("rents", bound_gbps, multipliers, made_for=fingerprint(problem))


def rent_gradient(
    problem: Problem, multipliers: RentMultipliers, smoothing: float, seed: int
) -> RentGradient:
    """The bound. Its gradient by a rent is 1 less the time that the flows ask of that terminal.

    With no ``smoothing``, they all take their cheapest paths. Otherwise the time is that of a pass
    with this step, in which rents answer the load, so that flows spread over nearly equal paths.
    """
    scalar("smoothing", smoothing, most=1)
    rent_gbps, weight = multipliers.checked(problem)
    found = _respond(problem, rent_gbps, weight)
    if smoothing and can_carry(problem):
        busy = _busy_in_a_pass(problem, multipliers, found, smoothing, seed)
    else:
        load_gbps = found.paths.load(found.flows.amount[found.paths.flow], problem.n_arcs)
        cheapest = (found.link_prices == found.prices[problem.link_arcs]) & (found.link_prices < 1)
        ties = np.bincount(problem.link_arcs[cheapest], minlength=problem.n_arcs)
        busy = (load_gbps / np.maximum(ties, 1))[problem.link_arcs] * cheapest
        np.divide(busy, problem.rate_gbps[:, None], out=busy, where=cheapest)
    ends, count = problem.links.ravel(), problem.n_terminals
    use = (busy * found.split).sum(axis=1)
    # More weight moves the rents from the link's other direction to the terminal's own.
    moved = rent_gbps[problem.links].sum(axis=1) * found.split.prod(axis=1)
    by_weight = np.bincount(ends, (moved[:, None] * (busy[:, ::-1] - busy)).ravel(), count) / weight
    by_rent = 1 - np.bincount(ends, use.repeat(2), count)
    return RentGradient(float(rent_gbps.sum()) + found.flows.gbps, by_rent, by_weight)


def start_from(descent: Descent, multipliers: RentMultipliers) -> None:
    """Give a descent these rents and weights."""
    (rent_gbps, weight), rent = multipliers.checked(descent.problem), descent.rents.rent.copy()
    least = 1e-3 * rent[: len(weight)]  # passes move a rent by factors, so it cannot be zero
    rent[: len(weight)] = np.clip(rent_gbps / descent.unit_gbps, least, 1e30)
    log_weight = (np.log(weight) - np.log(weight).mean()).clip(-MOST_LOG_WEIGHT, MOST_LOG_WEIGHT)
    descent.rents = Rents(rent, log_weight.astype(np.float32))


def descended_multipliers(descent: Descent) -> tuple[RentMultipliers, float]:
    """A descent's rents, at about their best scale; and about the bound that they prove."""
    traffic, (rent, log_weight) = descent.traffic, descent.rents
    cost = descent.path_costs(_FACTORS[0]) / _FACTORS[0]
    rent_gbps, end_rent_gbps = np.split(descent.unit_gbps * rent.astype(float), [len(log_weight)])
    ways = 1 + traffic.both_ways
    profit = 1 - (end_rent_gbps / (ways * traffic.end_gbps))[traffic.ends].sum(axis=1)
    bounds_gbps = [
        factor * rent_gbps.sum() + ways * traffic.wanted_gbps @ (profit - factor * cost).clip(min=0)
        for factor in _FACTORS
    ]
    rent_gbps *= _FACTORS[np.argmin(bounds_gbps)]
    multipliers = RentMultipliers(_shortened(rent_gbps), _shortened(np.exp(log_weight)))
    return multipliers, min(bounds_gbps) + end_rent_gbps.sum()


def descended_certificate(descent: Descent) -> Certificate:
    """`least_certificate` of `descended_multipliers`, unless they are plainly worse than none."""
    problem, traffic = descent.problem, descent.traffic
    multipliers, near_gbps = descended_multipliers(descent)
    wanted_gbps = (1 + traffic.both_ways) * traffic.wanted_gbps.sum()
    unpriced = None
    if np.isinf(traffic.end_gbps).all() and near_gbps > _NEARLY_ALL * wanted_gbps:
        unpriced = arc_certificate(problem)
        if unpriced.bound_gbps < near_gbps:
            return unpriced
    return least_certificate(problem, multipliers, unpriced)


def least_certificate(
    problem: Problem, multipliers: RentMultipliers, unpriced: Certificate | None = None
) -> Certificate:
    """The proof of these multipliers; or of no prices, if that is less. A caller may have that."""
    rented, ends = rent_certificate(problem, *multipliers.checked(problem)), problem.flows.T
    # With no prices, the bound is at least what connected flows carry when each end cuts all alike.
    gbps = flow_limit_gbps(problem) * np.equal(*layout_of(problem).component[ends])
    fits = [
        (limit_gbps / np.maximum(np.bincount(end, gbps, len(limit_gbps)), 1e-290))[end].clip(max=1)
        for limit_gbps, end in zip(carried_limits(problem), ends, strict=True)
    ]
    if rented.bound_gbps < (gbps * np.minimum(*fits)).sum():
        return rented
    return min(rented, unpriced or arc_certificate(problem), key=lambda each: each.bound_gbps)


def _respond(problem: Problem, rent_gbps: np.ndarray, send_weight: np.ndarray) -> _Response:
    (one, other), weight = problem.links.T, send_weight.take(problem.links)
    split = weight / (weight[:, 0] + weight[:, 1])[:, None]
    charge_gbps = (rent_gbps.take(one) + rent_gbps.take(other))[:, None] * split
    rate_gbps, link_prices = problem.rate_gbps[:, None], np.ones((problem.n_links, 2))
    np.divide(charge_gbps, rate_gbps, out=link_prices, where=charge_gbps < rate_gbps)
    prices = np.ones(problem.n_arcs)
    np.minimum.at(prices, problem.link_arcs.ravel(), link_prices.ravel())
    paths = shortest_paths(problem, prices, limit=1.0, hop_cost=0.0)
    limits = Limits(problem.supply_gbps, problem.demand_gbps)
    flows = rate_term(problem, flow_profits(problem, paths, prices), limits)
    return _Response(link_prices, split, prices, paths, flows)


def _busy_in_a_pass(
    problem: Problem, multipliers: RentMultipliers, found: _Response, step: float, seed: int
) -> np.ndarray:
    """(E, 2) the time that each direction of each link is busy. Supply and demand stay as found."""
    _, weight = multipliers.checked(problem)
    traffic = traffic_of(problem, folding=bool((weight == weight[0]).all()))
    if np.isfinite(traffic.end_gbps).any():
        wanted_gbps, served = flow_limit_gbps(problem).copy(), found.paths.flow
        wanted_gbps[served] = found.flows.amount[served]
        traffic = traffic._replace(
            wanted_gbps=np.minimum(wanted_gbps[traffic.flow], traffic.wanted_gbps),
            end_gbps=np.full_like(traffic.end_gbps, np.inf),
        )
    descent, busy = Descent(problem, traffic, seed), np.zeros((problem.n_links, 2))
    start_from(descent, multipliers)
    descent.route(descent.graph, step)
    busy[descent.links] = descent.busy[descent.graph.edge_of].T
    return busy.mean(axis=1, keepdims=True).repeat(2, axis=1) if traffic.both_ways else busy


def _shortened(values: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(np.minimum(values, 1e11, dtype=float))
    return np.ldexp(np.round(np.ldexp(mantissa, _STORED_BITS)), exponent - _STORED_BITS)
