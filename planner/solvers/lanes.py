"""Vector instructions on rows of 64 unsigned labels, called *lanes*.

Each function is written as LLVM vector code, so it is vectorised on every processor and never
left to the optimiser's judgement. A *mask* has one bit for each lane. The largest value of the
rows' type means "not reached", and sums stop there.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from planner.arrays import Array

LANES = 64
_CACHE_LINE_BYTES = 64


def new_rows(count: int, dtype: type[np.unsignedinteger[Any]]) -> Array:
    """Rows of lanes that start on cache lines."""
    size = count * LANES * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(count, LANES)


class _Emitter:
    """Writes the vector code for rows of one type."""

    def __init__(self, context: Any, builder: Any, rows_type: Any) -> None:
        self._context, self._builder, self._rows_type = context, builder, rows_type
        self._bits = rows_type.dtype.bitwidth
        self._vector = ir.VectorType(ir.IntType(self._bits), LANES)

    def load(self, rows: Any, row: Any) -> Any:
        return self._builder.load(self._address(rows, row), align=1)

    def repeat(self, value: Any) -> Any:
        narrow = self._builder.trunc(value, self._vector.element)
        first = self._builder.insert_element(self._vector(ir.Undefined), narrow, ir.IntType(32)(0))
        return self._builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), LANES)(None)
        )

    def call(self, name: str, left: Any, right: Any) -> Any:
        signature = ir.FunctionType(self._vector, [self._vector] * 2)
        name = f"llvm.{name}.v{LANES}i{self._bits}"
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, [left, right])

    def mask(self, comparison: str, left: Any, right: Any) -> Any:
        holds = self._builder.icmp_unsigned(comparison, left, right)
        return self._builder.bitcast(holds, ir.IntType(LANES))

    def choose(self, mask: Any, chosen: Any, otherwise: Any) -> Any:
        lanes = self._builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
        return self._builder.select(lanes, chosen, otherwise)

    def keep_lower(self, rows: Any, row: Any, offered: Any) -> Any:
        held = self.load(rows, row)
        self._builder.store(self.call("umin", offered, held), self._address(rows, row), align=1)
        return self.mask("<", offered, held)

    def _address(self, rows: Any, row: Any) -> Any:
        data = self._context.make_array(self._rows_type)(self._context, self._builder, rows).data
        first = self._builder.gep(data, [self._builder.mul(row, row.type(LANES))])
        return self._builder.bitcast(first, self._vector.as_pointer())


def _instruction(emit: Callable[..., Any], *argument_types: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(_Emitter(context, builder, argument_types[0]), *arguments)

    return types.int64(*argument_types), generate


def _at_most(_: Any, rows: Any, row: Any, time: Any) -> tuple[Any, Any]:
    """The mask of the lanes in which `rows[row] <= time`."""

    def emit(code: _Emitter, rows: Any, row: Any, time: Any) -> Any:
        return code.mask("<=", code.load(rows, row), code.repeat(time))

    return _instruction(emit, rows, types.int64, types.int64)


def _lower_to_time(_: Any, rows: Any, row: Any, mask: Any, time: Any) -> tuple[Any, Any]:
    """Lower `rows[row]` to `time` in the lanes of a mask. Return the mask of those that fell."""

    def emit(code: _Emitter, rows: Any, row: Any, mask: Any, time: Any) -> Any:
        return code.keep_lower(
            rows, row, code.choose(mask, code.repeat(time), code.load(rows, row))
        )

    return _instruction(emit, rows, types.int64, types.int64, types.int64)


def _lower_to_sum(
    _: Any, rows: Any, row: Any, others: Any, other: Any, seconds: Any
) -> tuple[Any, Any]:
    """Lower `rows[row]` to `others[other] + seconds`. Return the mask of the lanes that fell."""

    def emit(code: _Emitter, rows: Any, row: Any, others: Any, other: Any, seconds: Any) -> Any:
        offered = code.call("uadd.sat", code.load(others, other), code.repeat(seconds))
        return code.keep_lower(rows, row, offered)

    return _instruction(emit, rows, types.int64, rows, types.int64, types.int64)


at_most: Callable[[Array, int, int], int] = intrinsic(_at_most)
lower_to_time: Callable[[Array, int, int, int], int] = intrinsic(_lower_to_time)
lower_to_sum: Callable[[Array, int, Array, int, int], int] = intrinsic(_lower_to_sum)
