"""Compiling the solvers in other processes, which leave the machine code in the cache."""

import atexit
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from planner.errors import InputError, LeavebyError
from planner.jit import store
from planner.threads import core_count

_MOST_PROCESSES = 4  # More would mostly wait for each other's kernels.


def compile_all() -> Path:
    """Compile every solver, on several cores. Return the folder of the machine code."""
    folder = store.writable_folder()
    if folder is None:
        raise InputError(
            f"Neither {' nor '.join(map(str, store.folders()))} can be written. "
            "Set NUMBA_CACHE_DIR to a folder for the compiled code."
        )
    count = min(core_count(), _MOST_PROCESSES)
    workers = [_start(str(worker / count), errors=None) for worker in range(count)]
    try:
        if any([worker.wait() for worker in workers]):  # noqa: C419 - each is waited for
            raise LeavebyError("Compiling failed. The cause is printed above.")
    finally:
        for worker in workers:
            _stop(worker)
    return folder


@cache
def compile_in_background() -> bool:
    """Have one more process compile every solver, for as long as this one lives.

    Return False where that cannot help: on one core, without a cache, or inside another program.
    """
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    is_wanted = os.environ.get("LEAVEBY_COMPILE") != "alone"
    if not (is_wanted and is_python and core_count() > 1 and store.writable_folder()):
        return False
    try:
        atexit.register(_stop, _start("0", errors=subprocess.DEVNULL))
    except OSError:
        return False
    return True


def _start(share: str, *, errors: int | None) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        # -P keeps the files of the working folder from being imported.
        [sys.executable, "-P", "-m", "leaveby.sample_queries", share],
        stdin=subprocess.PIPE,  # It closes however this process ends, and the worker then stops.
        stdout=subprocess.DEVNULL,
        stderr=errors,
        env=os.environ | {"LEAVEBY_COMPILE": "alone"},
    )


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    worker.terminate()
    worker.communicate()
