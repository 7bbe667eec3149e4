"""Annealing of one matching for sixteen snapshots, where no satellite has over two terminals.

Held links then form paths and cycles, and need no routing. A chain of traffic leaves a serving
satellite by each port and follows the links: every satellite that its source may serve takes what
it needs, and the rest goes on, within each link's rate. For the two ports of a satellite,

    leaving = its supply / 2 if it serves, else arriving - min(offer, demand)
    arriving = min(what leaves the far end of the link, rate)
    offer = arriving if its source may serve this satellite, else 0
    served = min(demand, the sum of both ports' offers)

A move changes a few links, and propagates the traffic from them until nothing differs. Each
snapshot is one lane of a SIMD vector, so all are done at once. Traffic is in whole units.
"""

from typing import Any, NamedTuple

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.kernels.simd import (
    any_differ,
    broadcast,
    dot,
    equal,
    greater,
    load_row,
    minimum,
    store_row,
)
from dujo.search.primitives import record_dtype

DROP_CHANCE = 0.03
SPLICE_CHANCE = 0.5
EJECT_CHANCE = 0.2  # that a freed port may displace a further link
SKIP_CHANCE = 0.3  # that a freed port passes over a link that it could take
MAX_CHANGED = 14  # ports in one move: with the traffic's units, this keeps sums within 16 bits

ARRIVING, SOURCE, OFFER = range(3)  # a port's rows of `traffic`
DEMAND, SUPPLY, SOURCES = range(3)  # a satellite's rows of `satellites`; its sources are the rest

# The link held and the port at its far end, or -1; the link before the move that last changed it;
# that move, and the last that changed its traffic; and its neighbours, best first.
PORT = record_dtype(wide="changed updated", narrow="link far old_link old_far first end")
NEIGHBOUR = record_dtype(narrow="far link")
LINK = record_dtype(wide="bonus", narrow="one other")
TOTALS = record_dtype(wide="score move random n_changed n_updated")


class State(NamedTuple):
    """The kernel's state, for I satellites with S sources each, and E links."""

    ports: np.ndarray  # (2 I,)
    neighbours: np.ndarray  # (2 E,)
    links: np.ndarray  # (E,)
    totals: np.ndarray  # (1,)
    rate: np.ndarray  # (E, LANES)
    satellites: np.ndarray  # (I, 2 + S, LANES); a source is its satellite's number plus 1
    traffic: np.ndarray  # (2 I, 3, LANES)
    weights: np.ndarray  # (1, LANES)
    proposals: np.ndarray  # links, each as often as it should be proposed
    changed: np.ndarray  # (MAX_CHANGED,) the ports whose link this move has changed
    updated: np.ndarray  # (2 I,) the ports whose traffic it has changed
    log: np.ndarray  # (2 I, 3, LANES) the undo log: their traffic before


@kernel
def hold(state: State, links: np.ndarray) -> None:
    """Take these links, each in place of any at its ends."""
    for link in links:
        _begin(state)
        _add_link(state, link)
        state.totals[0].score += _delta(state)


@kernel
def anneal(state: State, n_moves: int, temperature: float) -> None:
    """Try moves. The score is the weighted traffic served, plus the held links' bonuses."""
    for _ in range(n_moves):
        _begin(state)
        _propose(state)
        delta = _delta(state)
        hopeless = delta <= -12 * temperature
        if delta >= 0 or (not hopeless and delta > temperature * np.log(_uniform(state))):
            state.totals[0].score += delta
        else:
            _undo(state)


# Moves


@inlined
def _begin(state: State) -> None:
    totals = state.totals[0]
    totals.move += 1
    totals.n_changed = totals.n_updated = 0


@inlined
def _propose(state: State) -> None:
    """Add a random link and reconnect the ports that this frees, or drop a link."""
    totals = state.totals[0]
    link = state.proposals[int(_uniform(state) * len(state.proposals))]
    near, far = state.links[link].one, state.links[link].other
    if _uniform(state) < 0.5:
        near, far = far, near
    displaced = state.ports[near].far
    if displaced == far or _uniform(state) < DROP_CHANCE:
        _free(state, near)
        return
    _add_link(state, link)
    if displaced >= 0 and _uniform(state) < SPLICE_CHANCE:
        for k in range(state.ports[displaced].first, state.ports[displaced].end):
            if state.neighbours[k].far == far ^ 1:
                _add_link(state, state.neighbours[k].link)
                break
    done = 0
    while done < totals.n_changed <= MAX_CHANGED - 2:
        if state.ports[state.changed[done]].link < 0:
            _reconnect(state, state.changed[done])
        done += 1


@inlined
def _reconnect(state: State, port: int) -> None:
    """Give a freed port one of its best links to a free port or, now and then, to any."""
    eject = _uniform(state) < EJECT_CHANCE
    for k in range(state.ports[port].first, state.ports[port].end):
        other = state.ports[state.neighbours[k].far]
        if other.link < 0:
            if _uniform(state) >= SKIP_CHANCE:
                _add_link(state, state.neighbours[k].link)
                return
        elif eject and other.changed != state.totals[0].move and _uniform(state) < SKIP_CHANCE:
            _add_link(state, state.neighbours[k].link)
            return


@inlined
def _add_link(state: State, link: int) -> None:
    one, other = state.links[link].one, state.links[link].other
    _free(state, one)
    _free(state, other)
    _connect(state, one, link, other)
    _connect(state, other, link, one)


@inlined
def _free(state: State, port: int) -> None:
    far = state.ports[port].far
    if far >= 0:
        _connect(state, far, -1, -1)
        _connect(state, port, -1, -1)


@inlined
def _connect(state: State, port: int, link: int, far: int) -> None:
    entry, totals = state.ports[port], state.totals[0]
    if entry.changed != totals.move:
        entry.changed, entry.old_link, entry.old_far = totals.move, entry.link, entry.far
        state.changed[totals.n_changed] = port
        totals.n_changed += 1
    entry.link, entry.far = link, far


@inlined
def _undo(state: State) -> None:
    for i in range(state.totals[0].n_changed):
        entry = state.ports[state.changed[i]]
        entry.link, entry.far = entry.old_link, entry.old_far
    for i in range(state.totals[0].n_updated):
        for row in range(3):
            store_row(state.traffic, 3 * state.updated[i] + row, load_row(state.log, 3 * i + row))


# Traffic


@inlined
def _delta(state: State) -> int:
    """Update the traffic for the changed links, and return the change in the score."""
    served, bonus = broadcast(0), 0
    for i in range(state.totals[0].n_changed):
        port = state.changed[i]
        entry = state.ports[port]
        if port < entry.far:
            bonus += state.links[entry.link].bonus
        if port < entry.old_far:
            bonus -= state.links[entry.old_link].bonus
        served = served + _propagate(state, port)
    return bonus + dot(served, load_row(state.weights, 0))


@inlined
def _propagate(state: State, port: int) -> Any:
    """Work out what arrives at a port and at those beyond; return the change in what is served."""
    totals, traffic, n_rows = state.totals[0], state.traffic, state.satellites.shape[1]
    change = broadcast(0)
    while port >= 0:
        arriving, source = _arrival(state, port)
        here = 3 * port
        if not (
            any_differ(arriving, load_row(traffic, here + ARRIVING))
            | any_differ(source, load_row(traffic, here + SOURCE))
        ):
            break
        if state.ports[port].updated != totals.move:
            state.ports[port].updated = totals.move
            state.updated[totals.n_updated] = port
            for row in range(3):
                store_row(state.log, 3 * totals.n_updated + row, load_row(traffic, here + row))
            totals.n_updated += 1
        base, allowed = n_rows * (port >> 1), broadcast(0)
        for row in range(base + SOURCES, base + n_rows):
            allowed = allowed | equal(source, load_row(state.satellites, row))
        demand = load_row(state.satellites, base + DEMAND)
        offer, other = arriving & allowed, load_row(traffic, 3 * (port ^ 1) + OFFER)
        before = minimum(demand, load_row(traffic, here + OFFER) + other)
        change = change + minimum(demand, offer + other) - before
        store_row(traffic, here + ARRIVING, arriving)
        store_row(traffic, here + SOURCE, source)
        store_row(traffic, here + OFFER, offer)
        port = state.ports[port ^ 1].far
    return change


@inlined
def _arrival(state: State, port: int) -> tuple[Any, Any]:
    """The traffic that a port's link brings, and its source; both are zero where there is none."""
    far, traffic, nothing = state.ports[port].far, state.traffic, broadcast(0)
    if far < 0:
        return nothing, nothing
    base, behind = state.satellites.shape[1] * (far >> 1), 3 * (far ^ 1)
    supply = load_row(state.satellites, base + SUPPLY)
    serves, relays = greater(supply, nothing), equal(supply, nothing)
    taken = minimum(load_row(traffic, behind + OFFER), load_row(state.satellites, base + DEMAND))
    leaving = supply | (relays & (load_row(traffic, behind + ARRIVING) - taken))
    source = (serves & broadcast((far >> 1) + 1)) | (relays & load_row(traffic, behind + SOURCE))
    arriving = minimum(leaving, load_row(state.rate, state.ports[port].link))
    return arriving, source & greater(arriving, nothing)


@inlined
def _uniform(state: State) -> float:
    """Uniform in (0, 1), from the state's own xorshift generator."""
    bits = np.uint64(state.totals[0].random)
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state.totals[0].random = bits
    return (np.int64(bits >> np.uint64(24)) + 0.5) / 2**40
