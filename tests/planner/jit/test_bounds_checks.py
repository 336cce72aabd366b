"""`make test-bounds` proves something only if the checks reach every kind of function."""

import numba
import numpy as np
import pytest

from planner.jit import inline, kernel


@inline
def _item(values, at):
    return values[at]


@kernel
def _inner(values, at):
    return _item(values, at)


@kernel
def _outer(values, at):
    return _inner(values, at)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_reading_past_the_end_raises():
    assert _outer(np.ones(2), 1) == 1
    with pytest.raises(IndexError):
        _outer(np.ones(2), 2)
