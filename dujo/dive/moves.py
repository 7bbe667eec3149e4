"""The search's moves: a few links are exchanged, and the flows that this concerns answer.

A link's *gain* is what flows would save by it at today's prices, as far as it has room. A held
link's *worth* is what its traffic pays. A move whose gains exceed the worth that it drops is tried:
the flows on the dropped links find new paths, the new links draw the flows that save most, and the
move stays if the router's objective has risen. Otherwise a journal undoes it.
"""

from typing import NamedTuple

import numpy as np

from dujo.dive.flows import (
    HOP_COST,
    MARK,
    NONE,
    POOL_USED,
    Held,
    Table,
    adopt,
    close_node,
    distance,
    end_prices,
    find_path,
    integral,
    open_run,
    reroute,
    shift,
)
from dujo.dive.traffic import Traffic
from dujo.kernels import inlined, lean_kernel

MOST_LINKS = 4  # that a move adds
SAVING_BINS = 128
# Gains leave out the congestion on the way to a link, so only this share of them is believed.
BELIEVED = 0.8
KEPT_FLOWS, NOTED_FLOWS, NOTED_TERMINALS, MOVE = range(4)  # the places in `Journal.counts`

CHANGED_FLOW = np.dtype([("flow", "i8"), ("begin", "i8"), ("end", "i8"), ("rate", "f8")])
CHANGED_TERMINAL = np.dtype(
    [(name, "i8") for name in ("terminal", "mate", "link", "name")]
    + [(name, "f8") for name in ("pressure", "slope", "toll", "multiplier")]
)


class Links(NamedTuple):
    """The problem's links. Terminal ``t`` has ``link[first[t]:first[t + 1]]``, to ``far_end``."""

    terminals: np.ndarray
    rate_gbps: np.ndarray
    toll: np.ndarray
    first: np.ndarray
    link: np.ndarray
    far_end: np.ndarray


class Round(NamedTuple):
    """What is worked out before each round of moves, and grows stale during it.

    Attributes:
        cost: (P,) what each flow's path costs, or the most that the flow would pay.
        first, users: the flows that terminal ``t`` sends are ``users[first[t]:first[t + 1]]``.
    """

    from_source: Table
    to_target: Table
    cost: np.ndarray
    first: np.ndarray
    users: np.ndarray
    penalty: float


class Journal(NamedTuple):
    """One thread's memory.

    Attributes:
        gain: (E,) each link's gain when it was last worked out.
        multiplier: (N + 2 I,) the router's, with those of new links.
        saving: (2, SAVING_BINS) Gbps by what they would save, in each direction.
        price: (MOST_LINKS, 2) what would fill each new link's directions.
        flows: as they were before the moves that stayed in this round, and then before this one.
        terminals: as they were before this move.
        marks: (P,) the last move that changed each flow.
    """

    gain: np.ndarray
    multiplier: np.ndarray
    saving: np.ndarray
    price: np.ndarray
    flows: np.ndarray
    terminals: np.ndarray
    marks: np.ndarray
    counts: np.ndarray


class State(NamedTuple):
    """All that one thread's moves read and change."""

    held: Held
    traffic: Traffic
    links: Links
    round: Round
    journal: Journal


@lean_kernel
def try_moves(state: State, moves: np.ndarray, luck: np.ndarray) -> None:
    """Try each row of ``moves`` (M, MOST_LINKS), and blank those that do not stay.

    With (M, MOST_LINKS) ``luck`` from 0 to 1, each move is built from its first link; else given.
    """
    for row in range(len(moves)):
        move = moves[row]
        if len(luck):
            _build(state, move, luck[row])
        if move[0] != NONE and not _attempt(state, move):
            move[0] = NONE


@inlined
def _worth(state: State, terminal: int) -> float:
    """Of the terminal's link, if it has one."""
    held, total = state.held, 0.0
    if held.mate[terminal] == NONE:
        return total
    for end in (terminal, held.mate[terminal]):
        if held.resources[end].name == end:
            total += state.journal.multiplier[end] * state.links.rate_gbps[held.link[end]]
    return total


@lean_kernel
def _appraise(state: State, link: int, slot: int) -> float:
    """Work out a link's gain, and put the prices that would just fill it in a slot."""
    traffic, now, (saving, price) = state.traffic, state.round, state.journal[2:4]
    for way in range(2):
        for k in range(SAVING_BINS):
            saving[way, k] = 0.0
    for way in range(2):
        tail = state.held.satellite[state.links.terminals[link, way]]
        head = state.held.satellite[state.links.terminals[link, 1 - way]]
        row, own_cost = 0 if traffic.both_ways else way, state.links.toll[link] + HOP_COST
        for flow in range(len(now.cost)):
            saved = now.cost[flow] - own_cost
            saved -= distance(now.from_source, flow, tail) + distance(now.to_target, flow, head)
            if saved > 0:
                k = min(int(saved * SAVING_BINS), SAVING_BINS - 1)
                saving[row, k] += traffic.wanted_gbps[flow]
    gain = 0.0
    for way in range(2):
        drawn, price[slot, way], rate_gbps = 0.0, 0.0, state.links.rate_gbps[link]
        for k in range(SAVING_BINS - 1, -1, -1):
            saved, more = (k + 0.5) / SAVING_BINS, min(saving[way, k], rate_gbps - drawn)
            gain += more * saved
            drawn += saving[way, k]
            if drawn >= rate_gbps:
                price[slot, way] = BELIEVED * saved
                break
    state.journal.gain[link] = gain
    return gain


@inlined
def _in_move(state: State, move: np.ndarray, count: int, terminal: int) -> bool:
    for k in range(count):
        ends = state.links.terminals[move[k]]
        if terminal == ends[0] or terminal == ends[1]:
            return True
    return False


@inlined
def _lost(state: State, move: np.ndarray, count: int, terminal: int) -> float:
    """The worth that taking this terminal drops, beyond what the move's first links do."""
    dropped = _in_move(state, move, count, state.held.mate[terminal])
    return 0.0 if dropped else _worth(state, terminal)


@lean_kernel
def _build(state: State, move: np.ndarray, luck: np.ndarray) -> None:
    """Give the terminals that the move leaves alone their best links, as far as that promises."""
    held, links = state.held, state.links
    promise, best, length, count, looked = 0.0, 0.0, 0, 0, 0
    link = NONE if held.link[links.terminals[move[0], 0]] == move[0] else move[0]
    while link != NONE:
        lost = _lost(state, move, count, links.terminals[link, 0])
        lost += _lost(state, move, count, links.terminals[link, 1])
        promise += _appraise(state, link, count) - lost
        move[count], link = link, NONE
        count += 1
        if promise > best:
            best, length = promise, count
        while link == NONE and count < MOST_LINKS and looked < 2 * count:
            side = (looked + (luck[0] > 0.5)) & 1
            alone, most = held.mate[links.terminals[move[looked >> 1], side]], 0.0
            looked += 1
            if alone == NONE or _in_move(state, move, count, alone):
                continue
            for k in range(links.first[alone], links.first[alone + 1]):
                jitter = 0.7 + 0.6 * (luck[count] * (k + 7) % 1)
                gain = jitter * state.journal.gain[links.link[k]]
                if gain > most and not _in_move(state, move, count, links.far_end[k]):
                    gain -= _lost(state, move, count, links.far_end[k])
                    if gain > most and held.link[links.far_end[k]] != links.link[k]:
                        link, most = links.link[k], gain
    for k in range(length, MOST_LINKS):
        move[k] = NONE


@inlined
def _slack_value(held: Held, journal: Journal, terminal: int) -> float:
    """What the objective credits the terminal's resource for the room that it has left."""
    resource = held.resources[terminal]
    if resource.name != terminal:
        return 0.0
    room = (journal.multiplier[terminal] - resource.pressure) / resource.slope
    return integral(resource.pressure, resource.slope, room) if room > 0 else 0.0


@lean_kernel
def _note_flow(state: State, flow: int) -> None:
    journal = state.journal
    if journal.marks[flow] != journal.counts[MOVE]:
        journal.marks[flow] = journal.counts[MOVE]
        entry, own = journal.flows[journal.counts[NOTED_FLOWS]], state.held.flows[flow]
        entry.flow, entry.begin, entry.end, entry.rate = flow, own.begin, own.end, own.rate
        journal.counts[NOTED_FLOWS] += 1


@lean_kernel
def _note_terminal(state: State, terminal: int) -> None:
    held, journal = state.held, state.journal
    entry, resource = journal.terminals[journal.counts[NOTED_TERMINALS]], held.resources[terminal]
    entry.terminal, entry.mate, entry.link = terminal, held.mate[terminal], held.link[terminal]
    entry.name, entry.pressure, entry.slope = resource.name, resource.pressure, resource.slope
    entry.toll, entry.multiplier = resource.toll, journal.multiplier[terminal]
    journal.counts[NOTED_TERMINALS] += 1


@lean_kernel
def _rip_up(state: State, terminal: int) -> float:
    """Take away the path of every flow that the terminal sends. Returns the objective's change."""
    held, now, journal, change = state.held, state.round, state.journal, 0.0
    n_users = now.first[terminal + 1] - now.first[terminal]
    for k in range(n_users + journal.counts[KEPT_FLOWS]):
        listed = k < n_users
        flow = now.users[now.first[terminal] + k] if listed else journal.flows[k - n_users].flow
        own = held.flows[flow]
        for place in range(own.begin, own.end):
            if held.pool[place] == terminal:
                _note_flow(state, flow)
                change += shift(held, state.traffic, flow, -1.0)
                own.end, own.rate = own.begin, 0.0
                break
    return change


@lean_kernel
def _draw(state: State, sender: int, least_saving: float) -> float:
    """Offer a new link's direction to the flows that it would help. Returns the change."""
    held, traffic, now, change = state.held, state.traffic, state.round, 0.0
    tail, head = held.satellite[sender], held.satellite[held.mate[sender]]
    resource = held.resources[held.resources[sender].name]
    for flow in range(len(now.cost)):
        onward = distance(now.to_target, flow, head)
        saved = now.cost[flow] - onward - distance(now.from_source, flow, tail)
        if saved < max(least_saving, resource.pressure) + resource.toll + 2 * HOP_COST:
            continue
        source, target = np.int64(traffic.source[flow]), np.int64(traffic.target[flow])
        begin = open_run(held, traffic, flow)
        if begin == NONE:
            break
        _note_flow(state, flow)
        change += shift(held, traffic, flow, -1.0)
        limit = min(now.cost[flow] + 0.1, traffic.value[flow] - end_prices(held, traffic, flow))
        limit -= max(resource.pressure, 0.0)
        gbps, backward = min(traffic.wanted_gbps[flow], now.penalty / resource.slope), begin >= 0
        close_node(held, head)
        end = find_path(
            held, now.from_source, flow, tail, source, backward, gbps, limit - onward, begin + 2
        )
        if end != NONE:
            held.pool[end] = sender
            held.counts[MARK] += 2
            for k in range(begin + 2, end + 1):
                close_node(held, held.satellite[held.pool[k]])
            limit -= held.visits[source].cost
            end = find_path(
                held, now.to_target, flow, head, target, not backward, gbps, limit, end + 1
            )
        change += adopt(held, traffic, flow, end)
    return change


@lean_kernel
def _attempt(state: State, move: np.ndarray) -> bool:
    """Make a move, and keep it only if the objective rises."""
    held, traffic, links, now, journal = state
    count, change, promise, pool_used = 0, 0.0, 0.0, held.counts[POOL_USED]
    if journal.counts[KEPT_FLOWS] + len(held.flows) > len(journal.flows):
        return False
    while count < MOST_LINKS and move[count] != NONE:
        if held.link[links.terminals[move[count], 0]] == move[count]:
            return False
        promise += _appraise(state, move[count], count)
        count += 1
    journal.counts[NOTED_TERMINALS] = 0
    journal.counts[MOVE] += 1
    for k in range(2 * count):
        terminal = links.terminals[move[k >> 1], k & 1]
        mate = held.mate[terminal]
        if mate != NONE:
            change += _rip_up(state, terminal) + _rip_up(state, mate)
            for end in (terminal, mate):
                change -= _slack_value(held, journal, end)
                _note_terminal(state, end)
                held.mate[end] = held.link[end] = NONE
    for k in range(2 * count):
        link, way = move[k >> 1], k & 1
        terminal, mate = links.terminals[link, way], links.terminals[link, 1 - way]
        _note_terminal(state, terminal)
        held.mate[terminal], held.link[terminal], resource = mate, link, held.resources[terminal]
        resource.name = min(terminal, mate) if traffic.both_ways else terminal
        journal.multiplier[terminal] = journal.price[k >> 1, 0 if traffic.both_ways else way]
        resource.pressure = journal.multiplier[terminal] - now.penalty
        resource.slope, resource.toll = now.penalty / links.rate_gbps[link], links.toll[link]
        change += _slack_value(held, journal, terminal)
    for k in range(journal.counts[KEPT_FLOWS], journal.counts[NOTED_FLOWS]):
        carried = journal.flows[k].rate > 0
        change += reroute(held, traffic, now.from_source, journal.flows[k].flow, carried)
    unfilled = 0.0
    for k in range(2 * count):
        unfilled += _slack_value(held, journal, links.terminals[move[k >> 1], k & 1])
    if change - unfilled + BELIEVED * promise > 0:
        for k in range(2 * count):
            sender = links.terminals[move[k >> 1], k & 1]
            change += _draw(state, sender, journal.multiplier[sender])
        for k in range(2 * count):
            change -= _slack_value(held, journal, links.terminals[move[k >> 1], k & 1])
        if change > 1e-9 * promise:
            journal.counts[KEPT_FLOWS] = journal.counts[NOTED_FLOWS]
            return True
    _undo(state, pool_used)
    return False


@inlined
def _undo(state: State, pool_used: int) -> None:
    held, traffic, journal = state.held, state.traffic, state.journal
    for k in range(journal.counts[KEPT_FLOWS], journal.counts[NOTED_FLOWS]):
        shift(held, traffic, journal.flows[k].flow, -1.0)
    for k in range(journal.counts[NOTED_TERMINALS] - 1, -1, -1):
        entry = journal.terminals[k]
        terminal, resource = entry.terminal, held.resources[entry.terminal]
        held.mate[terminal], held.link[terminal] = entry.mate, entry.link
        resource.name, resource.pressure, resource.slope = entry.name, entry.pressure, entry.slope
        resource.toll, journal.multiplier[terminal] = entry.toll, entry.multiplier
    for k in range(journal.counts[KEPT_FLOWS], journal.counts[NOTED_FLOWS]):
        before = journal.flows[k]
        own = held.flows[before.flow]
        own.begin, own.end, own.rate = before.begin, before.end, before.rate
        shift(held, traffic, before.flow, 1.0)
    journal.counts[NOTED_FLOWS], held.counts[POOL_USED] = journal.counts[KEPT_FLOWS], pool_used
