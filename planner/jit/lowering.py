"""Numba's step from typed code to LLVM IR, with fewer copies of named tuples.

Numba keeps a variable on the stack if more than one block uses it, and loads the whole of it for
each use. For a tuple of fifty arrays, that is hundreds of loads for LLVM to remove.
"""

from collections import Counter
from typing import Any

from numba.core import analysis, compiler_machinery, ir, lowering, typed_passes

from planner.jit.builder import ForwardingBuilder, drop_unused


class _Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        is_plain = self.generator_info is None and not self.context.enable_debuginfo
        self._in_registers: dict[str, Any] = dict.fromkeys(self._constant() if is_plain else ())

    def _constant(self) -> set[str]:
        """The variables that are assigned once, before each use, and own no reference."""
        blocks = self.func_ir.blocks
        assigned = [(at, each) for at in blocks for each in blocks[at].find_insts(ir.Assign)]
        counts = Counter(each.target.name for _, each in assigned)
        homes = {
            each.target.name: at
            for at, each in assigned
            if counts[each.target.name] == 1 and self._needs_no_count(each)
        }
        dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
        for at, names in analysis.compute_use_defs(blocks).usemap.items():
            for name in names & homes.keys():
                # Blocks are lowered in the order of their labels.
                if homes[name] >= at or homes[name] not in dominators.get(at, ()):
                    del homes[name]
        return set(homes)

    def _needs_no_count(self, assignment: Any) -> bool:
        if not self.context.enable_nrt or self._is_borrowed(assignment):
            return True
        model = self.context.data_model_manager[self.typeof(assignment.target.name)]
        return not model.contains_nrt_meminfo()

    def _is_borrowed(self, assignment: Any) -> bool:
        """The caller holds a reference to each argument until the call is over."""
        value, target = assignment.value, assignment.target.name
        return isinstance(value, ir.Arg) and self.typeof(f"arg.{value.name}") == self.typeof(target)

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = ForwardingBuilder(self.entry_block)

    def lower_normal_function(self, fndesc: Any) -> None:
        super().lower_normal_function(fndesc)
        if not self.context.enable_debuginfo:
            drop_unused(self.function)

    def lower_assign(self, ty: Any, inst: Any) -> Any:
        if inst.target.name in self._in_registers and self._is_borrowed(inst):
            return self.fnargs[inst.value.index]
        return super().lower_assign(ty, inst)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._in_registers:
            self._in_registers[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._in_registers[name] if name in self._in_registers else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._in_registers:
            super().delvar(name)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Takes the place of Numba's pass."""

    _name = "leaveby_lowering"
    lowering_class = _Lower
