"""The bound that a chain certificate proves, by a plain dynamic program over terminals.

`dujo.chains.relaxation` says why it is a bound. Nothing of that package is used here.
"""

import numpy as np

from dujo.certificate import Certificate
from dujo.errors import VerificationError
from dujo.kernels import kernel
from dujo.problem import Problem
from dujo.verification.sizes import one_each

MAX_LOADS = 20_000
MAX_CELLS = 2**31  # terminals x loads


def chain_bound_gbps(problem: Problem, certificate: Certificate) -> float:
    """Work the bound out, from nothing but the problem and the multipliers."""
    count, carrier = problem.n_satellites, problem.terminal_satellite
    rent_gbps = one_each(certificate, "rent_gbps", problem.n_terminals, "terminals")
    value = one_each(certificate, "value", count, "satellites")
    usable = problem.rate_gbps > 0
    tail, head = np.concatenate([problem.links[usable], problem.links[usable, ::-1]]).T
    rate_gbps = np.tile(problem.rate_gbps[usable], 2)
    fastest_gbps = np.zeros(problem.n_terminals + 1)  # the last stands for no terminal
    np.maximum.at(fastest_gbps, tail, rate_gbps)
    sibling = _siblings(problem, np.unique(tail))

    source, target = problem.flows.T
    live = (problem.supply_gbps[source] > 0) & (problem.demand_gbps[target] > 0)
    serves, is_served = (np.isin(np.arange(count), end[live]) for end in (source, target))
    most_gbps = np.bincount(carrier, fastest_gbps[:-1], count)
    demand_gbps = np.where(is_served, np.minimum(problem.demand_gbps, most_gbps), 0.0)
    direct_gbps, demand_gbps = demand_gbps[serves].sum(), np.where(serves, 0.0, demand_gbps)
    rent_gbps = np.where(fastest_gbps[:-1] > 0, rent_gbps, 0.0)
    supply_gbps = np.where(serves, np.minimum(problem.supply_gbps, most_gbps), 0.0)

    start_gbps = np.minimum(rate_gbps, demand_gbps[carrier[head]] + fastest_gbps[sibling[head]])
    largest_gbps = min(
        start_gbps[serves[carrier[tail]]].max(initial=0.0),
        demand_gbps.sum(),
        supply_gbps.sum(),
    )
    step_gbps = float(certificate.load_step_gbps or 0)
    if largest_gbps > step_gbps * min(MAX_LOADS, MAX_CELLS / max(problem.n_terminals, 1)):
        raise VerificationError(
            f"certificate: a load step of {step_gbps:g} Gbps is too fine to check for loads of up "
            f"to {largest_gbps:g} Gbps"
        )

    def steps(gbps: np.ndarray) -> np.ndarray:
        return np.ceil(np.minimum(gbps, largest_gbps) / step_gbps * (1 - 1e-12)).astype(np.int64)

    fast_first = np.argsort(-rate_gbps)
    profit_gbps = _best_profits(
        tail[fast_first],
        head[fast_first],
        steps(rate_gbps[fast_first]),
        sibling,
        rent_gbps,
        steps(demand_gbps)[carrier],
        np.where(serves, value, np.maximum(1 - value, 0))[carrier] * step_gbps,
        serves[carrier],
    )
    prices_gbps = rent_gbps.sum() + value @ (demand_gbps + supply_gbps)
    return float(direct_gbps + prices_gbps + profit_gbps.sum())


def _siblings(problem: Problem, linked: np.ndarray) -> np.ndarray:
    """(N,) the other terminal with a link on each such terminal's satellite; N if there is none."""
    carrier = problem.terminal_satellite[linked]
    terminals = np.bincount(carrier, minlength=problem.n_satellites)
    if terminals.max(initial=0) > 2:
        raise VerificationError(
            f"certificate: chains prove nothing here, because satellite {terminals.argmax()} has "
            f"{terminals.max()} terminals with links"
        )
    sibling = np.full(problem.n_terminals, problem.n_terminals)
    other = np.bincount(carrier, linked, problem.n_satellites)[carrier] - linked
    sibling[linked] = np.where(terminals[carrier] == 2, other, problem.n_terminals)
    return sibling


@kernel
def _best_profits(
    tail: np.ndarray,
    head: np.ndarray,
    capacity: np.ndarray,
    sibling: np.ndarray,
    rent: np.ndarray,
    demand: np.ndarray,
    gain: np.ndarray,
    serves: np.ndarray,
) -> np.ndarray:
    """(N,) the most that a chain can earn from starting at each terminal; 0 for no chain.

    Links come fastest first. For each load in turn, ``out`` is the most that it earns from leaving
    by the terminal, and ``handing`` from entering by it and handing out at least one step there.
    """
    count = len(rent)
    out, handing, best = np.zeros(count + 1), np.zeros(count), np.zeros(count)
    onward = np.where(serves, count, sibling)
    # For each terminal a queue of the lower loads within its demand, with falling worth.
    size = demand + 1
    base = np.cumsum(size) - size
    worth, at = np.empty(size.sum()), np.empty(size.sum(), np.int64)
    front, back = np.zeros(count, np.int64), np.zeros(count, np.int64)
    n_links = len(tail)
    for load in range(1, capacity[0] + 1 if n_links else 0):
        for t in range(count):
            if serves[t]:
                handing[t] = gain[t] * load
            elif demand[t]:
                new = out[sibling[t]] - gain[t] * (load - 1)
                while back[t] > front[t] and worth[base[t] + (back[t] - 1) % size[t]] <= new:
                    back[t] -= 1
                worth[base[t] + back[t] % size[t]], at[base[t] + back[t] % size[t]] = new, load - 1
                back[t] += 1
                if at[base[t] + front[t] % size[t]] < load - demand[t]:
                    front[t] += 1
                handing[t] = worth[base[t] + front[t] % size[t]] + gain[t] * load
        while capacity[n_links - 1] < load:
            n_links -= 1
        rising = True
        while rising:  # Bellman and Ford
            rising = False
            for k in range(n_links):
                profit = max(handing[head[k]], out[onward[head[k]]]) - rent[head[k]] - rent[tail[k]]
                if profit > out[tail[k]]:
                    out[tail[k]], rising = profit, True
        best = np.maximum(best, (out[:count] - gain * load) * serves)
    return best
