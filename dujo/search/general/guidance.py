"""Guided trials, which follow the traffic.

They begin near full links, since a change elsewhere seldom matters. A freed terminal takes the link
that would carry the most, less what that displaces. A trial is dropped before any flow is rerouted
if an estimate says that it loses too much. All this reads the *slack* of satellites, which comes
from their neighbours' and so lags a little behind the state.
"""

from typing import Any

from dujo.kernels import inlined
from dujo.search.general.arrays import SearchState
from dujo.search.general.trials import add_link, discard, partner, splice
from dujo.search.primitives import randrange, u32, uniform

MAX_TRIALS = 10  # per move
MAX_TOUCHED = 10  # terminals, beyond which a trial displaces no more links
TERMINAL_TRIES = 20
# The focus of a satellite with a full link; with spare traffic; and with neither.
FULL_FOCUS, SPARE_FOCUS, OTHER_FOCUS = 1.0, 0.04, 0.22
IDLE_FOCUS = 0.5  # a factor, for a terminal with no traffic
SPLICE_CHANCE = 0.3
# A freed terminal scores a link by its traffic, plus a share of its rate, less up to NOISE of that.
RATE_SHARE, NOISE = 0.08, 0.5
DISPLACED_SHARE = 0.85  # of a displaced link's traffic, that counts against the score
UNMET_SHARE = 0.5  # of a satellite's unmet demand, that counts for it
UNMET_DECAY = 0.65  # per hop
LOSS_SHARE, GAIN_SHARE = 0.55, 0.9  # of an estimate: other paths make up for much of a loss


@inlined
def propose_guided(state: SearchState, least: float) -> None:
    """Make trials until one may change the score by ``least`` or more, or leave none."""
    for _ in range(MAX_TRIALS):
        _propose(state)
        if state.totals[0].n_touched_terminals and _estimate(state) >= least:
            return
        discard(state)


@inlined
def _propose(state: SearchState) -> None:
    """Add a link by focus and proposal weight, and reconnect the terminals that this frees."""
    near = random_terminal(state)
    for _ in range(TERMINAL_TRIES):
        if uniform(state) < state.terminals[near].focus:
            break
        near = random_terminal(state)
    record, share = state.terminals[near], uniform(state)
    place = 0
    for k in range(record.first_neighbour, record.end_neighbour):
        place += state.neighbours[k].cumulative < share
    neighbour = state.neighbours[u32(record.first_neighbour + place)]
    if record.link == neighbour.link or state.terminals[neighbour.far_end].locked:
        return
    displaced = partner(state, near)
    add_link(state, neighbour.link)
    if displaced >= 0 and uniform(state) < SPLICE_CHANCE:
        splice(state, displaced, neighbour.far_end)
    done = 0
    while done < state.totals[0].n_touched_terminals:
        if state.terminals[state.touched_terminals[u32(done)]].link < 0:
            _reconnect(state, state.touched_terminals[u32(done)])
        done += 1


@inlined
def random_terminal(state: SearchState) -> int:
    """One of the region's terminals that may change its link."""
    return state.proposals[u32(randrange(state, len(state.proposals)))]


@inlined
def _reconnect(state: SearchState, terminal: int) -> None:
    """Give a freed terminal the link that seems to gain the most, if any does."""
    record, totals = state.terminals[terminal], state.totals[0]
    eject = totals.n_touched_terminals + 2 <= MAX_TOUCHED and record.load > 0
    best, best_score = -1, 0.0
    for k in range(record.first_neighbour, record.end_neighbour):
        neighbour = state.neighbours[k]
        other, rate = state.terminals[neighbour.far_end], neighbour.rate
        held = other.link >= 0
        barred = other.locked | (held & ((other.touched == totals.move) | (not eject)))
        barred |= neighbour.link == record.old_link
        carried = max(min(record.wanted, other.offered), min(record.offered, other.wanted))
        score = (min(carried, rate) + RATE_SHARE * rate) * (1 - NOISE * uniform(state))
        score -= held * DISPLACED_SHARE * other.load
        score = 0.0 if barred else score
        if score > best_score:
            best, best_score = neighbour.link, score
    if best >= 0:
        add_link(state, best)


@inlined
def _estimate(state: SearchState) -> float:
    """Roughly what the trial adds to the score.

    A satellite's *balance* is the traffic that left by its dropped links, less what came by them.
    Surplus and spare traffic cross one new link or two, to make up deficits and meet demand.
    """
    touched, gain = state.touched_terminals[: state.totals[0].n_touched_terminals], 0.0
    for terminal in touched:
        record = state.terminals[terminal]
        gain += state.links[record.link].bonus / 2 if record.link >= 0 else 0
        gain -= state.links[record.old_link].bonus / 2 if record.old_link >= 0 else 0
    for snapshot in range(state.n_snapshots):
        for terminal in touched:
            inflow, outflow = _traffic(state, snapshot, terminal)
            _slack(state, snapshot, terminal).balance += outflow - inflow
        for second in (False, True):
            for terminal in touched:
                link = state.terminals[terminal].link
                if link >= 0:
                    here = _slack(state, snapshot, terminal)
                    there = _slack(state, snapshot, u32(partner(state, terminal)))
                    rate = state.link_rate[u32(snapshot * len(state.links) + link)]
                    if second:
                        onward = there.direct - min(rate, _offer(here)) + min(there.balance, 0)
                        here.received += min(rate, _offer(there) + max(onward, 0))
                    else:
                        here.direct += min(rate, _offer(there))
        for terminal in touched:
            here = _slack(state, snapshot, terminal)
            net = here.received + min(here.balance, 0)
            gain += LOSS_SHARE * min(net, 0) + GAIN_SHARE * min(max(net, 0), here.unmet)
            here.balance = here.direct = here.received = 0
    return gain


@inlined
def _offer(slack: Any) -> float:
    return (slack.balance + slack.spare) * (slack.balance >= 0)


@inlined
def _slack(state: SearchState, snapshot: int, terminal: int) -> Any:
    return state.slack[u32(snapshot * state.n_satellites + state.terminals[terminal].satellite)]


@inlined
def _traffic(state: SearchState, snapshot: int, terminal: int) -> tuple[int, int]:
    """The traffic in and out that needs a terminal's link, beyond any parallel ones."""
    outlet = state.outlets[u32(snapshot * len(state.terminals) + terminal)]
    inflow = max(outlet.rate - state.arcs[u32(outlet.arc ^ 1)].residual, 0)
    return inflow, max(outlet.rate - state.arcs[outlet.arc].residual, 0)


@inlined
def refresh(state: SearchState, satellite: int) -> None:
    """Work out a satellite's slack from its neighbours', and then its terminals' guidance."""
    all_spare, all_unmet, focus = 0.0, 0.0, 0.0
    for snapshot in range(state.n_snapshots):
        place = u32(snapshot * state.n_satellites + satellite)
        record = state.satellites[place]
        spare, beyond, full = float(record.supply_left), 0.0, False
        for terminal in range(record.first_terminal, record.end_terminal):
            outlet = state.outlets[terminal]
            inward = state.arcs[u32(outlet.arc ^ 1)].residual
            outward, other = state.arcs[outlet.arc].residual, state.slack[outlet.head]
            feeds = inward < outlet.rate
            supply_left = state.satellites[outlet.head].supply_left
            spare = max(spare, min(inward, other.spare if feeds else supply_left))
            beyond = max(beyond, min(outward, other.unmet) * (not feeds))
            full |= (outlet.rate > 0) & (min(inward, outward) == 0)
        unmet = record.demand_left + UNMET_DECAY * beyond
        state.slack[place].spare, state.slack[place].unmet = spare, unmet
        all_spare += spare
        all_unmet += unmet
        focus += FULL_FOCUS if full else SPARE_FOCUS if spare > 0 else OTHER_FOCUS
    record = state.satellites[satellite]
    for terminal in range(record.first_terminal, record.end_terminal):
        inflow, outflow = 0, 0
        for snapshot in range(state.n_snapshots):
            arriving, leaving = _traffic(state, snapshot, terminal)
            inflow, outflow = inflow + arriving, outflow + leaving
        entry = state.terminals[terminal]
        entry.load, entry.focus = inflow + outflow, focus / state.n_snapshots
        entry.focus *= 1.0 if entry.load > 0 else IDLE_FOCUS
        entry.wanted = inflow + UNMET_SHARE * all_unmet
        entry.offered = outflow + all_spare * (inflow == 0)
