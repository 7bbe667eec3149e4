"""Wall time, summed by the name of a step."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """``with watch("routing"): ...`` adds the block's time to ``watch.seconds["routing"]``."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    def expect(self, *steps: str) -> None:
        """List these steps in this order, whichever ends first."""
        for step in steps:
            self.seconds.setdefault(step, 0.0)

    @contextmanager
    def __call__(self, step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + time.perf_counter() - start
