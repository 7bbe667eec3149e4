"""The one way into HiGHS: on one thread, with every status checked."""

import highspy
import numpy as np
from scipy.sparse import csc_array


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


def run(highs: highspy.Highs) -> np.ndarray | None:
    """Solve to optimality or to the time limit, and return the best solution if there is one."""
    if highs.run() == highspy.HighsStatus.kError:
        # The thread pool is process-wide: other code may have made one of another size.
        highspy.Highs.resetGlobalScheduler(True)
        _check(highs.run(), "run")
    status = highs.getModelStatus()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise RuntimeError(f"HiGHS ended with '{highs.modelStatusToString(status)}'")
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None


def _check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS failed to {action}")
