"""Simulated annealing over matchings, re-scoring only the flows that a move touches.

A move makes a trial matching, and lets the `traffic` follow. A rejected move is undone from a log.
The state is a feasible plan after every move. Small problems take plain `trials`, and large ones
those of `guidance`. Seeded episodes of the environments depend on every detail of the plain moves.
"""

import numpy as np

from dujo.kernels import inlined, lean_kernel
from dujo.search.general import guidance, traffic, trials
from dujo.search.general.arrays import SearchState
from dujo.search.primitives import MAX_HOPS, randrange, u32, uniform

REROUTE_CHANCE = 0.02  # of a move that changes no link
FIRST_REFRESHES = 4  # of every satellite's guidance
RANDOM_REFRESHES = 4  # satellites, after an accepted move


@lean_kernel
def start_from(
    state: SearchState,
    links: np.ndarray,
    flow: np.ndarray,
    first: np.ndarray,
    arcs: np.ndarray,
    rate: np.ndarray,
) -> None:
    """Hold the links, route each flow at as much of its rate as fits, and serve what is left."""
    for link in links:
        state.terminals[state.links[link].one].link = link
        state.terminals[state.links[link].other].link = link
        traffic.add_capacity(state, link, 1)
    for p in range(len(flow)):
        f, n_hops = u32(flow[p]), first[p + 1] - first[p]
        if n_hops <= MAX_HOPS and state.flows[f].rate == 0:
            for k in range(n_hops):
                state.hops[f * MAX_HOPS + k].arc = arcs[first[p] + k]
            state.flows[f].hops = n_hops
            traffic.route(state, f, min(rate[p], traffic.bottleneck(state, f)))
    for satellite in range(len(state.satellites)):
        traffic.serve(state, u32(satellite), np.int64(MAX_HOPS))
    for i in range(FIRST_REFRESHES * state.n_satellites if state.guided else 0):
        guidance.refresh(state, u32(i % state.n_satellites))


@lean_kernel
def lock(state: SearchState, label: np.ndarray) -> None:
    """Lock the flows that leave their (K * I,) region, their links, and links between regions."""
    for terminal in range(len(state.terminals)):
        record, far = state.terminals[terminal], trials.partner(state, u32(terminal))
        other = state.terminals[far if far >= 0 else terminal]
        record.locked = label[record.satellite] != label[other.satellite]
    for f in range(len(state.flows)):
        flow = state.flows[f]
        flow.locked = False
        for hop in state.hops[f * MAX_HOPS : f * MAX_HOPS + flow.hops * (flow.rate > 0)]:
            flow.locked |= label[state.arcs[hop.arc].head] != label[flow.source]
        for hop in state.hops[f * MAX_HOPS : f * MAX_HOPS + flow.hops * flow.locked]:
            for arc in (hop.arc, u32(hop.arc ^ 1)):
                tail = state.satellites[state.arcs[arc ^ 1].head]
                for outlet in range(tail.first_terminal, tail.end_terminal):
                    locked = state.outlets[outlet].arc == arc
                    state.terminals[u32(outlet) % len(state.terminals)].locked |= locked


@lean_kernel
def anneal(
    state: SearchState,
    n_moves: int,
    temperatures: tuple[float, float],
    hop_penalties: tuple[float, float],
    tolerance: float,
) -> None:
    """Try moves, from the first temperature and penalty to the second.

    The score is traffic, plus bonuses, less the penalty per unit and hop. A guided trial is
    dropped if its estimate falls short of acceptance by more than ``tolerance``.
    """
    totals = state.totals[0]
    for move in range(n_moves):
        temperature = temperatures[0] + (temperatures[1] - temperatures[0]) * move / n_moves
        hop_penalty = hop_penalties[0] + (hop_penalties[1] - hop_penalties[0]) * move / n_moves
        totals.move += 1
        totals.search += 1
        totals.n_touched_flows = totals.n_touched_terminals = 0
        before, hop_load = totals.carried + totals.bonus, totals.hop_load
        threshold = _threshold(state, temperature) if state.guided else 0.0
        traffic.reroute(state, _change(state, threshold - tolerance))
        delta = totals.carried + totals.bonus - before - hop_penalty * (totals.hop_load - hop_load)
        if delta < 0 and delta < (threshold if state.guided else _threshold(state, temperature)):
            traffic.undo(state)
            trials.discard(state)
        elif state.guided:
            _refresh(state)


@inlined
def _threshold(state: SearchState, temperature: float) -> float:
    """The least change in the score that the Metropolis rule accepts, this time."""
    return temperature * np.log(uniform(state) + 1e-300)


@inlined
def _change(state: SearchState, least: float) -> int:
    """Change some links, or only rip up flows. Returns the backward search's roots."""
    if uniform(state) < REROUTE_CHANCE:
        satellite = randrange(state, len(state.satellites))
        if state.guided:  # one of the region's, in the same snapshot
            satellite -= satellite % state.n_satellites
            satellite += state.terminals[guidance.random_terminal(state)].satellite
        return traffic.rip_up_at(state, satellite)
    if state.guided:
        guidance.propose_guided(state, least)
    else:
        trials.propose_plain(state)
    return traffic.apply(state)


@inlined
def _refresh(state: SearchState) -> None:
    """Renew the guidance where an accepted move has changed it most, and at a few other places."""
    n_touched = state.totals[0].n_touched_terminals
    for i in range(n_touched + RANDOM_REFRESHES):
        terminal = state.touched_terminals[i] if i < n_touched else guidance.random_terminal(state)
        guidance.refresh(state, state.terminals[terminal].satellite)
