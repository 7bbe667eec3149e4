"""Packing chains by rip-up and reroute: each serving port in turn takes the best that it can.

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
BATCH_CHAINS = 128  # in one call of the kernel, for which Ctrl-C waits
HEURISTIC_WEIGHT = 0.9  # of the table's profits; below 1, the search tries longer chains sooner

# A partial chain: the one that it extends, its last link's index in `Grid.far` and the port that
# this enters, and the steps that it delivers there and then still carries.
LABEL = np.dtype(
    [("profit", "f8")]
    + [(name, "i4") for name in ("parent", "entry", "port", "delivered", "load", "hops")],
    align=True,
)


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


def reroute_chains(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    penalty: float,
) -> None:
    """Each chain gives up its ports, and takes the best that it then finds.

    It pays ``penalty`` on top of the rent, for each other chain at a port; and its source's
    ``supply_price`` (I,) for each step that it delivers.
    """
    deliverable, reached = np.zeros(len(grid.demand), np.int64), np.full(len(table.leave), -np.inf)
    arguments = grid, table, allowed_first, allowed, packing, supply_price, penalty
    for begin in range(0, len(packing.start), BATCH_CHAINS):
        end = min(begin + BATCH_CHAINS, len(packing.start))
        _reroute(*arguments, deliverable, reached, begin, end)


@kernel
def _reroute(
    grid: Grid,
    table: Table,
    allowed_first: np.ndarray,
    allowed: np.ndarray,
    packing: Packing,
    supply_price: np.ndarray,
    penalty: float,
    deliverable: np.ndarray,
    reached: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """`reroute_chains` for chains ``begin:end``. The two work arrays end as they began."""
    labels = np.empty(MAX_LABELS, LABEL)
    for chain in range(begin, end):
        start = packing.start[chain]
        price = supply_price[start >> 1]
        profit = _hold(grid, table, packing, chain, -1, price, penalty)
        own = allowed[allowed_first[start >> 1] : allowed_first[(start >> 1) + 1]]
        deliverable[own] = packing.residual[own] * ~grid.serving[own]
        load = min(grid.top[start], max(packing.residual[start >> 1], 0))
        floor, users = max(profit, 0.0), packing.users
        label = _search(
            grid, table, start, load, price, deliverable, users, floor, reached, labels, penalty
        )
        deliverable[own] = 0
        if label or profit < 0:
            packing.hops[chain] = labels[label].hops
        while label:
            hop = labels[label].hops - 1
            packing.entry[chain, hop] = labels[label].entry
            packing.delivered[chain, hop] = labels[label].delivered
            label = labels[label].parent
        _hold(grid, table, packing, chain, 1, price, penalty)


@kernel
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


@kernel
def _search(
    grid: Grid,
    table: Table,
    start: int,
    load: int,
    price: float,
    deliverable: np.ndarray,
    users: np.ndarray,
    floor: float,
    reached: np.ndarray,
    labels: np.ndarray,
    penalty: float,
) -> int:
    """The last label of the best chain found that earns over ``floor``; 0 for none."""
    first, far, level, top = grid.first, grid.far, grid.level, grid.top
    row, rank = grid.row, grid.rank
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
        profit -= rent[port] + penalty * users[port]
        for k in range(first[port], first[port + 1]):
            entered, carried = far[k], min(load, level[k])
            arrived = profit - penalty * users[entered]
            if arrived + enter[row[carried] + rank[entered]] <= best:
                continue
            satellite, onward, earlier = entered >> 1, entered ^ 1, parent
            while earlier and labels[earlier].port >> 1 != satellite:
                earlier = labels[earlier].parent
            if earlier:
                continue
            for x in range(min(carried, deliverable[satellite]), -1, -1):
                earned = arrived - rent[entered] + x * (gain[satellite] - price)
                left = min(carried - x, top[onward])
                cell = row[left] + rank[onward]
                ahead = leave[cell] - penalty * users[onward]
                extends = earned + ahead > max(best, earned) and earned > reached[cell]
                if count == len(labels) or not (extends or earned > best):
                    continue
                label = labels[count]
                label.profit, label.parent, label.entry, label.port = earned, parent, k, entered
                label.delivered, label.load, label.hops = x, left, labels[parent].hops + 1
                if earned > best:
                    best, best_label = earned, count
                if extends:
                    for lower in range(left, -1, -1):  # dominance: less load must earn more
                        if reached[row[lower] + rank[onward]] >= earned:
                            break
                        reached[row[lower] + rank[onward]] = earned
                    heapq.heappush(heap, (-earned - HEURISTIC_WEIGHT * ahead, count))
                count += 1
    for label in labels[1:count]:
        for lower in range(label.load + 1):
            reached[row[lower] + rank[label.port ^ 1]] = -np.inf
    return best_label
