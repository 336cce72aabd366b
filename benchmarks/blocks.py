"""What riding through blocks costs: three New York bus feeds, with and without their block ids."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

import leaveby
from benchmarks.measure import Row, seconds, time_text
from planner.graph.storage.network_data import NetworkData
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext

_JOURNEYS = 150


def run(data: Path | None) -> Iterator[Row]:
    """The first journey, which lays the day out, and the mean of later ones."""
    if data is None:
        return
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    feeds = [data / "new-york" / f"bus_{name}.zip" for name in ("bk", "qns", "m")]
    built = leaveby.build(gtfs=feeds).context.indexes.data
    table = built.timetable
    plain = replace(built, timetable=replace(table, trip_block=np.full_like(table.trip_block, -1)))
    stops = np.random.default_rng(0).choice(table.call_stop, (_JOURNEYS, 2))
    pairs = [[(table.stop_lat[stop], table.stop_lon[stop]) for stop in ends] for ends in stops]
    _times(built, pairs[:20])  # Loads the kernels.
    both = zip(_times(built, pairs), _times(plain, pairs), strict=True)
    for what, (ours, other) in zip(("the first journey", "a later journey"), both, strict=True):
        measured = f"{time_text(ours)} against {time_text(other)}: {ours / other:.2f}×"
        yield Row(f"With blocks against without: {what}", measured)


def _times(data: NetworkData, pairs: list[list[tuple[float, float]]]) -> tuple[float, float]:
    network = leaveby.Network(RoutingContext(Indexes(data)))

    def ask(some: list[list[tuple[float, float]]]) -> None:
        for ends in some:
            with suppress(leaveby.NoJourney):
                network.route(*ends, depart_at="2026-10-14 08:00", max_duration="4h")

    return seconds(lambda: ask(pairs[:1])), seconds(lambda: ask(pairs)) / len(pairs)
