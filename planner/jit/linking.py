"""Compiling a kernel and its helpers as one unit.

Numba optimises each helper and turns it into machine code, and then does both again in every
caller, up the whole chain of calls. Here a helper stays LLVM IR until a kernel links it.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, lowering, registry, typed_passes, types
from numba.core.types.misc import unliteral

from planner.jit.lowering import LeanLowering

_helpers: list["Helper"] = []  # Numba refers to them weakly.


def require(owner: object, *names: str) -> None:
    """Raise AttributeError if a private part of Numba has gone, as overriding it would not."""
    for name in names:
        getattr(owner, name)


require(codegen.JITCodeLibrary, "_optimize_final_module", "_finalize_final_module")
require(codegen.JITCodeLibrary, "_optimize_functions", "_finalize_dynamic_globals")
require(codegen.JITCPUCodegen, "_add_module")
require(compiler.CompileResult, "_rebuild", "_reduce")
require(lowering.Lower, "init", "setup_function", "lower_normal_function", "lower_assign")
require(lowering.Lower, "storevar", "loadvar", "delvar")


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give the engine only the variables in which Numba keeps each function's environment."""
        self._finalize_dynamic_globals()
        names = (each.name for each in self._final_module.global_variables)
        text = "\n".join(
            f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name
        )
        variables = binding.parse_assembly(text)
        variables.triple = self._final_module.triple
        self._codegen._add_module(variables)
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's pipeline, with the lowering that writes less."""

    def define_pipelines(self) -> Any:
        """The passes to run."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (LeanLowering if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    """The pipeline for a function that only compiled code calls."""

    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *others)


class Helper(registry.CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it: without the wrapper that unpacks Python's arguments."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=HelperCompiler)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Compile once for all constants of a type."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)


def register_helper(function: Any, options: dict[str, Any]) -> None:
    """Let compiled code call a plain function.

    Numba's `register_jitable` would compile it again for each set of options among its callers.
    """
    helper = Helper(function, options | {"nopython": True})
    _helpers.append(helper)
    helper.typingctx.insert_global(function, types.Dispatcher(helper))
