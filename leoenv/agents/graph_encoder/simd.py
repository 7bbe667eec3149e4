"""A few float32 numbers as one value, for kernels whose rows are too short for numba to vectorise.

These are LLVM vectors, as in `dujo.kernels.simd`, and can be used only in kernels. They add and
multiply with each other, and multiply with a number on their right. Arrays are flat and float32,
and places are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_operation: Any = intrinsic  # callers leave out the first argument, which numba's types do not say
_FUSED = ("contract",)  # lets a product and a sum become one instruction


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Vector{width}")
        self.llvm = ir.VectorType(ir.FloatType(), width)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _pointer(kind: _Vector, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), kind.llvm.as_pointer())


def _reader(kind: _Vector) -> Any:
    def read(typing: Any, array: Any, place: Any) -> Any:
        """The numbers of an array from a place on."""
        return kind(array, types.intp), lambda *call: call[1].load(_pointer(kind, *call), align=4)

    return _operation(read)


four, eight, sixteen = (_reader(_Vector(width)) for width in (4, 8, 16))


@_operation
def put(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """Write a vector into an array from a place on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(vector, context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=4)

    return types.none(array, types.intp, vector), emit


@_operation
def add(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """Add a vector to an array from a place on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(vector, context, builder, signature, arguments)
        before = builder.load(pointer, align=4)
        builder.store(builder.fadd(before, arguments[2], flags=_FUSED), pointer, align=4)

    return types.none(array, types.intp, vector), emit


@_operation
def total(typing: Any, vector: Any) -> Any:
    """The sum of a vector's numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = vector.llvm.element
        name = f"llvm.vector.reduce.fadd.v{vector.llvm.count}f32"
        kind = ir.FunctionType(number, [number, vector.llvm])
        function = builder.module.declare_intrinsic(name, fnty=kind)
        return builder.call(function, [number(-0.0), *arguments], fastmath=("reassoc",))

    return types.float32(vector), emit


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give an operator its meaning for two vectors, and for a vector and a number."""

    def result(one: Any, other: Any) -> Any:
        fits = other == one or isinstance(other, types.Float)
        return one if isinstance(one, _Vector) and fits else None

    def of_vectors(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        return emit(builder, *pair, flags=_FUSED)

    def with_number(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        kind, index = pair[0].type, ir.IntType(32)
        number = context.cast(builder, pair[1], signature.args[1], types.float32)
        first = builder.insert_element(kind(None), number, index(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(index, kind.count)(None))
        return emit(builder, pair[0], spread, flags=_FUSED)

    type_callable(function)(lambda _: result)
    lower_builtin(function, _Vector, _Vector)(of_vectors)
    lower_builtin(function, _Vector, types.Float)(with_number)


def minimum(one: Any, other: Any) -> Any:
    """Each lane's minimum."""


def maximum(one: Any, other: Any) -> Any:
    """Each lane's maximum."""


_define(minimum, lambda build, a, b, flags: build.select(build.fcmp_ordered("<", a, b), a, b))
_define(maximum, lambda build, a, b, flags: build.select(build.fcmp_ordered(">", a, b), a, b))
_define(operator.add, ir.IRBuilder.fadd)
_define(operator.mul, ir.IRBuilder.fmul)
