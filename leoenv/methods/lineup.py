"""Which methods a comparison runs, from their names and the settings that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dujo import InputError
from leoenv.methods.method import REFINED, Method, find_checkpoint, make_method
from leoenv.methods.registry import METHODS, listed

# What a comparison runs unless it is told otherwise.
STANDARD = ("grid", "mrate", "sate", "rand", "dujo", "dujo-avg", "drl", "gnn", "gnn+refine")
_BASELINES_FOR_PAIRS = ("grid", "mrate", "grid-routed", "mrate-routed", "dujo")
STANDARD_FOR_PAIRS = (*_BASELINES_FOR_PAIRS, "dive", "drl-dive", "gnn-dive")


@dataclass(frozen=True, kw_only=True)
class Lineup:
    """A choice of methods.

    Attributes:
        names: methods in place of the comparison's own.
        extra: methods beside them.
        checkpoints: weights. Each file goes to the methods that declare its kind.
        refine_s, refine_moves: the budget of the methods named with ``+refine``. If none is so
            named, each method is joined by its refined self.
        iterations, time_limit_s, seed, threads: as in `dujo.Options`.
    """

    names: Sequence[str] = ()
    extra: Sequence[str] = ()
    checkpoints: Sequence[Path] = ()
    refine_s: float | None = None
    refine_moves: int | None = None
    iterations: int | None = None
    time_limit_s: float | None = None
    seed: int = 0
    threads: int | None = None

    def methods(self, standard: Iterable[str] = STANDARD) -> list[Method]:
        """The methods, where ``standard`` are the comparison's own."""
        names = list(dict.fromkeys([*(self.names or standard), *self.extra]))
        chosen = [*self.names, *self.extra]
        if (self.refine_s or self.refine_moves) and not any(n.endswith(REFINED) for n in chosen):
            plain = dict.fromkeys(name.removesuffix(REFINED) for name in names)
            names = [name + suffix for name in plain for suffix in ("", REFINED)]
        options: dict[str, Any] = {"seed": self.seed, "time_limit_s": self.time_limit_s}
        options["threads"] = self.threads
        if self.iterations is not None:
            options["iterations"] = self.iterations
        budget: dict[str, Any] = {"refine_s": self.refine_s, "refine_moves": self.refine_moves}
        methods = [
            make_method(name, **(budget if name.endswith(REFINED) else {}), **options)
            for name in names
        ]
        by_label = {(method.name, method.label): method for method in methods}
        labels = [label for _, label in by_label]
        if shared := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"two methods call themselves {shared[0]!r}; declare different names")
        return self._with_weights(list(by_label.values()))

    def refuse_unused(self, methods: Iterable[Method]) -> None:
        """Raise if a checkpoint went to none of the methods that will run."""
        used = {method.checkpoint for method in methods}
        for file in map(find_checkpoint, self.checkpoints):
            if file not in used:
                kind = _kind(file, strict=True)
                names = [n for n, d in METHODS.items() if d.weights and d.weights.kind == kind]
                owner = listed(names) or f"a method of the kind {kind!r}"
                raise InputError(
                    f"{file} holds weights for {owner}, which is not among the methods that run; "
                    "add it, or leave the checkpoint out"
                )

    def _with_weights(self, methods: list[Method]) -> list[Method]:
        kinds = {m.name: m.declaration.weights.kind for m in methods if m.declaration.weights}
        files: dict[str, Path] = {}
        for file in map(find_checkpoint, self.checkpoints):
            kind = _kind(file, strict=False)
            takers = [name for name in kinds if kind and kinds[name] == kind]
            if not takers:
                takers = [name for name in kinds if kinds[name] is None]
                if len(takers) > 1:
                    raise InputError(f"{listed(takers)} could each take {file}; run them apart")
            for name in takers:
                if name in files:
                    raise InputError(f"{files[name]} and {file} are both for {name}; give one")
                files[name] = file
        return [replace(method, checkpoint=files.get(method.name)) for method in methods]


def _kind(file: Path, *, strict: bool) -> str | None:
    """The kind of one of our checkpoints. Any other file has none, or is refused if ``strict``."""
    from leoenv.agents.checkpoint import load_checkpoint  # imports torch

    try:
        return load_checkpoint(file).kind
    except InputError:
        if strict:
            raise
        return None
