"""What the annealing kernels share: arrays of records, and random numbers."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dujo.kernels import inlined

MAX_HOPS = 48  # longer paths are left to the last linear program
_CACHE_LINE_BYTES = 64


def record_dtype(*, wide: str = "", narrow: str = "", index: str = "", real: str = "") -> np.dtype:
    """The type of a record of int64, int32, uint32 and float32 fields, in that order."""
    kinds = (wide, "i8"), (narrow, "i4"), (index, "u4"), (real, "f4")
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def records(dtype: np.dtype, **columns: np.ndarray | int) -> np.ndarray:
    """An array of records from its columns; the other fields are zero."""
    records = np.zeros(np.broadcast_shapes(*map(np.shape, columns.values())), dtype)
    for name, values in columns.items():
        records[name] = values
    return records


def cache_aligned(count: int, dtype: DTypeLike) -> np.ndarray:
    """An unset array on cache lines of its own: threads that write to one line slow each other."""
    n_bytes = count * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + 2 * _CACHE_LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE_BYTES :][:n_bytes].view(dtype)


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


@inlined
def u32(index: int) -> int:
    """An index that numba knows is not negative, and so does not wrap around."""
    return np.uint32(index)  # type: ignore[return-value]
