"""What a study pays for asking about many dates and options, in time and in memory."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, in_fresh_process, peak_megabytes, seconds, time_text
from planner.cache import DEFAULT_BUDGET_MB

_JOURNEYS = 140
_OPTION_SETS = [
    {},
    *({"max_rides": rides} for rides in (3, 4, 5, 6)),
    *({"transfer_slack": slack} for slack in ("2min", "5min")),
    {"max_walk": "10min"},
    {"walk_speed": 4.0},
    {"reliability": 0.9},
]


def run(data: Path | None) -> Iterator[Row]:
    """Seven dates in turn beside one, and a sweep of 30 dates by 10 sets of options."""
    with tempfile.TemporaryDirectory() as scratch:
        chosen = [cities.porto(data), cities.new_york(data)] if data else []
        for city in chosen or [cities.demo_town(Path(scratch))]:
            saved = Path(scratch, "network")
            city.build().save(saved)
            one, seven, peaks = in_fresh_process(measure, saved, city.time)
            yield Row(
                f"{city.name}: a journey on seven dates in turn, against one date",
                f"{time_text(seven)} against {time_text(one)}: {seven / one:.2f}×",
                "at most 3×",
                seven <= 3 * one,
            )
            yield Row(
                f"{city.name}: peak memory after 10, 20 and 30 dates by 10 sets of options, "
                f"with {DEFAULT_BUDGET_MB:,} MB for caches",
                ", ".join(f"{peak:,.0f}" for peak in peaks) + " MB",
                "at most 4,000 MB",
                peaks[-1] <= 4000,
            )


def measure(saved: Path, time: str) -> tuple[float, float, list[float]]:
    """Mean seconds a journey on one date and on seven, each warm; and the peaks of the sweep."""
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    network = leaveby.load(saved)
    points = cities.points_on_streets(network, 2 * _JOURNEYS)[["lat", "lon"]].to_numpy()
    pairs = [tuple(map(tuple, pair)) for pair in np.reshape(points, (-1, 2, 2))]

    def ask(number: int, day: int, **options: object) -> None:
        with suppress(leaveby.NoJourney):
            when = datetime.fromisoformat(time) + timedelta(day)
            network.route(*pairs[number % _JOURNEYS], depart_at=when, **options)

    def in_turn(dates: int) -> None:
        for number in range(_JOURNEYS):
            ask(number, number % dates)

    means = []
    for dates in (1, 7):
        in_turn(dates)
        means.append(seconds(partial(in_turn, dates)) / _JOURNEYS)
    peaks = []
    for day in range(30):
        for options in _OPTION_SETS:
            ask(day, day, **options)
        peaks.append(peak_megabytes())
    return means[0], means[1], peaks[9::10]
