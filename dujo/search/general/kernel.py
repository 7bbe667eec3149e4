"""Simulated annealing over matchings, re-scoring only the flows that a move touches.

A move changes a few links. The flows on dropped links are ripped up; searches backward from the
changes find the sources that might now send more; and each of those serves whatever unmet demand
it reaches over spare capacity, nearest first. A rejected move is undone from a journal. The state
is a feasible plan after every move.
"""

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.search.general.arrays import MAX_HOPS, SearchState

SHAKE_CHANCE = 0.02  # of a move that changes no link
SPLICE_CHANCE = 0.8
EJECT_CHANCE = 0.35  # that a freed terminal may displace a further link
MAX_EJECTIONS = 3
CLOSING_APPEAL = 4.0  # how much a freed terminal prefers another that the same move freed
# Limits on the searches, which keep the cost of a move independent of the network's size.
BACKWARD_VISITS = 40
BACKWARD_DEPTH = 20  # passing through a source counts for half of it
FORWARD_VISITS = 100


@kernel
def load(
    state: SearchState,
    links: np.ndarray,
    flow: np.ndarray,
    first: np.ndarray,
    arcs: np.ndarray,
    rate: np.ndarray,
) -> None:
    """Hold the links, lay each flow's path at as much of its rate as fits, and fill up."""
    for link in links:
        state.terminals[state.links[link].one].link = link
        state.terminals[state.links[link].other].link = link
        _switch(state, link, 1)
    for p in range(len(flow)):
        f, n_hops = flow[p], first[p + 1] - first[p]
        if n_hops <= MAX_HOPS and state.flows[f].rate == 0:
            for k in range(n_hops):
                state.hops[f * MAX_HOPS + k].arc = arcs[first[p] + k]
            state.flows[f].hops = n_hops
            _lay(state, f, min(rate[p], _slack(state, f)))
    for satellite in range(len(state.satellites)):
        _serve(state, satellite)


@kernel
def anneal(state: SearchState, n_moves: int, temperature: float, hop_charge: float) -> None:
    """Try moves. The score is traffic carried, plus bonuses, less ``hop_charge`` a unit a hop."""
    totals = state.totals[0]
    for _ in range(n_moves):
        totals.move += 1
        totals.search += 1
        totals.n_touched_flows = totals.n_touched_terminals = 0
        before, hop_load = totals.carried + totals.bonus, totals.hop_load
        if _random(state) < SHAKE_CHANCE:
            n_seeds = _shake(state)
        else:
            _rewire(state)
            n_seeds = _apply(state)
        _refill(state, n_seeds)
        gain = totals.carried + totals.bonus - before - hop_charge * (totals.hop_load - hop_load)
        if gain < 0 and gain < temperature * np.log(_random(state) + 1e-300):
            _undo(state)


# Moves


@inlined
def _rewire(state: SearchState) -> None:
    """Take a proposed link, and find new links for the terminals that this frees."""
    link = state.proposals[_below(state, len(state.proposals))]
    for _ in range(8):
        if state.terminals[state.links[link].one].link != link:
            break
        link = state.proposals[_below(state, len(state.proposals))]
    near, far = state.links[link].one, state.links[link].other
    if _random(state) < 0.5:
        near, far = far, near
    left = _partner(state, near)
    _take(state, link)
    if left >= 0 and _random(state) < SPLICE_CHANCE:
        # Splice the far satellite into the chain: another of its terminals takes the one left.
        first, end = state.terminals[far].first_sibling, state.terminals[far].end_sibling
        shift = _below(state, end - first)
        for k in range(end - first):
            sibling = first + (k + shift) % (end - first)
            splice = -1 if sibling == far else _find_link(state, left, sibling)
            if splice >= 0:
                _take(state, splice)
                break
    done, ejections = 0, 0
    while done < state.totals[0].n_touched_terminals:
        terminal = state.touched_terminals[done]
        done += 1
        if state.terminals[terminal].link < 0:
            eject = ejections < MAX_EJECTIONS and _random(state) < EJECT_CHANCE
            ejections += eject
            link = _choose(state, terminal, eject)
            if link >= 0:
                _take(state, link)


@inlined
def _choose(state: SearchState, terminal: int, eject: bool) -> int:
    """A link to a free terminal or, to ``eject``, to any that this move has not yet touched."""
    best, best_score = -1, 0.0
    for k in range(state.terminals[terminal].first_option, state.terminals[terminal].end_option):
        option = state.options[k]
        other = state.terminals[option.far_end]
        touched = other.touched == state.totals[0].move
        if other.link < 0 or (eject and not touched):
            score = state.appeal[option.link] * _random(state)
            if other.link < 0 and touched:
                score *= CLOSING_APPEAL
            if score > best_score:
                best, best_score = option.link, score
    return best


@inlined
def _take(state: SearchState, link: int) -> None:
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
    for k in range(state.terminals[terminal].first_option, state.terminals[terminal].end_option):
        if state.options[k].far_end == far_end:
            return state.options[k].link
    return -1


@inlined
def _shake(state: SearchState) -> int:
    """Rip up the flows that leave a random satellite, so that they are laid anew."""
    satellite = _below(state, len(state.satellites))
    for port in range(state.satellites[satellite].first_port, state.satellites[satellite].end_port):
        if state.ports[port] >= 0:
            _rip(state, state.ports[port])
    return _seed(state, satellite, 0)


@inlined
def _apply(state: SearchState) -> int:
    """Bring capacities and flows in line with the matching; return the number of search seeds."""
    n_layers = len(state.ports) // len(state.terminals)
    layer_arcs, n_seeds = len(state.arcs) // n_layers, 0
    for adding in (False, True):
        for i in range(state.totals[0].n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.link if adding else record.old_link
            if record.link == record.old_link or link < 0 or state.links[link].one != terminal:
                continue
            _switch(state, link, 1 if adding else -1)
            for layer in range(n_layers):
                for side in range(2):
                    arc = (layer * layer_arcs + state.links[link].arc) ^ side
                    if state.arcs[arc].room < 0:
                        _rip(state, arc)
                    if state.arcs[arc].room > 0:
                        n_seeds = _seed(state, state.arcs[arc].head, n_seeds)
    return n_seeds


@inlined
def _undo(state: SearchState) -> None:
    totals = state.totals[0]
    for i in range(totals.n_touched_flows):
        f = state.touched_flows[i]
        flow = state.flows[f]
        _lift(state, f)
        flow.hops = flow.old_hops
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.hops):
            state.hops[hop].arc = state.hops[hop].old_arc
        _lay(state, f, flow.old_rate)
    for restoring in (False, True):
        for i in range(totals.n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.old_link if restoring else record.link
            if record.link != record.old_link and link >= 0 and state.links[link].one == terminal:
                _switch(state, link, 1 if restoring else -1)
            if restoring:
                record.link = record.old_link


@inlined
def _switch(state: SearchState, link: int, sign: int) -> None:
    """Add (+1) or take away (-1) a link's capacity, in every layer."""
    record, n_terminals = state.links[link], len(state.terminals)
    n_layers = len(state.ports) // n_terminals
    state.totals[0].bonus += sign * record.bonus
    for layer in range(n_layers):
        rate = state.link_rate[layer * len(state.links) + link]
        along = layer * (len(state.arcs) // n_layers) + record.arc
        for terminal, arc in ((record.one, along), (record.other, along ^ 1)):
            state.arcs[arc].room += sign * rate
            state.ports[layer * n_terminals + terminal] = arc if sign > 0 and rate > 0 else -1


# Traffic


@inlined
def _refill(state: SearchState, n_seeds: int) -> None:
    """Search backward from the seeds and the ripped flows for sources, and let each serve."""
    search, size, n_sources = state.totals[0].search, n_seeds, 0
    for i in range(state.totals[0].n_touched_flows):
        flow = state.flows[state.touched_flows[i]]
        size = _seed(state, flow.target, _seed(state, flow.source, size))
    most = size + BACKWARD_VISITS * (len(state.ports) // len(state.terminals))
    done = 0
    while done < size:
        satellite = state.queue[done]
        record = state.satellites[satellite]
        done += 1
        depth = record.depth + 1
        if record.spare > 0:
            place = _below(state, n_sources + 1)  # a random order
            state.sources[n_sources] = state.sources[place]
            state.sources[place] = satellite
            n_sources += 1
            depth += BACKWARD_DEPTH // 2
        if size >= most or depth > BACKWARD_DEPTH:
            continue
        for port in range(record.first_port, record.end_port):
            arc = state.ports[port]
            if arc >= 0 and state.arcs[arc ^ 1].room > 0:
                other = state.satellites[state.arcs[arc].head]
                if other.seen != search:
                    other.seen, other.depth = search, depth
                    state.queue[size] = state.arcs[arc].head
                    size += 1
    for i in range(n_sources):
        _serve(state, state.sources[i])


@inlined
def _seed(state: SearchState, satellite: int, n_seeds: int) -> int:
    record = state.satellites[satellite]
    if record.seen == state.totals[0].search:
        return n_seeds
    record.seen, record.depth = state.totals[0].search, 0
    state.queue[n_seeds] = satellite
    return n_seeds + 1


@inlined
def _serve(state: SearchState, source: int) -> None:
    """Serve unmet demand from one source, breadth first; start again when an arc fills up."""
    origin, totals = state.satellites[source], state.totals[0]
    again = True
    while again and origin.spare > 0:
        totals.search += 1
        origin.seen, origin.depth = totals.search, 0
        state.queue[0] = source
        again, done, size = False, 0, 1
        while done < size and not again and origin.spare > 0:
            satellite = state.queue[done]
            record = state.satellites[satellite]
            done += 1
            if record.need > 0:
                for f in range(record.first_flow, record.end_flow):
                    if state.flows[f].source == source:
                        again = _feed(state, f)
                        break
            if size >= FORWARD_VISITS or record.depth >= MAX_HOPS:
                continue
            for port in range(record.first_port, record.end_port):
                arc = state.ports[port]
                if arc >= 0 and state.arcs[arc].room > 0:
                    other = state.satellites[state.arcs[arc].head]
                    if other.seen != totals.search:
                        other.seen, other.depth = totals.search, record.depth + 1
                        other.parent, other.parent_arc = satellite, arc
                        state.queue[size] = state.arcs[arc].head
                        size += 1


@inlined
def _feed(state: SearchState, f: int) -> bool:
    """Raise a flow's rate, on its own path or on the search's. True if the search is outdated."""
    flow = state.flows[f]
    rate, satellite = flow.rate, flow.target
    more = _slack(state, f) if rate > 0 else 0
    if more > 0:
        _journal(state, f)
        _lift(state, f)
        _lay(state, f, rate + more)
        return True
    room = state.arcs[state.satellites[satellite].parent_arc].room
    while satellite != flow.source:
        room = min(room, state.arcs[state.satellites[satellite].parent_arc].room)
        satellite = state.satellites[satellite].parent
    if room <= rate:
        return False
    _journal(state, f)
    _lift(state, f)
    satellite = flow.target
    flow.hops = state.satellites[satellite].depth
    for k in range(flow.hops - 1, -1, -1):
        state.hops[f * MAX_HOPS + k].arc = state.satellites[satellite].parent_arc
        satellite = state.satellites[satellite].parent
    _lay(state, f, _slack(state, f))
    return flow.rate >= room


@inlined
def _slack(state: SearchState, f: int) -> int:
    """How much more a flow could carry along its path."""
    flow = state.flows[f]
    slack = min(state.satellites[flow.source].spare, state.satellites[flow.target].need)
    for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.hops):
        slack = min(slack, state.arcs[state.hops[hop].arc].room)
    return slack


@inlined
def _rip(state: SearchState, arc: int) -> None:
    """Lift every flow that uses an arc."""
    while state.arcs[arc].first_hop >= 0:
        f = state.arcs[arc].first_hop // MAX_HOPS
        _journal(state, f)
        _lift(state, f)


@inlined
def _journal(state: SearchState, f: int) -> None:
    """Remember a flow as it was before this move."""
    flow, totals = state.flows[f], state.totals[0]
    if flow.touched != totals.move:
        flow.touched, flow.old_rate = totals.move, flow.rate
        flow.old_hops = flow.hops if flow.rate > 0 else 0
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + flow.old_hops):
            state.hops[hop].old_arc = state.hops[hop].arc
        state.touched_flows[totals.n_touched_flows] = f
        totals.n_touched_flows += 1


@inlined
def _lay(state: SearchState, f: int, rate: int) -> None:
    """Give an idle flow a rate along its path."""
    if rate > 0:
        _account(state, f, rate)
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + state.flows[f].hops):
            record = state.hops[hop]
            arc = state.arcs[record.arc]
            arc.room -= rate
            record.previous, record.next = -1, arc.first_hop
            if arc.first_hop >= 0:
                state.hops[arc.first_hop].previous = hop
            arc.first_hop = hop


@inlined
def _lift(state: SearchState, f: int) -> None:
    """Make a flow idle. It keeps its path."""
    rate = state.flows[f].rate
    if rate > 0:
        _account(state, f, -rate)
        for hop in range(f * MAX_HOPS, f * MAX_HOPS + state.flows[f].hops):
            record = state.hops[hop]
            arc = state.arcs[record.arc]
            arc.room += rate
            if record.previous >= 0:
                state.hops[record.previous].next = record.next
            else:
                arc.first_hop = record.next
            if record.next >= 0:
                state.hops[record.next].previous = record.previous


@inlined
def _account(state: SearchState, f: int, change: int) -> None:
    flow, totals = state.flows[f], state.totals[0]
    flow.rate += change
    state.satellites[flow.source].spare -= change
    state.satellites[flow.target].need -= change
    totals.carried += change
    totals.hop_load += change * flow.hops


# Random numbers: the state's own generator, so that runs repeat in any thread or process


@inlined
def _random(state: SearchState) -> float:
    """Uniform in [0, 1): the top bits of Knuth's 64-bit linear congruential generator."""
    totals = state.totals[0]
    totals.random = np.uint64(totals.random) * np.uint64(6364136223846793005) + np.uint64(1)
    return ((totals.random >> 24) & (2**40 - 1)) / 2**40


@inlined
def _below(state: SearchState, count: int) -> int:
    return int(_random(state) * count)
