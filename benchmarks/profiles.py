"""What a 60-minute profile costs, in single journeys."""

import statistics
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, median_seconds


def run(data: Path | None) -> list[Row]:
    """The median over 100 random pairs, by transit and by car."""
    with tempfile.TemporaryDirectory() as scratch:
        city = cities.demo_town(Path(scratch)) if data is None else cities.porto(data)
        network = city.build()
    points = cities.points_on_streets(network, 200)[["lat", "lon"]].values.tolist()
    latest, rows = pd.Timestamp(city.time) + pd.Timedelta("1h"), []
    for mode in ("transit", "car"):
        ratios = []
        for ends in zip(points[::2], points[1::2], strict=True):
            with suppress(leaveby.NoJourney):
                single = median_seconds(
                    partial(network.route, *ends, depart_at=city.time, mode=mode)
                )
                ratios.append(
                    median_seconds(partial(network.profile, *ends, city.time, latest, mode=mode))
                    / single
                )
        ratio = statistics.median(ratios)
        rows.append(
            Row(
                f"{city.name}: 60-minute profile by {mode}",
                f"{ratio:.1f} journeys",
                "at most 15",
                ratio <= 15,
            )
        )
    return rows
