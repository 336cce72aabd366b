"""The decorators that compile hot loops: on first use, cached on disk, free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width and each constant that it is called with.
widen = cast(Callable[[Any], int], np.int64)


def _compiled(function: Function, **options: bool) -> Function:
    options = {"nogil": True, "no_cfunc_wrapper": True, "forceinline": False, **options}
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # Nowhere to write the cache, as in a read-only container.
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def jit(function: Function) -> Function:
    """Compile a function that allocates or returns arrays."""
    return _compiled(function)


def kernel(function: Function) -> Function:
    """Compile a function that works only on arrays that it is given.

    It counts no references. Otherwise each call with a named tuple costs two atomic operations
    for every array in the tuple, which is more than most helpers' own work.
    """
    return _compiled(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small helper of a `kernel`, to be merged into its caller's loop."""
    return _compiled(function, _nrt=False, forceinline=True)
