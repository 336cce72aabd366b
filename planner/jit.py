"""The decorators that compile hot loops: on first use, cached on disk, free of the GIL."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width and each constant that it is called with.
widen = cast(Callable[[Any], int], np.int64)

_IMPORT = re.compile(rb"^from (planner[\w.]*) import ([\w, ]*)", re.MULTILINE)
_ROOT = Path(__file__).parents[1]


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
    # Where no cache can be written, as in a read-only container, each process compiles anew.
    with suppress(RuntimeError, OSError, AttributeError):
        digest = _digest_with_imports(Path(function.__code__.co_filename))
        compiled.enable_caching()
        # Numba watches only the function's own file, and would go on running old machine code
        # after an upgrade that changed a helper in another.
        compiled._cache._cache_file._source_stamp = digest
    return cast(Function, compiled)


@cache
def _digest_with_imports(file: Path) -> str:
    files, unread = {file}, [file]
    while unread:
        imported = _imported_by(unread.pop()) - files
        files |= imported
        unread += imported
    return hashlib.sha256(b"".join(sorted(map(_source, files)))).hexdigest()


@cache
def _imported_by(file: Path) -> frozenset[Path]:
    found = set()
    for module, names in _IMPORT.findall(_source(file)):
        path = _ROOT.joinpath(*module.decode().split("."))
        found |= {path, *(path / name for name in names.decode().replace(",", " ").split())}
    return frozenset(each for path in found if (each := path.with_suffix(".py")).is_file())


@cache
def _source(file: Path) -> bytes:
    return file.read_bytes()
