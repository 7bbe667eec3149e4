"""The settings that the methods take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dujo.arrays import scalar
from dujo.threads import check_threads


@dataclass(frozen=True, kw_only=True)
class Options:
    """Settings of a method. Each method reads those that concern it.

    Attributes:
        iterations: how many supergradient steps the dual methods take. For `dive` it scales
            the work of every stage.
        step_size: the first step. Step ``k`` is ``step_size / k ** step_decay``.
        step_decay: the paper's beta.
        warm_start: multipliers to start from, in place of zero: (A,) numbers, or for `chains`
            `ChainMultipliers`.
        first_iteration: the ``k`` of the first step. A run resumes exactly from the multipliers
            of K iterations with K + 1; good multipliers need small steps, so a large value.
        convert_every: also convert at every such iteration, for the history. `dujo-avg` keeps
            the best of those plans, and converts every 10 unless told otherwise.
        patience: `dujo-avg` stops after this many iterations with no better plan or bound.
        time_limit_s: when `dujo-avg`, `chains` and `milp` stop and return their best plan. `dive`
            and `auto` use all of it, unless ``iterations`` is changed.
        seed: the seed of `rand`, `dive` and `auto`.
        progress: called with the share of the work done, after each iteration; for `milp`, with
            the share of its time limit.
        threads: for routing, bounds and refinement; by default as `use_threads` says, or else the
            free cores. A budget in iterations or moves gives the same plan for any number.
        delay_price: for `dive`, the share of a flow's worth that each millisecond of detour costs.
    """

    iterations: int = 500
    step_size: float = 0.1
    step_decay: float = 0.5
    warm_start: Any = None
    first_iteration: int = 1
    convert_every: int | None = None
    patience: int | None = None
    time_limit_s: float | None = None
    seed: int = 0
    progress: Callable[[float], object] | None = None
    threads: int | None = None
    delay_price: float = 0.0

    @property
    def fills_time(self) -> bool:
        """Whether the time limit is the only budget of `dive` and `auto`."""
        return self.time_limit_s is not None and self.iterations == Options.iterations

    def __post_init__(self) -> None:
        scalar("iterations", self.iterations, whole=True)
        check_threads(self.threads)
        scalar("seed", self.seed, whole=True)
        scalar("step_size", self.step_size)
        scalar("delay_price", self.delay_price, most=1)
        scalar("step_decay", self.step_decay, most=1)
        scalar("first_iteration", self.first_iteration, least=1, whole=True)
        for name in ("convert_every", "patience"):
            if getattr(self, name) is not None:
                scalar(name, getattr(self, name), least=1, whole=True)
        if self.time_limit_s is not None:
            scalar("time_limit_s", self.time_limit_s)
