"""Compiling a kernel when it is first called: once for all processes, and not in silence."""

import gc
import logging
import multiprocessing
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache
from multiprocessing.context import BaseContext
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typed_passes import NopythonRewrites

NOTICE = "Compiling kernels. Each is compiled once, when it is first needed."


class Turns(NamedTuple):
    """What processes share, so that one compiles a kernel and the others load it.

    Attributes:
        compiler: held while compiling.
        notice: a semaphore that whoever prints the notice takes for good.
    """

    compiler: AbstractContextManager[Any]
    notice: Any


_ALONE = Turns(nullcontext(), threading.Semaphore())
_turns = _ALONE


def new_turns(context: BaseContext) -> Turns:
    """Turns for this process's workers, each of which passes them to `take_turns`."""
    unsaid = _turns.notice.acquire(False)
    if unsaid:
        _turns.notice.release()
    return Turns(context.RLock(), context.Semaphore(int(unsaid)))


def take_turns(turns: Turns) -> None:
    """From now on, compile only what no other holder of these turns has compiled."""
    global _turns
    _turns = turns


def on_first_use(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit(function, cache=True, **options)``, with the cache below."""
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return function
    compile_for, store = compiled.compile, _Store(function)

    def compile_or_load(signature: Any) -> Any:
        with global_compiler_lock, store.while_compiling:
            return compile_for(signature)

    compiled._cache, compiled.compile = store, compile_or_load
    return compiled


class LeanCompiler(Compiler):
    """Numba's compiler, less its search for array expressions, which a lean kernel has none of."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] is not NopythonRewrites]
        pipeline.finalize()
        return [pipeline]


class _Store(NullCache):
    """Numba's cache, except that a full disk or another user's files cost only time.

    A kernel that is not found is compiled next. What begins here ends with ``while_compiling``.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.while_compiling = ExitStack()
        try:
            self._files: Any = FunctionCache(function)
        except RuntimeError:  # numba finds no folder that it can write to
            self._files = NullCache()
            _warn_uncached()

    @property
    def cache_path(self) -> Any:
        return self._files.cache_path

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The compiler makes many objects and little garbage, and each collection visits them all.
        if gc.isenabled():
            gc.disable()
            self.while_compiling.callback(gc.enable)
        found = self._load(sig, target_context)
        if found is None and self.cache_path:
            self.while_compiling.enter_context(_turns.compiler)
            found = self._load(sig, target_context)
        if found is None:
            _give_notice()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._files.save_overload(sig, data)
        except OSError:
            _warn_uncached()

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._files.load_overload(sig, target_context)
        except OSError:
            return None


def _give_notice() -> None:
    if multiprocessing.parent_process() and _turns is _ALONE:  # each worker would repeat it
        return
    if sys.stderr and sys.stderr.isatty() and _turns.notice.acquire(False):
        print(NOTICE, file=sys.stderr, flush=True)


@cache
def _warn_uncached() -> None:
    if multiprocessing.current_process().name == "MainProcess":  # workers would only repeat it
        logging.getLogger(__name__).warning(
            "compiled kernels cannot be kept on disk, so every process compiles them again; "
            "set NUMBA_CACHE_DIR to a folder that can be written to"
        )
