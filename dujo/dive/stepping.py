"""A guided dive whose caller holds the loop, as an environment does."""

import copy

from dujo.dive.guidance import Correction, GuidedDive
from dujo.dive.schedule import Schedule, even_steps
from dujo.dive.stages import Stages
from dujo.dive.traffic import can_carry
from dujo.errors import InputError
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem


def guided_dive(problem: Problem, seed: int = 0) -> GuidedDive:
    """A dive that has made no pass yet."""
    return GuidedDive(_stages(problem, Options(seed=seed)).descent)


def _stages(problem: Problem, options: Options) -> Stages:
    if not can_carry(problem):
        raise InputError("no flow of this problem can carry anything, so it has no pass to correct")
    return Stages(problem, options, Schedule(None), guided=True)


class GuidedStep:
    """A pass that awaits its correction. It never changes: `corrected` gives the next one.

    The same corrections and options lead to the same plan as in `dujo.dive.method.dive`.

    Attributes:
        features: what the pass has shown.
        left: for this pass and each later one, None in the descent, or else the dive's progress.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._stages = _stages(problem, options)
        first, later = (max(round(steps), 1) for steps in self._stages.effort[:2])
        self.left: list[float | None] = [*[None] * first, *even_steps(later)]
        self.dive = GuidedDive(self._stages.descent)
        self._relaxed = self.dive.descent
        self.features = self.dive.observe(None)

    def corrected(self, correction: Correction) -> "GuidedStep":
        """The next pass. After the last, `left` is empty, and `plan` ends the dive."""
        after = copy.copy(self)
        after.dive, after.left = self.dive.fork(), self.left[1:]
        after.dive.correct(correction)
        if self.left[0] is None:
            after._relaxed = after.dive.descent.fork()
        if after.left:
            after.features = after.dive.observe(after.left[0])
        return after

    def plan(self) -> Plan:
        """The plan and the bound that the solver's own rules reach from here."""
        stages, dive = copy.copy(self._stages), self.dive.fork()
        stages.descent = dive.descent
        return stages.finish_guided(dive, self._relaxed.fork())
