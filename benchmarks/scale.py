"""How time and memory grow with the size of the network and of the matrix."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import (
    Row,
    in_fresh_process,
    median_over,
    median_seconds,
    peak_megabytes,
    seconds,
    time_text,
)
from benchmarks.region import write_region
from planner.graph.geo import distances_m

COPIES = 10
SHORT_JOURNEY_M = (1500, 4000)


def run(data: Path | None) -> list[Row]:
    """Porto beside a synthetic region of ten times its size; without data, the demo town."""
    with tempfile.TemporaryDirectory() as scratch:
        city = cities.demo_town(Path(scratch, "town")) if data is None else cities.porto(data)
        network = city.build()
        places = cities.points_on_streets(network, 10_000 if data else 1000)
        network.save(Path(scratch, "city"))
        region = in_fresh_process(write_region, city, COPIES, Path(scratch))
        small, large = (in_fresh_process(_measure, each, places) for each in (city, region))
        taken, megabytes = in_fresh_process(_stream, Path(scratch, "city"), city.time, places)

    def growth(what: str, key: str, most: float | None) -> Row:
        text = time_text if key.endswith("seconds") else "{:,.0f} MB".format
        ratio = large[key] / small[key]
        measured = f"{ratio:.1f}×: {text(small[key])} to {text(large[key])}"
        return Row(
            f"{region.name}: {what}",
            measured,
            f"at most {most}×" if most else "",
            ratio <= most if most else None,
        )

    peak = "{:,.0f} MB".format
    return [
        Row(
            f"{city.name}: memory to build",
            peak(small["megabytes"]),
            "1,000 MB",
            small["megabytes"] <= 1000,
        ),
        Row(
            f"{region.name}: memory to build",
            peak(large["megabytes"]),
            "4,000 MB",
            large["megabytes"] <= 4000,
        ),
        growth("build time", "build seconds", 13),
        growth("build memory", "megabytes", 13),
        growth("short journey", "journey seconds", 2),
        growth("first journey after loading", "first seconds", None),
        growth("matrix of 1,000 points in the first copy", "matrix seconds", None),
        growth("saved file", "file", None),
        Row(
            f"{city.name}: {len(places):,} × {len(places):,} matrix, streamed",
            f"{peak(megabytes)}, {time_text(taken)}",
            "2,000 MB",
            megabytes <= 2000,
        ),
    ]


def _measure(city: cities.City, places: pd.DataFrame) -> dict[str, float]:
    warnings.simplefilter("ignore")
    saved = Path(tempfile.mkdtemp(), "city")
    city.build().save(saved)
    figures = {"megabytes": peak_megabytes(), "file": saved.stat().st_size / 1e6}
    figures["build seconds"] = median_seconds(city.build, 1)
    points = places[["lat", "lon"]].to_numpy()
    metres = distances_m(*points[:-1].T, *points[1:].T)
    starts = np.flatnonzero((metres > SHORT_JOURNEY_M[0]) & (metres < SHORT_JOURNEY_M[1]))[:300]

    def journey(start: int) -> None:
        with suppress(leaveby.NoJourney):
            network.route(tuple(points[start]), tuple(points[start + 1]), depart_at=city.time)

    for _ in range(2):  # The first round also reads the compiled code.
        network = leaveby.load(saved)
        figures["first seconds"] = seconds(lambda: journey(starts[0]))
    figures["journey seconds"] = median_over(journey, starts)
    figures["matrix seconds"] = median_seconds(
        lambda: network.matrix(places[:1000], depart_at=city.time, progress=False)
    )
    return figures


def _stream(saved: Path, time: str, places: pd.DataFrame) -> tuple[float, float]:
    network, folder = leaveby.load(saved), tempfile.mkdtemp()
    taken = seconds(lambda: network.write_matrix(folder, places, depart_at=time, progress=False))
    return taken, peak_megabytes()
