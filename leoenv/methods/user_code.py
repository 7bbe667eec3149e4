"""A user's own method: named ``package.module:callable``, or handed over in memory."""

import contextlib
import importlib
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import cache, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import dujo
from dujo.certificate import fingerprint
from leoenv.aliases import SHORT_NAMES, is_alias
from leoenv.methods.conventions import envs_of_function, first_working
from leoenv.methods.declaration import Declaration
from leoenv.methods.models import declare_model, torch_module, weights_digest
from leoenv.methods.policies import Unfit
from leoenv.methods.registry import METHODS

_INSTALLED_IN = Path(dujo.__file__).resolve().parents[1]


class UserMethod:
    """A user's `Declaration`, model or function, imported from ``folder`` first unless it is given.

    What it prints goes to standard error, away from the results, and its errors name it.

    Attributes:
        declaration: the user's, with its functions guarded; or one made by `declare_model`.
        model: what the user named or gave.
        file: the module's file, if it has one.
    """

    def __init__(self, name: str, folder: Path, model: Any = None, env: str | None = None) -> None:
        self._name, self._folder = name, str(folder)
        self._own_modules: dict[str, ModuleType] = {}
        self._own_names = [short for short in SHORT_NAMES if _holds_code(folder, short)]
        self._settled: dict[bool, UserMethod] = {}
        self.file: Path | None = None
        self._mark = None if model is None else uuid.uuid4().hex
        self.model = self._import() if model is None else model
        self._declared = declared = self._declare(self.model, env)
        weights, multipliers = declared.weights, declared.multipliers
        guarded = self._running("failed")
        self.declaration = replace(
            declared,
            plan=self._plan,
            weights=weights and replace(weights, load=guarded(weights.load)),
            multipliers=multipliers and guarded(multipliers),
        )

    @property
    def is_plain_function(self) -> bool:
        """Whether nothing tells if it takes a problem or an observation."""
        return callable(self.model) and torch_module(self.model) is None

    @property
    def version(self) -> str | None:
        """What tells it from an earlier self, beside its file. One in memory is always new."""
        return self._mark or weights_digest(self.model)

    def settled(self, run: Callable[["UserMethod"], object], *, over_time: bool) -> "UserMethod":
        """A plain function in the first form that ``run`` accepts, which is then remembered."""
        if over_time not in self._settled:
            forms = {
                description: UserMethod(self._name, Path(self._folder), self.model, env)
                for description, env in envs_of_function(self.model, over_time=over_time).items()
            }
            try:
                self._settled[over_time], _ = first_working(forms, run)
            except dujo.InputError as error:
                reasons = str(error).replace(f"method {self._name} ", "it ")
                raise dujo.InputError(f"method {self._name}: {reasons}") from None
        return self._settled[over_time]

    def __reduce__(self) -> NoReturn:
        raise dujo.InputError(
            f"method {self._name} is in this process's memory; give workers=1, or name it as "
            "package.module:name"
        )

    def _import(self) -> Any:
        module_name, _, attribute = self._name.partition(":")
        if not all(part.isidentifier() for part in f"{module_name}.{attribute}".split(".")):
            raise dujo.InputError(
                f"method {self._name!r} is not of the form package.module:callable"
            )
        with self._running("cannot be loaded from the current folder or the installed packages"):
            module = importlib.import_module(module_name)
            found = reduce(getattr, attribute.split("."), module)
        file = Path(getattr(module, "__file__", None) or "")
        self.file = file if file.is_file() else None
        return found

    def _declare(self, found: Any, env: str | None) -> Declaration:
        if not isinstance(found, Declaration):
            found = declare_model(found, self._name, env=env)
        if found.name in METHODS:
            raise dujo.InputError(
                f"method {self._name} calls itself {found.name!r}, as a built-in method does; "
                "declare another name"
            )
        known = [field.name for field in fields(dujo.Options)]
        if unknown := [option for option in found.options if option not in known]:
            raise dujo.InputError(
                f"method {self._name} declares the option {unknown[0]!r}; choose among "
                + ", ".join(known)
            )
        return found

    def _plan(self, given: Any, method: Any) -> dujo.Plan:
        with self._running("failed"):
            plan = self._declared.plan(given, method)
        if not isinstance(plan, dujo.Plan):
            raise dujo.InputError(
                f"method {self._name} returned {type(plan).__name__}, not a dujo.Plan; "
                "dujo.convert(problem, prices) makes a plan from prices"
            )
        # A method may have solved a changed copy of the problem: its bound is then only claimed.
        problem = given.problem if self._declared.over_time else given
        if plan.certificate and plan.certificate.made_for not in (None, fingerprint(problem)):
            return replace(plan, certificate=None)
        return plan

    @contextlib.contextmanager
    def _running(self, failure: str) -> Iterator[None]:
        sys.path.insert(0, self._folder)
        try:
            with contextlib.redirect_stdout(sys.stderr), self._own_names_back():
                yield
        except Exception as error:
            if isinstance(error, dujo.InputError) and str(error).startswith(f"method {self._name}"):
                raise
            if isinstance(error, Unfit):
                raise Unfit(f"method {self._name} does not fit: {error}") from None
            raise dujo.InputError(f"method {self._name} {failure}: {_describe(error)}") from error
        finally:
            sys.path.remove(self._folder)

    @contextlib.contextmanager
    def _own_names_back(self) -> Iterator[None]:
        """Where the caller imported our ``train`` or ``agents``, let the folder's own be found."""
        taken = [short for short in self._own_names if is_alias(short)]
        if not taken:
            yield
            return
        aliases = _swap(taken, self._own_modules)
        try:
            yield
        finally:
            self._own_modules = _swap(taken, aliases)


load_user_method = cache(UserMethod)


def _swap(packages: list[str], modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages]
    removed = {name: sys.modules.pop(name) for name in names}
    sys.modules.update(modules)
    return removed


def _holds_code(folder: Path, name: str) -> bool:
    spec = PathFinder.find_spec(name, [str(folder)])
    return folder.resolve() != _INSTALLED_IN and spec is not None and spec.origin is not None


def _describe(error: Exception) -> str:
    """The error and, in place of a traceback, the last line of the user's code that it left."""
    ours = tuple(str(_INSTALLED_IN / package) for package in ("dujo", "leoenv"))
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours)
        and "importlib" not in frame.filename
        and frame.filename != contextlib.__file__
    ]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    kind = "" if isinstance(error, dujo.InputError) and not frames else f"{type(error).__name__}: "
    if isinstance(error, TypeError) and "'Problem' object is not subscriptable" in str(error):
        where += "; if it takes an observation, name train.declare_model(function, name, env=ID)"
    return f"{kind}{error}{where}"
