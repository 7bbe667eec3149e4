"""A horizon as a graph of terminals and links, with the numbers that the temporal network reads.

Each link is two directed *edges*: edge 2e runs along link e as listed, and edge 2e + 1 against it.
Traffic is first swept outward from the sources over the held links, at each of the horizon's times.
That gives what could leave by each terminal, and so each edge's *gain*: the unmet demand that it
would serve at its head and along the held links beyond, if it replaced the link there.

Every quantity over time is pooled into five *spans*: now; the time that a new link waits; its first
two times; all its times; and the far end of the horizon. Positions are never read.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from dujo.kernels import inlined, kernel
from dujo.kernels.grouping import group
from dujo.kernels.simd import broadcast, equal, load_row, store_row
from leoenv.temporal.horizon import AHEAD_S, Horizon

LINK_FEATURE_SET: Final = 1  # checkpoints record it: a changed column needs a new set
SPANS = 5
TERMINAL_FEATURES = 9 * SPANS + 6
EDGE_FEATURES = 4 * SPANS + 10

_TIMES = len(AHEAD_S)
_MAX_HOPS = 12
_COMPARED_SOURCES = 5  # of each satellite
_LIMIT = 8.0


class LinkGraph(NamedTuple):
    """N terminals and E links.

    Attributes:
        terminals: (N, TERMINAL_FEATURES) float32.
        edges: (2 E, EDGE_FEATURES) float32.
        tail: (2 E,) the terminal that each edge leaves; edge w enters ``tail[w ^ 1]``.
        satellite: (N,) the satellite of each terminal.
    """

    terminals: np.ndarray
    edges: np.ndarray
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
    """Describe a horizon's terminals and edges."""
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
    edge_out = np.full(count, -1)
    edge_out[tail[held]] = held
    onward = _onward(satellite, edge_out, rate @ spans[:, 3], len(supply))
    network = _Held(satellite, tail, edge_out, onward, rate, demand, supply, sources)
    leaving, source, taken = (np.zeros((count, _TIMES), kind) for kind in ("f4", "i4", "f4"))
    received, gain = np.zeros_like(demand), np.zeros((len(tail), _TIMES), np.float32)
    _sweep(network, leaving, source, taken, received)
    _gains(network, leaving, source, taken, received, gain)
    closeness = _closeness(*group(start, len(supply)), end, rate, supply)
    common, serves = _common_sources(start, end, (sources + 1).astype(np.int16))

    gain, mean_rate = gain @ spans, np.sqrt(rate @ spans)
    # A terminal's held link is worth the gains of both its edges; the last row stands for none.
    gains = np.vstack([gain, np.zeros((1, SPANS), np.float32)])
    sent, brought = gains[edge_out], gains[np.where(edge_out < 0, -1, edge_out ^ 1)]
    lost = (sent + brought)[tail, 3]
    change = gain[:, 3] + gain[back, 3] - lost - lost[back]
    nearness = closeness @ spans
    link_columns = [
        mean_rate,
        common.astype(np.float32)
        @ spans[:, [0, 3, 4]]
        / max(min(sources.shape[1], _COMPARED_SOURCES), 1),
        horizon.held,
        horizon.wait_s / (horizon.acquisition_s or 1),
        horizon.wait_s == 0,
        np.sqrt(horizon.rate_gbps[:, 0] * unit),
        (horizon.rate_gbps > 0).mean(1),
    ]
    edges = [
        np.column_stack(link_columns).astype(np.float32).repeat(2, axis=0),
        2 * np.sqrt(gain),
        np.sqrt(gain[back]),
        serves.astype(np.float32) @ spans,
        2 * (nearness[start, 3] - nearness[end, 3]),
        np.tanh(2 * change) * ~horizon.held.repeat(2),
    ]

    servable = _servable(sources, demand)
    unmet = np.maximum(demand - received, 0)
    by_satellite = [supply > 0, np.sqrt(4 * demand), np.sqrt(4 * unmet), np.sqrt(servable / 4)]
    terminals = [
        *((each.astype(np.float32) @ spans)[satellite] for each in by_satellite),
        nearness[satellite],
        np.sqrt(np.minimum(leaving, 4) @ spans),
        2 * np.sqrt(sent),
        2 * np.sqrt(brought),
        np.vstack([mean_rate, np.zeros((1, SPANS), np.float32)])[edge_out >> 1],
        edge_out >= 0,
        np.log1p(np.bincount(tail, minlength=count)) / 2,
        np.bincount(satellite)[satellite] / 2 - 1,
        np.full(count, horizon.held.any()),
        np.full(count, 1 - horizon.weights[0]),
        np.full(count, np.log1p(horizon.acquisition_s / 30)),
    ]
    # The problem's own arrays are read-only, which torch.compile cannot take.
    return LinkGraph(_table(terminals), _table(edges), tail.copy(), satellite.copy())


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


def _table(columns: list[np.ndarray]) -> np.ndarray:
    blocks = [each if each.ndim == 2 else each[:, None] for each in columns]
    table = np.concatenate(blocks, axis=1, dtype=np.float32)
    return table.clip(-_LIMIT, _LIMIT, out=table)


class _Held(NamedTuple):
    """The held links and the traffic, for the kernels. Amounts are (rows, K)."""

    satellite: np.ndarray
    tail: np.ndarray
    edge_out: np.ndarray  # (N,) the held edge that leaves each terminal, or -1
    onward: np.ndarray  # (N,) the terminal by which what enters at each one goes on, or -1
    rate: np.ndarray
    demand: np.ndarray
    supply: np.ndarray
    sources: np.ndarray


@kernel
def _onward(
    satellite: np.ndarray, edge_out: np.ndarray, mean_rate: np.ndarray, n_satellites: int
) -> np.ndarray:
    """(N,) for each terminal, the other one of its satellite that holds the fastest link."""
    best, speed = np.full((n_satellites, 2), -1), np.full((n_satellites, 2), -2.0)
    for terminal, owner in enumerate(satellite):
        rate = mean_rate[edge_out[terminal] >> 1] if edge_out[terminal] >= 0 else -1.0
        if rate > speed[owner, 0]:
            best[owner, 1], speed[owner, 1] = best[owner, 0], speed[owner, 0]
            best[owner, 0], speed[owner, 0] = terminal, rate
        elif rate > speed[owner, 1]:
            best[owner, 1], speed[owner, 1] = terminal, rate
    onward = np.empty(len(satellite), np.int64)
    for terminal, owner in enumerate(satellite):
        onward[terminal] = best[owner, 1] if best[owner, 0] == terminal else best[owner, 0]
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
                edge = held.edge_out[terminal]
                if edge < 0:
                    break
                entry = held.tail[edge ^ 1]
                here, flow = held.satellite[entry], min(flow, held.rate[edge >> 1, time])
                if held.supply[here, time] > 0:
                    break
                if _may_serve(held, origin, here, time):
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
    """Fill in (2 E, K) the demand that each edge would serve, and nothing else does."""
    for first, terminal in enumerate(held.tail):
        for time in range(_TIMES):
            flow, edge, origin = leaving[terminal, time], first, source[terminal, time]
            for _ in range(_MAX_HOPS):
                if flow <= 0 or edge < 0:
                    break
                entry = held.tail[edge ^ 1]
                here, flow = held.satellite[entry], min(flow, held.rate[edge >> 1, time])
                if held.supply[here, time] > 0:
                    break
                if _may_serve(held, origin, here, time):
                    otherwise = received[here, time] - taken[entry, time]
                    share = min(flow, max(held.demand[here, time] - otherwise, np.float32(0)))
                    gain[first, time] += share
                    flow -= share
                edge = held.edge_out[held.onward[entry]] if held.onward[entry] >= 0 else -1


@inlined
def _may_serve(held: _Held, origin: int, satellite: int, time: int) -> bool:
    found = False
    for place in range(held.sources.shape[1]):
        found |= held.sources[satellite, place, time] == origin
    return found


@kernel
def _closeness(
    first: np.ndarray, edges: np.ndarray, end: np.ndarray, rate: np.ndarray, supply: np.ndarray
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
            for edge in edges[first[here] : first[here + 1]]:
                if closeness[end[edge], time] == 0 and rate[edge >> 1, time] > 0:
                    closeness[end[edge], time], queue[size] = 0.7 * closeness[here, time], end[edge]
                    size += 1
    return closeness


@kernel
def _common_sources(
    start: np.ndarray, end: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(E, K) the sources that a link's ends share; (2 E, K) if an edge's tail may serve its head.

    ``sources`` is a table of SIMD rows, with each source's number plus 1.
    """
    height, places = sources.shape[1], min(sources.shape[1], _COMPARED_SOURCES)
    common = np.zeros((len(start) // 2, _TIMES), np.int16)
    serves = np.zeros((len(start), _TIMES), np.int16)
    for edge in range(len(start)):
        tail, head, count = start[edge] * height, end[edge] * height, broadcast(0)
        for there in range(height):
            count = count - equal(load_row(sources, head + there), broadcast(start[edge] + 1))
        store_row(serves, edge, count)
        if edge % 2:
            count = broadcast(0)
            for here in range(places):
                own = load_row(sources, tail + here)
                real = equal(equal(own, broadcast(0)), broadcast(0))
                for there in range(places):
                    count = count - (real & equal(own, load_row(sources, head + there)))
            store_row(common, edge >> 1, count)
    return common, serves


@kernel
def _servable(sources: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """(I, K) the demand that each satellite may serve."""
    servable = np.zeros_like(demand)
    for satellite, place, time in np.ndindex(sources.shape):
        if sources[satellite, place, time] >= 0:
            servable[sources[satellite, place, time], time] += demand[satellite, time]
    return servable
