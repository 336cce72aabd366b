"""An editable install finds files that a wheel may lack, so build one and look inside."""

import shutil
import subprocess
import sys
import zipfile

from tests.support.manual import ROOT

_INSTALLED_AS = {
    "planner": "planner",
    "importers": "importers",
    "leaveby": "leaveby",
    "data": "leaveby_data",
}


def test_the_wheel_holds_every_module_and_data_file(tmp_path):
    expected, litter = set(), shutil.ignore_patterns("__pycache__", ".*")
    for folder, package in _INSTALLED_AS.items():
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=litter)
        files = (path for path in copy.rglob("*") if path.is_file())
        expected |= {f"{package}/{path.relative_to(copy).as_posix()}" for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)

    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
