"""The kernels of the fused message passing, whose plain twin says what each computes.

Arrays are flat. ``sides`` has each arc's sending and receiving side, and ``places`` its ``SOURCES``
places in the head's source list. ``states`` are source states. Each ``_back`` kernel takes its
forward kernel's arguments and results, then the gradients of the results, and adds to those of the
arguments.
"""

import numpy as np

from dujo.kernels import inlined, kernel
from leoenv.agents.graph_encoder.simd import add, eight, four, put, total
from leoenv.features import SOURCES

# The widths of a message and of a source state, for which these kernels are written.
WIDTHS = 8, 4
# A side's row of `rows` starts with its message, and its row of `means` with its total and code.
_KEY, _ARC_QUERY, _STATE_QUERY, ROW = 8, 16, 24, 28
_MESSAGE, _STATE_SUM, MEANS = 8, 16, 20
_STATES = 4 * SOURCES


@inlined
def _common(
    places: np.ndarray, arc: int, here: int, one: int, other: int
) -> tuple[int, int, float]:
    """Where two sides keep their states of the tail's source ``here``; 1 if both do, else 0."""
    place = np.int64(places[np.uint64(SOURCES * arc + here)])
    there = place - 1 if place else here
    return _STATES * one + 4 * here, _STATES * other + 4 * there, np.float32(place > 0)  # type: ignore[return-value]


@kernel
def bid(
    sides: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    codes: np.ndarray,
    change: np.ndarray,
) -> None:
    for arc in range(len(change)):
        one, other = np.int64(sides[2 * arc]), np.int64(sides[2 * arc + 1])
        s, r = ROW * one, ROW * other
        wide = eight(rows, s + _KEY) * eight(rows, r + _KEY) * 0.5
        query = eight(rows, s + _ARC_QUERY) + eight(rows, r + _ARC_QUERY)
        common = four(states, _STATES * one) * 0.0
        for here in range(SOURCES):
            tail, head, shared = _common(places, arc, here, one, other)
            common = common + four(states, tail) * four(states, head) * shared
        queries = four(rows, s + _STATE_QUERY) + four(rows, r + _STATE_QUERY)
        change[arc] = total(wide + eight(codes, 8 * arc) * query) + total(common * queries)


@kernel
def bid_back(
    sides: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    codes: np.ndarray,
    change: np.ndarray,
    d_change: np.ndarray,
    d_rows: np.ndarray,
    d_states: np.ndarray,
    d_codes: np.ndarray,
) -> None:
    for arc in range(len(change)):
        one, other = np.int64(sides[2 * arc]), np.int64(sides[2 * arc + 1])
        s, r, slope = ROW * one, ROW * other, d_change[arc]
        query = eight(rows, s + _ARC_QUERY) + eight(rows, r + _ARC_QUERY)
        add(d_codes, 8 * arc, query * slope)
        queries = (four(rows, s + _STATE_QUERY) + four(rows, r + _STATE_QUERY)) * slope
        common = queries * 0.0
        for here in range(SOURCES):
            tail, head, shared = _common(places, arc, here, one, other)
            at_tail, at_head = four(states, tail) * shared, four(states, head) * shared
            common = common + at_tail * at_head
            add(d_states, tail, at_head * queries)
            add(d_states, head, at_tail * queries)
        for own, far in ((s, r), (r, s)):
            add(d_rows, own + _KEY, eight(rows, far + _KEY) * slope * 0.5)
            add(d_rows, own + _ARC_QUERY, eight(codes, 8 * arc) * slope)
            add(d_rows, own + _STATE_QUERY, common * slope)


@kernel
def aggregate(
    sides: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    mixed: np.ndarray,
) -> None:
    for arc in range(len(weights)):
        one, other = np.int64(sides[2 * arc]), np.int64(sides[2 * arc + 1])
        weight = weights[arc]
        code = eight(codes, 8 * arc) * weight
        add(means, MEANS * one, code)
        add(means, MEANS * other, code)
        add(means, MEANS * one + _MESSAGE, eight(rows, ROW * other) * weight)
        add(means, MEANS * other + _MESSAGE, eight(rows, ROW * one) * weight)
        for here in range(SOURCES):
            tail, head, shared = _common(places, arc, here, one, other)
            add(mixed, tail, four(states, head) * (weight * shared))
            add(mixed, head, four(states, tail) * (weight * shared))
    for side in range(len(means) // MEANS):
        start = MEANS * side
        bids = np.float32(1) + means[start]
        share = np.float32(1) / bids
        put(means, start, eight(means, start) * share)
        put(means, start + _MESSAGE, eight(means, start + _MESSAGE) * share)
        means[start] = np.log(bids) / 2
        for place in range(_STATES * side, _STATES * (side + 1), 4):
            put(mixed, place, four(mixed, place) * share)
            add(means, start + _STATE_SUM, four(mixed, place) * 0.5)


@kernel
def aggregate_back(
    sides: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    states: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    mixed: np.ndarray,
    d_means: np.ndarray,
    d_mixed: np.ndarray,
    d_rows: np.ndarray,
    d_states: np.ndarray,
    d_codes: np.ndarray,
    d_weights: np.ndarray,
) -> None:
    d_sums, d_mix = np.empty_like(d_means), np.empty_like(d_mixed)  # before the division
    for side in range(len(means) // MEANS):
        start = MEANS * side
        share = np.exp(-2 * means[start])
        moved = -d_means[start] * means[start]
        for place in (start, start + _MESSAGE):
            moved += total(eight(d_means, place) * eight(means, place))
            put(d_sums, place, eight(d_means, place) * share)
        for place in range(_STATES * side, _STATES * (side + 1), 4):
            slope = four(d_mixed, place) + four(d_means, start + _STATE_SUM) * 0.5
            moved += total(slope * four(mixed, place))
            put(d_mix, place, slope * share)
        d_sums[start] = (d_means[start] / 2 - moved) * share
    for arc in range(len(weights)):
        one, other = np.int64(sides[2 * arc]), np.int64(sides[2 * arc + 1])
        weight = weights[arc]
        d_code = eight(d_sums, MEANS * one) + eight(d_sums, MEANS * other)
        add(d_codes, 8 * arc, d_code * weight)
        wide = d_code * eight(codes, 8 * arc)
        for own, far in ((one, other), (other, one)):
            d_message = eight(d_sums, MEANS * far + _MESSAGE)
            add(d_rows, ROW * own, d_message * weight)
            wide = wide + d_message * eight(rows, ROW * own)
        narrow = four(states, _STATES * one) * 0.0
        for here in range(SOURCES):
            tail, head, shared = _common(places, arc, here, one, other)
            d_tail, d_head = four(d_mix, head) * shared, four(d_mix, tail) * shared
            add(d_states, tail, d_tail * weight)
            add(d_states, head, d_head * weight)
            narrow = narrow + d_tail * four(states, tail) + d_head * four(states, head)
        d_weights[arc] = total(wide) + total(narrow)


@kernel
def relay(
    relayed: np.ndarray,
    passing: np.ndarray,
    fresh: np.ndarray,
    sources: np.ndarray,
    states: np.ndarray,
) -> None:
    for side in range(len(fresh) // 4):
        for offset in range(0, _STATES, 4):
            own, opposite = _STATES * side + offset, _STATES * (side ^ 1) + offset
            passed = four(passing, 4 * side) * four(relayed, opposite)
            put(states, own, four(fresh, 4 * side) * four(sources, own) + passed)


@kernel
def relay_back(
    relayed: np.ndarray,
    passing: np.ndarray,
    fresh: np.ndarray,
    sources: np.ndarray,
    states: np.ndarray,
    d_states: np.ndarray,
    d_relayed: np.ndarray,
    d_passing: np.ndarray,
    d_fresh: np.ndarray,
    d_sources: np.ndarray,
) -> None:
    for side in range(len(fresh) // 4):
        for offset in range(0, _STATES, 4):
            own, opposite = _STATES * side + offset, _STATES * (side ^ 1) + offset
            slope = four(d_states, own)
            add(d_relayed, opposite, slope * four(passing, 4 * side))
            add(d_passing, 4 * side, slope * four(relayed, opposite))
            add(d_fresh, 4 * side, slope * four(sources, own))
            add(d_sources, own, slope * four(fresh, 4 * side))


@kernel
def siblings(first: np.ndarray, rows: np.ndarray, means: np.ndarray) -> None:
    """Satellite i has terminals ``first[i]:first[i + 1]``. A row's width is a multiple of 8."""
    width = len(rows) // first[-1]
    for satellite in range(len(first) - 1):
        begin, end = width * first[satellite], width * first[satellite + 1]
        share = np.float32(width / max(end - begin - width, width))
        for column in range(0, width if end > begin else 0, 8):
            together = eight(rows, begin + column)
            for place in range(begin + width + column, end, width):
                together = together + eight(rows, place)
            for place in range(begin + column, end, width):
                put(means, place, (together + eight(rows, place) * -1.0) * share)


@kernel
def siblings_back(
    first: np.ndarray, rows: np.ndarray, means: np.ndarray, d_means: np.ndarray, d_rows: np.ndarray
) -> None:
    siblings(first, d_means, d_rows)  # the map is its own transpose
