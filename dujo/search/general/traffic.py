"""Traffic follows a change of links by rip-up and reroute.

The flows on dropped links are ripped up. A breadth-first search backward from the changes finds the
sources that might now send more. Each of those serves whatever unmet demand it reaches over
residual capacity, nearest first. The searches queue a neighbour with no branch: they always write
the entry, and count it only if it is new.
"""

from dujo.kernels import inlined
from dujo.search.general.arrays import SearchState
from dujo.search.primitives import MAX_HOPS, randrange, u32, uniform

# Limits on the searches, which keep the cost of a move independent of the network's size.
BACKWARD_VISITS, GUIDED_BACKWARD_VISITS = 40, 6
BACKWARD_DEPTH = 20  # passing through a source counts for half of it
FORWARD_VISITS = 100
# A guided move that is not thorough passes no relay from this depth on: see `serve`.
RELAY_DEPTH, THOROUGH_CHANCE = 2, 0.3


@inlined
def apply(state: SearchState) -> int:
    """Update capacities and flows for the new matching. Returns the backward search's roots."""
    n_roots = 0
    for adding in (False, True):
        for i in range(state.totals[0].n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.link if adding else record.old_link
            if record.link == record.old_link or link < 0 or state.links[link].one != terminal:
                continue
            add_capacity(state, link, 1 if adding else -1)
            for snapshot in range(state.n_snapshots):
                for side in range(2):
                    arc = u32((snapshot * state.n_arcs + state.links[link].arc) ^ side)
                    if state.arcs[arc].residual < 0:
                        _rip_up(state, arc)
                    if state.arcs[arc].residual > 0:
                        n_roots = _add_root(state, state.arcs[arc].head, n_roots)
    return n_roots


@inlined
def rip_up_at(state: SearchState, satellite: int) -> int:
    """Rip up the flows that leave a satellite, so that they are rerouted. Returns the roots."""
    record = state.satellites[satellite]
    for terminal in range(record.first_terminal, record.end_terminal):
        _rip_up(state, state.outlets[terminal].arc)
    return _add_root(state, satellite, 0)


@inlined
def undo(state: SearchState) -> None:
    """Restore the flows and the capacities, but not the terminals' links."""
    totals = state.totals[0]
    for i in range(totals.n_touched_flows):
        f = state.touched_flows[i]
        flow = state.flows[f]
        _unroute(state, f)
        flow.hops = flow.old_hops
        for k in range(flow.hops):
            hop = state.hops[u32(f * MAX_HOPS + k)]
            hop.arc = hop.old_arc
        route(state, f, flow.old_rate)
    for restoring in (False, True):
        for i in range(totals.n_touched_terminals):
            terminal = state.touched_terminals[i]
            record = state.terminals[terminal]
            link = record.old_link if restoring else record.link
            if record.link != record.old_link and link >= 0 and state.links[link].one == terminal:
                add_capacity(state, link, 1 if restoring else -1)


@inlined
def add_capacity(state: SearchState, link: int, sign: int) -> None:
    """Add (+1) or take away (-1) a link's capacity, in every snapshot."""
    record = state.links[u32(link)]
    state.totals[0].bonus += sign * record.bonus
    for snapshot in range(state.n_snapshots):
        rate = state.link_rate[u32(snapshot * len(state.links) + link)]
        along = snapshot * state.n_arcs + record.arc
        for terminal, arc in ((record.one, along), (record.other, along ^ 1)):
            state.arcs[u32(arc)].residual += sign * rate
            outlet = state.outlets[u32(snapshot * len(state.terminals) + terminal)]
            outlet.rate = rate if sign > 0 else 0
            outlet.arc = arc if outlet.rate else len(state.arcs) - 1
            outlet.head = state.arcs[u32(arc if outlet.rate else arc ^ 1)].head


@inlined
def reroute(state: SearchState, n_roots: int) -> None:
    """Search backward from the roots and the ripped-up flows for sources, and let each serve."""
    search, size, n_sources = state.totals[0].search, n_roots, 0
    thorough = not state.guided or uniform(state) < THOROUGH_CHANCE
    relay_depth = MAX_HOPS if thorough else RELAY_DEPTH
    for i in range(state.totals[0].n_touched_flows):
        flow = state.flows[state.touched_flows[i]]
        size = _add_root(state, flow.target, _add_root(state, flow.source, size))
    most = size + (GUIDED_BACKWARD_VISITS if state.guided else BACKWARD_VISITS) * state.n_snapshots
    done = 0
    while done < size:
        visit = state.queue[u32(done)]
        record = state.satellites[visit.satellite]
        done += 1
        depth = visit.depth + 1
        if record.supply_left > 0:
            _add_source(state, visit.satellite, n_sources)
            n_sources += 1
            depth += BACKWARD_DEPTH // 2
        if size >= most or depth > BACKWARD_DEPTH:
            continue
        for terminal in range(record.first_terminal, record.end_terminal):
            outlet, entry = state.outlets[terminal], state.queue[u32(size)]
            entry.satellite, entry.depth = outlet.head, depth
            size += _visit(state, outlet.head, outlet.arc ^ 1, search)
    for i in range(n_sources):
        serve(state, state.sources[i], relay_depth)


@inlined
def _add_root(state: SearchState, satellite: int, n_roots: int) -> int:
    record, entry = state.satellites[u32(satellite)], state.queue[u32(n_roots)]
    new = record.visited != state.totals[0].search
    record.visited, entry.satellite, entry.depth = state.totals[0].search, satellite, 0
    return n_roots + new


@inlined
def _visit(state: SearchState, satellite: int, arc: int, search: int) -> bool:
    """Mark a satellite if the arc has room and this search has not marked it; True if so."""
    record = state.satellites[satellite]
    new = (state.arcs[u32(arc)].residual > 0) & (record.visited != search)
    record.visited += (search - record.visited) * new
    return new


@inlined
def _add_source(state: SearchState, source: int, place: int) -> None:
    """Sources serve in a random order or, in guided moves, the one with the most left first."""
    if state.guided:
        left = state.satellites[source].supply_left
        while place and state.satellites[state.sources[u32(place - 1)]].supply_left < left:
            state.sources[u32(place)] = state.sources[u32(place - 1)]
            place -= 1
    else:
        last, place = place, randrange(state, place + 1)
        state.sources[last] = state.sources[place]
    state.sources[u32(place)] = source


@inlined
def serve(state: SearchState, source: int, relay_depth: int) -> None:
    """Serve unmet demand from one source, breadth first; start again when an arc fills up.

    A *relay* is a satellite that the source may not serve. From ``relay_depth`` on, none is passed.
    """
    origin, totals = state.satellites[u32(source)], state.totals[0]
    again, bit = True, origin.bit
    while again and origin.supply_left > 0:
        totals.search += 1
        origin.visited = search = totals.search
        state.queue[0].satellite, state.queue[0].depth = source, 0
        again, done, size = False, 0, 1
        while done < size:
            visit = state.queue[u32(done)]
            record, depth = state.satellites[visit.satellite], visit.depth
            allowed = record.allowed & bit
            if min(record.demand_left, allowed):
                for f in range(record.first_flow, record.end_flow):
                    if state.flows[f].source == source:
                        again = not state.flows[f].locked and _augment(state, u32(f), done)
                        break
                if again or origin.supply_left == 0:
                    break
            if size < FORWARD_VISITS and depth < (MAX_HOPS if allowed else relay_depth):
                for terminal in range(record.first_terminal, record.end_terminal):
                    outlet, entry = state.outlets[terminal], state.queue[u32(size)]
                    entry.satellite, entry.depth = outlet.head, depth + 1
                    entry.parent, entry.arc = done, outlet.arc
                    size += _visit(state, outlet.head, outlet.arc, search)
            done += 1


@inlined
def _augment(state: SearchState, f: int, place: int) -> bool:
    """Raise a flow's rate, on its own path or on the search's. True if the search is outdated."""
    flow = state.flows[f]
    rate, visit = flow.rate, state.queue[u32(place)]
    more = bottleneck(state, f) if rate > 0 else 0
    if more > 0:
        _log(state, f)
        _unroute(state, f)
        route(state, f, rate + more)
        return True
    residual = state.arcs[visit.arc].residual
    for _ in range(visit.depth - 1):
        visit = state.queue[visit.parent]
        residual = min(residual, state.arcs[visit.arc].residual)
    if residual <= rate:
        return False
    _log(state, f)
    _unroute(state, f)
    visit = state.queue[u32(place)]
    flow.hops = visit.depth
    for k in range(flow.hops - 1, -1, -1):
        state.hops[u32(f * MAX_HOPS + k)].arc = visit.arc
        visit = state.queue[visit.parent]
    route(state, f, bottleneck(state, f))
    return flow.rate >= residual


@inlined
def bottleneck(state: SearchState, f: int) -> int:
    """How much more a flow could carry along its path."""
    flow = state.flows[f]
    source, target = state.satellites[flow.source], state.satellites[flow.target]
    least = min(source.supply_left, target.demand_left)
    for k in range(flow.hops):
        least = min(least, state.arcs[state.hops[u32(f * MAX_HOPS + k)].arc].residual)
    return least


@inlined
def _rip_up(state: SearchState, arc: int) -> None:
    """Unroute every flow that uses an arc, unless it is locked."""
    hop = state.arcs[arc].first_hop
    while hop >= 0:
        f, hop = u32(u32(hop) // MAX_HOPS), state.hops[hop].next
        if not state.flows[f].locked:
            _log(state, f)
            _unroute(state, f)


@inlined
def _log(state: SearchState, f: int) -> None:
    """Put a flow into the undo log, as it was before this move."""
    flow, totals = state.flows[f], state.totals[0]
    if flow.touched != totals.move:
        flow.touched, flow.old_rate = totals.move, flow.rate
        flow.old_hops = flow.hops if flow.rate > 0 else 0
        for k in range(flow.old_hops):
            hop = state.hops[u32(f * MAX_HOPS + k)]
            hop.old_arc = hop.arc
        state.touched_flows[u32(totals.n_touched_flows)] = f
        totals.n_touched_flows += 1


@inlined
def route(state: SearchState, f: int, rate: int) -> None:
    """Give an idle flow a rate along its path."""
    if rate > 0:
        _add_rate(state, f, rate)
        for k in range(state.flows[f].hops):
            place = u32(f * MAX_HOPS + k)
            hop = state.hops[place]
            arc = state.arcs[hop.arc]
            arc.residual -= rate
            state.hops[u32(arc.first_hop) if arc.first_hop >= 0 else place].previous = place
            hop.previous, hop.next, arc.first_hop = -1, arc.first_hop, place


@inlined
def _unroute(state: SearchState, f: int) -> None:
    """Make a flow idle. It keeps its path."""
    rate = state.flows[f].rate
    if rate > 0:
        _add_rate(state, f, -rate)
        for k in range(state.flows[f].hops):
            place = u32(f * MAX_HOPS + k)
            hop = state.hops[place]
            arc, previous, following = state.arcs[hop.arc], hop.previous, hop.next
            arc.residual += rate
            # With no branch: at either end of the list, the hop writes to itself.
            arc.first_hop = arc.first_hop if previous >= 0 else following
            state.hops[u32(previous) if previous >= 0 else place].next = following
            state.hops[u32(following) if following >= 0 else place].previous = previous


@inlined
def _add_rate(state: SearchState, f: int, change: int) -> None:
    flow, totals = state.flows[f], state.totals[0]
    flow.rate += change
    state.satellites[flow.source].supply_left -= change
    state.satellites[flow.target].demand_left -= change
    totals.carried += change
    totals.hop_load += change * flow.hops
