"""What a user waits for after installing, beside release 1f45f70.

Each is built as a wheel and unpacked into a folder of its own. Both use the libraries of this
environment, and each first run starts with no machine code.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from compileall import compile_dir
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from benchmarks import cities
from benchmarks.measure import Row, seconds, time_text

_ROOT = Path(__file__).parents[1]
_RELEASE = "1f45f70"
_JOURNEY = """
import sys, leaveby
network = leaveby.build(osm=sys.argv[1], gtfs=sys.argv[2:])
ends = (-30.027, -51.228), (-30.06, -51.17)
print(network.route(*ends, arrive_by="2019-05-13 15:00", reliability=0.95))
"""


class Install:
    """The wheel of a commit, installed in a scratch folder."""

    def __init__(self, commit: str, folder: Path) -> None:
        self._folder, source = folder, folder / "source"
        archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=_ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(source)
        build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
        subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
        with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
            wheel.extractall(folder / "site")
        compile_dir(folder / "site", quiet=1)  # as pip does

    def seconds(self, cache: str, *arguments: str) -> float:
        """The time that Python takes with some arguments. Runs that name one cache share it."""

        def run() -> None:
            with self._start(cache, *arguments) as process:
                output, _ = process.communicate()
            if process.returncode:
                raise RuntimeError(output)

        return seconds(run)

    def seconds_to_serve(self) -> float:
        """From starting the server to its first journey."""
        from leaveby_data import demo_town as town

        start = time.perf_counter()
        with self._start("serve", "-m", "leaveby", "serve", "--port", "0") as server:
            try:
                address = next(line for line in server.stdout if " is ready at " in line)
                query = "from={},{}&to={},{}".format(*town.ORIGIN, *town.DESTINATION)
                query += f"&arrive_by={town.ARRIVE_BY.replace(' ', 'T')}&reliability=0.95"
                url = f"{address.split(' is ready at ')[1].split()[0]}route?{query}"
                build_opener(ProxyHandler({})).open(url).close()
                return time.perf_counter() - start
            finally:
                server.terminate()

    def _start(self, cache: str, *arguments: str) -> subprocess.Popen:
        environment = os.environ | {
            "PYTHONPATH": str(self._folder / "site"),
            "NUMBA_CACHE_DIR": str(self._folder / cache),
            "LEAVEBY_COMPILE": "",
        }
        return subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self._folder,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )


def run(data: Path | None) -> list[Row]:
    """Time the last commit and the release. The release's compiling takes some two minutes."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        new, old = (Install(commit, Path(scratch, commit)) for commit in ("HEAD", _RELEASE))

        def compare(what: str, most: float | None, *arguments: str) -> None:
            ours, theirs = new.seconds(*arguments), old.seconds(*arguments)
            share = ours / theirs
            text = f"{time_text(ours)}, {share:.1%} of the release's {time_text(theirs)}"
            rows.append(Row(what, text, f"{most:.1%}" if most else "", most and share <= most))

        demo = "demo", "-m", "leaveby", "demo"
        compare("first `leaveby demo`", 1 / 6, *demo)
        compare("second `leaveby demo`", None, *demo)
        if data is not None:
            city = cities.porto_alegre(data)
            script = "city", "-c", _JOURNEY, *map(str, (city.osm, *city.gtfs))
            compare("first script: build Porto Alegre, and plan a 95% journey", 0.45, *script)
            compare("the same script again", None, *script)
        rows.append(
            Row("first `leaveby serve`, to a 95% journey", time_text(new.seconds_to_serve()))
        )
        compiling = new.seconds("all", "-m", "leaveby", "compile")
        rows.append(Row("`leaveby compile`", time_text(compiling)))
        after = new.seconds("all", *demo[1:])
        rows.append(Row("`leaveby demo` after that", time_text(after)))
    return rows
