"""Annealing of one matching for sixteen snapshots, where no satellite has over two terminals.

Held links then form lines and rings, and need no routing. Traffic leaves a serving satellite by
each terminal and sweeps along the line: every satellite that its source may feed takes what it
needs, and the rest goes on, within each link's rate. For the two sides of a satellite,

    leaving = its supply / 2 if it serves, else arriving - min(offer, demand)
    arriving = min(what leaves the far end of the link, rate)
    offer = arriving if its source may feed this satellite, else 0
    served = min(demand, the sum of both sides' offers)

A move changes a few links and sweeps on from them until nothing differs, in all snapshots at once.
Satellite i has the *ports* 2i and 2i + 1. Traffic is in whole units, one snapshot to a lane.
"""

from typing import Any, NamedTuple

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.kernels.simd import above, differ, dot, least, read, same, spread, write

DROP_CHANCE = 0.03
SPLICE_CHANCE = 0.5
EJECT_CHANCE = 0.2  # that a freed port may displace a further link
SKIP_CHANCE = 0.3  # that a freed port passes over a link that it could take
MAX_CHANGED = 14  # ports in one move: with the traffic's units, this keeps sums within 16 bits

ARRIVING, SOURCE, OFFER = range(3)  # a port's rows of `traffic`
DEMAND, SUPPLY, SOURCES = range(3)  # a satellite's rows of `ground`; its sources are the rest

# The link held and the port at its far end, or -1; the link before the move that last changed it;
# that move, and the last that changed its traffic; and its candidate links, best first.
PORT = np.dtype(
    [(name, "i4") for name in ("link", "far", "old_link", "old_far", "first", "end")]
    + [("changed", "i8"), ("swept", "i8")]
)
OPTION = np.dtype([("far", "i4"), ("link", "i4")])
LINK = np.dtype([("one", "i4"), ("other", "i4"), ("bonus", "i8")])
TOTALS = np.dtype([(name, "i8") for name in ("score", "move", "random", "n_changed", "n_swept")])


class Lines(NamedTuple):
    """The kernel's state, for I satellites with S sources each, and E links."""

    ports: np.ndarray  # (2 I,)
    options: np.ndarray  # (2 E,)
    links: np.ndarray  # (E,)
    totals: np.ndarray  # (1,)
    rate: np.ndarray  # (E, LANES)
    ground: np.ndarray  # (I, 2 + S, LANES); a source is its satellite's number plus 1
    traffic: np.ndarray  # (2 I, 3, LANES)
    weights: np.ndarray  # (1, LANES)
    proposals: np.ndarray  # links, each as often as it should be proposed
    changed: np.ndarray  # (MAX_CHANGED,) the ports whose link this move has changed
    swept: np.ndarray  # (2 I,) the ports whose traffic it has changed
    journal: np.ndarray  # (2 I, 3, LANES) their traffic before


@kernel
def hold(state: Lines, links: np.ndarray) -> None:
    """Take these links, each in place of any at its ends."""
    for link in links:
        _begin(state)
        _take(state, link)
        state.totals[0].score += _gain(state)


@kernel
def anneal(state: Lines, n_moves: int, temperature: float) -> None:
    """Try moves. The score is the weighted traffic served, plus the held links' bonuses."""
    for _ in range(n_moves):
        _begin(state)
        _rewire(state)
        gain = _gain(state)
        if gain >= 0 or (gain > -12 * temperature and gain > temperature * np.log(_chance(state))):
            state.totals[0].score += gain
        else:
            _undo(state)


# Moves


@inlined
def _begin(state: Lines) -> None:
    totals = state.totals[0]
    totals.move += 1
    totals.n_changed = totals.n_swept = 0


@inlined
def _rewire(state: Lines) -> None:
    """Take a proposed link and mend the lines that this cuts, or drop a link."""
    totals = state.totals[0]
    link = state.proposals[int(_chance(state) * len(state.proposals))]
    near, far = state.links[link].one, state.links[link].other
    if _chance(state) < 0.5:
        near, far = far, near
    left = state.ports[near].far
    if left == far or _chance(state) < DROP_CHANCE:
        _free(state, near)
        return
    _take(state, link)
    if left >= 0 and _chance(state) < SPLICE_CHANCE:
        for k in range(state.ports[left].first, state.ports[left].end):
            if state.options[k].far == far ^ 1:
                _take(state, state.options[k].link)
                break
    done = 0
    while done < totals.n_changed <= MAX_CHANGED - 2:
        if state.ports[state.changed[done]].link < 0:
            _mend(state, state.changed[done])
        done += 1


@inlined
def _mend(state: Lines, port: int) -> None:
    """Give a freed port one of its best links to a free port or, now and then, to any."""
    eject = _chance(state) < EJECT_CHANCE
    for k in range(state.ports[port].first, state.ports[port].end):
        other = state.ports[state.options[k].far]
        if other.link < 0:
            if _chance(state) >= SKIP_CHANCE:
                _take(state, state.options[k].link)
                return
        elif eject and other.changed != state.totals[0].move and _chance(state) < SKIP_CHANCE:
            _take(state, state.options[k].link)
            return


@inlined
def _take(state: Lines, link: int) -> None:
    one, other = state.links[link].one, state.links[link].other
    _free(state, one)
    _free(state, other)
    _connect(state, one, link, other)
    _connect(state, other, link, one)


@inlined
def _free(state: Lines, port: int) -> None:
    far = state.ports[port].far
    if far >= 0:
        _connect(state, far, -1, -1)
        _connect(state, port, -1, -1)


@inlined
def _connect(state: Lines, port: int, link: int, far: int) -> None:
    record, totals = state.ports[port], state.totals[0]
    if record.changed != totals.move:
        record.changed, record.old_link, record.old_far = totals.move, record.link, record.far
        state.changed[totals.n_changed] = port
        totals.n_changed += 1
    record.link, record.far = link, far


@inlined
def _undo(state: Lines) -> None:
    for i in range(state.totals[0].n_changed):
        record = state.ports[state.changed[i]]
        record.link, record.far = record.old_link, record.old_far
    for i in range(state.totals[0].n_swept):
        for row in range(3):
            write(state.traffic, 3 * state.swept[i] + row, read(state.journal, 3 * i + row))


# Traffic


@inlined
def _gain(state: Lines) -> int:
    """Bring the traffic in line with the changed links, and return the change in the score."""
    served, bonus = spread(0), 0
    for i in range(state.totals[0].n_changed):
        port = state.changed[i]
        record = state.ports[port]
        if port < record.far:
            bonus += state.links[record.link].bonus
        if port < record.old_far:
            bonus -= state.links[record.old_link].bonus
        served = served + _sweep(state, port)
    return bonus + dot(served, read(state.weights, 0))


@inlined
def _sweep(state: Lines, port: int) -> Any:
    """Work out what arrives at a port and at those beyond; return the change in what is served."""
    totals, traffic, height = state.totals[0], state.traffic, state.ground.shape[1]
    change = spread(0)
    while port >= 0:
        arriving, source = _arrival(state, port)
        here = 3 * port
        if not (
            differ(arriving, read(traffic, here + ARRIVING))
            | differ(source, read(traffic, here + SOURCE))
        ):
            break
        if state.ports[port].swept != totals.move:
            state.ports[port].swept = totals.move
            state.swept[totals.n_swept] = port
            for row in range(3):
                write(state.journal, 3 * totals.n_swept + row, read(traffic, here + row))
            totals.n_swept += 1
        ground, allowed = height * (port >> 1), spread(0)
        for row in range(ground + SOURCES, ground + height):
            allowed = allowed | same(source, read(state.ground, row))
        demand, other = read(state.ground, ground + DEMAND), read(traffic, 3 * (port ^ 1) + OFFER)
        offer = arriving & allowed
        before = least(demand, read(traffic, here + OFFER) + other)
        change = change + least(demand, offer + other) - before
        write(traffic, here + ARRIVING, arriving)
        write(traffic, here + SOURCE, source)
        write(traffic, here + OFFER, offer)
        port = state.ports[port ^ 1].far
    return change


@inlined
def _arrival(state: Lines, port: int) -> tuple[Any, Any]:
    """The traffic that a port's link brings, and its source; both are zero where there is none."""
    far, nothing = state.ports[port].far, spread(0)
    if far < 0:
        return nothing, nothing
    ground, behind = state.ground.shape[1] * (far >> 1), 3 * (far ^ 1)
    supply = read(state.ground, ground + SUPPLY)
    serves, relays = above(supply, nothing), same(supply, nothing)
    taken = least(read(state.traffic, behind + OFFER), read(state.ground, ground + DEMAND))
    leaving = supply | (relays & (read(state.traffic, behind + ARRIVING) - taken))
    source = (serves & spread((far >> 1) + 1)) | (relays & read(state.traffic, behind + SOURCE))
    arriving = least(leaving, read(state.rate, state.ports[port].link))
    return arriving, source & above(arriving, nothing)


@inlined
def _chance(state: Lines) -> float:
    """Uniform in (0, 1), from the state's own xorshift generator."""
    bits = np.uint64(state.totals[0].random)
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state.totals[0].random = bits
    return (np.int64(bits >> np.uint64(24)) + 0.5) / 2**40
