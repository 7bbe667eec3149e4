"""What the annealing kernels share: arrays of records, and random numbers."""

from typing import Any

import numpy as np

from dujo.kernels import inlined

MAX_HOPS = 48  # longer paths are left to the last linear program


def record_dtype(*, wide: str = "", narrow: str = "") -> np.dtype:
    """The type of a record of int64 and int32 fields."""
    fields = [(name, "i8") for name in wide.split()] + [(name, "i4") for name in narrow.split()]
    return np.dtype(fields, align=True)


def records(dtype: np.dtype, **columns: np.ndarray | int) -> np.ndarray:
    """An array of records from its columns; the other fields are zero."""
    records = np.zeros(np.broadcast_shapes(*map(np.shape, columns.values())), dtype)
    for name, values in columns.items():
        records[name] = values
    return records


@inlined
def uniform(state: Any) -> float:
    """In [0, 1): the top bits of Knuth's 64-bit linear congruential generator.

    The generator is part of the state, so that runs repeat in any thread or process.
    """
    totals = state.totals[0]
    totals.random = np.uint64(totals.random) * np.uint64(6364136223846793005) + np.uint64(1)
    return ((totals.random >> 24) & (2**40 - 1)) / 2**40


@inlined
def randrange(state: Any, count: int) -> int:
    return int(uniform(state) * count)
