"""OSRM's times for some points. It needs Python 3.12, so it runs as a script with its own Python.

It imports nothing from Leaveby. OSRM is called in this process: no server is started.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import osrm


def prepared(streets: Path, folder: Path) -> osrm.OSRM:
    """Extract and contract a map with OSRM's own car profile."""
    profile = Path(osrm.__file__).parent / "share" / "profiles" / "car.lua"
    copy, base = shutil.copy(streets, folder / "map.osm.pbf"), str(folder / "map.osrm")
    for step in (["extract", "-p", str(profile), str(copy)], ["contract", base]):
        subprocess.run([sys.executable, "-m", "osrm", *step], check=True, capture_output=True)
    return osrm.OSRM(storage_config=base, algorithm="CH", use_shared_memory=False)


def timed(work, *arguments) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def measure(streets: str, points: list[list[float]], pairs: list[list[int]]) -> dict:
    """Seconds to prepare, for each of three tables, and for each drive. Points are (lon, lat)."""
    places = [tuple(each) for each in points]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        router = prepared(Path(streets), Path(folder))
        preparation = time.perf_counter() - start
        table = osrm.TableParameters(coordinates=places, generate_hints=False)
        drives = [
            osrm.RouteParameters(coordinates=[places[a], places[b]], overview="full")
            for a, b in pairs
        ]
        return {
            "preparation": preparation,
            "tables": [timed(router.Table, table) for _ in range(3)],
            "drives": [timed(_route, router, each) for each in drives],
        }


def _route(router: osrm.OSRM, drive: osrm.RouteParameters) -> None:
    try:
        router.Route(drive)
    except RuntimeError as error:
        if "NoRoute" not in str(error):
            raise


if __name__ == "__main__":
    json.dump(measure(**json.load(sys.stdin)), sys.stdout)
