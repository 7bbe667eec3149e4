"""SIMD vectors of sixteen integers, for kernels that work on one snapshot or source per lane.

Numba leaves such short loops unvectorised, so these operations are written as LLVM vectors, which
become one instruction each where the processor has them. They can be called only from kernels.
A *table* is a C-ordered (rows, ``LANES``) array of int16 or int32; row numbers are not checked.
Sums wrap.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_intrinsic: Any = intrinsic  # callers leave out the first argument, which numba's types do not say


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.bits = element.bitwidth
        super().__init__(f"Int{self.bits}x{LANES}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(kind.bits), LANES))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(ir.IntType(signature.args[0].dtype.bitwidth), LANES)
    return builder.gep(builder.bitcast(table.data, vector.as_pointer()), [arguments[1]])


@_intrinsic
def load_row(typing: Any, table: Any, row: Any) -> Any:
    """``table[row]``."""
    return _Vector(table.dtype)(table, types.intp), lambda *call: call[1].load(_row(*call), align=2)


@_intrinsic
def store_row(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """``table[row] = value``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=2)

    return types.none(table, types.intp, _Vector(table.dtype)), emit


def _repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    zeros = ir.VectorType(arguments[0].type, LANES)(None)
    first = builder.insert_element(zeros, arguments[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@_intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """The number's lowest 16 bits, in every lane."""
    return _Vector(types.int16)(types.int16), _repeat


@_intrinsic
def broadcast32(typing: Any, number: Any) -> Any:
    """The number's lowest 32 bits, in every lane."""
    return _Vector(types.int32)(types.int32), _repeat


@_intrinsic
def any_differ(typing: Any, one: Any, other: Any) -> Any:
    """Whether any lane differs."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed("!=", *arguments), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(one, one), emit


@_intrinsic
def dot(typing: Any, one: Any, other: Any) -> Any:
    """The sum of the 16-bit lanes' products, which must fit 32 bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), LANES)
        products = builder.mul(*(builder.sext(each, wide) for each in arguments))
        kind = ir.FunctionType(wide.element, [wide])
        add = builder.module.declare_intrinsic(f"llvm.vector.reduce.add.v{LANES}i32", fnty=kind)
        return builder.call(add, [products])

    return types.int32(one, one), emit


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give a function of two values its meaning for vectors, lane by lane."""

    def result(one: Any, other: Any) -> Any:
        return one if isinstance(one, _Vector) and one == other else None

    type_callable(function)(lambda _: result)
    lower_builtin(function, _Vector, _Vector)(lambda _, builder, __, pair: emit(builder, *pair))


def minimum(one: Any, other: Any) -> Any:
    """Each lane's minimum."""


def equal(one: Any, other: Any) -> Any:
    """All bits set in the lanes that are equal, and none in the others."""


def greater(one: Any, other: Any) -> Any:
    """All bits set in the lanes where the first is greater, and none in the others."""


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(minimum, lambda build, a, b: build.select(build.icmp_signed("<", a, b), a, b))
_define(equal, lambda build, a, b: build.sext(build.icmp_signed("==", a, b), a.type))
_define(greater, lambda build, a, b: build.sext(build.icmp_signed(">", a, b), a.type))
