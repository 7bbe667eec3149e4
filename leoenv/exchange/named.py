"""A problem that knows what its nodes are called."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dujo import InputError, Problem
from dujo.files import FilePath
from leoenv.inputs.text import quote

_MAX_NAME = 200  # every name of an array is as wide as the longest
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False, repr=False)
class NamedProblem(Problem):
    """A `dujo.Problem` with a name for each satellite. Names play no part in solving or equality.

    Its file is a problem's file with one more key, which `dujo.Problem.load` passes over. There,
    names are stored as text, unless all are whole numbers.

    Attributes:
        node_names: one for each satellite, all different; by default its number.
    """

    node_names: Sequence[Hashable] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given, count = self.node_names, self.n_satellites
        if isinstance(given, np.ndarray):
            given = given.tolist() if given.ndim == 1 else ()
        names = tuple(range(count) if given is None else given)
        if not len(names) == len(set(names)) == count:
            raise InputError(f"'node_names' must be {count:,} names, all different")
        object.__setattr__(self, "node_names", names)

    def save(self, path: FilePath) -> None:
        """Write ``problem.npz`` with the names, atomically."""
        names = names_of(self)
        if not all(type(name) is int and abs(name) < 2**63 for name in names):
            names = as_texts(names)
            if len(longest := max(names, key=len)) > _MAX_NAME:
                raise InputError(f"{quote(longest)} is past the limit of {_MAX_NAME} characters")
        Problem.save(replace(self, node_names=names), path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(Problem)
        )

    __hash__ = Problem.__hash__


def names_of(problem: Problem) -> Sequence[Hashable]:
    """What each satellite is called: its name, or else its number."""
    return getattr(problem, "node_names", None) or range(problem.n_satellites)


def as_texts(names: Iterable[object], ids: Iterable[object] | None = None) -> list[str]:
    """Names that every format can hold: one line each, and with its id if a name is shared."""
    texts = [_UNPRINTABLE.sub(" ", str(name)) for name in names]
    suffixes = list(range(len(texts)) if ids is None else ids)
    texts = [text or str(suffix) for text, suffix in zip(texts, suffixes, strict=True)]
    while len(counts := Counter(texts)) < len(texts):
        texts = [f"{t} ({s})" if counts[t] > 1 else t for t, s in zip(texts, suffixes, strict=True)]
        suffixes = list(range(len(texts)))
    return texts
