"""The cache of compiled kernels on disk, which takes the place of numba's own.

Numba's is keyed on the kernel's file alone, and trusts what it reads. Here a kernel has one file
per signature and processor, which holds a checksum and the compiled code. The checksum covers the
kernel's `dependency_hash` too, so a stale file and a damaged one are both compiled again.

This module alone uses numba's internals. If they have changed, the package does without it.
"""

import gc
import hashlib
import inspect
import logging
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.serialize import dumps
from numba.core.typed_passes import NopythonRewrites

from dujo.files import atomic_write
from dujo.kernels.dependencies import dependency_hash
from dujo.kernels.turns import give_notice, turn

_CODE_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"
_CHECKSUM_BYTES = 32


def check_numba(options: list[str]) -> None:
    """Raise unless numba has these private options, and a cache that works as `attach` expects."""
    probe: Any = numba.njit(lambda: None)
    for option in options:
        getattr(CPUTargetOptions, option)
    inspect.signature(probe.compile).bind("signature")
    inspect.signature(probe._cache.load_overload).bind("signature", "context")
    inspect.signature(probe._cache.save_overload).bind("signature", "result")


def attach(kernel: Any) -> None:
    """Give a function from ``numba.njit`` this cache."""
    compile_for, store = kernel.compile, _Cache(kernel)

    def compile_or_load(*arguments: Any, **keywords: Any) -> Any:
        with global_compiler_lock, store.while_compiling:
            return compile_for(*arguments, **keywords)

    kernel._cache, kernel.compile = store, compile_or_load


class LeanCompiler(Compiler):
    """Numba's compiler, less its search for array expressions, which a lean kernel has none of."""

    def define_pipelines(self) -> list[Any]:
        try:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [each for each in pipeline.passes if each[0] is not NopythonRewrites]
            pipeline.finalize()
        except (AttributeError, TypeError, ValueError):
            return super().define_pipelines()
        return [pipeline]


class _Cache(NullCache):
    """One kernel's files. Whatever goes wrong with them costs only time.

    A kernel that is not found is compiled next. What begins here ends with ``while_compiling``.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self.while_compiling = ExitStack()

    @cached_property
    def _format(self) -> Any:
        """Numba's choice of a folder, and its way to store compiled code."""
        return CompileResultCacheImpl(self._kernel.py_func)

    @cached_property
    def cache_path(self) -> str | None:
        try:
            return self._format.locator.get_cache_path()
        except Exception:  # numba finds no folder that it can write to
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The compiler makes many objects and little garbage, and each collection visits them all.
        if gc.isenabled():
            gc.disable()
            self.while_compiling.callback(gc.enable)
        found = self._load(sig, target_context)
        if found is None and self.cache_path:
            self.while_compiling.enter_context(turn())
            found = self._load(sig, target_context)
        if found is None:
            give_notice()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if self._format.check_cachable(data):
                path, checksum = self._entry(sig, data.codegen)
                code = dumps(self._format.reduce(data))
                with atomic_write(path) as file:
                    file.write(checksum(code) + code)
        except Exception:
            _warn_uncached()

    def _load(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            target_context.refresh()
            path, checksum = self._entry(sig, target_context.codegen())
            stored = path.read_bytes()
            code = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == checksum(code):
                return self._format.rebuild(target_context, pickle.loads(code))
        return None

    def _entry(self, sig: Any, codegen: Any) -> tuple[Path, Callable[[bytes], bytes]]:
        """A signature's file, and the checksum that its code must have."""
        function = self._kernel.py_func
        settings = [repr(getattr(numba.config, name, None)) for name in _CODE_SETTINGS]
        processor = codegen.magic_tuple()
        target = getattr(sig, "args", sig), getattr(sig, "return_type", None), processor
        key = dependency_hash(self._kernel, target, settings)
        # New code takes the old one's file. Lambdas and closures share names, so each has its own.
        shares_name = "<" in function.__qualname__
        variant = key if shares_name else repr((sig, processor, sys.implementation.cache_tag))
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__.strip('<>')}"
        file = f"{name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"
        path = Path(self._format.locator.get_cache_path(), file)
        return path, lambda code: hashlib.sha256(key.encode() + code).digest()


@cache
def _warn_uncached() -> None:
    if multiprocessing.current_process().name == "MainProcess":  # workers would only repeat it
        logging.getLogger(__name__).warning(
            "compiled kernels cannot be kept on disk, so every process compiles them again; "
            "set NUMBA_CACHE_DIR to a folder that can be written to"
        )
