"""Whether a plan is feasible, in plain NumPy over the problem's own arrays."""

import math
from itertools import chain

import numpy as np

from dujo.errors import VerificationError
from dujo.plan import FlowArrays, Plan, stored_flows
from dujo.problem import Problem

TOLERANCE = 1e-6


def check_feasible(problem: Problem, plan: Plan) -> None:
    """All of `dujo.verify` but the certificate."""
    count = problem.n_satellites
    base = count + 1  # of keys for pairs: number `count` stands for any satellite that is none
    arcs, capacity_gbps = _capacities(problem, plan, base)
    satellites, lengths, rate_gbps = _walks(plan, count)
    flow, last = np.arange(len(lengths)).repeat(lengths), lengths.cumsum() - 1

    number = _first(~(np.isfinite(rate_gbps) & (rate_gbps >= 0)))
    if number is not None:
        raise VerificationError(
            f"flow rate: flow {number} has {rate_gbps[number]} Gbps, negative or not finite"
        )
    revisits = _repeats(flow * base + satellites) & (satellites < count)
    number = _first((lengths < 2) | (np.bincount(flow[revisits], minlength=len(lengths)) > 0))
    if number is not None:
        raise VerificationError(
            f"simple path: flow {number} has path {list(plan.flows[number].path)}, "
            "which is too short or visits a satellite twice"
        )
    source, target = satellites[last - lengths + 1], satellites[last]
    allowed = problem.flows[:, 0] * base + problem.flows[:, 1]
    place = _places(np.sort(allowed), source * base + target)
    if (number := _first(place < 0)) is not None:
        path = plan.flows[number].path
        raise VerificationError(f"allowed flows: satellite {path[0]} may not serve {path[-1]}")
    if (number := _first(_repeats(source * base + target))) is not None:
        raise VerificationError(
            f"one path per flow: {source[number]} to {target[number]} appears twice"
        )
    tail = np.flatnonzero(flow[1:] == flow[:-1])
    arc = _places(arcs, satellites[tail] * base + satellites[tail + 1])
    if (hop := _first(arc < 0)) is not None:
        number = flow[tail[hop]]
        i, j = plan.flows[number].path[tail[hop] - lengths[:number].sum() :][:2]
        raise VerificationError(
            f"path over links: flow {number} goes from {i} to {j}, which no link joins"
        )

    if problem.flow_demand_gbps is not None:
        wanted_gbps = problem.flow_demand_gbps[np.argsort(allowed)[place]]
        ends = np.column_stack([source, target])
        _at_most(rate_gbps, wanted_gbps, "flow demand: satellite {} sends satellite {}", ends)
    names = np.arange(count)[:, None]
    sent_gbps, received_gbps = (np.bincount(end, rate_gbps, count) for end in (source, target))
    _at_most(sent_gbps, problem.supply_gbps, "supply: satellite {} sends", names)
    _at_most(received_gbps, problem.demand_gbps, "demand: satellite {} receives", names)
    load_gbps = np.bincount(arc, rate_gbps[flow[tail]], len(arcs))
    names = np.column_stack(np.divmod(arcs, base))
    _at_most(load_gbps, capacity_gbps, "link capacity: arc {} to {} carries", names)

    total_gbps = math.fsum(rate_gbps.tolist())
    if not math.isclose(plan.throughput_gbps, total_gbps, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
        raise VerificationError(
            f"throughput: the plan claims {plan.throughput_gbps:.8g} Gbps, "
            f"but its flows carry {total_gbps:.8g}"
        )
    if plan.upper_bound_gbps is not None:
        total, bound = np.array([[total_gbps], [plan.upper_bound_gbps]], float)
        _at_most(total, bound, "upper bound: the plan carries", np.zeros((1, 0)))


def _capacities(problem: Problem, plan: Plan, base: int) -> tuple[np.ndarray, np.ndarray]:
    """Check the matching, and return the rising keys of its arcs and their capacities."""
    links = plan.links
    if links.ndim != 2 or links.shape[1] != 2 or links.dtype.kind not in "iu":
        raise VerificationError("candidate links: 'links' is not a list of terminal pairs")
    if (k := _first(((links < 0) | (links >= problem.n_terminals)).ravel())) is not None:
        raise VerificationError(
            f"candidate links: link {links[k // 2].tolist()} names a terminal that does not exist"
        )
    if (k := _first(_repeats(links.ravel()))) is not None:
        raise VerificationError(f"one link per terminal: terminal {links.ravel()[k]} is used twice")
    partner = np.full(problem.n_terminals, -1)
    partner[links] = links[:, ::-1]
    held = np.flatnonzero(partner[problem.links[:, 0]] == problem.links[:, 1])
    if (k := _first(~np.isin(links[:, 0], problem.links[held]))) is not None:
        raise VerificationError(
            f"candidate links: terminals {links[k].tolist()} are not connectable"
        )
    i, j = problem.terminal_satellite[problem.links[held]].T
    arcs, arc = np.unique(np.concatenate([i * base + j, j * base + i]), return_inverse=True)
    return arcs, np.bincount(arc, np.tile(problem.rate_gbps[held], 2), len(arcs))


def _walks(plan: Plan, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The satellites of all paths end to end, how many each path has, and the rates.

    ``count`` takes the place of whatever names no satellite.
    """
    flows = stored_flows(plan)
    if isinstance(flows, FlowArrays):
        starts = flows.first[:-1]
        satellites = np.insert(flows.hops[:, 1], starts, flows.hops[starts, 0])
        lengths, rate_gbps = np.diff(flows.first) + 1, flows.rate_gbps
    else:
        listed = list(chain.from_iterable(flow.path for flow in flows))
        satellites = np.array(listed)
        if satellites.dtype.kind not in "iu":  # no flows, fractions, or numbers beyond 64 bits
            satellites = np.array([each if each in range(count) else count for each in listed])
        lengths = np.array([len(flow.path) for flow in flows], np.int64)
        rate_gbps = np.array([flow.rate_gbps for flow in flows], float)
    exists = (satellites >= 0) & (satellites < count)
    return np.where(exists, satellites.astype(np.int64), count), lengths, rate_gbps


def _first(faults: np.ndarray) -> int | None:
    return int(faults.argmax()) if faults.any() else None


def _repeats(keys: np.ndarray) -> np.ndarray:
    """Whether each key equals an earlier one."""
    order, repeats = np.argsort(keys, kind="stable"), np.zeros(len(keys), bool)
    repeats[order[1:]] = keys[order[1:]] == keys[order[:-1]]
    return repeats


def _places(rising: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Where each key is among the rising ones, or -1."""
    places = np.searchsorted(rising, keys)
    return np.where(np.append(rising, -1)[places] == keys, places, -1)


def _at_most(gbps: np.ndarray, limit_gbps: np.ndarray, what: str, names: np.ndarray) -> None:
    """``what`` takes the row of ``names`` of the first value that is over its limit."""
    k = _first(~(gbps <= limit_gbps + TOLERANCE * np.maximum(1.0, limit_gbps)))
    if k is not None:
        raise VerificationError(
            f"{what.format(*names[k])} {gbps[k]:.8g} Gbps, over the limit of {limit_gbps[k]:.8g}"
        )
