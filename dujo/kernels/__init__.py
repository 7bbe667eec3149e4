"""Numba kernels. They trust their arguments, so only checked arrays may reach them.

Every kernel is serial and releases the GIL: numba's own thread pool does not survive a fork.
A kernel calls only kernels of its own file, because numba's cache misses edits to other files.
"""

from collections.abc import Callable
from typing import Any

import numba

from dujo.kernels.compiling import LeanCompiler, on_first_use

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

# For steps of a hot loop that allocate nothing: without reference counts, passing arrays is free.
inlined = numba.njit(  # type: ignore[call-overload]
    forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, and keep the result on disk where that is possible."""
    return on_first_use(function, nogil=True, **_OPTIONS)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that makes no array and returns none, and so compiles several times as fast."""
    return on_first_use(function, nogil=True, _nrt=False, pipeline_class=LeanCompiler, **_OPTIONS)
