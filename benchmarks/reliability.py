"""The speed of reliable transit journeys, and of learning."""

import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, in_fresh_process, peak_megabytes, seconds, time_text

PAIRS = 60
TARGET_SECONDS = {"calibrated": 0.1, "guaranteed": 0.3}
LEARNING_SECONDS, LEARNING_MEGABYTES = 60, 2000


def run(data: Path | None) -> list[Row]:
    """Random pairs of places at 95%, in both directions."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.porto_alegre(data) if data else cities.demo_town(Path(folder))
        network = city.build()
        points = city.places(network)[["lat", "lon"]].to_numpy()
    pairs = np.random.default_rng(0).choice(points, (PAIRS, 2)).tolist()

    def route(origin: list[float], destination: list[float], **options: str) -> None:
        with suppress(leaveby.LeavebyError):
            network.route(tuple(origin), tuple(destination), reliability=0.95, **options)

    rows = []
    for method, target in TARGET_SECONDS.items():
        for when in ("depart_at", "arrive_by"):
            journeys = [partial(route, *pair, method=method, **{when: city.time}) for pair in pairs]
            taken = [seconds(journey) for journey in [*journeys[:5], *journeys]][5:]
            median, slow = np.quantile(taken, [0.5, 0.9])
            what = f"{city.name}: a {method} journey at 95%, {when}"
            measured = f"{time_text(median)} (9 in 10 within {time_text(slow)})"
            rows.append(Row(what, measured, time_text(target), bool(median <= target)))
    if data:
        taken_to_learn, megabytes = in_fresh_process(_learn, data / "polish-rail")
        measured = f"{time_text(taken_to_learn)}, {megabytes:,.0f} MB"
        holds = taken_to_learn <= LEARNING_SECONDS and megabytes <= LEARNING_MEGABYTES
        rows.append(
            Row("Polish rail: learning from all 36 days", measured, "60 s, 2,000 MB", holds)
        )
    return rows


def _learn(folder: Path) -> tuple[float, float]:
    network = leaveby.build(gtfs=folder / "gtfs.zip")
    return seconds(lambda: leaveby.learn(network, folder / "stop_visits.parquet")), peak_megabytes()
