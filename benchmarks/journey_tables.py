"""Itineraries beside a loop over `route`, and a breakdown beside a plain matrix, on one thread."""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, time_text

SIDE = 30
SCATTERED_PAIRS = 400


def run(data: Path | None) -> list[Row]:
    """On Porto. Times are those of the processor."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.demo_town(Path(folder)) if data is None else cities.porto(data)
        network = city.build()
        return rows(city, network, city.places(network))


def rows(city: cities.City, network: leaveby.Network, places: pd.DataFrame) -> list[Row]:
    """The measurements on a network that is built."""
    ids, when = places["id"].tolist(), {"depart_at": city.time}
    where = dict(zip(ids, zip(places["lat"], places["lon"], strict=True), strict=True))
    matrix = partial(network.matrix, threads=1, progress=False, **when)
    itineraries = partial(network.itineraries, places, threads=1, progress=False, **when)

    def loop(pairs: list[tuple[str, str]], *, framed: bool = False) -> None:
        for origin, destination in pairs:
            with suppress(leaveby.NoJourney):
                journey = network.route(
                    where[origin], where[destination], max_duration="3h", **when
                )
                if framed:
                    journey.to_frame()

    block = list(product(ids[:SIDE], ids[-SIDE:]))
    scattered = list(zip(ids[:SCATTERED_PAIRS], reversed(ids), strict=False))
    loop(scattered[:100], framed=True)
    for warm in (block[: 2 * SIDE], scattered[:5]):
        itineraries(pairs=warm)
    for breakdown in (False, True):
        matrix(places[:10], breakdown=breakdown)

    found = []
    for what, pairs in (
        (f"{SIDE} by {SIDE} places", block),
        ("pairs that share no place", scattered),
    ):
        ours = _seconds(partial(itineraries, pairs=pairs)) / len(pairs)
        looped = _seconds(partial(loop, pairs)) / len(pairs)
        framed = _seconds(partial(loop, pairs[::10], framed=True)) / len(pairs[::10])
        text = (
            f"{time_text(ours)} a pair: {looped / ours:.1f} times as fast as a loop over route, "
            f"and {framed / ours:.1f} times as fast as one with to_frame"
        )
        found.append(Row(f"{city.name}: itineraries, {what}", text, "2 times", looped >= 2 * ours))
    plain, parts = (_seconds(partial(matrix, places, breakdown=each)) for each in (False, True))
    text = f"{time_text(parts)}: {parts / plain:.1f} plain matrices"
    found.append(Row(f"breakdown of {len(places):,} points", text, "10", parts <= 10 * plain))
    return found


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
