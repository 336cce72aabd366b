"""The part of `backtest` that tests drives on timed trips."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from planner.backtest.drives import DriveBacktest, drive_trials, refuse_learned_days
from planner.graph.costs import FORWARD
from planner.graph.streets.streets import CAR
from planner.queries.context.request import Request
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import point
from planner.report import Report


class TripChoice(NamedTuple):
    """Which of the trips of some tables to ask about."""

    tables: Any
    encoding: str | None
    days: range
    most: int
    seed: int


def backtest_drives(
    context: RoutingContext,
    choice: TripChoice,
    reliabilities: Sequence[float],
    options: Options,
    progress: Callable[[str], None],
) -> DriveBacktest:
    """Trips are sifted at the speeds of the network as built, so all models meet the same ones."""
    from importers.observations.roads import listed
    from importers.observations.roads_trips import DirectTrips

    indexes, report = context.indexes, Report()
    indexes.require_streets(CAR, "car")
    trips = DirectTrips(indexes, listed(choice.tables), report, choice.encoding, choice.days)
    refuse_learned_days(context, trips.rows.departure)
    trips.sample(choice.most, choice.seed)
    trips.direct_on(indexes.streets)
    rows = trips.rows
    requests = [
        Request(context, point(lat[0], lon[0]), point(lat[1], lon[1]), int(time), FORWARD, options)
        for time, lat, lon in zip(rows.departure, rows.lat, rows.lon, strict=True)
    ]
    trials = drive_trials(requests, rows.seconds, reliabilities, progress)
    return DriveBacktest(trials, reliabilities, report)
