"""Running a kernel as plain Python, with the results that it would have compiled."""

import ast
import dis
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from planner.jit.plain_arrays import Journal, TooSlow, from_plain, to_plain

COMPILABLE: set[FunctionType] = set()  # every function under one of the decorators

_LEAST_SECONDS_A_TURN = 1e-6  # of a loop
_TURNS_BETWEEN_CHECKS = 256
# These write to no argument, so the journal misses nothing.
_NUMPY_FUNCTIONS = frozenset(
    {"arange", "empty", "empty_like", "full", "isfinite", "isinf", "isnan", "nextafter"}
    | {"ones", "searchsorted", "zeros", "zeros_like"}
)


class NeedsCompiling(Exception):
    """A call was given up, and its arguments are as they were."""


def interpret(function: FunctionType, arguments: tuple[Any, ...], seconds: float) -> Any:
    """Call a kernel uncompiled, unless that takes more than some seconds of this thread's time.

    Whatever else fails is left to the compiled code too: it divides by zero without an error, and
    knows more of NumPy. A true error is raised again there.
    """
    call = _Call(seconds)
    try:
        return from_plain(call.seen_inside(function)(*to_plain(arguments, call.journal)))
    except Exception as error:
        call.journal.undo()
        raise NeedsCompiling from error
    finally:
        call.close()


@cache
def code_size(function: FunctionType) -> int:
    """The bytes of bytecode in a kernel and its helpers, which the time to compile it follows."""
    return sum(len(each.__code__.co_code) for each in with_helpers(function))


def with_helpers(function: FunctionType) -> set[FunctionType]:
    """A kernel, and the functions that it calls directly or through others."""
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        names = _names(caller.__code__)
        values = [caller.__globals__.get(name) for name in names]
        modules = [each for each in values if isinstance(each, ModuleType)]
        values += [vars(module).get(name) for module in modules for name in names]
        for helper in map(_helper, values):
            if helper and helper not in found:
                found.add(helper)
                waiting.append(helper)
    return found


class _Module:
    """A module as a call sees it."""

    def __init__(self, module: ModuleType, call: "_Call") -> None:
        self._module, self._call = module, call

    def __getattr__(self, name: str) -> Any:
        value = self._call.seen_inside(getattr(self._module, name))
        setattr(self, name, value)
        return value


class _Call:
    """Copies of the functions that one call uses, whose global names lead to plain values."""

    def __init__(self, seconds: float) -> None:
        self.journal = Journal(seconds)
        self._longest_loop = seconds / _LEAST_SECONDS_A_TURN
        self._unchecked_turns = 0
        self._copies: dict[FunctionType, FunctionType] = {}

    def seen_inside(self, value: Any) -> Any:
        if helper := _helper(value):
            return self._copies.get(helper) or self._copy(helper)
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if getattr(value, "__name__", "") in _NUMPY_FUNCTIONS and value is getattr(
            np, value.__name__
        ):
            return self._on_plain_values(value)
        return to_plain(value, self.journal)

    def range(self, *bounds: int) -> range:
        turns = range(*bounds)
        self._unchecked_turns += len(turns) + 1
        if self._unchecked_turns > _TURNS_BETWEEN_CHECKS:
            if len(turns) > self._longest_loop:
                raise TooSlow
            self.journal.check_time()
            self._unchecked_turns = 0
        return turns

    def close(self) -> None:
        """Free the arrays now: the copies refer to each other, and would wait for the collector."""
        self.journal.entries.clear()
        for copy in self._copies.values():
            copy.__globals__.clear()

    def _copy(self, function: FunctionType) -> FunctionType:
        code = _code_of(function)
        names: dict[str, Any] = {"range": self.range, _invert.__name__: _invert}
        defaults = to_plain(function.__defaults__, self.journal)
        copy = FunctionType(code, names, None, defaults, function.__closure__)
        self._copies[function] = copy
        for name in _names(code) & function.__globals__.keys():
            names[name] = self.seen_inside(function.__globals__[name])
        return copy

    def _on_plain_values(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            keywords = {name: from_plain(value) for name, value in keywords.items()}
            return to_plain(function(*from_plain(arguments), **keywords), self.journal)

        return call


def _helper(value: Any) -> FunctionType | None:
    function = getattr(value, "py_func", value)
    return function if isinstance(function, FunctionType) and function in COMPILABLE else None


@cache
def _names(code: CodeType) -> frozenset[str]:
    return frozenset(name for each in _nested(code) for name in each.co_names)


@cache
def _code_of(function: FunctionType) -> CodeType:
    """A function's code, with `_invert(x)` for each `~x`."""
    code = function.__code__
    if not any(dis.opmap["UNARY_INVERT"] in each.co_code[::2] for each in _nested(code)):
        return code
    tree = ast.fix_missing_locations(_CallInvert().visit(ast.parse(inspect.getsource(code))))
    module = compile(tree, code.co_filename, "exec")
    return next(each for each in _nested(module) if each.co_name == code.co_name)


class _CallInvert(ast.NodeTransformer):
    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Invert):
            return node
        return ast.Call(ast.Name(_invert.__name__, ast.Load()), [node.operand], [])


def _invert(value: int) -> int:
    """In Python, ~True is -2."""
    return not value if isinstance(value, bool) else ~value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
