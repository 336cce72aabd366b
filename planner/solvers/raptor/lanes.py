"""SIMD vectors of 64 unsigned labels, one in each *lane*, for use in compiled code.

Each function here is a few LLVM vector instructions, so the loops that use them are vectorised on
every processor and never left to the optimiser's judgement. A *mask* has one bit for each lane.
The largest value of a lane means "not reached", and sums stop there. Times must fit into a lane.
"""

from collections.abc import Callable
from typing import Any, NewType

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from planner.arrays import Array

LANES = 64
_CACHE_LINE_BYTES = 64

Vector = NewType("Vector", object)
_Code = tuple[Any, Callable[..., Any]]  # a signature, and what emits the instructions


def new_rows(count: int, dtype: type[np.unsignedinteger[Any]]) -> Array:
    """Rows of lanes that start on cache lines."""
    size = count * LANES * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(count, LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Lanes{bits}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.IntType(vector.bits), LANES))


def _load(_: Any, rows: Any, row: Any) -> _Code:
    """`rows[row]`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, rows, *values), align=1)

    return _VectorType(rows.dtype.bitwidth)(rows, types.int64), emit


def _store_lower(_: Any, rows: Any, row: Any, offered: Any) -> _Code:
    """Lower `rows[row]` to `offered`. Return the mask of the lanes that fell."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, rows, *values[:2])
        held = builder.load(address, align=1)
        builder.store(_call(builder, "umin", values[2], held), address, align=1)
        return _mask(builder, "<", values[2], held)

    return types.int64(rows, types.int64, offered), emit


def _minimum(_: Any, one: Any, other: Any) -> _Code:
    """The lower of two vectors, lane by lane."""
    return one(one, one), lambda _, builder, __, values: _call(builder, "umin", *values)


def _plus(_: Any, vector: Any, seconds: Any) -> _Code:
    """Every lane so much later."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _call(builder, "uadd.sat", values[0], _repeat(builder, values[1], values[0].type))

    return vector(vector, types.int64), emit


def _at_most(_: Any, vector: Any, time: Any) -> _Code:
    """The mask of the lanes that are no later than a time."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _mask(builder, "<=", values[0], _repeat(builder, values[1], values[0].type))

    return types.int64(vector, types.int64), emit


def _lowered(_: Any, vector: Any, mask: Any, time: Any) -> _Code:
    """The vector with the lanes of a mask lowered to a time."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        held, mask, time = values
        lower = _call(builder, "umin", held, _repeat(builder, time, held.type))
        return builder.select(
            builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES)), lower, held
        )

    return vector(vector, types.int64, types.int64), emit


def _address(context: Any, builder: Any, rows_type: Any, rows: Any, row: Any) -> Any:
    data = context.make_array(rows_type)(context, builder, rows).data
    vector = ir.VectorType(ir.IntType(rows_type.dtype.bitwidth), LANES)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(LANES))]), vector.as_pointer()
    )


def _repeat(builder: Any, value: Any, vector: Any) -> Any:
    narrow = builder.trunc(value, vector.element)
    first = builder.insert_element(vector(ir.Undefined), narrow, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: Any, name: str, left: Any, right: Any) -> Any:
    signature = ir.FunctionType(left.type, [left.type] * 2)
    name = f"llvm.{name}.v{LANES}{left.type.element}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, name), [left, right]
    )


def _mask(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.bitcast(builder.icmp_unsigned(comparison, left, right), ir.IntType(LANES))


load: Callable[[Array, int], Vector] = intrinsic(_load)
store_lower: Callable[[Array, int, Vector], int] = intrinsic(_store_lower)
minimum: Callable[[Vector, Vector], Vector] = intrinsic(_minimum)
plus: Callable[[Vector, int], Vector] = intrinsic(_plus)
at_most: Callable[[Vector, int], int] = intrinsic(_at_most)
lowered: Callable[[Vector, int, int], Vector] = intrinsic(_lowered)
