"""Where machine code is kept, when it is made, and what happens when either goes wrong."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import planner.jit
from planner.jit import store

_TOP = """
from planner.jit import kernel
from planner.middle import VALUE

@kernel
def answer(turns=0):
    total = VALUE
    for turn in range(turns):
        total ^= turn & 0
    return total
"""
_SCRIPT = "from planner.top import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    """Run a script beside a package that holds the decorators and one kernel."""
    package, source = tmp_path / "planner", Path(planner.jit.__file__).parent
    shutil.copytree(source, package / "jit", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source.with_name("errors.py"), package)
    (package / "__init__.py").touch()
    (package / "middle.py").write_text("from planner.leaf import VALUE")
    (package / "top.py").write_text(_TOP)

    def run(value=1, script=_SCRIPT, **variables):
        (package / "leaf.py").write_text(f"VALUE = {value}")
        variables = {"NUMBA_CACHE_DIR": "", "LEAVEBY_COMPILE": "always"} | variables
        command = [sys.executable, "-B", "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | variables, text=True, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        run.errors = done.stderr
        return done.stdout.split()

    return run


def test_a_kernel_is_compiled_again_only_when_something_that_it_imports_changes(run):
    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_kernel_is_compiled_once_it_has_much_work_and_the_wait_is_announced(run):
    script = (
        "from planner.top import answer\n"
        "for turns in (5, 10**7, 5): print(answer(turns), len(answer.signatures))"
    )
    assert run(script=script, LEAVEBY_COMPILE="") == ["1", "0", "1", "1", "1", "1"]
    assert run.errors.count("Compiling solvers") == 1
    assert run(script=script, LEAVEBY_COMPILE="") == ["1", "1"] * 3
    assert not run.errors


def test_a_kernel_is_compiled_once_many_processes_have_run_it_uncompiled(run):
    script = (
        "from planner.top import answer; from planner.jit import policy, store\n"
        "print(answer(), len(answer.signatures))\n"
        "store.add_spent(*policy.interpreted, 0, 60)\n"
        "print(answer(), len(answer.signatures))"
    )
    assert run(script=script, LEAVEBY_COMPILE="") == ["1", "0", "1", "1"]


def test_a_numba_without_its_private_parts_still_compiles_and_warns(run):
    damage = "from numba.core import compiler; del compiler.CompileResult._rebuild"
    assert run(script=f"{damage}; {_SCRIPT}") == ["1", "0"]
    assert "does not know Numba" in run.errors


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The install's folder and the user's. Below a file, not even root can make a folder."""
    places = tmp_path / "install" / "cache", tmp_path / "home" / "cache"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(places[0]))
    monkeypatch.setattr(store.platformdirs, "user_cache_path", lambda *_, **__: places[1])
    return places


def _name(number):
    return f"search-{number:032x}"


def test_a_read_only_install_uses_the_folder_of_the_user(folders, caplog):
    folders[0].parent.touch()
    store.write(_name(1), b"code")
    assert [path.stem for path in folders[1].iterdir()] == [_name(1)]
    assert store.read(_name(1)) == b"code"
    assert not caplog.records


def test_having_no_folder_is_said_once(folders, caplog):
    for folder in folders:
        folder.parent.touch()
    for number in range(2):
        with store.lock(_name(number)):
            store.write(_name(number), b"code")
    assert store.read(_name(1)) is None
    assert len(caplog.records) == 1
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.parametrize("damage", [lambda _: b"", lambda x: x[:-1], lambda x: x[:-1] + b"?"])
def test_a_damaged_file_is_never_loaded_and_is_replaced(folders, damage):
    store.write(_name(1), b"code")
    (path,) = folders[0].iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert not store.holds(_name(1))
    store.write(_name(1), b"code")
    assert store.read(_name(1)) == b"code"


def test_a_full_folder_loses_what_was_used_longest_ago_and_no_file_of_others(folders, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 25_000)
    for number in range(2):
        store.write(_name(number), bytes(10_000))
        os.utime(folders[0] / f"{_name(number)}.kernel", (number, number))
    (folders[0] / "notes.kernel").write_bytes(bytes(50_000))
    store.read(_name(0))
    store.write(_name(2), bytes(10_000))
    assert {path.stem for path in folders[0].iterdir()} == {_name(0), _name(2), "notes"}
