"""Numba kernels. They trust their arguments, so only checked arrays may reach them.

Every kernel is serial and releases the GIL: numba's own thread pool does not survive a fork.
A kernel calls only kernels of its own file, because numba's cache misses edits to other files.
"""

import logging
import multiprocessing
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache

# For steps of a hot loop that allocate nothing: without reference counts, passing arrays is free.
inlined = numba.njit(  # type: ignore[call-overload]
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, and keep the result on disk where that is possible."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled._cache = _OptionalCache(function)  # as ``cache=True`` does
    except RuntimeError:  # numba finds no folder that it can write to
        _warn_uncached()
    return compiled


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a full disk or another user's files cost only time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _warn_uncached()


@cache
def _warn_uncached() -> None:
    if multiprocessing.current_process().name == "MainProcess":  # workers would only repeat it
        logging.getLogger(__name__).warning(
            "compiled kernels cannot be kept on disk, so every process compiles them again; "
            "set NUMBA_CACHE_DIR to a folder that can be written to"
        )
