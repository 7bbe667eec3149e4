"""A user's own method, named ``package.module:callable``."""

import importlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

import dujo

_INSTALLED_IN = Path(__file__).resolve().parents[1]


@cache
def load_user_method(name: str, folder: Path) -> Callable[[dujo.Problem], dujo.Plan]:
    """Import a callable from a problem to a plan, looking in ``folder`` first."""
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        raise dujo.InputError(f"method {name!r} is not of the form package.module:callable")
    project = _Project(folder)
    try:
        with project.imports():
            function = reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise dujo.InputError(
            f"cannot load method {name}: {_describe(error)}; it must be installed, on PYTHONPATH "
            "or in the current folder"
        ) from error
    if not callable(function):
        raise dujo.InputError(f"method {name} is not callable; it must map a problem to a plan")

    def method(problem: dujo.Problem) -> dujo.Plan:
        try:
            with project.imports():
                plan = function(problem)
        except Exception as error:
            raise dujo.InputError(f"method {name} failed: {_describe(error)}") from error
        if not isinstance(plan, dujo.Plan):
            raise dujo.InputError(
                f"method {name} returned {type(plan).__name__}, not a dujo.Plan; "
                "dujo.convert(problem, prices) makes a plan from prices"
            )
        return plan

    return method


class _Project:
    """The user's folder. Its own ``train`` and ``agents`` stand in for ours while its code runs."""

    def __init__(self, folder: Path) -> None:
        entries = [str(folder), *sys.path]
        self._paths = [str(folder)]
        self._clashes: set[str] = set()
        for entry in entries:
            for name in ("train", "agents"):
                if Path(entry).resolve() != _INSTALLED_IN and _holds_code(entry, name):
                    self._paths.append(entry)
                    self._clashes.add(name)
        self._modules: dict[str, ModuleType] = {}

    @contextmanager
    def imports(self) -> Iterator[None]:
        path, ours = sys.path[:], self._swap(self._modules)
        sys.path[:0] = self._paths
        try:
            yield
        finally:
            sys.path[:] = path
            self._modules = self._swap(ours)

    def _swap(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        if not self._clashes:
            return {}
        names = [name for name in sys.modules if name.partition(".")[0] in self._clashes]
        removed = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(modules)
        return removed


def _holds_code(entry: str, name: str) -> bool:
    spec = PathFinder.find_spec(name, [entry])
    return spec is not None and spec.origin is not None


def _describe(error: Exception) -> str:
    """The error and, in place of a traceback, the last line of the user's code that it left."""
    ours = tuple(str(_INSTALLED_IN / package) for package in ("dujo", "leoenv", "train"))
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours) and "importlib" not in frame.filename
    ]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
