"""Packing chains by rip-up and reroute: each serving port in turn takes the best that it can.

A chain here serves only the satellites that its source may serve. The search for it is A*, guided
by a table, whose chains may serve anyone and so never earn less.
"""

from typing import NamedTuple

import numpy as np

from dujo.chains.graph import Grid
from dujo.chains.simd import LANES, broadcast, lanes, masked, maximum, read, write
from dujo.chains.table import Table
from dujo.kernels import inlined, lean_kernel

MAX_HOPS = 40
BATCH_CHAINS = 128  # in one call of the kernel, for which Ctrl-C waits
_ROUNDING = 1e-12  # of a sum's terms: more than its error

# A partial chain: the one that it extends, its last link's index in `Grid.far` and the port that
# this enters, and the steps that it delivers there and then still carries. ``visited`` has a bit
# set for each of its satellites' numbers, modulo 64.
LABEL = np.dtype(
    [("profit", "f8"), ("visited", "i8")]
    + [(name, "i4") for name in ("parent", "entry", "port", "delivered", "load", "hops")],
    align=True,
)


class Search(NamedTuple):
    """How thoroughly a chain is searched for.

    Attributes:
        labels: the most partial chains, so that the cost does not grow with the network.
        heuristic_weight: of the table's profits; below 1, longer chains are tried sooner.
        partial: whether a chain may deliver part of what it could, and not just all or nothing.
        detour_share: of what the table would earn at a satellite, charged for entering it where
            the source may not serve it. Otherwise most labels go to such satellites.
    """

    labels: int = 600
    heuristic_weight: float = 0.9
    partial: bool = True
    detour_share: float = 0.0


class Packing(NamedTuple):
    """A chain for each serving port. Chain ``c`` leaves by ``start[c]``, and has ``hops[c]`` hops.

    Attributes:
        entry, delivered: (chains, MAX_HOPS) each hop's index in `Grid.far`, and the steps of load
            that it delivers at its end.
        users: (2 I,) how many chains use the port.
        residual: (I,) the steps of demand, or of supply, that no chain uses.
    """

    start: np.ndarray
    hops: np.ndarray
    entry: np.ndarray
    delivered: np.ndarray
    users: np.ndarray
    residual: np.ndarray

    @classmethod
    def empty(cls, grid: Grid, start: np.ndarray) -> "Packing":
        hops = np.zeros((len(start), MAX_HOPS), np.int64)
        users = np.zeros(len(grid.top), np.int64)
        return cls(start, hops[:, 0].copy(), hops, hops.copy(), users, grid.demand + grid.supply)


class _Work(NamedTuple):
    """A search's arrays. The next search finds them ready."""

    deliverable: np.ndarray  # (I,) the steps that the chain may deliver
    foreign_cost: np.ndarray  # (I,) of entering a satellite that the source may not serve
    detour_cost: np.ndarray  # (I,) that, or zero where this chain's source may
    promising: np.ndarray  # the links worth following from one label, as indices in `Grid.far`
    reached: np.ndarray  # for a port and a load, the best profit of a label with at least that load
    reached_row: np.ndarray  # (2 I,) where a port's loads begin there; 0 until it has a label
    labels: np.ndarray
    keys: np.ndarray  # a binary heap, with the highest key first
    heap: np.ndarray  # each key's label


def reroute_chains(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    penalty: float,
    search: Search,
) -> None:
    """Each chain gives up its ports, and takes the best that it then finds.

    It pays ``penalty`` on top of the rent, for each other chain at a port; and its source's
    ``supply_price`` (I,) for each step that it delivers.
    """
    foreign_cost = search.detour_share * grid.demand * table.gain
    work = _Work(
        np.zeros(len(grid.demand), np.int64),
        foreign_cost,
        foreign_cost.copy(),
        np.empty(len(grid.far), np.uint32),
        np.empty((search.labels + 1) * (grid.top.max(initial=0) + LANES)),
        np.zeros(len(grid.top), np.uint32),
        np.empty(search.labels, LABEL),
        np.empty(search.labels),
        np.empty(search.labels, np.int64),
    )
    arguments = grid, table, allowed_first, allowed, packing, supply_price, penalty
    for begin in range(0, len(packing.start), BATCH_CHAINS):
        end = min(begin + BATCH_CHAINS, len(packing.start))
        _reroute(*arguments, search, work, begin, end)


@lean_kernel
def _reroute(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    penalty: float,
    search: Search,
    work: _Work,
    begin: int,
    end: int,
) -> None:
    """`reroute_chains` for chains ``begin:end``."""
    labels = work.labels
    for chain in range(begin, end):
        start = packing.start[chain]
        price = supply_price[start >> 1]
        profit = _hold(grid, table, packing, chain, -1, price, penalty)
        own = allowed[allowed_first[start >> 1] : allowed_first[(start >> 1) + 1]]
        for satellite in own:
            work.deliverable[satellite] = packing.residual[satellite] * ~grid.serving[satellite]
            work.detour_cost[satellite] = 0.0
        load = min(grid.top[start], max(packing.residual[start >> 1], 0))
        floor = max(profit, 0.0)
        label = _search(
            grid, table, start, load, price, packing.users, floor, penalty, search, work
        )
        for satellite in own:
            work.deliverable[satellite] = 0
            work.detour_cost[satellite] = work.foreign_cost[satellite]
        if label or profit < 0:
            packing.hops[chain] = labels[label].hops
        while label:
            hop = labels[label].hops - 1
            packing.entry[chain, hop] = labels[label].entry
            packing.delivered[chain, hop] = labels[label].delivered
            label = labels[label].parent
        _hold(grid, table, packing, chain, 1, price, penalty)


@inlined
def _hold(
    grid: Grid, table: Table, packing: Packing, chain: int, sign: int, price: float, penalty: float
) -> float:
    """Take or give up a chain's ports and demand, and return its profit."""
    profit, port = 0.0, packing.start[chain]
    for hop in range(packing.hops[chain]):
        entered = np.int64(grid.far[packing.entry[chain, hop]])
        delivered = packing.delivered[chain, hop]
        packing.users[port] += sign
        packing.users[entered] += sign
        profit -= penalty * (packing.users[port] + packing.users[entered])
        packing.residual[entered >> 1] -= sign * delivered
        packing.residual[packing.start[chain] >> 1] -= sign * delivered
        earned = delivered * (table.gain[entered >> 1] - price)
        profit += earned - table.rent[port] - table.rent[entered]
        port = entered ^ 1
    return profit


@inlined
def _search(
    grid: Grid,
    table: Table,
    start: int,
    load: int,
    price: float,
    users: np.ndarray,
    floor: float,
    penalty: float,
    search: Search,
    work: _Work,
) -> int:
    """The last label of the best chain found that earns over ``floor``; 0 for none.

    Indices are unsigned, which spares numba's test for a negative one.
    """
    first, far, level, top, row = grid.first, grid.far, grid.level, grid.top, grid.row
    enter, leave, rent, gain = table.enter, table.leave, table.rent, table.gain
    deliverable, _, detour_cost, promising, reached, reached_row, labels, keys, heap = work
    row_length, n_rows = (load // LANES + 1) * LANES, 0
    for low in range(0, row_length, LANES):
        write(reached, low, broadcast(-np.inf))
    origin = labels[0]
    origin.profit, origin.hops, origin.port, origin.load = 0.0, 0, start ^ 1, load
    origin.visited = 0
    size, count, best, best_label = _push(keys, heap, 0, np.inf, 0), 1, floor, 0
    while size and count < len(labels):
        parent, size = _pop(keys, heap, size), size - 1
        extended = labels[np.uint64(parent)]
        port, load, profit = np.uint32(extended.port ^ 1), extended.load, extended.profit
        dominated = profit < reached[np.uint64(reached_row[port] + load)]
        hopeless = profit + leave[np.uint64(row[port] + load)] <= best
        if dominated | hopeless | (extended.hops == MAX_HOPS):
            continue
        profit -= rent[port] + penalty * users[port]
        needed = best - profit - rent[port] - _ROUNDING * (best + abs(profit) + rent[port])
        n_promising = 0  # most links are not, and a test with no branch drops them soonest
        for k in range(first[port], first[np.uint64(port + 1)]):
            entered, carried = far[k], min(load, level[k])
            if leave[np.uint64(row[port] + carried)] < needed:  # and the later links are slower
                break
            satellite, onward = np.uint64(entered >> 1), np.uint64(entered ^ 1)
            arrived = profit - penalty * users[entered] - detour_cost[satellite]
            hopeful = arrived + enter[np.uint64(row[entered] + carried)] > best
            rival = reached[np.uint64(reached_row[onward] + min(carried, top[onward]))]
            new = (deliverable[satellite] > 0) | (arrived - rent[entered] > min(rival, best))
            promising[np.uint64(n_promising)] = k
            n_promising += hopeful & new
        for k in promising[:n_promising]:
            entered, carried = far[k], min(load, level[k])
            satellite, onward = np.uint64(entered >> 1), np.uint64(entered ^ 1)
            arrived = profit - penalty * users[entered] - detour_cost[satellite]
            if arrived + enter[np.uint64(row[entered] + carried)] <= best:
                continue
            most, bit = min(carried, deliverable[satellite]), 1 << (entered >> 1 & 63)
            if extended.visited & bit and _has_visited(labels, parent, entered >> 1):
                continue
            for choice in range(most + 1 if search.partial else min(most + 1, 2)):
                x = most - choice * (1 if search.partial else most)
                earned = arrived - rent[entered] + x * (gain[satellite] - price)
                left = min(carried - x, top[onward])
                cell = np.uint64(reached_row[onward] + left)
                ahead = leave[np.uint64(row[onward] + left)] - penalty * users[onward]
                extends = (earned + ahead > max(best, earned)) & (earned > reached[cell])
                if count == len(labels) or not (extends | (earned > best)):
                    continue
                label = labels[np.uint64(count)]
                label.profit, label.parent, label.entry, label.port = earned, parent, k, entered
                label.delivered, label.load, label.hops = x, left, extended.hops + 1
                label.visited = extended.visited | bit
                if earned > best:
                    best, best_label = earned, count
                if extends:  # dominance: less load must earn more
                    old, n_rows = reached_row[onward], n_rows + (reached_row[onward] == 0)
                    at = reached_row[onward] = old if old else n_rows * row_length
                    for low in range(0, row_length, LANES):
                        offer = masked(broadcast(earned), lanes(), broadcast(left - low))
                        write(reached, at + low, maximum(offer, read(reached, old + low)))
                    size = _push(keys, heap, size, earned + search.heuristic_weight * ahead, count)
                count += 1
    for label in labels[1:count]:
        reached_row[np.uint64(label.port ^ 1)] = 0
    return best_label


@inlined
def _has_visited(labels: np.ndarray, label: int, satellite: int) -> bool:
    while label and labels[np.uint64(label)].port >> 1 != satellite:
        label = labels[np.uint64(label)].parent
    return label > 0


@inlined
def _push(keys: np.ndarray, heap: np.ndarray, size: int, key: float, label: int) -> int:
    """Add the newest label, and return the heap's size."""
    at = size
    while at and key > keys[np.uint64((at - 1) >> 1)]:
        above = np.uint64((at - 1) >> 1)
        keys[np.uint64(at)], heap[np.uint64(at)] = keys[above], heap[above]
        at = (at - 1) >> 1
    keys[np.uint64(at)], heap[np.uint64(at)] = key, label
    return size + 1


@inlined
def _pop(keys: np.ndarray, heap: np.ndarray, size: int) -> int:
    """Remove the label with the highest key; of equals, the oldest."""
    best, at, last = heap[0], 0, size - 1
    key, label = keys[last], heap[last]
    while 2 * at + 1 < last:
        one, two = np.uint64(2 * at + 1), np.uint64(2 * at + 2)
        below = 2 * at + 1 + (keys[two] > keys[one])
        top = max(keys[one], keys[two])
        if keys[one] == keys[two] and heap[two] < heap[one]:
            below += 1
        child = np.uint64(below)
        if key >= top and (key > top or label <= heap[child]):
            break
        keys[np.uint64(at)], heap[np.uint64(at)] = top, heap[child]
        at = below
    keys[at], heap[at] = key, label
    return best
