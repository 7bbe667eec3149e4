"""Processes take turns to compile, so that one compiles a kernel and the others load it."""

import multiprocessing
import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from multiprocessing.context import BaseContext
from typing import Any, NamedTuple

NOTICE = "Compiling kernels. Each is compiled once, when it is first needed."


class Turns(NamedTuple):
    """What the processes share.

    Attributes:
        compiler: held while compiling.
        notice: a semaphore that whoever prints the notice takes for good.
    """

    compiler: AbstractContextManager[Any]
    notice: Any


_ALONE = Turns(nullcontext(), threading.Semaphore())
_turns = _ALONE


def new_turns(context: BaseContext) -> Turns:
    """Turns for this process's workers, each of which passes them to `take_turns`."""
    unprinted = _turns.notice.acquire(False)
    if unprinted:
        _turns.notice.release()
    return Turns(context.RLock(), context.Semaphore(int(unprinted)))


def take_turns(turns: Turns) -> None:
    """From now on, compile only what no other holder of these turns has compiled."""
    global _turns
    _turns = turns


def turn() -> AbstractContextManager[Any]:
    """The lock to hold while compiling."""
    return _turns.compiler


def give_notice() -> None:
    """Tell a terminal, once, why it is kept waiting."""
    if multiprocessing.parent_process() and _turns is _ALONE:  # each worker would repeat it
        return
    if sys.stderr and sys.stderr.isatty() and _turns.notice.acquire(False):
        print(NOTICE, file=sys.stderr, flush=True)
