"""The decorators that compile hot loops: on first use, cached on disk, free of the GIL."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from planner.machine_code import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width and each constant that it is called with.
widen = cast(Callable[[Any], int], np.int64)


def jit(function: Function) -> Function:
    """Compile a function that allocates or returns arrays."""
    return _compiled(function, counts_references=True)


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays that it is given.

    It counts no references. Otherwise each call with a named tuple costs two atomic operations
    for every array in the tuple, which is more than most helpers' own work.
    """
    return _compiled(function, counts_references=False)


def inline(function: Function) -> Function:
    """Mark a small helper of a `kernel`, to be merged into its caller's loop.

    Called from Python it is plain Python, which spares compiling a wrapper for its arguments.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    return cast(Function, register_jitable(**options)(function))


def _compiled(function: Function, *, counts_references: bool) -> Function:
    options = {"nogil": True, "no_cfunc_wrapper": True, "forceinline": False}
    compiled = numba.njit(_nrt=counts_references, error_model="numpy", **options)(function)
    compiled._cache = KernelCache(cast(FunctionType, function))
    return cast(Function, compiled)
