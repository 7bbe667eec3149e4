"""From prices to a feasible plan: match, then route, then allocate rates."""

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import indices, numbers
from dujo.errors import InputError
from dujo.kernels.matching import greedy_matching, matching_without_doubling
from dujo.network import Network
from dujo.plan import Plan, Routing, revised
from dujo.problem import Problem
from dujo.routing.degree_two import paths_at_degree_two
from dujo.routing.paths import HOP_COST, Paths, paths_over
from dujo.routing.rates import allocate, arc_capacity
from dujo.stopwatch import Stopwatch


def convert(
    problem: Problem, prices: ArrayLike, *, method: str = "prices", doubling: bool = True
) -> Plan:
    """The paper's converter, for any (A,) prices of at least zero.

    Links are matched greedily by rate times the sum of their two arcs' prices. Each flow takes
    its cheapest path over them, and a linear program sets the rates. ``method`` names the plan,
    and ``doubling`` is as for `match`.
    """
    checked = checked_prices(problem, prices)
    links = match_checked(problem, link_weights(problem, checked), doubling=doubling)
    return route_by(problem, links, method, "prices", checked)


def timed_convert(problem: Problem, prices: np.ndarray, method: str, watch: Stopwatch) -> Plan:
    """`convert` for checked prices, timing each step."""
    with watch("convert_matching"):
        links = match_checked(problem, link_weights(problem, prices))
    return route_by(problem, links, method, "prices", prices, watch)


def match(problem: Problem, link_weights: ArrayLike, *, doubling: bool = True) -> np.ndarray:
    """Indices of the links that a greedy pass takes, from the highest of (E,) weights down.

    Ties go by link order, and links of zero or negative weight are still matched.

    Where several pairs of terminals can join two satellites, their links weigh about the same, and
    the pass takes them all. With ``doubling=False`` two satellites get a second link only from
    terminals that are left over at the end.
    """
    weights = numbers("link_weights", link_weights, (problem.n_links,), signed=True)
    return match_checked(problem, weights, doubling=doubling)


def route(
    problem: Problem, links: ArrayLike, prices: ArrayLike | None = None, *, method: str = "route"
) -> Plan:
    """The plan over the links at these indices: paths by price, or else by 1 / capacity."""
    matching = checked_matching(problem, links)
    if prices is None:
        return route_by(problem, matching, method, "capacity")
    return route_by(problem, matching, method, "prices", checked_prices(problem, prices))


def completed(paths: Paths, others: Paths) -> Paths:
    """``paths``, and of ``others`` those whose flow has no path yet."""
    if not len(paths.flow):
        return others
    n_paths = np.bincount(paths.flow, minlength=others.flow.max(initial=0) + 1)
    return paths.join(others.take(n_paths.take(others.flow) == 0))


def route_by(
    problem: Problem,
    links: np.ndarray,
    method: str,
    routing: Routing,
    prices: np.ndarray | None = None,
    watch: Stopwatch | None = None,
) -> Plan:
    """The plan over a checked matching, with paths by the given rule."""
    watch = watch or Stopwatch()
    with watch("convert_routing"):
        capacity_gbps = arc_capacity(problem, links)
        paths = paths_by(problem, capacity_gbps, routing, prices)
    with watch("convert_rates"):
        plan = allocate(problem, method, links, paths, capacity_gbps)
    return revised(plan, prices=prices, routing=routing)


def paths_by(
    problem: Problem, capacity_gbps: np.ndarray, routing: Routing, prices: np.ndarray | None = None
) -> Paths:
    """Each flow's shortest path by the given rule, over the arcs that have capacity."""
    arcs = (capacity_gbps > 0).nonzero()[0]
    if routing == "capacity":
        cost = 1 / np.maximum(capacity_gbps.take(arcs), 1e-100)
    else:
        cost = np.ones(len(arcs)) if prices is None else prices.take(arcs)
    cost += HOP_COST * (min(cost.max(initial=0.0), 1.0) or 1.0)
    paths = paths_at_degree_two(problem, arcs, cost)
    return paths_over(problem, arcs, cost, hop_cost=0) if paths is None else paths


def match_checked(problem: Problem, weights: np.ndarray, *, doubling: bool = True) -> np.ndarray:
    """`match` for checked weights."""
    network = Network(problem)
    links = greedy_matching(network.link_first, network.link, network.far_end, weights)
    if doubling or not doubled_links(problem, links):
        return links
    order, pair = np.argsort(-weights, kind="stable"), problem.link_arcs[:, 0] >> 1
    return matching_without_doubling(order, problem.links, pair, problem.n_terminals)


def extended_matching(problem: Problem, links: np.ndarray) -> np.ndarray:
    """The matching at these indices, and the fastest links for the terminals that it leaves."""
    free = np.ones(problem.n_terminals, bool)
    free[problem.links[links]] = False
    left = np.flatnonzero(free[problem.links[:, 0]] & free[problem.links[:, 1]])
    order, each = np.argsort(-problem.rate_gbps[left], kind="stable"), np.arange(len(left))
    more = matching_without_doubling(order, problem.links[left], each, problem.n_terminals)
    return np.sort(np.concatenate([links, left[more]]))


def doubled_links(problem: Problem, links: np.ndarray) -> int:
    """How many of the links at these indices join two satellites that an earlier one joins."""
    return len(links) - len(np.unique(problem.link_arcs[links, 0] >> 1))


def link_weights(problem: Problem, prices: np.ndarray) -> np.ndarray:
    """(E,) what each link earns at these prices: its rate times the sum of its arcs' prices."""
    return (prices[0::2] + prices[1::2]).take(problem.link_arcs[:, 0] >> 1) * problem.rate_gbps


def checked_prices(problem: Problem, prices: ArrayLike | None) -> np.ndarray:
    """A copy of one price for each arc, none negative."""
    return numbers("prices", prices, (problem.n_arcs,))  # type: ignore[arg-type]


def checked_matching(problem: Problem, links: ArrayLike) -> np.ndarray:
    """A copy of link indices of which no two share a terminal."""
    matching = indices("link indices", links, (None,), problem.n_links)
    uses = np.bincount(problem.links.take(matching, axis=0).ravel(), minlength=1)
    if uses.max() > 1:
        raise InputError(f"terminal {uses.argmax()} is in two of the links; it can hold only one")
    return matching
