"""The decorators for hot loops, which run as machine code that is free of the GIL.

Machine code is kept on disk (`cache`). Where there is none yet, a kernel runs as Python
(`interpreter`) until compiling it is cheaper (`dispatch`). Its author need not think of either.
"""

import warnings
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from planner.errors import LeavebyWarning
from planner.jit.interpreter import COMPILABLE

try:
    from planner.jit.dispatch import Kernel
    from planner.jit.linking import register_helper
except (ImportError, AttributeError) as error:
    _KNOWS_NUMBA = False
    warnings.warn(
        f"Leaveby does not know Numba {numba.__version__} ({error}), so every process compiles its "
        "solvers again. Install a version of Numba that Leaveby's requirements allow.",
        LeavebyWarning,
        stacklevel=1,
    )
else:
    _KNOWS_NUMBA = True

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width that it is called with.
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
    COMPILABLE.add(cast(FunctionType, function))
    options: dict[str, Any] = {"forceinline": True, "error_model": "numpy"}
    if not _KNOWS_NUMBA:
        return cast(Function, register_jitable(**options)(function))
    register_helper(function, options | {"_nrt": False, "no_cfunc_wrapper": True})
    return function


def _compiled(function: Function, *, counts_references: bool) -> Function:
    COMPILABLE.add(cast(FunctionType, function))
    options = {"nogil": True, "forceinline": False, "error_model": "numpy"}
    if numba.config.DISABLE_JIT or not _KNOWS_NUMBA:
        return cast(Function, numba.njit(**options)(function))
    options |= {"_nrt": counts_references, "no_cfunc_wrapper": True}
    return cast(Function, Kernel(cast(FunctionType, function), options))
