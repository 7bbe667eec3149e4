"""A horizon as a graph of terminals and links, with the numbers that the temporal network reads.

Each link has two *ways*: way 2e runs along link e as listed, and way 2e + 1 against it. Traffic is
first swept outward from the sources over the held links, at each of the horizon's times. That
gives what could leave by each terminal, and so each way's *gain*: the unmet demand that it would
serve at its head and along the held links beyond, if it replaced the link there.

Every quantity over time is pooled into five *spans*: now; the time that a new link waits; its first
two times; all its times; and the far end of the horizon. Positions are never read.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.kernels.simd import read, same, spread, write
from dujo.network import group
from leoenv.temporal.horizon import AHEAD_S, Horizon

LINK_FEATURE_SET: Final = (
    1  # checkpoints record it: a changed column needs a new set beside this one
)
SPANS = 5
TERMINAL_FEATURES = 9 * SPANS + 6
WAY_FEATURES = 4 * SPANS + 10

_TIMES = len(AHEAD_S)
_MAX_HOPS = 12
_KIN = 5  # sources of each satellite that are compared
_LIMIT = 8.0


class LinkGraph(NamedTuple):
    """N terminals and E links.

    Attributes:
        terminals: (N, TERMINAL_FEATURES) float32.
        ways: (2 E, WAY_FEATURES) float32.
        tail: (2 E,) the terminal that each way leaves; way w enters ``tail[w ^ 1]``.
        satellite: (N,) the satellite of each terminal.
    """

    terminals: np.ndarray
    ways: np.ndarray
    tail: np.ndarray
    satellite: np.ndarray

    @classmethod
    def join(cls, graphs: Sequence["LinkGraph"]) -> "LinkGraph":
        """Several graphs as one, with their terminals and links in order."""
        parts, terminals, satellites = [], 0, 0
        for each in graphs:
            parts.append((*each[:2], each.tail + terminals, each.satellite + satellites))
            terminals += len(each.terminals)
            satellites += each.satellite.max(initial=-1) + 1
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def link_graph(horizon: Horizon) -> LinkGraph:
    """Describe a horizon's terminals and ways."""
    satellite, tail = horizon.terminal_satellite, horizon.links.ravel()
    count, back = len(satellite), np.arange(len(tail)) ^ 1
    start, end = satellite[tail], satellite[tail[back]]
    spans = _spans(horizon)
    unit = np.float32(1 / (4 * horizon.typical_gbps or 1.0))
    rate, demand, supply = (
        gbps * unit for gbps in (horizon.usable_gbps, horizon.demand_gbps, horizon.supply_gbps)
    )
    sources = np.ascontiguousarray(horizon.sources)

    held = np.flatnonzero(horizon.held.repeat(2))
    way_out = np.full(count, -1)
    way_out[tail[held]] = held
    onward = _onward(satellite, way_out, rate @ spans[:, 3], len(supply))
    network = _Held(satellite, tail, way_out, onward, rate, demand, supply, sources)
    leaving, source, taken = (np.zeros((count, _TIMES), kind) for kind in ("f4", "i4", "f4"))
    received, gain = np.zeros_like(demand), np.zeros((len(tail), _TIMES), np.float32)
    _sweep(network, leaving, source, taken, received)
    _gains(network, leaving, source, taken, received, gain)
    closeness = _closeness(*group(start, len(supply)), end, rate, supply)
    common, feeds = _kinship(start, end, (sources + 1).astype(np.int16))

    gain, mean_rate = gain @ spans, _squash(rate @ spans)
    # A terminal's held link is worth the gains of both its ways; the last row stands for none.
    worth = np.vstack([gain, np.zeros((1, SPANS), np.float32)])
    sent, brought = worth[way_out], worth[np.where(way_out < 0, -1, way_out ^ 1)]
    lost = (sent + brought)[tail, 3]
    change = gain[:, 3] + gain[back, 3] - lost - lost[back]
    nearness = closeness @ spans
    link_columns = [
        mean_rate,
        common.astype(np.float32) @ spans[:, [0, 3, 4]] / max(min(sources.shape[1], _KIN), 1),
        horizon.held,
        horizon.wait_s / (horizon.acquisition_s or 1),
        horizon.wait_s == 0,
        _squash(horizon.rate_gbps[:, 0] * unit),
        (horizon.rate_gbps > 0).mean(1),
    ]
    ways = [
        np.column_stack(link_columns).astype(np.float32).repeat(2, axis=0),
        2 * _squash(gain),
        _squash(gain[back]),
        feeds.astype(np.float32) @ spans,
        2 * (nearness[start, 3] - nearness[end, 3]),
        np.tanh(2 * change) * ~horizon.held.repeat(2),
    ]

    servable = _servable(sources, demand)
    unmet = np.maximum(demand - received, 0)
    by_satellite = [supply > 0, _squash(4 * demand), _squash(4 * unmet), _squash(servable / 4)]
    terminals = [
        *((each.astype(np.float32) @ spans)[satellite] for each in by_satellite),
        nearness[satellite],
        _squash(np.minimum(leaving, 4) @ spans),
        2 * _squash(sent),
        2 * _squash(brought),
        np.vstack([mean_rate, np.zeros((1, SPANS), np.float32)])[way_out >> 1],
        way_out >= 0,
        np.log1p(np.bincount(tail, minlength=count)) / 2,
        np.bincount(satellite)[satellite] / 2 - 1,
        np.full(count, horizon.held.any()),
        np.full(count, 1 - horizon.weights[0]),
        np.full(count, np.log1p(horizon.acquisition_s / 30)),
    ]
    return LinkGraph(_table(terminals), _table(ways), tail, satellite)


def _spans(horizon: Horizon) -> np.ndarray:
    """(K, SPANS) the weights that pool the times."""
    time, ready, weights = np.arange(_TIMES), horizon.ready, horizon.weights
    far = np.where(time >= _TIMES - 5, 1.0, 0.0) if horizon.acquisition_s else time == 0
    spans = np.column_stack(
        [
            time == 0,
            weights * (time < max(ready, 1)),
            weights * ((time == ready) | (time == ready + 1)),
            weights * (time >= ready),
            far,
        ]
    )
    return (spans / spans.sum(0)).astype(np.float32)


def _squash(amounts: np.ndarray) -> np.ndarray:
    return np.sqrt(amounts)


def _table(columns: list[np.ndarray]) -> np.ndarray:
    blocks = [each if each.ndim == 2 else each[:, None] for each in columns]
    table = np.concatenate(blocks, axis=1, dtype=np.float32)
    return table.clip(-_LIMIT, _LIMIT, out=table)


class _Held(NamedTuple):
    """The held links and the traffic, for the kernels. Amounts are (rows, K)."""

    satellite: np.ndarray
    tail: np.ndarray
    way_out: np.ndarray  # (N,) the held way that leaves each terminal, or -1
    onward: np.ndarray  # (N,) the terminal by which what enters at each one goes on, or -1
    rate: np.ndarray
    demand: np.ndarray
    supply: np.ndarray
    sources: np.ndarray


@kernel
def _onward(
    satellite: np.ndarray, way_out: np.ndarray, mean_rate: np.ndarray, n_satellites: int
) -> np.ndarray:
    """(N,) for each terminal, the other one of its satellite that holds the fastest link."""
    best, speed = np.full((n_satellites, 2), -1), np.full((n_satellites, 2), -2.0)
    for terminal, home in enumerate(satellite):
        rate = mean_rate[way_out[terminal] >> 1] if way_out[terminal] >= 0 else -1.0
        if rate > speed[home, 0]:
            best[home, 1], speed[home, 1] = best[home, 0], speed[home, 0]
            best[home, 0], speed[home, 0] = terminal, rate
        elif rate > speed[home, 1]:
            best[home, 1], speed[home, 1] = terminal, rate
    onward = np.empty(len(satellite), np.int64)
    for terminal, home in enumerate(satellite):
        onward[terminal] = best[home, 1] if best[home, 0] == terminal else best[home, 0]
    return onward


@kernel
def _sweep(
    held: _Held, leaving: np.ndarray, source: np.ndarray, taken: np.ndarray, received: np.ndarray
) -> None:
    """Send traffic from each serving terminal along the held links.

    Fills in what could leave by each terminal and from which source, what each satellite could
    take of what enters by each terminal, and the sum of that for each satellite.
    """
    for first, origin in enumerate(held.satellite):
        for time in range(_TIMES):
            flow, terminal = held.supply[origin, time], first
            for _ in range(_MAX_HOPS):
                if flow <= 0 or terminal < 0:
                    break
                if flow > leaving[terminal, time]:
                    leaving[terminal, time], source[terminal, time] = flow, origin
                way = held.way_out[terminal]
                if way < 0:
                    break
                entry = held.tail[way ^ 1]
                here, flow = held.satellite[entry], min(flow, held.rate[way >> 1, time])
                if held.supply[here, time] > 0:
                    break
                if _may_feed(held, origin, here, time):
                    share = min(flow, held.demand[here, time])
                    taken[entry, time] += share
                    received[here, time] += share
                    flow -= share
                terminal = held.onward[entry]


@kernel
def _gains(
    held: _Held,
    leaving: np.ndarray,
    source: np.ndarray,
    taken: np.ndarray,
    received: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Fill in (2 E, K) the demand that each way would serve, and nothing else does."""
    for first, terminal in enumerate(held.tail):
        for time in range(_TIMES):
            flow, way, origin = leaving[terminal, time], first, source[terminal, time]
            for _ in range(_MAX_HOPS):
                if flow <= 0 or way < 0:
                    break
                entry = held.tail[way ^ 1]
                here, flow = held.satellite[entry], min(flow, held.rate[way >> 1, time])
                if held.supply[here, time] > 0:
                    break
                if _may_feed(held, origin, here, time):
                    otherwise = received[here, time] - taken[entry, time]
                    share = min(flow, max(held.demand[here, time] - otherwise, np.float32(0)))
                    gain[first, time] += share
                    flow -= share
                way = held.way_out[held.onward[entry]] if held.onward[entry] >= 0 else -1


@inlined
def _may_feed(held: _Held, origin: int, satellite: int, time: int) -> bool:
    found = False
    for place in range(held.sources.shape[1]):
        found |= held.sources[satellite, place, time] == origin
    return found


@kernel
def _closeness(
    first: np.ndarray, ways: np.ndarray, end: np.ndarray, rate: np.ndarray, supply: np.ndarray
) -> np.ndarray:
    """(I, K) 1 at a source, and less by each hop from the nearest over any usable link."""
    closeness = np.zeros(supply.shape, np.float32)
    queue = np.empty(len(supply), np.int64)
    for time in range(_TIMES):
        done = size = 0
        for satellite in range(len(supply)):
            if supply[satellite, time] > 0:
                closeness[satellite, time], queue[size] = 1, satellite
                size += 1
        while done < size < len(supply):
            here = queue[done]
            done += 1
            for way in ways[first[here] : first[here + 1]]:
                if closeness[end[way], time] == 0 and rate[way >> 1, time] > 0:
                    closeness[end[way], time], queue[size] = 0.7 * closeness[here, time], end[way]
                    size += 1
    return closeness


@kernel
def _kinship(
    start: np.ndarray, end: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(E, K) how many sources a link's ends share, and (2 E, K) if a way's tail may feed its head.

    ``sources`` is a table of lanes, with each source's number plus 1.
    """
    height, places = sources.shape[1], min(sources.shape[1], _KIN)
    common = np.zeros((len(start) // 2, _TIMES), np.int16)
    feeds = np.zeros((len(start), _TIMES), np.int16)
    for way in range(len(start)):
        tail, head, count = start[way] * height, end[way] * height, spread(0)
        for there in range(height):
            count = count - same(read(sources, head + there), spread(start[way] + 1))
        write(feeds, way, count)
        if way % 2:
            count = spread(0)
            for here in range(places):
                mine = read(sources, tail + here)
                real = same(same(mine, spread(0)), spread(0))
                for there in range(places):
                    count = count - (real & same(mine, read(sources, head + there)))
            write(common, way >> 1, count)
    return common, feeds


@kernel
def _servable(sources: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """(I, K) the demand that each satellite may serve."""
    servable = np.zeros_like(demand)
    for satellite, place, time in np.ndindex(sources.shape):
        if sources[satellite, place, time] >= 0:
            servable[sources[satellite, place, time], time] += demand[satellite, time]
    return servable
