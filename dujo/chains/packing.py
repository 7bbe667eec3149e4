"""Chains that fit together: each serving port in turn takes the best one that it can.

A chain here serves only the satellites that its source may serve. The search for it is A*, guided
by a table, whose chains may serve anyone and so never earn less.
"""

import heapq
from typing import NamedTuple

import numpy as np

from dujo.chains.graph import Grid
from dujo.chains.table import Table
from dujo.kernels import kernel

MAX_HOPS = 40
MAX_LABELS = 600  # ends a search, so that its cost does not grow with the network
PIECE_CHAINS = 128  # in one call of the kernel, for which Ctrl-C waits
TRUST = 0.9  # in the table's profits; below 1, the search tries longer chains sooner

# A chain so far: the one that it extends, its last link's place and the port that this enters,
# and the steps that it hands out there and then still holds.
LABEL = np.dtype(
    [("profit", "f8")]
    + [(name, "i4") for name in ("parent", "place", "port", "handed", "load", "hops")],
    align=True,
)


class Packing(NamedTuple):
    """A chain for each serving port. Chain ``c`` leaves by ``start[c]``, and has ``hops[c]`` hops.

    Attributes:
        place, handed: (chains, MAX_HOPS) each hop's place in `Grid.far`, and the steps of load
            that it hands out at its end.
        users: (2 I,) how many chains use the port.
        need: (I,) the steps of demand, or of supply, that no chain uses.
    """

    start: np.ndarray
    hops: np.ndarray
    place: np.ndarray
    handed: np.ndarray
    users: np.ndarray
    need: np.ndarray

    @classmethod
    def empty(cls, grid: Grid, start: np.ndarray) -> "Packing":
        hops = np.zeros((len(start), MAX_HOPS), np.int64)
        users = np.zeros(len(grid.top), np.int64)
        return cls(start, hops[:, 0].copy(), hops, hops.copy(), users, grid.demand + grid.supply)


def choose_again(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    crowding: float,
) -> None:
    """Each chain gives up its ports, and takes the best that it then finds.

    It pays ``crowding`` on top of the rent, for each other chain at a port; and its source's
    ``supply_price`` (I,) for each step that it hands out.
    """
    may, reached = np.zeros(len(grid.demand), np.int64), np.full(len(table.leave), -np.inf)
    arguments = grid, table, allowed_first, allowed, packing, supply_price, crowding, may, reached
    for begin in range(0, len(packing.start), PIECE_CHAINS):
        _choose(*arguments, begin, min(begin + PIECE_CHAINS, len(packing.start)))


@kernel
def _choose(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    crowding: float,
    may: np.ndarray,
    reached: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """`choose_again` for the chains ``begin:end``. ``may`` and ``reached`` end as they began."""
    labels = np.empty(MAX_LABELS, LABEL)
    for chain in range(begin, end):
        start = packing.start[chain]
        price = supply_price[start >> 1]
        profit = _hold(grid, table, packing, chain, -1, price, crowding)
        own = allowed[allowed_first[start >> 1] : allowed_first[(start >> 1) + 1]]
        may[own] = packing.need[own] * ~grid.serving[own]
        load = min(grid.top[start], max(packing.need[start >> 1], 0))
        label = _search(
            grid,
            table,
            start,
            load,
            price,
            may,
            packing.users,
            max(profit, 0.0),
            reached,
            labels,
            crowding,
        )
        may[own] = 0
        if label or profit < 0:
            packing.hops[chain] = labels[label].hops
        while label:
            hop = labels[label].hops - 1
            packing.place[chain, hop] = labels[label].place
            packing.handed[chain, hop] = labels[label].handed
            label = labels[label].parent
        _hold(grid, table, packing, chain, 1, price, crowding)


@kernel
def _hold(
    grid: Grid, table: Table, packing: Packing, chain: int, sign: int, price: float, crowding: float
) -> float:
    """Take or give up a chain's ports and demand, and return its profit."""
    profit, port = 0.0, packing.start[chain]
    for hop in range(packing.hops[chain]):
        entered, handed = np.int64(grid.far[packing.place[chain, hop]]), packing.handed[chain, hop]
        packing.users[port] += sign
        packing.users[entered] += sign
        profit -= crowding * (packing.users[port] + packing.users[entered])
        packing.need[entered >> 1] -= sign * handed
        packing.need[packing.start[chain] >> 1] -= sign * handed
        profit += (
            handed * (table.gain[entered >> 1] - price) - table.rent[port] - table.rent[entered]
        )
        port = entered ^ 1
    return profit


@kernel
def _search(
    grid: Grid,
    table: Table,
    start: int,
    load: int,
    price: float,
    may: np.ndarray,
    users: np.ndarray,
    floor: float,
    reached: np.ndarray,
    labels: np.ndarray,
    crowding: float,
) -> int:
    """The last label of the best chain found that earns over ``floor``; 0 for none."""
    first, far, level, top, row, rank = (
        grid.first,
        grid.far,
        grid.level,
        grid.top,
        grid.row,
        grid.rank,
    )
    enter, leave, rent, gain = table.enter, table.leave, table.rent, table.gain
    origin = labels[0]
    origin.profit, origin.hops, origin.port, origin.load = 0.0, 0, start ^ 1, load
    heap, count, best, best_label = [(-np.inf, 0)], 1, floor, 0
    while heap and count < len(labels):
        parent = heapq.heappop(heap)[1]
        port, load, profit = labels[parent].port ^ 1, labels[parent].load, labels[parent].profit
        cell = row[load] + rank[port]
        if (
            profit < reached[cell]
            or profit + leave[cell] <= best
            or labels[parent].hops == MAX_HOPS
        ):
            continue
        profit -= rent[port] + crowding * users[port]
        for k in range(first[port], first[port + 1]):
            entered, carried = far[k], min(load, level[k])
            arrived = profit - crowding * users[entered]
            if arrived + enter[row[carried] + rank[entered]] <= best:
                continue
            satellite, onward, earlier = entered >> 1, entered ^ 1, parent
            while earlier and labels[earlier].port >> 1 != satellite:
                earlier = labels[earlier].parent
            if earlier:
                continue
            for x in range(min(carried, may[satellite]), -1, -1):
                earned = arrived - rent[entered] + x * (gain[satellite] - price)
                left = min(carried - x, top[onward])
                cell = row[left] + rank[onward]
                ahead = leave[cell] - crowding * users[onward]
                goes_on = earned + ahead > max(best, earned) and earned > reached[cell]
                if count == len(labels) or not (goes_on or earned > best):
                    continue
                label = labels[count]
                label.profit, label.parent, label.place, label.port = earned, parent, k, entered
                label.handed, label.load, label.hops = x, left, labels[parent].hops + 1
                if earned > best:
                    best, best_label = earned, count
                if goes_on:
                    for lower in range(left, -1, -1):  # a chain with less in hand must earn more
                        if reached[row[lower] + rank[onward]] >= earned:
                            break
                        reached[row[lower] + rank[onward]] = earned
                    heapq.heappush(heap, (-earned - TRUST * ahead, count))
                count += 1
    for label in labels[1:count]:
        for lower in range(label.load + 1):
            reached[row[lower] + rank[label.port ^ 1]] = -np.inf
    return best_label
