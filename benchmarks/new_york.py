"""All of New York: the way to the first journey, each kind of query, memory, and pynigiri."""

import importlib.util
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities, nigiri_peer
from benchmarks.measure import (
    Row,
    best_seconds_each,
    in_fresh_process,
    mean_and_median,
    peak_megabytes,
    seconds,
    time_text,
)
from benchmarks.transit_speed import reliable_journeys

MOST_MEGABYTES, MOST_FIRST_SHARE, MOST_PLAIN_ORIGINS = 2500, 0.1, 40
STAMFORD, BROOKLYN = (41.0466, -73.5428), (40.6925, -73.9904)
DEADLINE = "2026-10-14 11:00"
_STOP_PAIRS, _EARLY_PAIRS, _RELIABLE_PAIRS, _RELIABLE_ORIGINS = 100, 60, 30, 20


class _Built(NamedTuple):
    build_seconds: float
    seconds_to_journey: float
    megabytes: float
    minute: int
    stop_pairs: list[tuple[nigiri_peer.Stop, nigiri_peer.Stop]]
    pair_seconds: np.ndarray
    answered: float


def run(data: Path | None) -> Iterator[Row]:
    """One fresh process builds and saves, one loads and asks, and one runs the peer."""
    if data is None:
        return
    city = cities.new_york(data)
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "city")
        built = in_fresh_process(_build, city, saved)
        yield from in_fresh_process(_ask, city, saved, built)
    if not importlib.util.find_spec("pynigiri"):
        yield Row("pynigiri is not installed", "skipped")
        return
    peer = in_fresh_process(nigiri_peer.measure, city, built.minute, built.stop_pairs)
    (to_first, megabytes, taken, answered), ours = peer, built.seconds_to_journey
    yield Row(
        "New York: raw files to the first journey, in pynigiri's",
        f"{ours / to_first:.2f}×: {time_text(ours)} and {built.megabytes:,.0f} MB for every date, "
        f"against {time_text(to_first)} and {megabytes:,.0f} MB for three days",
        "at most 1×",
        ours <= to_first,
    )
    yield Row(
        "New York: pynigiri's journey from stop to stop, in ours",
        f"{mean_and_median(taken, built.pair_seconds)}; "
        f"we answer {built.answered:.0%}, it {answered:.0%}",
    )


def _build(city: cities.City, saved: Path) -> _Built:
    warnings.simplefilter("ignore")
    start, network = time.perf_counter(), city.build()
    build = time.perf_counter() - start
    first = seconds(lambda: network.route(STAMFORD, BROOKLYN, depart_at=city.time))
    megabytes, indexes = peak_megabytes(), network.context.indexes
    network.save(saved)
    table, served = indexes.timetable, np.flatnonzero(indexes.served_stops)
    pairs = np.random.default_rng(1).choice(served, (_STOP_PAIRS, 2)).tolist()
    pairs = [tuple((int(table.stop_feed[at]), table.stop_id[at]) for at in pair) for pair in pairs]

    def is_answered(*ends: nigiri_peer.Stop) -> bool:
        try:
            names = (f"stop:{table.feed_name[feed]}:{stop}" for feed, stop in ends)
            return bool(network.route(*names, depart_at=city.time).legs)
        except leaveby.NoJourney:
            return False

    answered = float(np.mean([is_answered(*pair) for pair in pairs]))
    minute = int(pd.Timestamp(city.time, tz=indexes.zone).timestamp()) // 60
    taken = best_seconds_each([is_answered], pairs, 1)[0]
    return _Built(build, build + first, megabytes, minute, pairs, taken, answered)


def _ask(city: cities.City, saved: Path, built: _Built) -> list[Row]:
    warnings.simplefilter("ignore")
    start, network = time.perf_counter(), leaveby.load(saved)
    load = time.perf_counter() - start
    route = partial(network.route, STAMFORD, BROOKLYN)
    first, build = seconds(partial(route, depart_at=city.time)), built.build_seconds
    rows = [
        Row("New York: build, and load", f"{time_text(build)}, {time_text(load)}"),
        Row(
            "New York: the first journey after loading, as a share of the build",
            f"{first / build:.0%}: {time_text(first)}",
            f"at most {MOST_FIRST_SHARE:.0%}",
            first <= MOST_FIRST_SHARE * build,
        ),
    ]
    places = cities.points_near_stops(network, 1000)
    rows.append(_early_journeys(network, city, places))
    for what, asked in {
        "arrive by": {},
        "arrive by, 95%": {"reliability": 0.95},
        "the same, guaranteed": {"reliability": 0.95, "method": "guaranteed"},
    }.items():
        taken = (seconds(partial(route, arrive_by=DEADLINE, **asked)) for _ in range(2))
        rows.append(
            Row(f"New York: Stamford to Brooklyn, {what}", ", then ".join(map(time_text, taken)))
        )
    rows.append(reliable_journeys(network, city, places, _RELIABLE_PAIRS))
    rows += _matrices(network, city, places)
    peak, target = max(peak_megabytes(), built.megabytes), f"{MOST_MEGABYTES:,} MB"
    return [*rows, Row("New York: peak memory", f"{peak:,.0f} MB", target, peak <= MOST_MEGABYTES)]


def _early_journeys(network: leaveby.Network, city: cities.City, places: pd.DataFrame) -> Row:
    """These make the tables that the first journey did without."""

    def route(*ends: tuple[float, float]) -> None:
        with suppress(leaveby.NoJourney):
            network.route(*ends, depart_at=city.time)

    points = list(zip(places.lat, places.lon, strict=True))[: 2 * (_EARLY_PAIRS + 1)]
    pairs = list(zip(points[::2], points[1::2], strict=True))
    second, *early = (seconds(partial(route, *pair)) for pair in pairs)
    again = [seconds(partial(route, *pair)) for pair in pairs[1:]]
    return Row(
        f"New York: the second journey, and the mean of the next {_EARLY_PAIRS}",
        f"{time_text(second)}, and {time_text(float(np.mean(early)))}; "
        f"{time_text(float(np.mean(again)))} when those are asked again",
    )


def _matrices(network: leaveby.Network, city: cities.City, places: pd.DataFrame) -> list[Row]:
    def for_each_origin(count: int, reliability: float | None = None) -> float:
        options = {"depart_at": city.time, "reliability": reliability, "progress": False}
        return seconds(lambda: network.matrix(places[:count], places, **options)) / count

    for_each_origin(1), for_each_origin(1, 0.9)
    whole, few = for_each_origin(len(places)), for_each_origin(_RELIABLE_ORIGINS)
    reliable = for_each_origin(_RELIABLE_ORIGINS, 0.9)
    return [
        Row("New York: 1,000 × 1,000 matrix", time_text(whole * len(places))),
        Row(
            "New York: an origin of a 90% matrix, in origins of that matrix",
            f"{reliable / whole:.0f}×: {time_text(reliable)}; "
            f"{reliable / few:.0f}× if both matrices have {_RELIABLE_ORIGINS} origins",
            f"at most {MOST_PLAIN_ORIGINS}×",
            reliable <= MOST_PLAIN_ORIGINS * whole,
        ),
    ]
