"""The threads of one solve: ordinary ones that run ``nogil`` kernels, and end with their work.

No thread outlives a call, so a fork afterwards is safe. No result depends on the number of
threads: work is cut into pieces by the problem, or into pieces that do not affect each other.
"""

import multiprocessing
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from dujo.arrays import scalar
from dujo.machine import free_cores

MAX_THREADS = 1024

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")

_CHOSEN: ContextVar[int | None] = ContextVar("threads", default=None)
_ERRORS: ContextVar[Sequence[BaseException]] = ContextVar("errors", default=())


class _Stopped(BaseException):
    """Ends an item of `in_threads` whose result nobody waits for."""


def chosen_threads() -> int | None:
    """The number that an enclosing `use_threads` has chosen, if any."""
    return _CHOSEN.get()


def thread_count() -> int:
    """The threads in force: as chosen, or else the free cores, but one in a worker.

    A worker is a process that `multiprocessing` started, or any thread but the main one.
    """
    if chosen := chosen_threads():
        return chosen
    if multiprocessing.parent_process() or threading.current_thread() != threading.main_thread():
        return 1
    setting = os.environ.get("OMP_NUM_THREADS", "")
    return min(free_cores(), int(setting) or 1) if setting.isdecimal() else free_cores()


def check_threads(threads: int | None) -> None:
    """Refuse what is neither None nor a number of threads."""
    if threads is not None:
        scalar("threads", threads, least=1, most=MAX_THREADS, whole=True)


@contextmanager
def use_threads(threads: int | None) -> Iterator[None]:
    """Solve with so many threads inside this block. None leaves the choice as it is."""
    check_threads(threads)
    token = _CHOSEN.set(threads or _CHOSEN.get())
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``function`` of each item, in order. The caller's thread works too.

    After an error or Ctrl-C, the items that have begun run to their end or to a `stop_point`, and
    the rest are left.
    """
    n_helpers = min(thread_count(), len(items)) - 1
    if n_helpers < 1:
        return [function(item) for item in items]
    waiting = iter(range(len(items)))
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        token = _ERRORS.set(errors)
        try:
            with use_threads(1):
                for index in waiting:
                    stop_point()
                    results[index] = function(items[index])
        except BaseException as error:
            errors.append(error)
        finally:
            _ERRORS.reset(token)

    helpers = [_Helper(work) for _ in range(n_helpers)]
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.finish()
    except BaseException as error:  # Ctrl-C while a helper starts, or while the caller waits
        errors.append(error)
        for helper in helpers:
            helper.finish()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]


def both(
    first: Callable[[], Result], second: Callable[[], Other], *, at_once: bool = True
) -> tuple[Result, Other]:
    """The results of two calls, made at once if that is wanted and there are threads for it."""
    calls: list[Callable[[], Any]] = [first, second]
    one, other = in_threads(operator.call, calls) if at_once else (first(), second())
    return one, other


def stop_point() -> None:
    """Call this often in a long item of `in_threads`: only the main thread sees Ctrl-C itself."""
    if _ERRORS.get():
        raise _Stopped


class _Helper(threading.Thread):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self._work, self._done = work, threading.Event()

    def run(self) -> None:
        self._work()
        self._done.set()

    def finish(self) -> None:
        """Like `join`, which before Python 3.13 takes the thread for ended after a Ctrl-C."""
        if self.ident is not None:
            self._done.wait()
            self.join()
