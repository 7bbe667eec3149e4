"""SIMD vectors of float64, for the table, which has one load in each lane.

They are LLVM vectors, as in `dujo.kernels.simd`, and can be used only in kernels. Their arithmetic
rounds as that of single numbers does. Arrays are flat, and places are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_intrinsic: Any = intrinsic  # callers leave out the first argument, which numba's types do not say
_LLVM = ir.VectorType(ir.DoubleType(), LANES)


class _Vector(types.Type):
    pass


_VECTOR = _Vector(f"Float64x{LANES}")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _LLVM.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(lanes))


def _maximum(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


@_intrinsic
def read(typing: Any, array: Any, place: Any) -> Any:
    """``array[place:place + LANES]``."""
    return _VECTOR(array, types.intp), lambda *call: call[1].load(_pointer(*call), align=8)


@_intrinsic
def write(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """``array[place:place + LANES] = vector``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, _VECTOR), emit


@_intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """The number, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_LLVM(None), arguments[0], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)

    return _VECTOR(types.float64), emit


@_intrinsic
def lanes(typing: Any) -> Any:
    """Each lane's number."""
    return _VECTOR(), lambda *_: _LLVM(list(map(float, range(LANES))))


@_intrinsic
def running_maximum(typing: Any, vector: Any) -> Any:
    """For each lane, the maximum of the lanes up to it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        best = arguments[0]
        for power in range(LANES.bit_length() - 1):
            earlier = [max(lane - 2**power, 0) for lane in range(LANES)]
            best = _maximum(builder, best, _shuffled(builder, best, earlier))
        return best

    return _VECTOR(_VECTOR), emit


@_intrinsic
def any_greater(typing: Any, one: Any, other: Any) -> Any:
    """Whether the first is greater in any lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_VECTOR, _VECTOR), emit


@_intrinsic
def masked(typing: Any, vector: Any, key: Any, limit: Any) -> Any:
    """The vector, with minus infinity in the lanes where ``key`` is over ``limit``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        over = builder.fcmp_ordered(">", *arguments[1:])
        return builder.select(over, _LLVM([float("-inf")] * LANES), arguments[0])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


def maximum(one: Any, other: Any) -> Any:
    """Each lane's maximum."""


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda one, other: one if one == other == _VECTOR else None)
    lower_builtin(function, _Vector, _Vector)(lambda _, builder, __, pair: emit(builder, *pair))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(maximum, _maximum)
