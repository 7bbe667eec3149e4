"""The pricing problem of the chain relaxation: one backward dynamic program for every chain."""

from typing import NamedTuple

import numpy as np

from dujo.chains.graph import Grid
from dujo.kernels import inlined, kernel, lean_kernel
from dujo.threads import stop_point

_BATCH_LINKS = 10_000_000  # links x loads in one call of a kernel, for which Ctrl-C waits


class Table(NamedTuple):
    """The most that the rest of a chain can earn, for each port and each load that it carries.

    Cells are numbered as `Grid` says. With ``s`` the other port of the same satellite,

        enter[p, q] = -rent[p] + max over x <= min(q, demand) of  x gain + leave[s, q - x]
        enter[p, q] = -rent[p] + q gain, at a serving satellite, where the chain ends
        leave[p, q] = max(0, -rent[p] + max over links of enter[far, min(q, level)])

    Attributes:
        enter, leave: the profits on entering and on leaving by the port.
        rent: (2 I,) what using a port costs.
        gain: (I,) what delivering one step to a satellite earns; and what taking one from it costs.
    """

    enter: np.ndarray
    leave: np.ndarray
    rent: np.ndarray
    gain: np.ndarray


def fill(grid: Grid, rent: np.ndarray, value: np.ndarray) -> Table:
    """The table for (2 I,) rents and (I,) values."""
    gain = np.where(grid.serving, value, np.maximum(1 - value, 0)) * grid.step_gbps
    table = Table(np.empty(grid.row[-1]), np.empty(grid.row[-1]), rent, gain)
    count = len(grid.top)
    width = np.minimum(grid.demand.repeat(2), grid.top) * (gain > 0).repeat(2)
    offset = np.cumsum(width + 1)
    state = (
        np.full(count, -np.inf),
        np.zeros(count),
        width,
        offset - width - 1,
        np.full(offset[-1] if count else 0, -np.inf),
        np.zeros(count, np.int64),
        np.full(count, -np.inf),
        grid.first[1:].copy(),
        np.empty(count + 1, np.uint32),
        np.zeros(count, np.bool_),
    )
    for low, high in load_ranges(grid):
        stop_point()
        _fill_loads(grid, table, low, high, *state)
    return table


def load_ranges(grid: Grid) -> list[tuple[int, int]]:
    """All loads, in rising ranges that are each a short piece of work."""
    n_loads, each = len(grid.row) - 1, 1 + _BATCH_LINKS // (len(grid.far) + len(grid.top) + 1)
    return [(low, min(low + each, n_loads)) for low in range(0, n_loads, each)]


@kernel
def best_starts(grid: Grid, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """(2 I,) the profit of the best chain from each serving port, and its load; else zeros."""
    profit, loads = np.zeros(len(grid.top)), np.zeros(len(grid.top), np.int64)
    for port in range(len(grid.top)):
        for load in range(grid.top[port] + 1 if grid.serving[port >> 1] else 0):
            earned = table.leave[grid.row[load] + grid.rank[port]] - table.gain[port >> 1] * load
            if earned > profit[port]:
                profit[port], loads[port] = earned, load
    return profit, loads


@lean_kernel
def _fill_loads(
    grid: Grid,
    table: Table,
    low: int,
    high: int,
    entering: np.ndarray,
    leaving: np.ndarray,
    width: np.ndarray,
    offset: np.ndarray,
    window: np.ndarray,
    cursor: np.ndarray,
    prefix_max: np.ndarray,
    end: np.ndarray,
    queue: np.ndarray,
    queued: np.ndarray,
) -> None:
    """Fill in the loads ``low:high``, after all lower ones.

    At each load: deliveries, which read lower loads; then links; then relays, which keep it.
    A delivery is the maximum over a sliding window of ``width`` loads. The window is cut into
    blocks (van Herk, 1992): ``prefix_max`` is the maximum of the present block so far, and
    ``window`` holds the maxima of the last block's tails.
    """
    first, far, level, rent = grid.first, grid.far, grid.level, table.rent
    for load in range(low, high):
        ports = grid.by_top[: grid.row[load + 1] - grid.row[load]]
        for port in ports:
            best = table.gain[port >> 1] * load if grid.serving[port >> 1] else leaving[port ^ 1]
            if load and width[port]:
                gain, begin, at = table.gain[port >> 1], offset[port], cursor[port]
                window[begin + at] = best - gain * (load - 1)
                prefix_max[port] = max(prefix_max[port], window[begin + at])
                best = max(prefix_max[port], window[begin + at + 1]) + gain * load
                cursor[port] = at + 1
                if at + 1 == width[port]:
                    for cell in range(begin + at, begin, -1):
                        window[cell - 1] = max(window[cell - 1], window[cell])
                    cursor[port], prefix_max[port] = 0, -np.inf
            entering[port] = max(entering[port], best - rent[port])
        for port in ports:
            while end[port] > first[port] and level[end[port] - 1] < load:
                end[port] -= 1
            best = -np.inf
            for k in range(first[port], end[port]):
                best = max(best, entering[far[k]])
            leaving[port] = max(leaving[port], best - rent[port])
        _relay(grid, rent, load, ports, entering, leaving, end, queue, queued)
        for rank in range(len(ports)):
            table.enter[grid.row[load] + rank] = entering[ports[rank]]
            table.leave[grid.row[load] + rank] = leaving[ports[rank]]


@inlined
def _relay(
    grid: Grid,
    rent: np.ndarray,
    load: int,
    ports: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    end: np.ndarray,
    queue: np.ndarray,
    queued: np.ndarray,
) -> None:
    """Label correcting for relaying the whole load. Rents are not negative, so this ends."""
    head = tail = 0
    for port in ports:
        if leaving[port ^ 1] - rent[port] > entering[port] and not grid.serving[port >> 1]:
            entering[port] = leaving[port ^ 1] - rent[port]
            queue[tail], queued[port] = port, True
            tail += 1
    while head != tail:
        port = queue[head]
        head = head + 1 if head < len(queued) else 0
        queued[port], profit = False, entering[port]
        for k in range(grid.first[port], end[port]):
            before = grid.far[k]
            if profit - rent[before] > leaving[before]:
                leaving[before] = profit - rent[before]
                sibling = before ^ 1
                relayed = leaving[before] - rent[sibling]
                if (
                    relayed > entering[sibling]
                    and grid.top[sibling] >= load
                    and not grid.serving[sibling >> 1]
                ):
                    entering[sibling] = relayed
                    if not queued[sibling]:
                        queue[tail], queued[sibling] = sibling, True
                        tail = tail + 1 if tail < len(queued) else 0


@kernel
def follow(grid: Grid, table: Table, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walk the best chains that start with (2 I,) loads. Rents must be above zero, or a chain could
    go round a cycle for nothing.

    Returns (2 I,) the uses of each port, and (I,) the steps delivered to each satellite, less those
    taken from it.
    """
    uses, delivered = np.zeros(len(grid.top)), np.zeros(len(grid.demand))
    for start in range(len(loads)):
        port, load = start, loads[start]
        delivered[start >> 1] -= load
        for _ in range(len(table.enter) if load else 0):
            best, entered, carried = table.rent[port], -1, 0
            for k in range(grid.first[port], grid.first[port + 1]):
                cell = grid.row[min(load, grid.level[k])] + grid.rank[grid.far[k]]
                if table.enter[cell] > best:
                    best, entered = table.enter[cell], grid.far[k]
                    carried = min(load, grid.level[k])
            if entered < 0:
                break
            uses[port] += 1
            uses[entered] += 1
            satellite, port = entered >> 1, entered ^ 1
            if grid.serving[satellite]:
                delivered[satellite] += carried
                break
            best, most = -np.inf, min(carried, grid.demand[satellite])
            for x in range(most + 1 if table.gain[satellite] > 0 else 1):
                cell = grid.row[min(carried - x, grid.top[port])] + grid.rank[port]
                if x * table.gain[satellite] + table.leave[cell] > best:
                    best, load = x * table.gain[satellite] + table.leave[cell], carried - x
            delivered[satellite] += carried - load
    return uses, delivered
