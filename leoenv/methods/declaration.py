"""What a method declares about itself. Nothing here imports the solver: ``--help`` reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from leoenv.aliases import public


@public("leoenv.train")
@dataclass(frozen=True)
class Look:
    """How a method is drawn in charts.

    Attributes:
        colour, marker: as matplotlib names them. With no colour, the method's name picks one.
        dashed: a dashed line and an open marker, which the paper's methods have.
        wide: a wide line, for a method that another one often covers.
        refined: the look when refinement follows; by default this colour with another marker.
    """

    colour: str | None = None
    marker: str = "X"
    dashed: bool = False
    wide: bool = False
    refined: "Look | None" = None


@public("leoenv.train")
@dataclass(frozen=True)
class Weights:
    """The checkpoint that a method takes.

    Attributes:
        load: reads a file, and gives what ``method.model()`` returns. It gets None if the user
            named no checkpoint, and then gives a default or raises `dujo.InputError`.
        kind: the kind that `leoenv train` records in such a checkpoint, by which a comparison
            hands each file to its method. None for a file of any other format.
    """

    load: Callable[[Path | None], Any]
    kind: str | None = None


@public("leoenv.train")
@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A method, as the command, the benchmark, the experiments and the charts know it.

    Attributes:
        name: what it is called in flags, plans and tables.
        description: one line for the command's help.
        plan: ``plan(problem, method)`` gives a `dujo.Plan`, where ``method`` is the `Method` that
            holds the settings. Over time it is ``plan(situation, method)``.
        over_time: whether it plans from a `leoenv.temporal.Situation`, and not from a snapshot.
        weights: the checkpoint that it takes, if any.
        options: the fields of `dujo.Options` that it reads.
        look: how it is drawn.
        multipliers: ``multipliers(problem, method)`` predicts multipliers, for a bound or for
            another method's warm start.
        relaxation: whose multipliers it predicts or starts from: ``arcs`` for the paper's
            relaxation, or ``chains``.
        needs_positions: whether a problem must have positions and terminal directions.
        is_search: whether it spends the budget of ``--refine`` itself, so that none follows it.
        timed_by_step: whether the timing experiment shows the steps of its iteration.
    """

    name: str
    description: str
    plan: Callable[[Any, Any], Any]
    over_time: bool = False
    weights: Weights | None = None
    options: tuple[str, ...] = ()
    look: Look = Look()
    multipliers: Callable[[Any, Any], Any] | None = None
    relaxation: Literal["arcs", "chains"] = "arcs"
    needs_positions: bool = False
    is_search: bool = False
    timed_by_step: bool = False
