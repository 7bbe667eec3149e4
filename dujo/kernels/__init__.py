"""Numba kernels. They trust their arguments, so only checked arrays may reach them.

Every kernel is serial and releases the GIL: numba's own thread pool does not survive a fork.
A kernel may use kernels and constants of any file: its cache follows its `dependencies`.
"""

import functools
import logging
from collections.abc import Callable
from typing import Any

import numba

from dujo.errors import InputError

# Options that numba does not document. They save time and change no result.
_PRIVATE = ["_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"]

try:
    from dujo.kernels.cache import LeanCompiler, attach, check_numba

    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        check_numba(_PRIVATE)
    _PLAIN = False
except (ImportError, AttributeError, TypeError) as error:
    _PLAIN = True
    logging.getLogger(__name__).warning(
        f"numba {numba.__version__} works in a way that this release does not know ({error}), so "
        "every process compiles its kernels again; upgrade leoenv, or install an older numba"
    )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, and keep the result on disk where that is possible."""
    return _jit(function, cached=True, nogil=True)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that makes no array and returns none, and so compiles several times as fast."""
    if _PLAIN:
        return kernel(function)
    return _jit(function, cached=True, nogil=True, _nrt=False, pipeline_class=LeanCompiler)


def inlined(function: Callable[..., Any]) -> Any:
    """A step of a kernel that allocates nothing. With no reference counts, arrays pass for free."""
    return _jit(function, cached=False, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def _jit(function: Callable[..., Any], *, cached: bool, **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    if _PLAIN:
        options = {name: value for name, value in options.items() if name not in _PRIVATE}
    compiled = numba.njit(**options)(function)
    if compiled is function:
        return functools.wraps(function)(lambda *_, **__: _refuse_interpreter())
    if cached and not _PLAIN:
        attach(compiled)
    return compiled


def _refuse_interpreter() -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is not supported, because the kernels use SIMD instructions and "
        "integers that wrap around, which Python cannot run; unset it"
    )
