"""Simulated annealing for at most two terminals per satellite, where links form paths and cycles.

A *chain* is the traffic that leaves a source by one port, and has that port's number. It follows
the links, through other sources too, and delivers what it can to each satellite that its source may
serve. So a move needs no search for paths. It builds a trial matching from the ports' candidate
lists, and drops trials that would cut off too much traffic. It then unroutes the chains that cross
dropped links, and routes them and their neighbours again. A rejected move is undone from a log.
Traffic is in whole units, and the state is always a feasible plan.

A call reads and writes only the ports of its own region, so regions can share the ports' array.
"""

from typing import NamedTuple

import numpy as np

from dujo.kernels import inlined, lean_kernel
from dujo.kernels.simd import LANES, any_differ, broadcast32, dot, equal, load_row
from dujo.search.primitives import MAX_HOPS, randrange, record_dtype, u32, uniform

FREE, OUTSIDE = -1, -2  # in place of a far port
PORT_BITS = 17
PORT_MASK = 2**PORT_BITS - 1
LIST_SIZE = 32  # of a port's candidate list, which each call samples by proposal weight
MAX_TOUCHED = 16  # ports, by one move
MAX_CHAINS = MAX_TOUCHED * MAX_HOPS
MAX_LOGGED = MAX_TOUCHED + 2 * MAX_CHAINS * (MAX_HOPS + 1)

MAX_TRIALS = 10  # per move
PORT_TRIES = 3  # to start a plain move where there is traffic; the others prepare idle links
REPLACE_CHANCE = 0.12  # that a splice is in place of a satellite
SPLICE_TRIES = 5
EJECT_CHANCE = 0.2  # that a freed port may displace a link that carries traffic
IDLE_FACTOR = 0.7  # of a port with an idle link, against a free one
HEADROOM = 1.5  # typical gains, that a new link should have to spare
SHORTFALL = 1.1  # typical gains, that a trial may cut off and still be tried
TRACED_SOURCES = 3  # behind a change, that may now send more
TRACED_HOPS = 24

# Guided trials in one sweep, from a port whose link is full, or carries traffic; and from an idle
# port of a source, of a chain's end, or of neither.
FULL_STARTS, LOADED_STARTS, SOURCE_STARTS, END_STARTS, IDLE_STARTS = 8, 2, 6, 4, 0.2
# For plain moves, and for guided ones.
TURN_CHANCES = 0.5, 0.15  # that a trial begins at the far end of its first link
SPLICE_CHANCES = 0.8, 0.85
PAIR_CHANCES = 0.15, 0.06  # that a splice inserts two satellites
SPLICE_SIXTHS = 4, 5  # of the useful rate, at which a splice seeks no faster satellite
CLOSING_SHARES = 0.6, 0.7  # of the useful rate, at which a freed port seeks no further
SCANNED = 9, 16  # entries of its candidate list, by a freed port

# The link's far port and rate; the traffic that comes in by it, what of that is delivered here,
# and by which chain; the satellite's demand; the traffic of the port's own chain, and its length in
# hops, or -1 if the satellite is no source.
PORT = record_dtype(narrow="far rate inflow delivered chain demand sent length")
# A port's link as the move would have it; whether the move touches it, and reroutes its chain.
TRIAL = record_dtype(narrow="far rate touched queued")
CANDIDATE = record_dtype(narrow="far rate")
# What the move has added to the traffic carried, and to the sum of inflow ** 2 / rate; the
# length of a sweep, and the last trial's place in it.
TOTALS = record_dtype(wide="carried congestion random n_touched n_chains n_logged n_starts place")


class Graph(NamedTuple):
    """What no move changes. Port ``p`` has the links ``first[p]:end[p]``.

    Above its ``PORT_BITS``, an entry of ``far`` has a tag, in which ports that share a SIMD row of
    it differ. ``far`` and ``rate`` are padded by a row.
    """

    first: np.ndarray
    end: np.ndarray
    far: np.ndarray
    rate: np.ndarray
    proposal_weight: np.ndarray
    supply: np.ndarray  # (I,)
    row: np.ndarray  # (I,) a source's row of `allowed`
    allowed: np.ndarray  # a bit for each source and satellite
    typical_gain: int  # what serving one more satellite is typically worth
    guided: bool


class Region(NamedTuple):
    """The shared state, and one region's work arrays."""

    ports: np.ndarray
    candidates: np.ndarray  # (ports * LIST_SIZE,)
    own_ports: np.ndarray
    starts: np.ndarray  # a sweep of guided trials: own ports, each as often as one begins there
    sums: np.ndarray  # these two are for sampling
    passed: np.ndarray
    trial: np.ndarray
    totals: np.ndarray  # (1,)
    touched: np.ndarray
    chains: np.ndarray
    path: np.ndarray
    deliveries: np.ndarray
    log: np.ndarray
    log_ports: np.ndarray


@lean_kernel
def anneal(
    graph: Graph,
    region: Region,
    n_moves: int,
    temperatures: tuple[float, float],
    penalties: tuple[float, float],
) -> None:
    """Route all chains, then try moves, from the first temperature and penalty to the second.

    The score is the traffic carried, less the penalty times the congestion, which is the sum over
    arcs of load ** 2 / rate: short chains and fast links leave capacity for more.
    """
    totals, tolerated = region.totals[0], SHORTFALL * graph.typical_gain
    for at in region.own_ports:
        region.trial[at].far, region.trial[at].rate = region.ports[at].far, region.ports[at].rate
        if region.ports[at].length >= 0:
            totals.n_logged = 0
            _route(graph, region, at)
    for at in region.own_ports[: len(region.own_ports) if n_moves else 0]:
        _sample_candidates(graph, region, at)
    if graph.guided:
        _plan_sweep(region)
    for move in range(n_moves):
        share = move / n_moves
        temperature = temperatures[0] + (temperatures[1] - temperatures[0]) * share
        threshold = -temperature * np.log(uniform(region) + 1e-300)
        totals.carried = totals.congestion = totals.n_chains = totals.n_logged = 0
        for _ in range(MAX_TRIALS):
            _propose(graph, region)
            if totals.n_touched and _shortfall(region) <= threshold + tolerated:
                break
            _discard(region)
        _apply(graph, region)
        penalty = penalties[0] + (penalties[1] - penalties[0]) * share
        if penalty * totals.congestion - totals.carried > threshold:
            for i in range(totals.n_logged - 1, -1, -1):
                region.ports[u32(region.log_ports[i])] = region.log[i]
        _discard(region)


# Trial matchings


@inlined
def _sample_candidates(graph: Graph, region: Region, port: int) -> None:
    """Fill the port's candidate list by systematic sampling of its links within the region."""
    first, count, total = u32(graph.first[port]), graph.end[port] - graph.first[port], 0.0
    for i in range(count):
        k = u32(first + i)
        inside = region.trial[u32(graph.far[k] & PORT_MASK)].far != OUTSIDE
        total += graph.proposal_weight[k] * inside
        region.sums[i] = total
    shift, passed = min(1 - uniform(region), 1 - 1e-12), region.passed
    for slot in range(LIST_SIZE):
        passed[slot] = 0
    for i in range(count if total else 0):  # with no branch: how many links end before each slot
        passed[u32(region.sums[i] * (LIST_SIZE / total) + shift)] = i + 1
    i = 0
    for slot in range(LIST_SIZE):
        candidate, i = region.candidates[u32(port * LIST_SIZE + slot)], max(i, passed[slot])
        candidate.far = graph.far[u32(first + i)] & PORT_MASK if total else FREE
        candidate.rate = graph.rate[u32(first + i)] if total else 0


@inlined
def _plan_sweep(region: Region) -> None:
    """List the ports at which guided trials begin, and pick the first at random."""
    totals, due = region.totals[0], 1.0
    for at in region.own_ports:
        port, load = region.ports[u32(at)], _load(region, at)
        if load > 0:
            due += FULL_STARTS if load >= port.rate else LOADED_STARTS
        elif port.length >= 0:
            due += SOURCE_STARTS
        else:
            due += END_STARTS if region.ports[u32(at ^ 1)].inflow > 0 else IDLE_STARTS
        while due > 1:
            region.starts[totals.n_starts] = at
            totals.n_starts += 1
            due -= 1
    totals.place = randrange(region, totals.n_starts)


@inlined
def _first_port(graph: Graph, region: Region) -> int:
    """The next port of the sweep or, for a plain move, a random one."""
    totals, port = region.totals[0], 0
    if graph.guided:
        totals.place = totals.place + 1 if totals.place + 1 < totals.n_starts else 0
        return region.starts[u32(totals.place)]
    for _ in range(PORT_TRIES):
        port = region.own_ports[u32(randrange(region, len(region.own_ports)))]
        if region.ports[u32(port)].length >= 0 or region.ports[u32(port ^ 1)].inflow > 0:
            break
    return port


@inlined
def _propose(graph: Graph, region: Region) -> None:
    """Put a random link into the trial, and new links for the ports that this frees."""
    near, mode = _first_port(graph, region), int(graph.guided)
    candidate = region.candidates[u32(near * LIST_SIZE + randrange(region, LIST_SIZE))]
    far, rate = candidate.far, candidate.rate
    if far < 0 or far == region.trial[u32(near)].far:
        return
    if uniform(region) < TURN_CHANCES[mode]:
        near, far = far, near
    displaced = region.trial[u32(near)].far
    if displaced >= 0 and uniform(region) < SPLICE_CHANCES[mode]:
        kind = uniform(region)
        if kind < REPLACE_CHANCE and region.trial[u32(displaced ^ 1)].far >= 0:
            displaced = region.trial[u32(displaced ^ 1)].far
        elif kind > 1 - PAIR_CHANCES[mode] and far >> 1 != displaced >> 1:
            _add_link(region, near, far, rate)
            near = far ^ 1
            candidate = region.candidates[u32(near * LIST_SIZE + randrange(region, LIST_SIZE))]
            far, rate = candidate.far, candidate.rate
        if far >= 0:
            _splice(graph, region, near, displaced, far, rate)
    else:
        _add_link(region, near, far, rate)
    done = 0
    while done < region.totals[0].n_touched:
        if region.trial[u32(region.touched[done])].far < 0:
            _reconnect(graph, region, done)
        done += 1


@inlined
def _splice(graph: Graph, region: Region, near: int, displaced: int, far: int, rate: int) -> None:
    """Join two ports through a satellite: that of ``far``, or one that is faster both ways."""
    enough = SPLICE_SIXTHS[int(graph.guided)] * _useful_rate(graph, region, near) // 6
    onward = _rate(graph, displaced, far ^ 1)
    for _ in range(SPLICE_TRIES):
        slowest = min(rate, onward)
        if slowest >= enough:
            break
        candidate = region.candidates[u32(near * LIST_SIZE + randrange(region, LIST_SIZE))]
        if candidate.rate > slowest:
            other = _rate(graph, displaced, candidate.far ^ 1)
            if other > slowest:
                far, rate, onward = candidate.far, candidate.rate, other
    _add_link(region, near, far, rate)
    if onward > 0:
        _add_link(region, displaced, far ^ 1, onward)


@inlined
def _reconnect(graph: Graph, region: Region, place: int) -> None:
    """Link the freed port at this place to one freed later, or else to one from its list."""
    port, n_touched = region.touched[u32(place)], region.totals[0].n_touched
    useful, mode = _useful_rate(graph, region, port), int(graph.guided)
    best, best_rate, best_score = -1, 0, 0.0
    for i in range(place + 1, n_touched):
        other = region.touched[u32(i)]
        if region.trial[u32(other)].far < 0:
            rate = _rate(graph, port, other)
            score = min(rate, useful) * (1.1 + 1.4 * uniform(region))
            if score > best_score:
                best, best_rate, best_score = other, rate, score
    if best_score < CLOSING_SHARES[mode] * useful and n_touched + 2 <= MAX_TOUCHED:
        eject = _load(region, port) > 0 and uniform(region) < EJECT_CHANCE
        start = randrange(region, LIST_SIZE)
        for k in range(SCANNED[mode]):
            candidate = region.candidates[u32(port * LIST_SIZE + (start + 13 * k) % LIST_SIZE)]
            score = float(min(candidate.rate, useful))
            if score <= best_score or region.trial[u32(candidate.far)].touched:
                continue
            if not eject and region.trial[u32(candidate.far)].far >= 0:
                score *= IDLE_FACTOR * (_load(region, candidate.far) == 0)
            if score > best_score:
                best, best_rate, best_score = candidate.far, candidate.rate, score
    if best >= 0:
        _add_link(region, port, best, best_rate)


@inlined
def _load(region: Region, at: int) -> int:
    """The traffic on a port's link before the move, in its busier direction."""
    port = region.ports[u32(at)]
    return 0 if port.far < 0 else max(port.inflow, region.ports[u32(port.far)].inflow)


@inlined
def _useful_rate(graph: Graph, region: Region, port: int) -> int:
    """The rate beyond which a new link is no better for this port."""
    return _load(region, port) + int(HEADROOM * graph.typical_gain)


@inlined
def _rate(graph: Graph, port: int, far: int) -> int:
    """The rate between two ports, or zero. The loop compares sixteen links per step."""
    first, end = graph.first[u32(port)], graph.end[u32(port)]
    key, none = broadcast32(graph.far[u32(first)] & ~PORT_MASK | far), broadcast32(0)
    for row in range(first // LANES, (end + LANES - 1) // LANES if end > first else 0):
        found = equal(load_row(graph.far, row), key)
        if any_differ(found, none):
            return -dot(found, load_row(graph.rate, row))
    return 0


@inlined
def _add_link(region: Region, one: int, other: int, rate: int) -> None:
    """Put a link into the trial, in place of those at its ends."""
    for port in (np.int64(one), np.int64(other)):
        partner = region.trial[u32(port)].far
        if partner >= 0:
            _set(region, partner, FREE, 0)
    _set(region, one, other, rate)
    _set(region, other, one, rate)


@inlined
def _set(region: Region, port: int, far: int, rate: int) -> None:
    trial, totals = region.trial[u32(port)], region.totals[0]
    region.touched[u32(totals.n_touched)] = port  # kept only if the port is new
    totals.n_touched += 1 - trial.touched
    trial.far, trial.rate, trial.touched = far, rate, 1


@inlined
def _shortfall(region: Region) -> int:
    """The traffic that the trial's links are too slow to bring to satellites that stay in place."""
    short = 0
    for i in range(region.totals[0].n_touched):
        at = region.touched[u32(i)]
        port = region.ports[u32(at)]
        if port.length >= 0 or not region.trial[u32(at ^ 1)].touched:
            short += max(port.inflow - region.trial[u32(at)].rate, 0)
    return short


@inlined
def _discard(region: Region) -> None:
    """Make the trial equal to the state."""
    totals = region.totals[0]
    for i in range(totals.n_touched):
        at = u32(region.touched[u32(i)])
        trial = region.trial[at]
        trial.far, trial.rate, trial.touched = region.ports[at].far, region.ports[at].rate, 0
    totals.n_touched = 0


# Traffic


@inlined
def _apply(graph: Graph, region: Region) -> None:
    """Make the trial the matching, and reroute the chains that this affects."""
    totals = region.totals[0]
    for i in range(totals.n_touched):
        _trace_back(region, region.touched[u32(i)])
    for i in range(totals.n_touched):
        at = u32(region.touched[u32(i)])
        _log(region, at)
        region.ports[at].far, region.ports[at].rate = region.trial[at].far, region.trial[at].rate
    for i in range(totals.n_chains):
        chain = region.chains[u32(i)]
        region.trial[u32(chain)].queued = 0
        _route(graph, region, chain)


@inlined
def _trace_back(region: Region, start: int) -> None:
    """Walk back from a touched port. Unroute the chains over it; queue any that may send more."""
    totals, far = region.totals[0], region.ports[u32(start)].far
    crossing = far >= 0 and region.ports[u32(far)].inflow > 0
    at, n_sources, clear = start, 0, True
    for hops in range(MAX_HOPS):
        length = region.ports[u32(at)].length
        if length >= 0:
            n_sources += 1
            if length > hops:
                _unroute(region, at)
                crossing, clear = region.ports[u32(far)].inflow > 0, True
            if clear and not region.trial[u32(at)].queued:
                region.trial[u32(at)].queued = 1
                region.chains[u32(totals.n_chains)] = at
                totals.n_chains += 1
        behind = region.ports[u32(at ^ 1)]
        if behind.far < 0 or region.trial[u32(at ^ 1)].touched:
            break
        clear &= behind.inflow < behind.rate
        promising = clear and n_sources < TRACED_SOURCES and hops < TRACED_HOPS
        if not (promising or (crossing and behind.inflow > 0)):
            break
        at = behind.far


@inlined
def _unroute(region: Region, chain: int) -> None:
    """Take back all that a chain delivers."""
    origin = region.ports[u32(chain)]
    load, at = origin.sent, origin.far
    _log(region, chain)
    region.totals[0].carried -= load
    origin.sent = origin.length = 0
    while load > 0:
        _add_inflow(region, at, -load)
        port = region.ports[u32(at)]
        delivery = port.delivered * (port.chain == chain)
        port.delivered -= delivery
        load -= delivery
        at = region.ports[u32(at ^ 1)].far


@inlined
def _route(graph: Graph, region: Region, chain: int) -> None:
    """Deliver as much more as a chain can, nearest first. A port takes from one chain only."""
    origin, source = region.ports[u32(chain)], chain >> 1
    load = graph.supply[u32(source)] - origin.sent - region.ports[u32(chain ^ 1)].sent
    row, at, hops, length, total = u32(graph.row[u32(source)]), origin.far, 0, 0, 0
    while load > 0 and at >= 0 and at >> 1 != source and hops < MAX_HOPS:
        port, other = region.ports[u32(at)], region.ports[u32(at ^ 1)]
        load = min(load, port.rate - port.inflow)
        allowed = (graph.allowed[row, u32(at >> 4)] >> (at >> 1 & 7)) & 1
        allowed &= (port.delivered == 0) | (port.chain == chain)
        # A flow takes one path: both ways round a cycle are two, but two parallel links are one.
        if other.chain == chain ^ 1 and other.delivered > 0 and (hops or other.far != chain ^ 1):
            allowed = 0
        delivery = allowed * min(load, port.demand - port.delivered - other.delivered)
        region.path[u32(hops)], region.deliveries[u32(hops)] = at, delivery
        hops += 1
        length = hops if delivery > 0 else length
        load -= delivery
        total += delivery
        at = other.far
    if total > 0:
        _log(region, chain)
        region.totals[0].carried += total
        origin.sent += total
        origin.length = max(origin.length, length)
        for hop in range(length):
            at, delivery = region.path[u32(hop)], region.deliveries[u32(hop)]
            _add_inflow(region, at, total)
            port = region.ports[u32(at)]
            port.delivered += delivery
            port.chain = chain if delivery > 0 else port.chain
            total -= delivery


@inlined
def _add_inflow(region: Region, at: int, change: int) -> None:
    """Change the traffic that comes in by a port."""
    _log(region, at)
    port = region.ports[u32(at)]
    region.totals[0].congestion += int(change * (2 * port.inflow + change) / port.rate)
    port.inflow += change


@inlined
def _log(region: Region, at: int) -> None:
    totals = region.totals[0]
    region.log[u32(totals.n_logged)] = region.ports[u32(at)]
    region.log_ports[u32(totals.n_logged)] = at
    totals.n_logged += 1
