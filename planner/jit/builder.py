"""Writing less LLVM IR for the same machine code.

Numba takes a named tuple apart and puts it together again for each call, and copies an array's
description to the stack for each access. LLVM removes all that, but printing, parsing and removing
it takes longer than the rest of its work. Here most of it is never printed.
"""

from collections import Counter
from typing import Any

from llvmlite import ir

_WITHOUT_EFFECT = (ir.InsertValue, ir.ExtractValue, ir.GEPInstr, ir.AllocaInstr, ir.LoadInstr)
_NOT_WRITING = (*_WITHOUT_EFFECT, ir.CastInstr, ir.CompareInstr, ir.SelectInstr)
_ARITHMETIC = frozenset({"add", "sub", "mul"})
_LONGEST_LOOK_BACK = 40  # instructions, which covers one access to an array


class ForwardingBuilder(ir.IRBuilder):  # type: ignore[misc]
    """Hands out a value that was just put into a structure, instead of reading it back."""

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        """A member of a structure."""
        path = idx if isinstance(idx, tuple | list) else [idx]
        if len(path) == 1:
            while type(agg) is ir.InsertValue and len(agg.indices) == 1:
                if agg.indices[0] == path[0]:
                    return agg.value
                agg = agg.aggregate
        return super().extract_value(agg, idx, name)

    def load(self, ptr: Any, *others: Any, **keywords: Any) -> Any:
        """The value at an address."""
        is_plain = type(ptr) is ir.GEPInstr and not others and not keywords
        if is_plain and type(ptr.pointer) is ir.AllocaInstr:
            path = [getattr(index, "constant", None) for index in ptr.indices]
            is_member = len(path) == 2 and path[0] == 0 and type(path[1]) is int
            if is_member and (whole := self._just_stored(ptr.pointer)) is not None:
                return self.extract_value(whole, path[1])
        return super().load(ptr, *others, **keywords)

    def _just_stored(self, slot: Any) -> Any:
        """The structure that this block last stored in a slot, unless it may have changed."""
        start = max(self._anchor - _LONGEST_LOOK_BACK, 0)
        for each in reversed(self.block.instructions[start : self._anchor]):
            if _stores_to_slot(each):
                value, target = each.operands
                if target is slot:
                    return value if isinstance(value.type, ir.Aggregate) else None
            elif not (isinstance(each, _NOT_WRITING) or each.opname in _ARITHMETIC):
                break
        return None


def drop_unused(function: Any) -> None:
    """Remove the values and stack slots that nothing reads."""
    instructions = [each for block in function.blocks for each in block.instructions]
    readers = Counter(id(value) for each in instructions for value in _read_by(each))
    stores: dict[int, list[Any]] = {}
    for each in filter(_stores_to_slot, instructions):
        stores.setdefault(id(each.operands[1]), []).append(each)
    unused = [
        each for each in instructions if type(each) in _WITHOUT_EFFECT and not readers[id(each)]
    ]
    for each in unused:  # It grows meanwhile.
        unused += stores.get(id(each), ())
        for value in _read_by(each):
            readers[id(value)] -= 1
            if type(value) in _WITHOUT_EFFECT and not readers[id(value)]:
                unused.append(value)
    dropped = set(map(id, unused))
    for block in function.blocks:
        block.instructions[:] = [each for each in block.instructions if id(each) not in dropped]


def _stores_to_slot(instruction: Any) -> bool:
    return type(instruction) is ir.StoreInstr and type(instruction.operands[1]) is ir.AllocaInstr


def _read_by(instruction: Any) -> Any:
    if type(instruction) is ir.PhiInstr:
        return [value for value, _ in instruction.incomings]
    return instruction.operands[:1] if _stores_to_slot(instruction) else instruction.operands
