import shutil
import subprocess
import sys
from pathlib import Path

import planner.jit


def test_a_kernel_is_compiled_again_only_when_something_that_it_imports_changes(tmp_path):
    package = tmp_path / "planner"
    package.mkdir()
    for name in ("jit.py", "machine_code.py"):
        shutil.copy(Path(planner.jit.__file__).with_name(name), package)
    (package / "__init__.py").touch()
    (package / "middle.py").write_text("from planner.leaf import VALUE")
    (package / "top.py").write_text(
        "from planner.jit import kernel\nfrom planner.middle import VALUE\n"
        "@kernel\ndef answer():\n    return VALUE"
    )
    script = "from planner.top import answer; print(answer(), len(answer.stats.cache_hits))"

    def run(value):
        (package / "leaf.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
