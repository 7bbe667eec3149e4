"""What an unfinished simulation keeps, so that it goes on from the step where it stopped."""

import contextlib
import json
import logging
from pathlib import Path

import dujo
from dujo.files import FORMAT, check_format, write_text
from leoenv.inputs.text import parse_json, read_text
from leoenv.methods.method import Method
from leoenv.temporal import Planner, Situation, Step

RESUMING_OUTPUTS = ("unfinished/steps.json", "unfinished/intended-[0-9]*.json")

logger = logging.getLogger(__name__)


class Resuming:
    """A `Planner` that gives the plans which a run's folder keeps, and then asks the method.

    The simulator carries the kept plans out again, which restores its timers and its last step.
    """

    def __init__(self, method: Method, directory: Path) -> None:
        self._planner = method.over_time()
        self._folder = directory / "unfinished"
        self._index = self._folder / "steps.json"
        self._planning_s = _read_index(self._index) if self._index.exists() else []
        self._number = 0

    def plan_step(self, situation: Situation) -> dujo.Plan:
        if self._number < len(self._planning_s):
            try:
                plan = dujo.Plan.load(self._path())
                dujo.verify(situation.problem, plan)
                return plan
            except (dujo.InputError, dujo.VerificationError) as error:
                logger.warning("planning again from step %d: %s", self._number, error)
                del self._planning_s[self._number :]
        return self._plan_anew(situation)

    def keep(self, step: Step) -> float:
        """Mark the step as done, and return the seconds that its plan took when it was made."""
        if self._number == len(self._planning_s):
            step.intended.save(self._path())
            self._planning_s.append(step.planning_s)
            write_text(self._index, json.dumps({"format": FORMAT, "planning_s": self._planning_s}))
        self._number += 1
        return self._planning_s[self._number - 1]

    def discard(self) -> None:
        """Delete what was kept. The index goes first, so that it never names a missing plan."""
        for pattern in RESUMING_OUTPUTS:
            for file in self._folder.parent.glob(pattern):
                file.unlink()
        with contextlib.suppress(OSError):  # the user has put something there
            self._folder.rmdir()

    def _plan_anew(self, situation: Situation) -> dujo.Plan:
        if isinstance(self._planner, Planner):
            return self._planner.plan_step(situation)
        return self._planner(situation.problem)

    def _path(self) -> Path:
        return self._folder / f"intended-{self._number:03d}.json"


def _read_index(path: Path) -> list[float]:
    match parse_json(read_text(path), path):
        case {"format": found, **rest}:
            check_format(path, found, "simulation")
            seconds = rest.get("planning_s")
            if isinstance(seconds, list) and all(isinstance(s, int | float) for s in seconds):
                return seconds
    raise dujo.InputError(f"{path} is damaged; delete it, and run the same command again")
