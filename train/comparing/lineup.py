"""Which methods a comparison runs, from their names and the settings that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dujo import InputError
from train.planning.methods import LEARNED, REFINED, Method, find_checkpoint, make_method

# Every method that takes a snapshot of any size.
STANDARD = ("grid", "mrate", "sate", "rand", "dujo", "dujo-avg", "drl", "gnn", "gnn+refine")


@dataclass(frozen=True, kw_only=True)
class Lineup:
    """A choice of methods.

    Attributes:
        names: methods in place of the comparison's own.
        extra: methods beside them.
        checkpoints: weights for ``gnn`` or ``drl``, whichever each file's kind says.
        refine_s, refine_moves: the budget of the methods named with ``+refine``. If none is so
            named, each method is joined by its refined self.
        iterations, time_limit_s, seed: as in `dujo.Options`.
    """

    names: Sequence[str] = ()
    extra: Sequence[str] = ()
    checkpoints: Sequence[Path] = ()
    refine_s: float | None = None
    refine_moves: int | None = None
    iterations: int | None = None
    time_limit_s: float | None = None
    seed: int = 0

    def methods(self, standard: Iterable[str] = STANDARD) -> list[Method]:
        """The methods, where ``standard`` are the comparison's own."""
        names = list(dict.fromkeys([*(self.names or standard), *self.extra]))
        chosen = [*self.names, *self.extra]
        if (self.refine_s or self.refine_moves) and not any(n.endswith(REFINED) for n in chosen):
            plain = dict.fromkeys(name.removesuffix(REFINED) for name in names)
            names = [name + suffix for name in plain for suffix in ("", REFINED)]
        weights = self._weights()
        for name in weights.keys() - {name.removesuffix(REFINED) for name in names}:
            if self.names:
                raise InputError(
                    f"{weights[name]} holds weights for {name}, which is not among the methods; "
                    f"add {name}, or leave the checkpoint out"
                )
        options: dict[str, Any] = {"seed": self.seed, "time_limit_s": self.time_limit_s}
        if self.iterations is not None:
            options["iterations"] = self.iterations
        budget: dict[str, Any] = {"refine_s": self.refine_s, "refine_moves": self.refine_moves}
        methods = [
            make_method(
                name,
                checkpoint=weights.get(name.removesuffix(REFINED)),
                **(budget if name.endswith(REFINED) else {}),
                **options,
            )
            for name in names
        ]
        return list({method.label: method for method in methods}.values())

    def _weights(self) -> dict[str, Path]:
        weights: dict[str, Path] = {}
        for file in map(find_checkpoint, self.checkpoints):
            from agents.checkpoint import load_checkpoint  # imports torch

            name = LEARNED.get(load_checkpoint(file).kind, "gnn")
            if name in weights:
                raise InputError(f"{weights[name]} and {file} are both for {name}; give one")
            weights[name] = file
        return weights
