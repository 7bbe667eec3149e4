"""The kernels of the fused message passing, whose plain twin says what each computes.

Arrays are flat. ``ports`` has each arc's sending and receiving port, and ``places`` its ``SOURCES``
places in the head's source list. Each ``_back`` kernel takes its forward kernel's arguments and
results, then the gradients of the results, and adds to those of the arguments.
"""

import numpy as np

from dujo.kernels import inlined, kernel
from leoenv.agents.graph_encoder.simd import add, eight, four, put, total
from leoenv.features import SOURCES

# The widths of a message and of a feed, for which these kernels are written.
WIDTHS = 8, 4
# A port's row of `spoken` starts with its message, and a row of `news` with its total and code.
_KEY, _ARC_QUERY, _FEED_QUERY, _SPOKEN = 8, 16, 24, 28
_MESSAGE, _FEED_SUM, NEWS = 8, 16, 20
_FEEDS = 4 * SOURCES


@inlined
def _feeds(places: np.ndarray, arc: int, here: int, one: int, other: int) -> tuple[int, int, float]:
    """Where two ports keep the feeds of the tail's source ``here``; and 1 if both do, else 0."""
    place = np.int64(places[np.uint64(SOURCES * arc + here)])
    there = place - 1 if place else here
    return _FEEDS * one + 4 * here, _FEEDS * other + 4 * there, np.float32(place > 0)  # type: ignore[return-value]


@kernel
def bid(
    ports: np.ndarray,
    places: np.ndarray,
    spoken: np.ndarray,
    feeds: np.ndarray,
    codes: np.ndarray,
    change: np.ndarray,
) -> None:
    for arc in range(len(change)):
        one, other = np.int64(ports[2 * arc]), np.int64(ports[2 * arc + 1])
        s, r = _SPOKEN * one, _SPOKEN * other
        wide = eight(spoken, s + _KEY) * eight(spoken, r + _KEY) * 0.5
        query = eight(spoken, s + _ARC_QUERY) + eight(spoken, r + _ARC_QUERY)
        common = four(feeds, _FEEDS * one) * 0.0
        for here in range(SOURCES):
            give, take, shared = _feeds(places, arc, here, one, other)
            common = common + four(feeds, give) * four(feeds, take) * shared
        asked = four(spoken, s + _FEED_QUERY) + four(spoken, r + _FEED_QUERY)
        change[arc] = total(wide + eight(codes, 8 * arc) * query) + total(common * asked)


@kernel
def bid_back(
    ports: np.ndarray,
    places: np.ndarray,
    spoken: np.ndarray,
    feeds: np.ndarray,
    codes: np.ndarray,
    change: np.ndarray,
    d_change: np.ndarray,
    d_spoken: np.ndarray,
    d_feeds: np.ndarray,
    d_codes: np.ndarray,
) -> None:
    for arc in range(len(change)):
        one, other = np.int64(ports[2 * arc]), np.int64(ports[2 * arc + 1])
        s, r, slope = _SPOKEN * one, _SPOKEN * other, d_change[arc]
        query = eight(spoken, s + _ARC_QUERY) + eight(spoken, r + _ARC_QUERY)
        add(d_codes, 8 * arc, query * slope)
        asked = (four(spoken, s + _FEED_QUERY) + four(spoken, r + _FEED_QUERY)) * slope
        common = asked * 0.0
        for here in range(SOURCES):
            give, take, shared = _feeds(places, arc, here, one, other)
            given, taken = four(feeds, give) * shared, four(feeds, take) * shared
            common = common + given * taken
            add(d_feeds, give, taken * asked)
            add(d_feeds, take, given * asked)
        for own, far in ((s, r), (r, s)):
            add(d_spoken, own + _KEY, eight(spoken, far + _KEY) * slope * 0.5)
            add(d_spoken, own + _ARC_QUERY, eight(codes, 8 * arc) * slope)
            add(d_spoken, own + _FEED_QUERY, common * slope)


@kernel
def listen(
    ports: np.ndarray,
    places: np.ndarray,
    spoken: np.ndarray,
    feeds: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    news: np.ndarray,
    heard: np.ndarray,
) -> None:
    for arc in range(len(weights)):
        one, other = np.int64(ports[2 * arc]), np.int64(ports[2 * arc + 1])
        weight = weights[arc]
        code = eight(codes, 8 * arc) * weight
        add(news, NEWS * one, code)
        add(news, NEWS * other, code)
        add(news, NEWS * one + _MESSAGE, eight(spoken, _SPOKEN * other) * weight)
        add(news, NEWS * other + _MESSAGE, eight(spoken, _SPOKEN * one) * weight)
        for here in range(SOURCES):
            give, take, shared = _feeds(places, arc, here, one, other)
            add(heard, give, four(feeds, take) * (weight * shared))
            add(heard, take, four(feeds, give) * (weight * shared))
    for port in range(len(news) // NEWS):
        row = NEWS * port
        bids = np.float32(1) + news[row]
        share = np.float32(1) / bids
        put(news, row, eight(news, row) * share)
        put(news, row + _MESSAGE, eight(news, row + _MESSAGE) * share)
        news[row] = np.log(bids) / 2
        for place in range(_FEEDS * port, _FEEDS * (port + 1), 4):
            put(heard, place, four(heard, place) * share)
            add(news, row + _FEED_SUM, four(heard, place) * 0.5)


@kernel
def listen_back(
    ports: np.ndarray,
    places: np.ndarray,
    spoken: np.ndarray,
    feeds: np.ndarray,
    codes: np.ndarray,
    weights: np.ndarray,
    news: np.ndarray,
    heard: np.ndarray,
    d_news: np.ndarray,
    d_heard: np.ndarray,
    d_spoken: np.ndarray,
    d_feeds: np.ndarray,
    d_codes: np.ndarray,
    d_weights: np.ndarray,
) -> None:
    d_sums, d_fed = np.empty_like(d_news), np.empty_like(d_heard)  # before the division
    for port in range(len(news) // NEWS):
        row = NEWS * port
        share = np.exp(-2 * news[row])
        moved = -d_news[row] * news[row]
        for place in (row, row + _MESSAGE):
            moved += total(eight(d_news, place) * eight(news, place))
            put(d_sums, place, eight(d_news, place) * share)
        for place in range(_FEEDS * port, _FEEDS * (port + 1), 4):
            slope = four(d_heard, place) + four(d_news, row + _FEED_SUM) * 0.5
            moved += total(slope * four(heard, place))
            put(d_fed, place, slope * share)
        d_sums[row] = (d_news[row] / 2 - moved) * share
    for arc in range(len(weights)):
        one, other = np.int64(ports[2 * arc]), np.int64(ports[2 * arc + 1])
        weight = weights[arc]
        d_code = eight(d_sums, NEWS * one) + eight(d_sums, NEWS * other)
        add(d_codes, 8 * arc, d_code * weight)
        wide = d_code * eight(codes, 8 * arc)
        for own, far in ((one, other), (other, one)):
            d_message = eight(d_sums, NEWS * far + _MESSAGE)
            add(d_spoken, _SPOKEN * own, d_message * weight)
            wide = wide + d_message * eight(spoken, _SPOKEN * own)
        narrow = four(feeds, _FEEDS * one) * 0.0
        for here in range(SOURCES):
            give, take, shared = _feeds(places, arc, here, one, other)
            d_given, d_taken = four(d_fed, take) * shared, four(d_fed, give) * shared
            add(d_feeds, give, d_given * weight)
            add(d_feeds, take, d_taken * weight)
            narrow = narrow + d_given * four(feeds, give) + d_taken * four(feeds, take)
        d_weights[arc] = total(wide) + total(narrow)


@kernel
def relay(
    relayed: np.ndarray,
    passing: np.ndarray,
    fresh: np.ndarray,
    sources: np.ndarray,
    feeds: np.ndarray,
) -> None:
    for port in range(len(fresh) // 4):
        for offset in range(0, _FEEDS, 4):
            own, opposite = _FEEDS * port + offset, _FEEDS * (port ^ 1) + offset
            passed = four(passing, 4 * port) * four(relayed, opposite)
            put(feeds, own, four(fresh, 4 * port) * four(sources, own) + passed)


@kernel
def relay_back(
    relayed: np.ndarray,
    passing: np.ndarray,
    fresh: np.ndarray,
    sources: np.ndarray,
    feeds: np.ndarray,
    d_feeds: np.ndarray,
    d_relayed: np.ndarray,
    d_passing: np.ndarray,
    d_fresh: np.ndarray,
    d_sources: np.ndarray,
) -> None:
    for port in range(len(fresh) // 4):
        for offset in range(0, _FEEDS, 4):
            own, opposite = _FEEDS * port + offset, _FEEDS * (port ^ 1) + offset
            slope = four(d_feeds, own)
            add(d_relayed, opposite, slope * four(passing, 4 * port))
            add(d_passing, 4 * port, slope * four(relayed, opposite))
            add(d_fresh, 4 * port, slope * four(sources, own))
            add(d_sources, own, slope * four(fresh, 4 * port))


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
