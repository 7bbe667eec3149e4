"""Simulated annealing for satellites with at most two terminals, whose links form lines and rings.

Satellite ``s`` has the ports ``2s`` and ``2s + 1``. A *feed* is the traffic that leaves a source by
one port. It follows the line, through other sources too, and hands out what it can to each
satellite that its source may serve. So a move needs no search for paths: it drafts new links, lifts
the feeds that cross dropped ones, and lays them and their neighbours again. A rejected move is
undone from a journal. Traffic is in whole units, and the state is always a feasible plan.

A call reads and writes only the ports of its own region, so regions can share the ports' array.
"""

from typing import NamedTuple

import numpy as np

from dujo.kernels import inlined, lean_kernel
from dujo.search.general.arrays import MAX_HOPS, record

FREE, FOREIGN = -1, -2  # in place of a far port
MENU = 32  # links that a port may propose in one call, drawn by their appeal
MAX_TOUCHED = 16  # ports, by one move
MAX_FEEDS = MAX_TOUCHED * MAX_HOPS
MAX_SAVED = MAX_TOUCHED + 2 * MAX_FEEDS * (MAX_HOPS + 1)

DRAFTS = 10  # at most, for one move
PORT_TRIES = 3  # to start a move where there is traffic; the other moves prepare idle lines
SPLICE_CHANCE = 0.8
REPLACE_CHANCE = 0.12  # that a splice is in place of a satellite
PAIR_CHANCE = 0.15  # that it is of two satellites
SPLICE_TRIES = 5
EJECT_CHANCE = 0.2  # that a freed port may displace a link that carries traffic
IDLE_APPEAL = 0.7  # of a port with an idle link, against a free one
LOOKS = 9  # of a freed port at its menu
HEADROOM = 1.5  # typical gains, that a new link should have to spare
SHORTFALL = 1.1  # typical gains, that a draft may cut off and still be tried
TRACED_SOURCES = 3  # behind a change, that may now send more
TRACED_HOPS = 24

# The link's far port and rate; the traffic that comes in by it, what of that the satellite keeps,
# and from which feed; the satellite's demand; the port's own feed and its hops, or -1 if the
# satellite is no source.
PORT = record(narrow="far rate inflow given giver demand sent reach")
# A port's link as the move would have it; whether the move touches it, and lays its feed.
DRAFT = record(narrow="far rate touched queued")
CHOICE = record(narrow="far rate")
# What the move has added to the traffic carried, and to the sum of inflow ** 2 / rate.
TOTALS = record(wide="carried strain random n_touched n_feeds n_saved")


class Candidates(NamedTuple):
    """What no move changes. Port ``p`` has the options ``first[p]:end[p]``."""

    first: np.ndarray
    end: np.ndarray
    far: np.ndarray
    rate: np.ndarray
    appeal: np.ndarray
    supply: np.ndarray  # (I,)
    row: np.ndarray  # (I,) a source's row of `allowed`
    allowed: np.ndarray  # a bit for each source and satellite
    gain: int  # what serving one more satellite is typically worth


class Work(NamedTuple):
    """The state, and one region's room to work on it."""

    ports: np.ndarray
    menu: np.ndarray  # (ports * MENU,)
    own: np.ndarray  # the region's ports
    draft: np.ndarray
    totals: np.ndarray  # (1,)
    touched: np.ndarray
    feeds: np.ndarray
    path: np.ndarray
    gifts: np.ndarray
    saved: np.ndarray
    saved_at: np.ndarray


@lean_kernel
def anneal(
    net: Candidates,
    work: Work,
    n_moves: int,
    temperatures: tuple[float, float],
    charges: tuple[float, float],
) -> None:
    """Fill up the feeds and try moves, going from the first temperature and charge to the second.

    The score is the traffic carried, less the charge times the sum over arcs of load ** 2 / rate:
    short lines and fast links leave room for more.
    """
    totals = work.totals[0]
    for at in work.own:
        work.draft[at].far, work.draft[at].rate = work.ports[at].far, work.ports[at].rate
        if work.ports[at].reach >= 0:
            totals.n_saved = 0
            _lay(net, work, at)
    for at in work.own[: len(work.own) if n_moves else 0]:
        _draw_menu(net, work, at)
    for move in range(n_moves):
        share = move / n_moves
        temperature = temperatures[0] + (temperatures[1] - temperatures[0]) * share
        allowance = -temperature * np.log(_random(work) + 1e-300)
        totals.carried = totals.strain = totals.n_feeds = totals.n_saved = 0
        for _ in range(DRAFTS):
            _rewire(net, work)
            if totals.n_touched and _shortfall(work) <= allowance + SHORTFALL * net.gain:
                break
            _discard(work)
        _apply(net, work)
        charge = charges[0] + (charges[1] - charges[0]) * share
        if charge * totals.strain - totals.carried > allowance:
            for i in range(totals.n_saved - 1, -1, -1):
                work.ports[_at(work.saved_at[i])] = work.saved[i]
        _discard(work)


# Drafting a move


@inlined
def _draw_menu(net: Candidates, work: Work, port: int) -> None:
    """Sample the port's links within the region at even steps of their summed appeal."""
    first, end, total = _at(net.first[port]), _at(net.end[port]), 0.0
    for k in range(first, end):
        total += net.appeal[k] * (work.draft[_at(net.far[k])].far != FOREIGN)
    slot, due = port * MENU, _random(work) * total / MENU
    for k in range(first, end):
        due -= net.appeal[k] * (work.draft[_at(net.far[k])].far != FOREIGN)
        while due < 0 and slot < (port + 1) * MENU:
            work.menu[_at(slot)].far, work.menu[_at(slot)].rate = net.far[k], net.rate[k]
            slot += 1
            due += total / MENU
    for rest in range(slot, (port + 1) * MENU):
        work.menu[rest].far, work.menu[rest].rate = FREE, 0


@inlined
def _rewire(net: Candidates, work: Work) -> None:
    """Draft a proposed link, and new links for the ports that this frees."""
    near = 0
    for _ in range(PORT_TRIES):
        near = work.own[_at(_below(work, len(work.own)))]
        if work.ports[_at(near)].reach >= 0 or work.ports[_at(near ^ 1)].inflow > 0:
            break
    choice = work.menu[_at(near * MENU + _below(work, MENU))]
    far, rate = choice.far, choice.rate
    if far < 0 or far == work.draft[_at(near)].far:
        return
    if _random(work) < 0.5:
        near, far = far, near
    left = work.draft[_at(near)].far
    if left >= 0 and _random(work) < SPLICE_CHANCE:
        kind = _random(work)
        if kind < REPLACE_CHANCE and work.draft[_at(left ^ 1)].far >= 0:
            left = work.draft[_at(left ^ 1)].far
        elif kind > 1 - PAIR_CHANCE and far >> 1 != left >> 1:
            _take(work, near, far, rate)
            near, choice = far ^ 1, work.menu[_at((far ^ 1) * MENU + _below(work, MENU))]
            far, rate = choice.far, choice.rate
        if far >= 0:
            _splice(net, work, near, left, far, rate)
    else:
        _take(work, near, far, rate)
    done = 0
    while done < work.totals[0].n_touched:
        if work.draft[_at(work.touched[done])].far < 0:
            _reconnect(net, work, done)
        done += 1


@inlined
def _splice(net: Candidates, work: Work, near: int, left: int, far: int, rate: int) -> None:
    """Join two ports through a satellite: that of ``far``, or one that is faster both ways."""
    enough, onward = 2 * _wanted(net, work, near) // 3, _rate(net, left, far ^ 1)
    for _ in range(SPLICE_TRIES):
        slowest = min(rate, onward)
        if slowest >= enough:
            break
        choice = work.menu[_at(near * MENU + _below(work, MENU))]
        if choice.rate > slowest:
            other = _rate(net, left, choice.far ^ 1)
            if other > slowest:
                far, rate, onward = choice.far, choice.rate, other
    _take(work, near, far, rate)
    if onward > 0:
        _take(work, left, far ^ 1, onward)


@inlined
def _reconnect(net: Candidates, work: Work, place: int) -> None:
    """Link the freed port at this place to one freed later, or else to one from its menu."""
    port, n_touched = work.touched[_at(place)], work.totals[0].n_touched
    wanted = _wanted(net, work, port)
    best, best_rate, best_score = -1, 0, 0.0
    for i in range(place + 1, n_touched):
        other = work.touched[_at(i)]
        if work.draft[_at(other)].far < 0:
            rate = _rate(net, port, other)
            score = min(rate, wanted) * (1.1 + 1.4 * _random(work))
            if score > best_score:
                best, best_rate, best_score = other, rate, score
    if best_score < 0.6 * wanted and n_touched + 2 <= MAX_TOUCHED:
        eject = _load(work, port) > 0 and _random(work) < EJECT_CHANCE
        start = _below(work, MENU)
        for k in range(LOOKS):
            choice = work.menu[_at(port * MENU + (start + 13 * k) % MENU)]
            score = float(min(choice.rate, wanted))
            if score <= best_score or work.draft[_at(choice.far)].touched:
                continue
            if not eject and work.draft[_at(choice.far)].far >= 0:
                score *= IDLE_APPEAL * (_load(work, choice.far) == 0)
            if score > best_score:
                best, best_rate, best_score = choice.far, choice.rate, score
    if best >= 0:
        _take(work, port, best, best_rate)


@inlined
def _load(work: Work, at: int) -> int:
    """The traffic on a port's link before the move, in its busier direction."""
    port = work.ports[_at(at)]
    return 0 if port.far < 0 else max(port.inflow, work.ports[_at(port.far)].inflow)


@inlined
def _wanted(net: Candidates, work: Work, port: int) -> int:
    """The rate beyond which a new link is no better for this port."""
    return _load(work, port) + int(HEADROOM * net.gain)


@inlined
def _rate(net: Candidates, port: int, far: int) -> int:
    """The rate between two ports, or zero. With no branch, the loop takes eight options a step."""
    found = np.int32(0)
    for k in range(_at(net.first[_at(port)]), _at(net.end[_at(port)])):
        found = np.int32(found | (net.rate[k] & -np.int32(net.far[k] == np.int32(far))))
    return found  # type: ignore[return-value]


@inlined
def _take(work: Work, one: int, other: int, rate: int) -> None:
    """Put a link into the draft, in place of those at its ends."""
    for port in (np.int64(one), np.int64(other)):
        partner = work.draft[_at(port)].far
        if partner >= 0:
            _set(work, partner, FREE, 0)
    _set(work, one, other, rate)
    _set(work, other, one, rate)


@inlined
def _set(work: Work, port: int, far: int, rate: int) -> None:
    draft, totals = work.draft[_at(port)], work.totals[0]
    work.touched[_at(totals.n_touched)] = port  # kept only if the port is new
    totals.n_touched += 1 - draft.touched
    draft.far, draft.rate, draft.touched = far, rate, 1


@inlined
def _shortfall(work: Work) -> int:
    """The traffic that the draft's links are too slow to bring to satellites that stay in place."""
    short = 0
    for i in range(work.totals[0].n_touched):
        at = work.touched[_at(i)]
        port = work.ports[_at(at)]
        if port.reach >= 0 or not work.draft[_at(at ^ 1)].touched:
            short += max(port.inflow - work.draft[_at(at)].rate, 0)
    return short


@inlined
def _discard(work: Work) -> None:
    """Make the draft equal to the state."""
    totals = work.totals[0]
    for i in range(totals.n_touched):
        at = _at(work.touched[_at(i)])
        draft = work.draft[at]
        draft.far, draft.rate, draft.touched = work.ports[at].far, work.ports[at].rate, 0
    totals.n_touched = 0


# Traffic


@inlined
def _apply(net: Candidates, work: Work) -> None:
    """Bring the links and the feeds in line with the draft."""
    totals = work.totals[0]
    for i in range(totals.n_touched):
        _trace(work, work.touched[_at(i)])
    for i in range(totals.n_touched):
        at = _at(work.touched[_at(i)])
        _journal(work, at)
        work.ports[at].far, work.ports[at].rate = work.draft[at].far, work.draft[at].rate
    for i in range(totals.n_feeds):
        feed = work.feeds[_at(i)]
        work.draft[_at(feed)].queued = 0
        _lay(net, work, feed)


@inlined
def _trace(work: Work, start: int) -> None:
    """Walk back from a touched port: lift the feeds that leave by it, and queue any that may."""
    totals, far = work.totals[0], work.ports[_at(start)].far
    crossing = far >= 0 and work.ports[_at(far)].inflow > 0
    at, n_sources, clear = start, 0, True
    for hops in range(MAX_HOPS):
        reach = work.ports[_at(at)].reach
        if reach >= 0:
            n_sources += 1
            if reach > hops:
                _lift(work, at)
                crossing, clear = work.ports[_at(far)].inflow > 0, True
            if clear and not work.draft[_at(at)].queued:
                work.draft[_at(at)].queued = 1
                work.feeds[_at(totals.n_feeds)] = at
                totals.n_feeds += 1
        behind = work.ports[_at(at ^ 1)]
        if behind.far < 0 or work.draft[_at(at ^ 1)].touched:
            break
        clear &= behind.inflow < behind.rate
        hopeful = clear and n_sources < TRACED_SOURCES and hops < TRACED_HOPS
        if not (hopeful or (crossing and behind.inflow > 0)):
            break
        at = behind.far


@inlined
def _lift(work: Work, feed: int) -> None:
    """Take back all that a feed hands out."""
    origin = work.ports[_at(feed)]
    in_hand, at = origin.sent, origin.far
    _journal(work, feed)
    work.totals[0].carried -= in_hand
    origin.sent = origin.reach = 0
    while in_hand > 0:
        _carry(work, at, -in_hand)
        port = work.ports[_at(at)]
        gift = port.given * (port.giver == feed)
        port.given -= gift
        in_hand -= gift
        at = work.ports[_at(at ^ 1)].far


@inlined
def _lay(net: Candidates, work: Work, feed: int) -> None:
    """Hand out as much more as a feed can, nearest first. A port takes from one feed only."""
    origin, source = work.ports[_at(feed)], feed >> 1
    in_hand = net.supply[_at(source)] - origin.sent - work.ports[_at(feed ^ 1)].sent
    row, at, hops, reach, total = _at(net.row[_at(source)]), origin.far, 0, 0, 0
    while in_hand > 0 and at >= 0 and at >> 1 != source and hops < MAX_HOPS:
        port, other = work.ports[_at(at)], work.ports[_at(at ^ 1)]
        in_hand = min(in_hand, port.rate - port.inflow)
        may = (net.allowed[row, _at(at >> 4)] >> (at >> 1 & 7)) & 1
        may &= (port.given == 0) | (port.giver == feed)
        # A flow takes one path: both ways round a ring are two, but two parallel links are one.
        if other.giver == feed ^ 1 and other.given > 0 and (hops or other.far != feed ^ 1):
            may = 0
        gift = may * min(in_hand, port.demand - port.given - other.given)
        work.path[_at(hops)], work.gifts[_at(hops)] = at, gift
        hops += 1
        reach = hops if gift > 0 else reach
        in_hand -= gift
        total += gift
        at = other.far
    if total > 0:
        _journal(work, feed)
        work.totals[0].carried += total
        origin.sent += total
        origin.reach = max(origin.reach, reach)
        for hop in range(reach):
            at, gift = work.path[_at(hop)], work.gifts[_at(hop)]
            _carry(work, at, total)
            port = work.ports[_at(at)]
            port.given += gift
            port.giver = feed if gift > 0 else port.giver
            total -= gift


@inlined
def _carry(work: Work, at: int, change: int) -> None:
    """Change the traffic that comes in by a port."""
    _journal(work, at)
    port = work.ports[_at(at)]
    work.totals[0].strain += int(change * (2 * port.inflow + change) / port.rate)
    port.inflow += change


@inlined
def _journal(work: Work, at: int) -> None:
    totals = work.totals[0]
    work.saved[_at(totals.n_saved)] = work.ports[_at(at)]
    work.saved_at[_at(totals.n_saved)] = at
    totals.n_saved += 1


@inlined
def _at(index: int) -> int:
    """An index that numba knows is not negative, and so does not wrap around."""
    return np.uint32(index)  # type: ignore[return-value]


@inlined
def _random(work: Work) -> float:
    """Uniform in [0, 1): the top bits of Knuth's 64-bit linear congruential generator."""
    totals = work.totals[0]
    totals.random = np.uint64(totals.random) * np.uint64(6364136223846793005) + np.uint64(1)
    return ((totals.random >> 24) & (2**40 - 1)) / 2**40


@inlined
def _below(work: Work, count: int) -> int:
    return int(_random(work) * count)
