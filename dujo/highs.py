"""The one way into HiGHS: on one thread, with every status checked."""

import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

_TICK_S = 0.05
_ENDINGS = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kInterrupt,
)


class HighsError(RuntimeError):
    """HiGHS failed. That includes calling a program infeasible, since zero solves all of ours."""


def maximisation(
    profit: np.ndarray,
    upper: np.ndarray,
    matrix: csc_array,
    row_lower: np.ndarray,
    row_upper: np.ndarray,
    integer: np.ndarray | None = None,
    **options: float | str,
) -> highspy.Highs:
    """Maximise ``profit @ x`` over ``0 <= x <= upper``, with ``matrix @ x`` within its bounds."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        _check(highs.setOptionValue(name, value), f"take the option {name}")
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        profit,
        np.zeros(len(profit)),
        upper,
        row_lower,
        row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(len(profit), np.int32) if integer is None else integer.astype(np.int32),
    )
    _check(status, "take the model")
    return highs


def run(highs: highspy.Highs) -> None:
    """Solve to optimality or to the time limit."""
    if highs.run() == highspy.HighsStatus.kError:
        # The thread pool is process-wide: other code may have made one of another size.
        highspy.Highs.resetGlobalScheduler(True)
        _check(highs.run(), "run")
    status = highs.getModelStatus()
    if status not in _ENDINGS:
        raise HighsError(f"HiGHS ended with '{highs.modelStatusToString(status)}'")


def run_watched(highs: highspy.Highs, tick: Callable[[], object]) -> None:
    """`run` for a mixed-integer program, calling ``tick`` as it goes.

    An exception here, such as Ctrl-C, stops the solver before it passes on, and leaves the best
    solution in place. HiGHS swallows exceptions in its callbacks, so it runs on a thread of its
    own, where no signal is handled.
    """
    stop = threading.Event()

    def stop_if_asked(event: Any) -> None:
        if stop.is_set():
            event.data_in.user_interrupt = True

    highs.cbMipInterrupt.subscribe(stop_if_asked)
    with futures.ThreadPoolExecutor(1) as thread:
        try:
            solving = thread.submit(run, highs)
            tick()
            while futures.wait([solving], _TICK_S).not_done:
                tick()
        finally:
            stop.set()
    solving.result()


def solution(highs: highspy.Highs) -> np.ndarray | None:
    """The best solution of the last run, if it found one."""
    found = highs.getSolution()
    return np.array(found.col_value) if found.value_valid else None


def _check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise HighsError(f"HiGHS failed to {action}")
