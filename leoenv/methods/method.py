"""A method with its settings, as the commands and the comparisons run it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import dujo
from dujo.arrays import scalar
from dujo.chains.graph import covers
from dujo.files import FilePath
from dujo.plan import revised
from dujo.problem import suits_dive
from dujo.search.refinement import anneals_by_region
from dujo.verification.feasibility import check_feasible
from leoenv.aliases import public
from leoenv.methods.declaration import Declaration, Weights
from leoenv.methods.registry import METHODS, taking, with_weights
from leoenv.methods.user_code import UserMethod, load_user_method
from leoenv.temporal import Lookahead, Planner, Situation

REFINED = "+refine"
DEFAULT_MOVES = 100_000

_UNRECORDED = ("progress", "threads")  # a run may resume with others
_MODEL_FILES = (".zip", ".pt", ".pth", ".pkl")
_LOAD_IT = (
    "a saved model can hold pickles, which are never loaded; load it in your own code, and give "
    "the model or its name, as package.module:model"
)

_warmed_up: set[Hashable] = set()


@public("leoenv.train")
@dataclass(frozen=True, kw_only=True)
class Method:
    """A method with its settings: a picklable callable from a problem to a plan.

    Attributes:
        name: a built-in method, or ``package.module:callable``.
        label: what its plans and its rows in tables are called.
        options: the solver's settings; their seed is refinement's too.
        checkpoint: the weights of a learned method; None for the shipped ones.
        refine_s, refine_moves: the budget of the refinement that follows, if any.
        folder: where a user's own method is looked for first.
        own: a user's method that is in memory, and so not looked for.
    """

    name: str
    label: str
    options: dujo.Options
    checkpoint: Path | None
    refine_s: float | None
    refine_moves: int | None
    folder: Path
    own: UserMethod | None = None

    def __call__(self, problem: dujo.Problem) -> dujo.Plan:
        return self.refine(problem, self.start(problem), keep_on_interrupt=False)

    @property
    def declaration(self) -> Declaration:
        """What the method declares about itself."""
        return self.own.declaration if self.own else _declaration(self.name, self.folder)

    @property
    def user(self) -> UserMethod | None:
        """The user's code behind it; None for a built-in method."""
        if self.own or self.name in METHODS:
            return self.own
        return load_user_method(self.name, self.folder)

    @property
    def refines(self) -> bool:
        """Whether refinement follows."""
        return bool(self.refine_s or self.refine_moves) and not self.declaration.is_search

    @property
    def looks_ahead(self) -> bool:
        """Whether it plans over time, and so cannot be called on one problem."""
        return self.declaration.over_time

    @property
    def input_files(self) -> list[Path]:
        """The user's files that decide its plans."""
        source = self.user.file if self.user else None
        return [file for file in (self.checkpoint, source) if file]

    def start(self, problem: dujo.Problem) -> dujo.Plan:
        """The plan before refinement."""
        refuse_over_time(self)
        with dujo.use_threads(self.options.threads):
            plan = self.declaration.plan(problem, self)
        choice = plan.method.removeprefix("auto") if self.name == "auto" else ""
        return revised(plan, method=self.label + choice)

    def refine(self, problem: dujo.Problem, plan: dujo.Plan, **keywords: Any) -> dujo.Plan:
        """The plan after refinement. The keywords go to `dujo.refine`."""
        if not self.refines:
            return plan
        self._check(check_feasible, problem, plan)
        budget: dict[str, Any] = {"seconds": self.refine_s, "moves": self.refine_moves}
        with dujo.use_threads(self.options.threads):
            return dujo.refine(problem, plan, seed=self.options.seed, **budget, **keywords)

    def verify(self, problem: dujo.Problem, plan: dujo.Plan) -> None:
        """`dujo.verify`, with this method named in the error."""
        self._check(dujo.verify, problem, plan)

    def _check(self, check: Callable[..., None], problem: dujo.Problem, plan: dujo.Plan) -> None:
        try:
            check(problem, plan)
        except dujo.VerificationError as error:
            raise dujo.VerificationError(f"method {self.label}: {error}") from None

    def over_time(self) -> "Method | Planner":
        """What `leoenv.temporal.simulate` takes for this method."""
        return _OverTime(self) if self.looks_ahead else self

    def search(self) -> Lookahead:
        """The search over time, with this method's budget and seed."""
        return Lookahead(seconds=self.refine_s, moves=self.refine_moves, seed=self.options.seed)

    def rehearsal(self) -> "Method":
        """The method for a warm-up: the same code paths on a tiny budget."""
        options = replace(self.options, iterations=2, time_limit_s=1.0, progress=None)
        moves = 100 if self.refines or self.declaration.is_search else None
        return replace(self, options=options, refine_s=None, refine_moves=moves)

    def record(self) -> dict[str, Any]:
        """The settings as JSON values, for a run's record."""
        options = {field.name: getattr(self.options, field.name) for field in fields(self.options)}
        if not self.options.delay_price:  # as in the records of releases that had no such option
            del options["delay_price"]
        return {
            "name": self.name,
            "label": self.label,
            "checkpoint": self.checkpoint and str(self.checkpoint),
            "refine_s": self.refine_s,
            "refine_moves": self.refine_moves,
            **({"in_memory": self.own.version} if self.own else {}),
        } | {name: _as_json(value) for name, value in options.items() if name not in _UNRECORDED}

    def model(self) -> Any:
        """What the method's `Weights` load, read once for each version of its file."""
        if (weights := self.declaration.weights) is None:
            raise dujo.InputError(f"{self.name} declares no weights, so it has no model")
        changed_ns = self.checkpoint.stat().st_mtime_ns if self.checkpoint else 0
        return _load_model(weights, self.checkpoint, changed_ns)


@dataclass(frozen=True)
class _OverTime:
    """A method that plans over time, as a `Planner`. Refinement is `Lookahead` from its answer."""

    method: Method

    def plan_step(self, situation: Situation) -> dujo.Plan:
        method = self.method
        with dujo.use_threads(method.options.threads):
            plan = method.declaration.plan(situation, method)
            if method.refines:
                method.verify(situation.problem, plan)
                plan = method.search().plan_step(situation, start=plan)
        return revised(plan, method=method.label)


def make_method(
    name: Any,
    *,
    label: str | None = None,
    checkpoint: FilePath | None = None,
    refine_s: float | None = None,
    refine_moves: int | None = None,
    **options: Any,
) -> Method:
    """A method by name, with its settings checked.

    Args:
        name: a built-in method, or ``package.module:callable``. With ``+refine`` at its end,
            refinement follows, for 100,000 moves unless a budget is given. Or a model, a
            function or a `Declaration` itself, which then runs in this process only.
        label: its name in plans and tables; by default the name, with ``+refine`` if refined.
        checkpoint: for a method with weights, a checkpoint or a training run's folder.
        refine_s: seconds of refinement after the method.
        refine_moves: moves of refinement; unlike seconds, they give the same plan in every run.
        options: the fields of `dujo.Options`.
    """
    own = None
    if not isinstance(name, str):
        model, name = name, (label or _name_of(name)).removesuffix(REFINED)
        if model is None or isinstance(model, PathLike):
            raise dujo.InputError(f"{model} is no method; {_LOAD_IT}")
        own = UserMethod(name, Path.cwd(), model)
    elif name.endswith(REFINED) and refine_s is None and refine_moves is None:
        refine_moves = DEFAULT_MOVES
    name = name.removesuffix(REFINED)
    declaration = own.declaration if own else _declaration(name, Path.cwd())
    if checkpoint is not None and not declaration.weights:
        raise dujo.InputError(f"{name} takes no checkpoint; only {with_weights()} do")
    if options.get("delay_price") and not (
        own or ":" in name or "delay_price" in declaration.options
    ):
        raise dujo.InputError(f"{name} takes no delay price; only {taking('delay_price')} do")
    if options.get("delay_price") and (refine_s or refine_moves):
        raise dujo.InputError("refinement knows no delay price; give the method more time instead")
    scalar("refine", refine_s or 0)
    scalar("refine-moves", refine_moves or 0, whole=True)
    suffix = REFINED if (refine_s or refine_moves) and not declaration.is_search else ""
    return Method(
        name=name,
        label=label or declaration.name + suffix,
        options=dujo.Options(**options),
        checkpoint=None if checkpoint is None else find_checkpoint(checkpoint),
        refine_s=refine_s or None,
        refine_moves=refine_moves or None,
        folder=Path.cwd(),
        own=own,
    )


def warm_up(method: Method, problem: dujo.Problem) -> None:
    """Get compilation and the loading of weights out of the way, once in each process."""
    if method.declaration.weights:
        method.model()
    if not method.looks_ahead:
        kind = covers(problem), suits_dive(problem), anneals_by_region(problem)
        warm_up_with(method, lambda quick: quick(problem), kind=kind)


def warm_up_with(method: Method, run: Callable[[Method], object], *, kind: Hashable) -> None:
    """Call ``run`` with the method on a tiny budget, once for each ``kind`` of problem."""
    version = method.own and method.own.version
    key = method.name, method.folder, version, method.refines, method.checkpoint, kind
    if key not in _warmed_up:
        run(method.rehearsal())
        _warmed_up.add(key)


def find_checkpoint(path: FilePath) -> Path:
    """A checkpoint's file, given itself or the training run's folder."""
    file = Path(path, "best.safetensors") if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise dujo.InputError(f"there is no checkpoint {file}; `leoenv train` writes one")
    return file.resolve()


def refuse_over_time(method: Method) -> None:
    """Raise if the method cannot plan a snapshot by itself."""
    if method.looks_ahead:
        raise dujo.InputError(
            f"{method.declaration.name} plans over time, not for one snapshot; "
            "use it with `leoenv simulate`"
        )


def _as_json(value: Any) -> Any:
    if isinstance(value, dujo.ChainMultipliers):
        return [_as_json(value.rent_gbps), _as_json(value.value)]
    return np.asarray(value).tolist()


def _name_of(model: Any) -> str:
    if isinstance(model, Declaration):
        return model.name
    return getattr(model, "__name__", type(model).__name__).strip("<>")


def _declaration(name: str, folder: Path) -> Declaration:
    if ":" not in name and name.lower().endswith(_MODEL_FILES):
        raise dujo.InputError(f"{name} is no method; {_LOAD_IT}")
    if ":" in name:
        return load_user_method(name, folder).declaration
    if name not in METHODS:
        raise dujo.InputError(
            f"unknown method {name!r}; choose one of {', '.join(METHODS)}, or name your own "
            "as package.module:callable"
        )
    return METHODS[name]


@lru_cache(maxsize=8)
def _load_model(weights: Weights, checkpoint: Path | None, changed_ns: int) -> Any:
    return weights.load(checkpoint)
