import gc
import os
from collections import Counter
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("LEAVEBY_COMPILE", "always")  # Tiny inputs would otherwise run uncompiled.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would spin on a busy core.

_TESTS = Path(__file__).parent
# One worker compiles every kernel, while the other tests importers, which need few.
_FIRST = "planner/jit/test_uncompiled.py", "importers/", "manual/", "leaveby/"


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would leave files of a few slow tests to last.


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """All that is imported lives on, so the garbage collector has no need to look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


def pytest_collection_modifyitems(config, items):
    """Deal slow files first, so that the workers end together."""
    if not hasattr(config, "workerinput"):
        return
    count = Counter(item.path for item in items)
    on_real_data = {item.path for item in items if "real_data" in item.fixturenames}

    def turn(path):
        first = (at for at, name in enumerate(_FIRST) if path.is_relative_to(_TESTS / name))
        return next(first, len(_FIRST)), path not in on_real_data, -count[path], path

    turns = {path: turn(path) for path in count}
    items.sort(key=lambda item: turns[item.path])


@pytest.fixture(scope="module", autouse=True)
def _garbage_collected():
    """What outlives a file of tests is mostly the compiler's, and is not scanned again."""
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder of real cities, which is not part of the project."""
    folder = os.environ.get("LEAVEBY_DATA")
    if not folder:
        pytest.skip("LEAVEBY_DATA does not name a folder of real cities")
    return Path(folder)
