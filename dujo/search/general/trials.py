"""Trial matchings: ejection chains that change the terminals' links, and not yet the traffic.

A trial adds a link, which displaces others, whose freed terminals take new links in turn. The plain
trials here know nothing of the traffic. `guidance` makes those of large problems.
"""

import numpy as np

from dujo.kernels import inlined
from dujo.search.general.arrays import SearchState
from dujo.search.primitives import randrange, u32, uniform

SPLICE_CHANCE = 0.8
EJECT_CHANCE = 0.35  # that a freed terminal may displace a further link
MAX_EJECTIONS = 3
CLOSING_FACTOR = 4.0  # how much a freed terminal prefers another that the same move freed


@inlined
def propose_plain(state: SearchState) -> None:
    """Add a random link, and find new links for the terminals that this frees."""
    link = state.proposals[randrange(state, len(state.proposals))]
    for _ in range(8):
        if state.terminals[state.links[link].one].link != link:
            break
        link = state.proposals[randrange(state, len(state.proposals))]
    near, far = state.links[link].one, state.links[link].other
    if uniform(state) < 0.5:
        near, far = far, near
    displaced = partner(state, near)
    add_link(state, link)
    if displaced >= 0 and uniform(state) < SPLICE_CHANCE:
        splice(state, displaced, far)
    done, ejections = 0, 0
    while done < state.totals[0].n_touched_terminals:
        terminal = state.touched_terminals[done]
        done += 1
        if state.terminals[terminal].link < 0:
            eject = ejections < MAX_EJECTIONS and uniform(state) < EJECT_CHANCE
            ejections += eject
            chosen = _choose_link(state, terminal, eject)
            if chosen >= 0:
                add_link(state, chosen)


@inlined
def splice(state: SearchState, displaced: int, far: int) -> None:
    """Put the satellite of ``far`` into the path: a sibling of it takes the displaced terminal."""
    satellite, record = state.satellites[state.terminals[far].satellite], state.terminals[displaced]
    first = np.int64(satellite.first_terminal)
    count = satellite.end_terminal - first
    shift = randrange(state, count)
    for i in range(count):
        sibling = first + (i + shift) % count
        if sibling != far and not state.terminals[sibling].locked:
            for k in range(record.first_neighbour, record.end_neighbour):
                if state.neighbours[k].far_end == sibling:
                    add_link(state, state.neighbours[k].link)
                    return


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
def add_link(state: SearchState, link: int) -> None:
    """Put a link into the trial, in place of those at its ends."""
    record = state.links[u32(link)]
    for terminal in (record.one, record.other):
        displaced = partner(state, terminal)
        if displaced >= 0:
            _set_link(state, u32(displaced), -1)
        _set_link(state, terminal, -1)
    state.terminals[record.one].link = state.terminals[record.other].link = link


@inlined
def _set_link(state: SearchState, terminal: int, link: int) -> None:
    record, totals = state.terminals[terminal], state.totals[0]
    if record.touched != totals.move:
        record.touched, record.old_link = totals.move, record.link
        state.touched_terminals[u32(totals.n_touched_terminals)] = terminal
        totals.n_touched_terminals += 1
    record.link = link


@inlined
def partner(state: SearchState, terminal: int) -> int:
    """The terminal at the far end of this one's link, or -1."""
    link = state.terminals[terminal].link
    if link < 0:
        return -1
    return np.int64(state.links[link].one ^ state.links[link].other ^ terminal)  # type: ignore[return-value]


@inlined
def discard(state: SearchState) -> None:
    """Give the terminals back the links that they had, and begin a new trial."""
    totals = state.totals[0]
    for i in range(totals.n_touched_terminals):
        record = state.terminals[state.touched_terminals[i]]
        record.link = record.old_link
    totals.n_touched_terminals = 0
    totals.move += 1
