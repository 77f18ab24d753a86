"""A Numba type that holds one number for each lane of a block, and computes with vector instructions.

Plain loops over lanes fall back to scalar code, because the compiler cannot prove that a node's row and its
parent's never overlap. With this type a kernel reads like the arithmetic of one power flow, and is always
vectorised at the width that the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from cosim.arrays import Floats
from cosim.compiled import inlined

LANES = 16

Lanes = Any  # For annotations in kernels; the compiled types are NUMBERS and MASK.

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


NUMBERS = _VectorType(f"lanes_{LANES}")
MASK = _VectorType(f"mask_{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BITS if kind == MASK else _DOUBLES)


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lowered(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic that calls `emit(builder, *vectors)`, with plain numbers repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_as_vector(context, builder, kind, value) for kind, value in pairs))

    return result(*kinds), generate


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _holds_rows_of_floats(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index))


@inlined
def aligned_rows(rows: int, fields: int) -> Floats:
    """Room for `[row, field, lane]`. Rows that start on cache lines load about twice as fast."""
    size = rows * fields * LANES
    raw = np.empty(size + 8)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // 8
    return raw[skip : skip + size].reshape((rows, fields, LANES))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `LANES` numbers that start at `array[index]`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (NUMBERS(array, index), generate) if _holds_rows_of_floats(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, numbers: Any) -> Any:
    """Write `LANES` numbers, starting at `array[index]`. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_vector(context, builder, signature.args[2], values[2])
        builder.store(vector, _address(context, builder, signature.args, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, numbers), generate) if _holds_rows_of_floats(array, index) else None


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    return _lowered(NUMBERS, (number,), lambda builder, vector: vector)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _lowered(NUMBERS, (mask, chosen, other), ir.IRBuilder.select)


@intrinsic
def sqrt(_: Any, numbers: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{LANES}f64")
        return builder.call(function, [vector])

    return _lowered(NUMBERS, (numbers,), emit)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return _lowered(types.boolean, (mask,), emit)


def _define(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    operation = intrinsic(lambda _, left, right: _lowered(result, (left, right), emit))

    @overload(symbol)
    def _(left, right):  # type: ignore[no-untyped-def]
        if isinstance(left, _VectorType) or isinstance(right, _VectorType):
            return lambda left, right: operation(left, right)
        return None


_FUSED = ("contract",)
_define(operator.add, NUMBERS, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, NUMBERS, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, NUMBERS, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, NUMBERS, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.le, MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define(operator.gt, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.and_, MASK, ir.IRBuilder.and_)
