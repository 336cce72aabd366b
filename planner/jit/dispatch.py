"""Calling a kernel: as machine code if there is any, else uncompiled until compiling is cheaper.

Numba calls machine code that it has loaded without passing through here.
"""

import math
import time
from functools import partial
from types import FunctionType
from typing import Any

from numba.core import compiler_lock, dispatcher, registry, types

from planner.collector import collector_paused
from planner.jit import policy, store
from planner.jit.cache import KernelCache
from planner.jit.interpreter import NeedsCompiling, code_size, interpret
from planner.jit.linking import Helper, KernelCompiler, require
from planner.jit.policy import OnMiss

_COMPILE_SECONDS_A_BYTE = 3e-4  # of bytecode
# The share of the time to compile a kernel that one process may spend on it uncompiled. It is
# small, since on a real city that time is mostly lost. All processes together may spend the whole.
_SHARE_OF_A_PROCESS = 0.2
_LEAST_SECONDS = 0.1
# Once one kernel has had too much work, the input is large: others either have little or too much.
_MOST_SECONDS_ON_LARGE_INPUT = 0.25
_SECONDS_BETWEEN_WAITS = 10  # Compilations that follow each other more closely are announced once.

require(registry.CPUDispatcher, "_compile_for_args", "_numba_type_", "typeof_pyval")
require(dispatcher, "OmittedArg")


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """Numba's dispatcher, which asks `_compile_for_args` what to call for new types of argument."""

    _last_wait = -math.inf

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        options = options | {"nopython": True}
        self._helper = Helper(function, options)
        super().__init__(function, targetoptions=options, pipeline_class=KernelCompiler)
        self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._helper)

    def compile(self, signature: Any) -> Any:
        """Load the machine code for some types of arguments, or make it."""
        name = self._cache.name_for(signature, self.targetctx)
        with compiler_lock.global_compiler_lock, collector_paused():
            if store.holds(name):
                return super().compile(signature)
            with store.lock(name):
                return super().compile(signature)

    def _compile_for_args(self, *arguments: Any) -> Any:
        signature = tuple(map(self.typeof_pyval, arguments))
        name = self._cache.name_for(signature, self.targetctx)
        if policy.current() is OnMiss.COMPILE or store.holds(name):
            return super()._compile_for_args(*arguments)
        return partial(self._interpret_or_compile, name, signature)

    def _interpret_or_compile(self, name: str, signature: Any, *arguments: Any) -> Any:
        to_compile = code_size(self.py_func) * _COMPILE_SECONDS_A_BYTE
        allowed = max(_SHARE_OF_A_PROCESS * to_compile, _LEAST_SECONDS)
        if Kernel._last_wait > -math.inf:
            allowed = min(allowed, _MOST_SECONDS_ON_LARGE_INPUT)
        spent = policy.interpreted[name].seconds if name in policy.interpreted else 0.0
        if spent < allowed and store.seconds_spent(name) < max(to_compile, 3 * allowed):
            given = tuple(each for each in arguments if type(each) is not dispatcher.OmittedArg)
            start = time.thread_time()
            try:
                return interpret(self.py_func, given, allowed - spent)
            except NeedsCompiling:
                pass
            finally:
                total = spent + time.thread_time() - start
                policy.interpreted[name] = policy.Interpreted(
                    total, self.py_func.__module__, partial(self.compile, signature)
                )
                store.add_spent(name, spent, total)
        return self._compile_with_notice(arguments)(*arguments)

    def _compile_with_notice(self, arguments: tuple[Any, ...]) -> Any:
        if time.monotonic() > Kernel._last_wait + _SECONDS_BETWEEN_WAITS:
            store.log.warning(
                "Compiling solvers, which takes some seconds and is done once. "
                "`leaveby compile` does them all ahead of time."
            )
        Kernel._last_wait = time.monotonic()
        policy.tell_listener()
        compiled = super()._compile_for_args(*arguments)
        Kernel._last_wait = time.monotonic()
        return compiled
