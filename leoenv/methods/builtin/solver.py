"""The solver's methods: those of `dujo.METHODS`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from leoenv.methods.declaration import Declaration, Look

if TYPE_CHECKING:
    from dujo import Plan, Problem


def _solve(problem: Problem, method: Any) -> Plan:
    from dujo import METHODS

    return METHODS[method.name](problem, method.options)


_solver = partial(Declaration, plan=_solve)
_ASCENT = (
    "iterations",
    "step_size",
    "step_decay",
    "warm_start",
    "first_iteration",
    "convert_every",
)
_DIVE = ("iterations", "time_limit_s", "seed")

DECLARATIONS = (
    _solver(
        name="grid",
        description="+Grid: links along the terminals' mounting directions",
        needs_positions=True,
        look=Look("#7f7f7f", "s", dashed=True),
    ),
    _solver(
        name="mrate",
        description="MRate: the fastest links",
        look=Look("#56b4e9", "^", dashed=True, wide=True),  # with two terminals, sate covers it
    ),
    _solver(
        name="sate",
        description="SaTE: the fastest links, and paths of the fewest hops",
        look=Look("#009e73", "v", dashed=True),
    ),
    _solver(
        name="rand",
        description="links in random order",
        options=("seed",),
        look=Look("#b8a88a", "p", dashed=True),
    ),
    _solver(
        name="dujo",
        description="the paper's Lagrangian method",
        options=_ASCENT,
        timed_by_step=True,
        look=Look("#0050a0", "o", dashed=True),
    ),
    _solver(
        name="dujo-avg",
        description="the same with averaged multipliers; the best plan seen",
        options=(*_ASCENT, "patience", "time_limit_s"),
        look=Look("#6a3d9a", "o"),
    ),
    _solver(
        name="chains",
        description="descent on the chain multipliers: a good plan, and a tight proven bound",
        options=("iterations", "warm_start", "time_limit_s"),
        relaxation="chains",
        look=Look("#1b7837", "H"),
    ),
    _solver(
        name="milp",
        description="the exact optimum, for small problems",
        options=("time_limit_s",),
        look=Look("#5c4000", "h"),
    ),
    _solver(
        name="dive",
        description="for pair traffic and wired networks: rents on terminals, with a proven bound",
        options=(*_DIVE, "delay_price"),
        look=Look("#b2182b", "P"),
    ),
    _solver(
        name="grid-routed",
        description="+Grid's links, with the paths and rates of dive",
        options=_DIVE,
        needs_positions=True,
        look=Look("#4d4d4d", "s"),
    ),
    _solver(
        name="mrate-routed",
        description="MRate's links, with the paths and rates of dive",
        options=_DIVE,
        look=Look("#2b8cbe", "^"),
    ),
    _solver(
        name="auto",
        description="the best of these for the problem's kind and size; it says which",
        options=(*_DIVE, "delay_price"),
        look=Look("#008080", "*"),
    ),
)
