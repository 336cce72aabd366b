"""A description of all that a kernel's machine code depends on, to name its file in the cache."""

import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGES = (__name__.partition(".")[0], "importers", "leaveby")


def source_text(function: FunctionType) -> list[str]:
    """A function's bytecode, and that of its helpers, with the constants that they read."""
    return list(_described(function, set()))


def type_text(numba_type: Any) -> str:
    """A Numba type as text, with the fields of its named tuples."""
    cls = getattr(numba_type, "instance_class", None)
    if cls is None:
        return str(numba_type)
    return f"{cls.__module__}.{cls.__name__}{cls._fields}{[*map(type_text, numba_type.types)]}"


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
        if module.partition(".")[0] not in _PACKAGES or id(value) in seen:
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
            if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGES):
                members = tuple(vars(value).get(each) for each in code.co_names)
                yield from _described(members, seen)
