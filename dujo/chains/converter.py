"""From chain multipliers to a feasible plan."""

import numpy as np

from dujo.arrays import scalar
from dujo.chains.graph import graph_of
from dujo.chains.packing import MAX_HOPS, Packing, Search, reroute_chains
from dujo.chains.relaxation import ChainMultipliers, by_port
from dujo.chains.slack import link_slack_gbps
from dujo.chains.table import best_starts, fill
from dujo.errors import InputError
from dujo.plan import Plan, revised
from dujo.problem import Problem
from dujo.routing.conversion import match_checked, route_by

# Penalties and rents are in typical deliveries.
_CONGESTION_PENALTY = 0.06, 0.8  # for sharing a port, in the first round and in the last
_PROHIBITIVE = 1e9
_RISE = 0.05  # of a port's rent in a round, for each chain too many
_MIN_RENT = 1e-3  # short chains leave capacity for others
_SLACK = 0.05  # a link that falls this far short is proposed e times less often

_FALL = 2.4  # the shares of its rent that an unused port loses, summed over the rounds
_MAX_FALL = 0.4  # in one round
_SCALES = 0.7, 0.35, 0.0  # of the multipliers, in the last rounds

_PRUNED_LINKS = 30_000  # the size from which pruning is the default
_PRUNED_SEARCH = Search(labels=400, heuristic_weight=0.7, partial=False, detour_share=0.2)


def convert_chains(
    problem: Problem, multipliers: ChainMultipliers, *, rounds: int = 4, prune: bool | None = None
) -> Plan:
    """The plan that chain multipliers suggest. It is feasible whatever they are.

    Serving terminals, the most profitable first, each take their best chain to the satellites that
    they may serve. For some ``rounds`` chains may share terminals at a rising penalty, while rents
    follow their use. Then sharing is barred, and the multipliers shrink so that chains take what is
    left over. Free terminals are matched by rate, and a linear program sets the rates.

    ``prune`` keeps chains to each terminal's fastest links, and shortens the search for them. It is
    the default from 30,000 links, where the full search is slower and finds no more.

    The plan's ``prices`` guide `dujo.refine` toward the links that nearly pay their rent.
    """
    scalar("rounds", rounds, most=10_000, whole=True)
    if prune not in (None, True, False):
        raise InputError(f"'prune' is {prune!r}; it must be True, False or None")
    rent_gbps, value = by_port(problem, multipliers)
    graph = graph_of(problem)
    grid, unit_gbps = graph.grid(graph.coarse_gbps), graph.unit_gbps
    starts = np.flatnonzero(grid.serving.repeat(2) & (grid.top > 0))
    table = fill(grid, rent_gbps, value)
    profit_gbps = best_starts(grid, table)[0]
    slack_gbps = link_slack_gbps(grid, table, profit_gbps, problem.n_links)
    search = Search()
    if problem.n_links >= _PRUNED_LINKS if prune is None else prune:
        grid = graph.grid(graph.coarse_gbps, pruned=True)
        search = _PRUNED_SEARCH
    packing = Packing.empty(grid, starts[np.argsort(-profit_gbps[starts], kind="stable")])

    def reroute(scale: float, penalty: float) -> None:
        table = fill(
            grid,
            scale * rent_gbps + _MIN_RENT * unit_gbps * graph.rented,
            scale * value * ~graph.serving,
        )
        supply_price = scale * value * grid.step_gbps
        reroute_chains(
            grid, table, *graph.allowed, packing, supply_price, penalty * unit_gbps, search
        )

    for penalty in np.geomspace(*_CONGESTION_PENALTY, rounds):
        reroute(1.0, penalty)
        rent_gbps = rent_gbps * (1 - min(_FALL / rounds, _MAX_FALL) * (packing.users == 0))
        rent_gbps += _RISE * unit_gbps * np.maximum(packing.users - 1, 0)
    for scale in _SCALES:
        reroute(scale, _PROHIBITIVE)

    weights = problem.rate_gbps.copy()
    weights[grid.link[packing.entry[np.arange(MAX_HOPS) < packing.hops[:, None]]]] = np.inf
    prices = np.zeros(problem.n_arcs)
    np.maximum.at(prices, problem.link_arcs, np.exp(-slack_gbps / (_SLACK * unit_gbps))[:, None])
    plan = route_by(problem, match_checked(problem, weights), "chains", "capacity")
    return revised(plan, prices=prices)
