"""The pricing problem of the chain relaxation: one backward dynamic program for every chain."""

from typing import Any, NamedTuple

import numpy as np

from dujo.chains.graph import Grid
from dujo.chains.simd import (
    LANES,
    any_greater,
    broadcast,
    lanes,
    masked,
    maximum,
    read,
    running_maximum,
    write,
)
from dujo.kernels import inlined, kernel, lean_kernel
from dujo.threads import stop_point

_BATCH_LINKS = 2_000_000  # links x blocks in one call of a kernel, for which Ctrl-C waits


class Table(NamedTuple):
    """The most that the rest of a chain can earn, for each port and each load that it carries.

    Cells are numbered as `Grid` says; those over a port's ``top`` mean nothing.
    With ``s`` the other port of the same satellite,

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
    return _filled(grid, rent, gain, np.zeros(len(rent)), forward=False)


def fill_forward(grid: Grid, table: Table, best: np.ndarray) -> Table:
    """What chains have earned so far, less the (2 I,) ``best`` profit of the port they start from.

    Followed from its source, a chain obeys the table's equations for minus its load. So the result
    has each port's loads in falling order, and ``enter`` is the profit on *leaving* by the port
    with at least that load.
    """
    return _filled(grid, table.rent, table.gain, best, forward=True)


def _filled(
    grid: Grid, rent: np.ndarray, gain: np.ndarray, charge: np.ndarray, *, forward: bool
) -> Table:
    table = Table(grid.cells(), grid.cells(), rent, gain)
    blocks = np.arange(grid.top.max(initial=0) // LANES + 1)[:: -1 if forward else 1].copy()
    stale, each = np.zeros(len(rent), np.bool_), 1 + _BATCH_LINKS // (len(grid.far) + len(rent) + 1)
    for begin in range(0, len(blocks), each):
        stop_point()
        _fill_blocks(grid, table, charge, forward, blocks[begin : begin + each], stale)
    return table


@kernel
def best_starts(grid: Grid, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """(2 I,) the profit of the best chain from each serving port, and its load; else zeros."""
    profit, loads = np.zeros(len(grid.top)), np.zeros(len(grid.top), np.int64)
    for port in range(len(grid.top)):
        for load in range(grid.top[port] + 1 if grid.serving[port >> 1] else 0):
            earned = table.leave[grid.row[port] + load] - table.gain[port >> 1] * load
            if earned > profit[port]:
                profit[port], loads[port] = earned, load
    return profit, loads


@lean_kernel
def _fill_blocks(
    grid: Grid,
    table: Table,
    charge: np.ndarray,
    forward: bool,
    blocks: np.ndarray,
    stale: np.ndarray,
) -> None:
    """Fill in these blocks of loads, each by Bellman and Ford's method with one load per lane.

    A port is ``stale`` when ``leave`` has risen at its satellite's other port. Deliveries lower the
    load and rents are not negative, so this ends. Unsigned indices spare numba a test of the sign.
    """
    first, far, level, row = grid.first, grid.far, grid.level, grid.row
    enter, leave, rent = table.enter, table.leave, table.rent
    for block in blocks:
        low = block * LANES
        signed = lanes() + broadcast(1 - low - LANES if forward else low)
        loads = maximum(signed, broadcast(0) - signed)
        # A port's block begins at the cell ``anchor[port] + offset``.
        anchor, offset = (row[1:], -low - 2 * LANES) if forward else (row[:-1], low)
        for port in range(len(stale)):
            stale[port] = low + LANES < row[port + 1] - row[port]
            if stale[port]:
                cell = anchor[port] + offset
                _open(enter, cell, cell == row[port], -np.inf)
                _open(leave, cell, cell == row[port], -np.inf if forward else 0.0)
        fresh = rising = True
        while rising:
            rising = False
            for port in range(len(stale)):
                if not stale[port]:
                    continue
                stale[port], satellite = False, port >> 1
                cell, onward = anchor[port] + offset, anchor[port ^ 1] + offset
                gain = broadcast(table.gain[satellite])
                profit = running_maximum(read(leave, onward))
                write(leave, onward, profit)
                if grid.serving[satellite]:
                    profit = gain * signed - broadcast(charge[port])
                elif table.gain[satellite] > 0:
                    # After the first sweep, only the loads of this block can have changed.
                    reach = LANES - 1 + (cell - row[port] if fresh else 0)
                    most = min(grid.demand[satellite], reach)
                    profit = maximum(profit, _delivering(leave, onward, most, gain, signed))
                profit, before = running_maximum(profit - broadcast(rent[port])), read(enter, cell)
                if not (any_greater(profit, before) or (forward and fresh)):
                    continue
                profit, rising = maximum(profit, before), True
                write(enter, cell, profit)
                for k in range(first[port], first[port + 1]):
                    if level[k] < low:
                        break
                    other = far[k]
                    offer = masked(profit - broadcast(rent[other]), loads, broadcast(level[k]))
                    there = anchor[other] + offset
                    held = read(leave, there)
                    write(leave, there, maximum(offer, held))
                    stale[np.uint64(other ^ 1)] |= any_greater(offer, held)
            fresh = False


@inlined
def _open(cells: np.ndarray, cell: int, is_first: bool, least: float) -> None:
    """Begin a block at the last number of the one before it."""
    if is_first:
        write(cells, cell - LANES, broadcast(-np.inf))
    write(cells, cell, broadcast(max(cells[np.uint64(cell - 1)], least)))


@inlined
def _delivering(leave: np.ndarray, cell: int, most: int, gain: Any, loads: Any) -> Any:
    """For a block of loads, the maximum over 1 <= x <= ``most`` of ``x gain + leave[cell - x]``."""
    best, left = broadcast(-np.inf), loads
    for x in range(1, most + 1):
        left = left - broadcast(1)
        best = maximum(best, read(leave, cell - x) - gain * left)
    return best + gain * loads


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
                cell = grid.row[grid.far[k]] + min(load, grid.level[k])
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
                cell = grid.row[port] + min(carried - x, grid.top[port])
                if x * table.gain[satellite] + table.leave[cell] > best:
                    best, load = x * table.gain[satellite] + table.leave[cell], carried - x
            delivered[satellite] += carried - load
    return uses, delivered
