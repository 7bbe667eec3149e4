"""A hash of everything that a kernel's machine code depends on, in whichever file it stands.

Numba freezes callees and constants into a kernel, so the hash follows every global that the code
reads, transitively. It is taken from the objects in memory, which are what gets compiled. Comments,
docstrings, line numbers and the names of local variables leave it unchanged.
"""

import dis
import hashlib
import sys
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

# What these define is known by its name and by the versions.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_VERSIONS = sys.version, llvmlite.__version__, numba.__version__, np.__version__
_PLAIN = bool, int, float, complex, str, bytes, range, slice, type(None), type(...)


def dependency_hash(*values: Any) -> str:
    """A hash of kernels, numba types and constants, which is the same in every process."""
    hasher = _Hasher()
    hasher.add((_VERSIONS, values))
    return hasher.digest.hexdigest()


class _Hasher:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._visited: dict[int, int] = {}

    def add(self, value: Any) -> None:
        if isinstance(value, Enum):
            self._add_all(type(value), value.name)
        elif isinstance(value, np.ndarray | np.generic):
            self._write(value.dtype, value.shape, value.strides, value.tobytes())
        elif isinstance(value, (*_PLAIN, np.dtype)):
            self._write(value)
        elif isinstance(value, tuple | list):
            self._add_all(type(value), *value)
        elif isinstance(value, set | frozenset):
            self._add_all(*sorted(value, key=repr))
        elif isinstance(value, dict):
            self._add_all(*value.items())
        elif isinstance(value, numba.types.Type):
            self._add_numba_type(value)
        elif is_jitted(value):
            if self._first_visit(value):
                self._add_all(sorted(value.targetoptions.items()), value.locals)
                self._add_function(value.py_func)
        elif isinstance(value, ModuleType):
            self._write(value.__name__)
        elif isinstance(getattr(value, "__name__", None), str):
            self._add_definition(value)
        else:
            self._add_all(type(value), None if " at 0x" in repr(value) else repr(value))

    def _add_numba_type(self, kind: Any) -> None:
        """A type's name leaves out the fields of a named tuple, and the code of a function."""
        parts = [getattr(kind, name, None) for name in ("instance_class", "types", "dtype")]
        self._add_all(type(kind), getattr(kind, "dispatcher", kind.name), *parts)

    def _add_definition(self, value: Any) -> None:
        """A class, an intrinsic or a plain function."""
        module = getattr(value, "__module__", None) or "builtins"
        self._write(module, value.__name__)
        if module.partition(".")[0] in _LIBRARIES or not self._first_visit(value):
            return
        if hasattr(value, "_fields"):
            self._add_all(value._fields, value._field_defaults)
        elif isinstance(value, type) and issubclass(value, Enum):
            self._add_all(*[(member.name, member.value) for member in value])
        else:
            function = getattr(value, "__wrapped__", value)
            if isinstance(function, FunctionType):
                self._add_function(function)
            self._add_extension(module)

    def _add_extension(self, name: str) -> None:
        """A module that extends numba. Any of its statements may register code, so all count."""
        module = sys.modules.get(name)
        if module is None or not self._first_visit(module):
            return
        with suppress(OSError):
            self._write(Path(getattr(module, "__file__", None) or "").read_bytes())
        for key, value in list(vars(module).items()):
            imported = callable(value) and getattr(value, "__module__", name) != name
            if not key.startswith("__") and not imported:
                self.add(value)

    def _add_function(self, function: Any) -> None:
        self._write(function.__module__, function.__qualname__)
        self._add_all(function.__defaults__, function.__kwdefaults__)
        self._add_code(function.__code__, function)

    def _add_code(self, code: CodeType, function: FunctionType) -> None:
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        self._write(code.co_code, code.co_exceptiontable, code.co_names, arguments)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._add_code(constant, function)
            else:
                self.add(None if constant is function.__doc__ else constant)
        values = [function.__globals__.get(name) for name in _globals_read(code)]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        for value in values:
            self.add(value)
            if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
                # For ``package.module.CONSTANT``: the loop goes on to the attributes.
                found = [vars(value).get(name) for name in code.co_names]
                values += [each for each in found if not any(each is old for old in values)]

    def _first_visit(self, value: Any) -> bool:
        first = id(value) not in self._visited
        self._write(self._visited.setdefault(id(value), len(self._visited)))
        return first

    def _add_all(self, *values: Any) -> None:
        self._write(len(values))
        for value in values:
            self.add(value)

    def _write(self, *values: Any) -> None:
        self.digest.update(repr(values).encode())


@cache
def _globals_read(code: CodeType) -> tuple[str, ...]:
    reads = (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    return tuple(dict.fromkeys(reads))
