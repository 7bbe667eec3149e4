"""Simulated annealing over matchings, re-scoring only the flows that a move touches.

A move is an ejection chain: it adds a link, which displaces others, whose freed terminals take new
links in turn. Traffic follows by rip-up and reroute. The flows on dropped links are ripped up.
A breadth-first search backward from the changes finds the sources that might now send more. Each of
those serves whatever unmet demand it reaches over residual capacity, nearest first. A rejected move
is undone from a log. The state is a feasible plan after every move.
"""

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.search.general.arrays import SearchState
from dujo.search.primitives import MAX_HOPS, randrange, uniform

REROUTE_CHANCE = 0.02  # of a move that changes no link
SPLICE_CHANCE = 0.8
EJECT_CHANCE = 0.35  # that a freed terminal may displace a further link
MAX_EJECTIONS = 3
CLOSING_FACTOR = 4.0  # how much a freed terminal prefers another that the same move freed
# Limits on the searches, which keep the cost of a move independent of the network's size.
BACKWARD_VISITS = 40
BACKWARD_DEPTH = 20  # passing through a source counts for half of it
FORWARD_VISITS = 100


@kernel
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
        _add_capacity(state, link, 1)
    for p in range(len(flow)):
        f, n_hops = flow[p], first[p + 1] - first[p]
        if n_hops <= MAX_HOPS and state.flows[f].rate == 0:
            for k in range(n_hops):
                state.hops[f * MAX_HOPS + k].arc = arcs[first[p] + k]
            state.flows[f].hops = n_hops
            _route(state, f, min(rate[p], _bottleneck(state, f)))
    for satellite in range(len(state.satellites)):
        _serve(state, satellite)


@kernel
def anneal(state: SearchState, n_moves: int, temperature: float, hop_penalty: float) -> None:
    """Try moves. The score is traffic, plus bonuses, less ``hop_penalty`` per unit and hop."""
    totals = state.totals[0]
    for _ in range(n_moves):
        totals.move += 1
        totals.search += 1
        totals.n_touched_flows = totals.n_touched_terminals = 0
        before, hop_load = totals.carried + totals.bonus, totals.hop_load
        if uniform(state) < REROUTE_CHANCE:
            n_roots = _rip_up_at_random(state)
        else:
            _propose(state)
            n_roots = _apply(state)
        _reroute(state, n_roots)
        delta = totals.carried + totals.bonus - before - hop_penalty * (totals.hop_load - hop_load)
        if delta < 0 and delta < temperature * np.log(uniform(state) + 1e-300):
            _undo(state)


# Moves


@inlined
def _propose(state: SearchState) -> None:
    """Add a random link, and find new links for the terminals that this frees."""
    link = state.proposals[randrange(state, len(state.proposals))]
    for _ in range(8):
        if state.terminals[state.links[link].one].link != link:
            break
        link = state.proposals[randrange(state, len(state.proposals))]
    near, far = state.links[link].one, state.links[link].other
    if uniform(state) < 0.5:
        near, far = far, near
    displaced = _partner(state, near)
    _add_link(state, link)
    if displaced >= 0 and uniform(state) < SPLICE_CHANCE:
        # Splice the far satellite into the path: a sibling of `far` takes the displaced one.
        first, end = state.terminals[far].first_sibling, state.terminals[far].end_sibling
        shift = randrange(state, end - first)
        for k in range(end - first):
            sibling = first + (k + shift) % (end - first)
            splice = -1 if sibling == far else _find_link(state, displaced, sibling)
            if splice >= 0:
                _add_link(state, splice)
                break
    done, ejections = 0, 0
    while done < state.totals[0].n_touched_terminals:
        terminal = state.touched_terminals[done]
        done += 1
        if state.terminals[terminal].link < 0:
            eject = ejections < MAX_EJECTIONS and uniform(state) < EJECT_CHANCE
            ejections += eject
            link = _choose_link(state, terminal, eject)
            if link >= 0:
                _add_link(state, link)


@inlined
def _choose_link(state: SearchState, terminal: int, eject: bool) -> int:
    """A link to a free terminal or, to ``eject``, to any that this move has not yet touched."""
    best, best_score, record = -1, 0.0, state.terminals[terminal]
    for k in range(record.first_neighbour, record.end_neighbour):
        neighbour = state.neighbours[k]
        other = state.terminals[neighbour.far_end]
        touched = other.touched == state.totals[0].move
        if other.link < 0 or (eject and not touched):
            score = state.proposal_weight[neighbour.link] * uniform(state)
            if other.link < 0 and touched:
                score *= CLOSING_FACTOR
            if score > best_score:
                best, best_score = neighbour.link, score
    return best


@inlined
def _add_link(state: SearchState, link: int) -> None:
    """Put a link into the matching, in place of those at its ends. Traffic follows in `_apply`."""
    for terminal in (state.links[link].one, state.links[link].other):
        partner = _partner(state, terminal)
        if partner >= 0:
            _set_link(state, partner, -1)
        _set_link(state, terminal, -1)
    for terminal in (state.links[link].one, state.links[link].other):
        _set_link(state, terminal, link)


@inlined
def _set_link(state: SearchState, terminal: int, link: int) -> None:
    record, totals = state.terminals[terminal], state.totals[0]
    if record.touched != totals.move:
        record.touched, record.old_link = totals.move, record.link
        state.touched_terminals[totals.n_touched_terminals] = terminal
        totals.n_touched_terminals += 1
    record.link = link


@inlined
def _partner(state: SearchState, terminal: int) -> int:
    link = state.terminals[terminal].link
    return -1 if link < 0 else state.links[link].one + state.links[link].other - terminal


@inlined
def _find_link(state: SearchState, terminal: int, far_end: int) -> int:
    record = state.terminals[terminal]
    for k in range(record.first_neighbour, record.end_neighbour):
        if state.neighbours[k].far_end == far_end:
            return state.neighbours[k].link
    return -1


@inlined
def _rip_up_at_random(state: SearchState) -> int:
    """Rip up the flows that leave a random satellite, so that they are rerouted."""
    satellite = randrange(state, len(state.satellites))
    record = state.satellites[satellite]
    for terminal in range(record.first_terminal, record.end_terminal):
        if state.out_arcs[terminal] >= 0:
            _rip_up(state, state.out_arcs[terminal])
    return _add_root(state, satellite, 0)


@inlined
def _apply(state: SearchState) -> int:
    """Update capacities and flows for the new matching. Returns the backward search's roots."""
    n_snapshots = len(state.out_arcs) // len(state.terminals)
    n_arcs, n_roots = len(state.arcs) // n_snapshots, 0
    for adding in (False, True):
        for i in range(state.totals[0].n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.link if adding else record.old_link
            if record.link == record.old_link or link < 0 or state.links[link].one != terminal:
                continue
            _add_capacity(state, link, 1 if adding else -1)
            for snapshot in range(n_snapshots):
                for side in range(2):
                    arc = (snapshot * n_arcs + state.links[link].arc) ^ side
                    if state.arcs[arc].residual < 0:
                        _rip_up(state, arc)
                    if state.arcs[arc].residual > 0:
                        n_roots = _add_root(state, state.arcs[arc].head, n_roots)
    return n_roots


@inlined
def _undo(state: SearchState) -> None:
    totals = state.totals[0]
    for i in range(totals.n_touched_flows):
        f = state.touched_flows[i]
        flow = state.flows[f]
        _unroute(state, f)
        flow.hops = flow.old_hops
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.hops):
            state.hops[hop].arc = state.hops[hop].old_arc
        _route(state, f, flow.old_rate)
    for restoring in (False, True):
        for i in range(totals.n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.old_link if restoring else record.link
            if record.link != record.old_link and link >= 0 and state.links[link].one == terminal:
                _add_capacity(state, link, 1 if restoring else -1)
            if restoring:
                record.link = record.old_link


@inlined
def _add_capacity(state: SearchState, link: int, sign: int) -> None:
    """Add (+1) or take away (-1) a link's capacity, in every snapshot."""
    record, n_terminals = state.links[link], len(state.terminals)
    n_snapshots = len(state.out_arcs) // n_terminals
    state.totals[0].bonus += sign * record.bonus
    for snapshot in range(n_snapshots):
        rate = state.link_rate[snapshot * len(state.links) + link]
        along = snapshot * (len(state.arcs) // n_snapshots) + record.arc
        for terminal, arc in ((record.one, along), (record.other, along ^ 1)):
            state.arcs[arc].residual += sign * rate
            state.out_arcs[snapshot * n_terminals + terminal] = arc if sign > 0 and rate > 0 else -1


# Traffic


@inlined
def _reroute(state: SearchState, n_roots: int) -> None:
    """Search backward from the roots and the ripped-up flows for sources, and let each serve."""
    search, size, n_sources = state.totals[0].search, n_roots, 0
    for i in range(state.totals[0].n_touched_flows):
        flow = state.flows[state.touched_flows[i]]
        size = _add_root(state, flow.target, _add_root(state, flow.source, size))
    most = size + BACKWARD_VISITS * (len(state.out_arcs) // len(state.terminals))
    done = 0
    while done < size:
        satellite = state.queue[done]
        record = state.satellites[satellite]
        done += 1
        depth = record.depth + 1
        if record.supply_left > 0:
            place = randrange(state, n_sources + 1)  # a random order
            state.sources[n_sources] = state.sources[place]
            state.sources[place] = satellite
            n_sources += 1
            depth += BACKWARD_DEPTH // 2
        if size >= most or depth > BACKWARD_DEPTH:
            continue
        for terminal in range(record.first_terminal, record.end_terminal):
            arc = state.out_arcs[terminal]
            if arc >= 0 and state.arcs[arc ^ 1].residual > 0:
                other = state.satellites[state.arcs[arc].head]
                if other.visited != search:
                    other.visited, other.depth = search, depth
                    state.queue[size] = state.arcs[arc].head
                    size += 1
    for i in range(n_sources):
        _serve(state, state.sources[i])


@inlined
def _add_root(state: SearchState, satellite: int, n_roots: int) -> int:
    record = state.satellites[satellite]
    if record.visited == state.totals[0].search:
        return n_roots
    record.visited, record.depth = state.totals[0].search, 0
    state.queue[n_roots] = satellite
    return n_roots + 1


@inlined
def _serve(state: SearchState, source: int) -> None:
    """Serve unmet demand from one source, breadth first; start again when an arc fills up."""
    origin, totals = state.satellites[source], state.totals[0]
    again = True
    while again and origin.supply_left > 0:
        totals.search += 1
        origin.visited, origin.depth = totals.search, 0
        state.queue[0] = source
        again, done, size = False, 0, 1
        while done < size and not again and origin.supply_left > 0:
            satellite = state.queue[done]
            record = state.satellites[satellite]
            done += 1
            if record.demand_left > 0:
                for f in range(record.first_flow, record.end_flow):
                    if state.flows[f].source == source:
                        again = _augment(state, f)
                        break
            if size >= FORWARD_VISITS or record.depth >= MAX_HOPS:
                continue
            for terminal in range(record.first_terminal, record.end_terminal):
                arc = state.out_arcs[terminal]
                if arc >= 0 and state.arcs[arc].residual > 0:
                    other = state.satellites[state.arcs[arc].head]
                    if other.visited != totals.search:
                        other.visited, other.depth = totals.search, record.depth + 1
                        other.parent, other.parent_arc = satellite, arc
                        state.queue[size] = state.arcs[arc].head
                        size += 1


@inlined
def _augment(state: SearchState, f: int) -> bool:
    """Raise a flow's rate, on its own path or on the search's. True if the search is outdated."""
    flow = state.flows[f]
    rate, satellite = flow.rate, flow.target
    more = _bottleneck(state, f) if rate > 0 else 0
    if more > 0:
        _log(state, f)
        _unroute(state, f)
        _route(state, f, rate + more)
        return True
    residual = state.arcs[state.satellites[satellite].parent_arc].residual
    while satellite != flow.source:
        residual = min(residual, state.arcs[state.satellites[satellite].parent_arc].residual)
        satellite = state.satellites[satellite].parent
    if residual <= rate:
        return False
    _log(state, f)
    _unroute(state, f)
    satellite = flow.target
    flow.hops = state.satellites[satellite].depth
    for k in range(flow.hops - 1, -1, -1):
        state.hops[f * MAX_HOPS + k].arc = state.satellites[satellite].parent_arc
        satellite = state.satellites[satellite].parent
    _route(state, f, _bottleneck(state, f))
    return flow.rate >= residual


@inlined
def _bottleneck(state: SearchState, f: int) -> int:
    """How much more a flow could carry along its path."""
    flow = state.flows[f]
    source, target = state.satellites[flow.source], state.satellites[flow.target]
    least = min(source.supply_left, target.demand_left)
    for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.hops):
        least = min(least, state.arcs[state.hops[hop].arc].residual)
    return least


@inlined
def _rip_up(state: SearchState, arc: int) -> None:
    """Unroute every flow that uses an arc."""
    while state.arcs[arc].first_hop >= 0:
        f = state.arcs[arc].first_hop // MAX_HOPS
        _log(state, f)
        _unroute(state, f)


@inlined
def _log(state: SearchState, f: int) -> None:
    """Put a flow into the undo log, as it was before this move."""
    flow, totals = state.flows[f], state.totals[0]
    if flow.touched != totals.move:
        flow.touched, flow.old_rate = totals.move, flow.rate
        flow.old_hops = flow.hops if flow.rate > 0 else 0
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.old_hops):
            state.hops[hop].old_arc = state.hops[hop].arc
        state.touched_flows[totals.n_touched_flows] = f
        totals.n_touched_flows += 1


@inlined
def _route(state: SearchState, f: int, rate: int) -> None:
    """Give an idle flow a rate along its path."""
    if rate > 0:
        _add_rate(state, f, rate)
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + state.flows[f].hops):
            record = state.hops[hop]
            arc = state.arcs[record.arc]
            arc.residual -= rate
            record.previous, record.next = -1, arc.first_hop
            if arc.first_hop >= 0:
                state.hops[arc.first_hop].previous = hop
            arc.first_hop = hop


@inlined
def _unroute(state: SearchState, f: int) -> None:
    """Make a flow idle. It keeps its path."""
    rate = state.flows[f].rate
    if rate > 0:
        _add_rate(state, f, -rate)
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + state.flows[f].hops):
            record = state.hops[hop]
            arc = state.arcs[record.arc]
            arc.residual += rate
            if record.previous >= 0:
                state.hops[record.previous].next = record.next
            else:
                arc.first_hop = record.next
            if record.next >= 0:
                state.hops[record.next].previous = record.previous


@inlined
def _add_rate(state: SearchState, f: int, change: int) -> None:
    flow, totals = state.flows[f], state.totals[0]
    flow.rate += change
    state.satellites[flow.source].supply_left -= change
    state.satellites[flow.target].demand_left -= change
    totals.carried += change
    totals.hop_load += change * flow.hops
