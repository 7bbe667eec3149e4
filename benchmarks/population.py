"""Time and memory to read a population grid of GHS-POP's size and layout at 30 arc-seconds.

The grid is made here: float64 in LZW tiles, with people in three tiles of ten.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

from benchmarks.common import median_seconds, print_table, report
from leoenv.inputs import read_population

ROWS, COLUMNS, TILE = 21_384, 43_202, 256


def write_grid(path: Path) -> float:
    """Write the grid, and return the number of people in it."""
    rng = np.random.default_rng(0)
    land = np.where(rng.random((TILE, TILE)) < 0.05, rng.integers(1, 500, (TILE, TILE)), 0.0)
    tiles = [imagecodecs.lzw_encode(cells.tobytes()) for cells in (np.zeros_like(land), land)]
    is_land = np.pad(rng.random((ROWS // TILE, COLUMNS // TILE)) < 0.3, (0, 1))
    tifffile.imwrite(
        path,
        (tiles[kind] for kind in is_land.ravel().tolist()),
        shape=(ROWS, COLUMNS),
        dtype=np.float64,
        tile=(TILE, TILE),
        compression="lzw",
        extratags=[
            (33550, "d", 3, (1 / 120, 1 / 120, 0), False),
            (33922, "d", 6, (0, 0, 0, -180.008, 89.1, 0), False),
            (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 2), False),
        ],
    )
    return float(land.sum() * is_land.sum())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "people.tif")
        people = write_grid(path)
        start = time.perf_counter()
        population = read_population(path)
        read_s = time.perf_counter() - start
    centres = np.random.default_rng(1).uniform([-53, -180], [53, 180], (1000, 2)).T
    sums_ms = 1e3 * median_seconds(lambda: population.people_within(*centres, 200))
    unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print_table(
        ("unpacked GB", "cells kept", "read s", "peak GB", "1,000 coverage sums ms"),
        [(ROWS * COLUMNS * 8 / 1e9, len(population.people), read_s, peak_gb, sums_ms)],
    )
    report("peak memory, GB", peak_gb, at_most=2)
    report("people lost or gained", abs(population.people.sum() - people), at_most=0.5)


if __name__ == "__main__":
    main()
