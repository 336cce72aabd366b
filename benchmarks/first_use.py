"""What a user waits for outside a warm process: compiling once, and starting a command."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import cities
from benchmarks.measure import Row, median_seconds, seconds, time_text


def run(data: Path | None) -> list[Row]:
    """Time commands against an empty cache of compiled code, and again once it is filled."""
    with tempfile.TemporaryDirectory() as scratch:
        city = (
            cities.demo_town(Path(scratch, "town")) if data is None else cities.porto_alegre(data)
        )
        network, saved = city.build(), Path(scratch, "city.leaveby")
        network.save(saved)
        ends = cities.points_on_streets(network, 2)[["lat", "lon"]].to_numpy()

        def command(*arguments: str) -> None:
            environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path(scratch, "cache"))}
            subprocess.run(
                [sys.executable, "-m", "leaveby", *arguments],
                env=environment,
                check=True,
                capture_output=True,
            )

        first, again = (seconds(lambda: command("demo")) for _ in range(2))
        trip = [
            f"--{flag}={lat},{lon}" for flag, (lat, lon) in zip(("from", "to"), ends, strict=True)
        ]
        route = median_seconds(
            lambda: command("route", str(saved), *trip, "--depart-at", city.time), 5
        )
    return [
        Row("first `leaveby demo`, with compilation", time_text(first), "60 s", first <= 60),
        Row("second `leaveby demo`", time_text(again)),
        Row(f"{city.name}: a `leaveby route` process", time_text(route), "1.5 s", route <= 1.5),
    ]
