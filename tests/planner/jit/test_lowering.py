"""The shorter IR means what Numba's own means."""

import sys
from typing import NamedTuple

import numpy as np
import pytest
from llvmlite import ir

from leaveby.sample_queries import NEEDED_BY_A_JOURNEY
from planner.jit import inline, jit
from planner.jit.builder import ForwardingBuilder, drop_unused


class _Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@inline
def _ends(values):
    return values[0] + values[-1]


@jit
def _shuffled(pair, other, kept, turns):
    total, before = 0, 0
    for turn in range(turns):
        own = np.full(2, turn)
        if turn % 2:
            odd = _ends(own) + before
            other = own
        if turn > 1:
            total += odd  # from this turn or the one before
        before = _ends(pair.first) + _ends(other)
    if turns == 3:
        return total, kept, pair
    return total, other, _Pair(pair.second, kept)


@pytest.mark.parametrize("turns", range(6))
def test_variables_keep_their_values_and_arrays_their_references(turns):
    _shuffled.compile(tuple(map(_shuffled.typeof_pyval, _arguments(turns))))
    pair, other, kept, _ = arguments = _arguments(turns)
    before = [sys.getrefcount(each) for each in (*pair, other, kept)]
    np.testing.assert_equal(_shuffled(*arguments), _shuffled.py_func(*arguments))
    assert [sys.getrefcount(each) for each in (*pair, other, kept)] == before


def _arguments(turns):
    return _Pair(np.arange(3), np.arange(4)), np.arange(5), np.arange(6), turns


@pytest.mark.parametrize("between", ["nothing", "store", "call", "block"])
def test_a_member_is_read_from_memory_whenever_it_may_have_changed(between):
    word, module = ir.IntType(32), ir.Module()
    pair = ir.LiteralStructType([word, word])
    function = ir.Function(module, ir.FunctionType(word, [word]), "read")
    builder, (given,) = ForwardingBuilder(function.append_basic_block()), function.args
    slot = builder.alloca(pair)
    builder.store(builder.insert_value(pair(None), given, 1), slot)
    member = builder.gep(slot, [word(0), word(1)])
    if between == "store":
        builder.store(word(7), member)
    elif between == "call":
        builder.call(ir.Function(module, ir.FunctionType(word, [member.type]), "write"), [member])
    elif between == "block":
        builder.branch(following := function.append_basic_block())
        builder.position_at_end(following)
    builder.ret(value := builder.load(member))
    drop_unused(function)
    assert (value is given) == (between == "nothing")
    assert ("alloca" in str(function)) == ("insertvalue" in str(function)) == (value is not given)


def test_the_modules_that_are_compiled_first_exist():
    assert set(NEEDED_BY_A_JOURNEY) <= sys.modules.keys()
