"""Kernels give the same results uncompiled, and a call that is given up leaves no trace."""

import copy
import importlib
import pkgutil
from collections import Counter

import numpy as np
import pytest

import importers
import planner
from leaveby.demo import example
from leaveby.sample_queries import sample_queries
from planner.jit import dispatch, inline, interpreter, jit, kernel, widen
from planner.jit.interpreter import NeedsCompiling, interpret

_PACKAGES = planner, importers
_CALLS_COMPARED = 2  # of each kernel


def _leaves(value):
    if isinstance(value, tuple):
        return [leaf for item in value for leaf in _leaves(item)]
    return [value]


def _copied(arguments):
    """A deep copy, in which views of one array still share their memory."""
    memo = {}
    for view in _leaves(arguments):
        base = getattr(view, "base", None)
        if isinstance(base, np.ndarray) and base.flags.c_contiguous and view.size:
            offset, whole = view.ctypes.data - base.ctypes.data, copy.deepcopy(base, memo)
            memo[id(view)] = np.ndarray(view.shape, view.dtype, whole, offset, view.strides)
    return copy.deepcopy(arguments, memo)


def _kernels():
    found = (pkgutil.walk_packages(each.__path__, f"{each.__name__}.") for each in _PACKAGES)
    modules = [importlib.import_module(each.name) for package in found for each in package]
    return [
        (module, name, value)
        for module in modules
        for name, value in vars(module).items()
        if isinstance(value, dispatch.Kernel)
    ]


class _Compared(dispatch.Kernel):
    """Put in place of a kernel's class, to run its first calls both ways."""


@pytest.fixture(scope="module")
def trial():
    """By kernel: the calls compared, the causes of giving up, and the arguments that differed."""
    compared, given_up, differing = Counter(), {}, {}

    def call(self, *arguments):
        function = self.py_func
        if compared[function] >= _CALLS_COMPARED or function in given_up:
            return dispatch.Kernel.__call__(self, *arguments)
        copied = _copied(arguments)
        expected = dispatch.Kernel.__call__(self, *arguments)
        try:
            result = interpret(function, copied, 20)
        except NeedsCompiling as error:
            given_up[function] = error.__cause__
            return expected
        compared[function] += 1
        pairs = zip(_leaves((result, copied)), _leaves((expected, arguments)), strict=True)
        for at, (one, other) in enumerate(pairs):
            is_float = np.asarray(other).dtype.kind == "f"
            if type(one) is not type(other) and at == 0:
                differing[function] = at, one, other
            if not np.array_equal(one, other, equal_nan=is_float):
                differing[function] = at, one, other
        return expected

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_Compared, "__call__", call, raising=False)
        for each in {value for _, _, value in _kernels()}:
            patch.setattr(each, "__class__", _Compared)
        for query in sample_queries(example()):
            query()
    return compared, given_up, differing


def test_every_kernel_gives_the_same_bits_uncompiled(trial):
    compared, _, differing = trial
    assert len(compared) > 30
    assert not differing


def test_only_vector_code_must_be_compiled(trial):
    causes = {function.__name__: cause for function, cause in trial[1].items()}
    assert not {name: cause for name, cause in causes.items() if "intrinsic" not in repr(cause)}


def test_the_sample_queries_reach_every_kernel(trial):
    """Otherwise `leaveby compile` leaves one out. Add a query to leaveby/sample_queries.py."""
    called = [*trial[0], *trial[1]]
    reached = {helper for each in called for helper in interpreter.with_helpers(each)}
    assert not {name for _, name, value in _kernels() if value.py_func not in reached}


@inline
def _packed(high, low):
    return high << 32 | low


@jit
def _arithmetic(small, byte, single, flags):
    narrow = np.empty(3, np.int16)
    narrow[0], narrow[1], narrow[2] = small[0], single[0] * 1000, byte[0] - 300
    whole = small[0] * small[0], _packed(small[0], small[1]), byte[0] + byte[0], widen(~small[1])
    real = single[0] * 0.1, float(single[0] * single[1]) * 0.1, single[0] + small[0]
    return whole, real, narrow, ~flags[0], ~(small[0] > 0), byte.dtype.type(small[0] + 1)


@pytest.mark.parametrize("seed", range(20))
def test_narrow_numbers_are_widened_and_narrowed_alike(seed):
    chance = np.random.default_rng(seed)
    arguments = (
        chance.integers(-(2**31), 2**31, 2).astype(np.int32),
        chance.integers(0, 256, 1).astype(np.uint8),
        chance.random(2).astype(np.float32),
        chance.random(1) < 0.5,
    )
    np.testing.assert_equal(interpret(_arithmetic.py_func, arguments, 10), _arithmetic(*arguments))


@kernel
def _overwrite(rows, turns, divisor):
    rows[0, :] = 7
    while turns > 0:
        rows[turns % 2][1] += 1
        turns -= 1
    return 1 / divisor


@pytest.mark.parametrize(("turns", "divisor"), [(10**12, 1.0), (5, 0.0)], ids=["slow", "failing"])
def test_a_call_that_is_given_up_is_undone(turns, divisor):
    rows = np.arange(6).reshape(2, 3)
    with pytest.raises(NeedsCompiling):
        interpret(_overwrite.py_func, (rows, turns, divisor), 0.01)
    assert rows.tolist() == [[0, 1, 2], [3, 4, 5]]
