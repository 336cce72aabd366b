"""Compiled kernels on disk, each under a digest of all that its machine code depends on.

Numba's own cache watches the date of one file. It would go on running old code after an upgrade
that changed a helper in another, and compile again after a move that changed nothing.
"""

import hashlib
import inspect
import pickle
import sys
from functools import cache, cached_property
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys

from planner.jit import builder, linking, lowering, store
from planner.jit.fingerprint import source_text, type_text


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature, so that processes and checkouts can share a folder."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function
        self._names: dict[Any, str] = {}

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None."""
        payload = store.read(self.name_for(signature, context))
        if payload is None:
            return None
        # Numba would refresh the whole context, which imports its compiler and takes half a second.
        rtsys.initialize(context)
        try:
            (name, kind, (machine_code, _)), described, *rest = pickle.loads(payload)
            library = name, kind, (machine_code, _entry_points(described))
            return compiler.CompileResult._rebuild(context, library, described, *rest)
        except Exception:  # Whatever it names that has gone, compiling again replaces the file.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep a compiled function."""
        if not result.library.has_dynamic_globals:
            name = self.name_for(signature, result.target_context)
            store.write(name, serialize.dumps(result._reduce()))

    def name_for(self, signature: Any, context: Any) -> str:
        """The name of the machine code for some types of arguments, on this processor."""
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        if arguments not in self._names:
            machine = context.codegen().magic_tuple(), numba.config.BOUNDSCHECK, numba.config.OPT
            versions = sys.implementation.cache_tag, numba.__version__, np.__version__
            key = repr((self._source, [*map(type_text, arguments)], machine, versions, _pipeline()))
            digest = hashlib.sha256(key.encode()).hexdigest()[:32]
            self._names[arguments] = f"{self._function.__name__}-{digest}"
        return self._names[arguments]

    @cached_property
    def _source(self) -> list[str]:
        return source_text(self._function)


@cache
def _pipeline() -> str:
    """A digest of this package's changes to the compiler."""
    source = "".join(map(inspect.getsource, (builder, linking, lowering)))
    return hashlib.sha256(source.encode()).hexdigest()


def _entry_points(described: Any) -> bytes:
    """LLVM bitcode that only names a kernel and its wrapper.

    Numba keeps a kernel's whole bitcode for other functions to link, and reading it takes a third
    of the time to load. Here no function links a loaded kernel: see `planner.jit.linking.Helper`.
    """
    names = described.llvm_func_name, described.llvm_cpython_wrapper_name
    text = "\n".join(f'define void @"{name}"() {{ ret void }}' for name in names)
    bitcode: bytes = binding.parse_assembly(text).as_bitcode()
    return bitcode
