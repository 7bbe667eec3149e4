"""Sharing a budget, of steps or of seconds, among the stages of a dive."""

import math
import threading
import time
from collections.abc import Callable, Iterator

from dujo.threads import stop_point


def even_steps(count: int) -> list[float]:
    """The shares that `Schedule.stage` gives, where no clock runs."""
    return [done / count for done in range(count)]


class Schedule:
    """Stages that follow each other. Each ends by its steps or by the clock, whichever is first.

    Args:
        seconds: the time for all stages, from now; None for no limit.
        progress: called with the share of the whole that is done.
        stop: once it is set, each stage takes only one step.
    """

    def __init__(
        self,
        seconds: float | None,
        progress: Callable[[float], object] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self._progress, self._stop = progress, stop
        self._began, self._reported = time.monotonic(), 0.0
        self._end_s = math.inf

    @property
    def left_s(self) -> float:
        return 0.0 if self._stopped else self.seconds - (time.monotonic() - self._began)

    @property
    def _stopped(self) -> bool:
        return self._stop is not None and self._stop.is_set()

    def late(self) -> bool:
        """Whether the present stage's time is over."""
        return self._stopped or time.monotonic() > self._end_s

    def stage(self, steps: float, seconds: float, progress: float) -> Iterator[float]:
        """Before each step, the share of the stage that is done.

        After the first step, none begins that would more likely than not end too late. The stage
        takes the progress that is reported a share of the way to the end.
        """
        began, before, done, spent = time.monotonic(), self._reported, 0, 0.0
        self._end_s = began + seconds
        while spent < 1:
            stop_point()
            yield spent
            done += 1
            by_clock = (time.monotonic() - began) * (1 + 0.5 / done) / max(seconds, 1e-9)
            spent = 1.0 if self._stopped else min(max(done / max(steps, 1), by_clock), 1.0)
            self._reported = before + spent * progress * (1 - before)
            if self._progress:
                self._progress(self._reported)
