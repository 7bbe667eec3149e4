"""A user's own method, named ``package.module:callable``."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import dujo

_INSTALLED_IN = Path(dujo.__file__).resolve().parents[1]


class UserMethod:
    """A user's callable from a problem to a plan, imported from ``folder`` before anywhere else.

    While it runs, its project's own ``train`` and ``agents`` stand in for ours, and what it prints
    goes to standard error, away from the results.

    Attributes:
        file: the module's file, if it has one.
    """

    def __init__(self, name: str, folder: Path) -> None:
        module_name, _, attribute = name.partition(":")
        if not all(part.isidentifier() for part in f"{module_name}.{attribute}".split(".")):
            raise dujo.InputError(f"method {name!r} is not of the form package.module:callable")
        clashes = [
            (entry, package)
            for entry in (str(folder), *sys.path)
            for package in ("train", "agents")
            if Path(entry).resolve() != _INSTALLED_IN and _holds_code(entry, package)
        ]
        self._name = name
        self._paths = [str(folder), *(entry for entry, _ in clashes)]
        self._packages = {package for _, package in clashes}
        self._modules: dict[str, ModuleType] = {}
        with self._running("cannot be loaded from the current folder or the installed packages"):
            module = importlib.import_module(module_name)
            self._function: Any = reduce(getattr, attribute.split("."), module)
        if not callable(self._function):
            raise dujo.InputError(f"method {name} is not callable; it must map a problem to a plan")
        file = Path(getattr(module, "__file__", None) or "")
        self.file = file if file.is_file() else None

    def __call__(self, problem: dujo.Problem) -> dujo.Plan:
        with self._running("failed"):
            plan = self._function(problem)
        if not isinstance(plan, dujo.Plan):
            raise dujo.InputError(
                f"method {self._name} returned {type(plan).__name__}, not a dujo.Plan; "
                "dujo.convert(problem, prices) makes a plan from prices"
            )
        return plan

    @contextmanager
    def _running(self, failure: str) -> Iterator[None]:
        ours = self._swap(self._modules)
        sys.path[:0] = self._paths
        try:
            with redirect_stdout(sys.stderr):
                yield
        except Exception as error:
            raise dujo.InputError(f"method {self._name} {failure}: {_describe(error)}") from error
        finally:
            for entry in self._paths:
                sys.path.remove(entry)
            self._modules = self._swap(ours)

    def _swap(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        if not self._packages:
            return {}
        names = [name for name in sys.modules if name.partition(".")[0] in self._packages]
        removed = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(modules)
        return removed


load_user_method = cache(UserMethod)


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
