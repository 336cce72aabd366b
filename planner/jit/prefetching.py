"""Asking the processor for memory before it is needed."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray


def prefetch(array: NDArray[Any], index: int) -> None:
    """Start to load `array[index]` into the cache. The index may lie outside the array.

    Uncompiled, this does nothing.
    """


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own, byte = (
            context.make_array(array)(context, builder, values[0]),
            ir.IntType(8).as_pointer(),
        )
        offset = builder.mul(values[1], builder.extract_value(own.strides, 0))
        address, word = builder.gep(builder.bitcast(own.data, byte), [offset]), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])  # read, keep close, data
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


_emitted: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)


def _compiled(array: NDArray[Any], index: int) -> Callable[[NDArray[Any], int], None]:
    return lambda array, index: _emitted(array, index)


overload(prefetch, jit_options={"forceinline": True, "_nrt": False}, strict=False)(_compiled)
