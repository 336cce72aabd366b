"""Users' files may have the names of Leaveby's own packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PLAN = f"""
import pickle, leaveby
from importers.pairs import __name__ as reader
net = leaveby.load({str(ROOT / "tests" / "saved" / "network-1.leaveby")!r})
net = pickle.loads(pickle.dumps(net))
print(net.route("A", "B", depart_at="2024-05-15 07:00").rides)
"""


def run(folder, script, **files):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text, "utf-8")
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, f"{script}.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_script_may_have_either_name_and_the_other_does_not_run(tmp_path):
    own = PLAN + "import planner; print(planner.Graph.__name__)"
    assert run(tmp_path, "planner", planner=own, importers="print('ran')") == ["1", "Graph"]
    assert run(tmp_path, "importers", importers=PLAN, planner="print('ran')") == ["1"]


@pytest.mark.parametrize("first", ["planner", "leaveby"])
def test_a_module_of_that_name_stays_the_users(tmp_path, first):
    module = "import leaveby\ncache = 'mine'\ndef get(): return cache"
    study = f"import {first}, planner\n{PLAN}\nprint(planner.cache)\nplanner.cache = 'set'\n"
    study += "from planner import *\nprint(get())"
    assert run(tmp_path, "study", study=study, planner=module) == ["1", "mine", "set"]
