"""Checks that turn a caller's numbers into ones that the kernels may use without looking."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dujo.errors import InputError

# Far above any rate or price in use, and far below what HiGHS takes for infinity.
MAX_VALUE = 1e12

Shape = tuple[int | None, ...]


def indices(name: str, values: ArrayLike, shape: Shape, count: int) -> np.ndarray:
    """A new int64 array of whole numbers in ``[0, count)``. ``None`` in a shape is any length."""
    array = _shaped(name, values, shape)
    if array.size and not (array.min() >= 0 and array.max() < count):
        _require(name, array, (array >= 0) & (array < count), f"an index from 0 to {count - 1}")
    if array.dtype.kind == "f":
        _require(name, array, array == np.floor(array), "a whole number")
    return np.array(array, dtype=np.int64, order="C")


def numbers(name: str, values: ArrayLike, shape: Shape, *, signed: bool = False) -> np.ndarray:
    """A new float64 array of finite numbers, none negative unless ``signed``."""
    array = np.array(_shaped(name, values, shape), dtype=np.float64, order="C")
    least = -MAX_VALUE if signed else 0
    if array.size and not (array.min() >= least and array.max() <= MAX_VALUE):
        valid = (array >= least) & (array <= MAX_VALUE)
        _require(name, array, valid, f"a finite number from {least:g} to {MAX_VALUE:g}")
    return array


def read_only(array: np.ndarray) -> np.ndarray:
    """The same array, which can no longer be written to."""
    array.setflags(write=False)
    return array


def scalar(
    name: str, value: object, *, least: float = 0, most: float = math.inf, whole: bool = False
) -> None:
    """Refuse a value that is not a finite number within the limits."""
    kinds = (int, np.integer) if whole else (int, np.integer, float, np.floating)
    if not (isinstance(value, kinds) and least <= value <= most and value != math.inf):
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        kind = "a whole number" if whole else "a finite number"
        raise InputError(f"'{name}' is {value!r}; it must be {kind} {limits}")


def _shaped(name: str, values: ArrayLike, shape: Shape) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"'{name}' is not an array of numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"'{name}' must hold numbers, not {array.dtype}")
    if array.size == 0 and not shape[0]:
        return array.reshape([length or 0 for length in shape])
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        raise InputError(
            f"'{name}' has shape {array.shape}; it must be {str(shape).replace('None', 'n')}"
        )
    return array


def _require(name: str, array: np.ndarray, valid: np.ndarray, wanted: str) -> None:
    if not valid.all():
        where = np.unravel_index(np.argmin(valid), valid.shape)
        place = ", ".join(map(str, where))
        raise InputError(f"'{name}'[{place}] is {array[where]}; it must be {wanted}")
