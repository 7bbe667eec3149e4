"""The one way into HiGHS: on one thread, with every status checked."""

import threading
from collections.abc import Callable, Mapping
from concurrent import futures
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

_TICK_S = 0.05
_ENDINGS = (
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kInterrupt,
)
_KEPT = threading.local()


class Columns(NamedTuple):
    """A sparse matrix: column ``c`` has ``value`` in ``row``, at ``first[c]:first[c + 1]``."""

    first: np.ndarray
    row: np.ndarray
    value: np.ndarray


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
    highs = _new_solver(options)
    columns = Columns(matrix.indptr, matrix.indices, matrix.data)
    _pass_model(highs, profit, upper, columns, row_lower, row_upper, integer)
    return highs


def most_within(upper: np.ndarray, matrix: Columns, limit: np.ndarray) -> np.ndarray:
    """The ``0 <= x <= upper`` of greatest sum with ``matrix @ x <= limit``, to within 1e-9.

    These programs are small and many, so each thread keeps one solver for them.
    """
    if not hasattr(_KEPT, "solver"):
        _KEPT.solver = _new_solver({"presolve": "off", "primal_feasibility_tolerance": 1e-9})
    highs = _KEPT.solver
    _pass_model(highs, np.ones(len(upper)), upper, matrix, np.full(len(limit), -np.inf), limit)
    run(highs)
    best = solution(highs)
    assert best is not None  # zero is feasible and there is no time limit
    return best


def most_profitable(
    profit: np.ndarray, upper: np.ndarray, matrix: csc_array, limit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ``0 <= x <= upper`` of most profit with ``matrix @ x <= limit``, and each row's value."""
    highs = maximisation(profit, upper, matrix, np.full(len(limit), -np.inf), limit, presolve="off")
    run(highs)
    found = highs.getSolution()
    return np.array(found.col_value), np.abs(found.row_dual)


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


def _new_solver(options: Mapping[str, float | str]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        _check(highs.setOptionValue(name, value), f"take the option {name}")
    return highs


def _pass_model(
    highs: highspy.Highs,
    profit: np.ndarray,
    upper: np.ndarray,
    matrix: Columns,
    row_lower: np.ndarray,
    row_upper: np.ndarray,
    integer: np.ndarray | None = None,
) -> None:
    status = highs.passModel(
        len(profit),
        len(row_upper),
        len(matrix.value),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        profit,
        np.zeros(len(profit)),
        upper,
        row_lower,
        row_upper,
        matrix.first.astype(np.int32),
        matrix.row.astype(np.int32),
        matrix.value,
        np.zeros(len(profit), np.int32) if integer is None else integer.astype(np.int32),
    )
    _check(status, "take the model")


def _check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise HighsError(f"HiGHS failed to {action}")
