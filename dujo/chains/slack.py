"""Each link's reduced cost: how far the best chain across it falls short of the best of all."""

import numpy as np

from dujo.chains.graph import Grid
from dujo.chains.simd import LANES
from dujo.chains.table import Table, fill_forward
from dujo.kernels import lean_kernel


def link_slack_gbps(grid: Grid, table: Table, best_gbps: np.ndarray, n_links: int) -> np.ndarray:
    """(E,) how much less than its terminal's best the best chain across each link earns.

    It is zero on the best chains, and infinite where no chain can go. ``best_gbps`` is (2 I,),
    the profits of `best_starts`.
    """
    slack_gbps = np.full(n_links, np.inf)
    _least_slack(grid, fill_forward(grid, table, best_gbps).enter, table.enter, slack_gbps)
    return np.maximum(slack_gbps, 0)


@lean_kernel
def _least_slack(grid: Grid, behind: np.ndarray, ahead: np.ndarray, slack: np.ndarray) -> None:
    """Join each link's two halves of a chain, at the load that earns most."""
    for port in range(len(grid.top)):
        last = np.uint64(grid.row[port + 1] - LANES - 1)  # of ``behind``, for no load
        for k in range(grid.first[port], grid.first[port + 1]):
            begin, best = np.uint64(grid.row[grid.far[k]]), -np.inf
            for load in range(np.uint64(1), np.uint64(grid.level[k] + 1)):
                best = max(best, behind[last - load] + ahead[begin + load])
            slack[grid.link[k]] = min(slack[grid.link[k]], -best)
