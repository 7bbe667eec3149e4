"""Each link's reduced cost: how far the best chain across it falls short of the best of all."""

import numpy as np

from dujo.chains.graph import ChainGraph, Grid
from dujo.chains.table import Table, load_ranges
from dujo.kernels import kernel


def link_slack_gbps(
    graph: ChainGraph, grid: Grid, table: Table, best_gbps: np.ndarray, n_links: int
) -> np.ndarray:
    """(E,) how much less than its terminal's best the best chain across each link earns.

    It is zero on the best chains, and infinite where no chain can go. ``best_gbps`` is (2 I,),
    the profits of `best_starts`.
    """
    ready, across = np.full(len(table.leave), -np.inf), np.full(len(grid.far), -np.inf)
    arrived = np.full(len(grid.top), -np.inf)
    for low, high in reversed(load_ranges(grid)):
        _forward_pass(grid, table, best_gbps, max(low, 1), high, ready, arrived, across)
    slack_gbps = np.full(n_links, np.inf)
    np.minimum.at(slack_gbps, graph.link, -across)
    return np.maximum(slack_gbps, 0)


@kernel
def _forward_pass(
    grid: Grid,
    table: Table,
    best: np.ndarray,
    low: int,
    high: int,
    ready: np.ndarray,
    arrived: np.ndarray,
    across: np.ndarray,
) -> None:
    """The table's counterpart, forward from the sources and down through loads ``low:high``.

    ``ready[p, q]`` is the most that a chain has earned, less its terminal's ``best``, when it is
    about to leave by ``p`` with a load of ``q`` or more. ``arrived`` is the same on entering,
    at the present load, and ``across`` the most for a whole chain that uses each link.
    """
    first, far, level, top, rent = grid.first, grid.far, grid.level, grid.top, table.rent
    row, rank = grid.row, grid.rank
    for load in range(high - 1, low - 1, -1):
        queue = [np.int64(port) for port in grid.by_top[: row[load + 1] - row[load]]]
        for port in queue:
            cell = row[load] + rank[port]
            if grid.serving[port >> 1]:
                ready[cell] = -best[port] - table.gain[port >> 1] * load
            elif load < top[port]:
                ready[cell] = max(ready[cell], ready[row[load + 1] + rank[port]])
        done = 0
        while done < len(queue):
            port = queue[done]
            done += 1
            profit = ready[row[load] + rank[port]] - rent[port]
            for k in range(first[port], first[port + 1]):
                if level[k] < load:
                    break
                entered, satellite = np.int64(far[k]), far[k] >> 1
                across[k] = max(across[k], profit + table.enter[row[load] + rank[entered]])
                if profit > arrived[entered] and not grid.serving[satellite]:
                    arrived[entered], onward = profit, entered ^ 1
                    for x in range(min(load - 1, grid.demand[satellite]) + 1):
                        cell = row[min(load - x, top[onward])] + rank[onward]
                        earned = profit - rent[entered] + x * table.gain[satellite]
                        if earned > ready[cell]:
                            ready[cell] = earned
                            if x == 0 and load <= top[onward]:
                                queue.append(onward)
