"""The threads of one solve: ordinary ones that run ``nogil`` kernels, and end with their work.

No thread outlives a call, so a fork afterwards is safe. Work is cut into pieces by the problem and
never by the number of threads, so that number changes no result.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from dujo.arrays import scalar

MAX_THREADS = 1024

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHOSEN: ContextVar[int | None] = ContextVar("threads", default=None)


def free_cores() -> int:
    """The cores that this process may run on, which taskset and SLURM can limit."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def thread_count() -> int:
    """The threads in force: as chosen, or else the free cores, but one in a worker process."""
    if chosen := _CHOSEN.get():
        return chosen
    if multiprocessing.parent_process():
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

    After an error or Ctrl-C, the items that have begun are finished and the rest are left.
    """
    n_helpers = min(thread_count(), len(items)) - 1
    if n_helpers < 1:
        return [function(item) for item in items]
    waiting = iter(range(len(items)))
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        try:
            with use_threads(1):
                for index in waiting:
                    if not errors:
                        results[index] = function(items[index])
        except BaseException as error:
            errors.append(error)

    helpers = [threading.Thread(target=work) for _ in range(n_helpers)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]
