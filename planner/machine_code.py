"""Compiled kernels on disk, each under a digest of all that its machine code depends on.

Numba's own cache watches the date of one file. It would go on running old code after an upgrade
that changed a helper in another, and compile again after a move that changed nothing.
"""

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils

_PACKAGE = __name__.partition(".")[0]


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature, written whole, so that processes can share a folder."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None."""
        context.refresh()
        with suppress(OSError):
            payload = pickle.loads(self._path(signature, context).read_bytes())
            return compiler.CompileResult._rebuild(context, *payload)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep a compiled function, where the folder can be written."""
        if result.library.has_dynamic_globals:
            return
        path = self._path(signature, result.target_context)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
                file.write(serialize.dumps(result._reduce()))
            Path(file.name).chmod(0o644)
            Path(file.name).replace(path)

    def _path(self, signature: Any, context: Any) -> Path:
        arguments, _ = sigutils.normalize_signature(signature)
        machine = context.codegen().magic_tuple(), numba.config.BOUNDSCHECK
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        key = repr((self._source, [*map(_type_text, arguments)], machine, versions))
        digest = hashlib.sha256(key.encode()).hexdigest()[:32]
        folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__")
        return Path(folder, f"{self._function.__name__}-{digest}.kernel")

    @cached_property
    def _source(self) -> list[str]:
        return list(_described(self._function, set()))


def _type_text(numba_type: Any) -> str:
    cls = getattr(numba_type, "instance_class", None)
    if cls is None:
        return str(numba_type)
    return f"{cls.__module__}.{cls.__name__}{cls._fields}{[*map(_type_text, numba_type.types)]}"


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    """A value as text, with all of this package's code and constants that it refers to."""
    options = getattr(value, "targetoptions", None)
    value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{value.tolist()}"
    elif isinstance(value, tuple):
        yield f"{type(value).__name__}{len(value)}"
        for item in value:
            yield from _described(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif not (callable(value) or isinstance(value, ModuleType)):
        yield repr(value)
    else:
        module = getattr(value, "__module__", None) or ""
        yield f"{module}.{getattr(value, '__name__', '')}{options or ''}"
        if module.partition(".")[0] != _PACKAGE or id(value) in seen:
            return
        seen.add(id(value))
        if isinstance(value, FunctionType):
            yield from _described(value.__defaults__, seen)
            yield from _code_described(value.__code__, value, seen)
        elif hasattr(value, "_fields"):
            yield repr(value._fields)
            yield from _described(tuple(value._field_defaults.values()), seen)
        elif inspect.isclass(value):
            yield inspect.getsource(sys.modules[module])


def _code_described(code: CodeType, function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield f"{code.co_code.hex()}{code.co_names}{code.co_argcount}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_described(constant, function, seen)
        elif constant is None or constant is not function.__doc__:
            yield from _described(constant, seen)
    for name in code.co_names:
        if name in function.__globals__:
            value = function.__globals__[name]
            yield from _described(value, seen)
            if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
                members = tuple(vars(value).get(each) for each in code.co_names)
                yield from _described(members, seen)
