"""Which trips and stops a traveller's options leave usable."""

import warnings
from collections.abc import Iterable

import numpy as np

from planner.arrays import Bools, UInt8s
from planner.errors import InputError, LeavebyWarning
from planner.graph.schedule import Usable
from planner.graph.transit.timetable import NO, VEHICLES, YES, Timetable
from planner.queries.finding.words import plain_name
from planner.queries.inputs.options import Options


def usable_under(timetable: Timetable, options: Options) -> Usable:
    """Apply the filters by vehicle, route, bikes on board and wheelchair access."""
    route = np.ones(len(timetable.route_feed), bool)
    if options.vehicles is not None:
        route &= np.isin(timetable.route_vehicle, [VEHICLES.index(v) for v in options.vehicles])
    if options.routes is not None:
        route &= routes_named(timetable, options.routes)
    if options.exclude_routes is not None:
        route &= ~routes_named(timetable, options.exclude_routes)
    trip, stop = route[timetable.trip_route], np.ones(len(timetable.stop_kind), bool)
    if options.bike_on_board:
        trip &= timetable.trip_bikes == YES
    if options.wheelchair:
        trip &= is_accessible(timetable.trip_wheelchair, options.wheelchair)
        return Usable(trip, is_accessible(timetable.stop_wheelchair, options.wheelchair))
    return Usable(trip, stop)


def routes_named(timetable: Timetable, names: Iterable[str]) -> Bools:
    """The routes with any of these ids (`ID` or `FEED:ID`) or, failing that, names."""
    ids, feeds = list(timetable.route_id), list(timetable.feed_name)
    qualified = [
        f"{feeds[feed]}:{each}" for feed, each in zip(timetable.route_feed, ids, strict=True)
    ]
    chosen = np.zeros(len(ids), bool)
    for name in names:
        by_id = np.array([name in both for both in zip(ids, qualified, strict=True)], bool)
        titles = zip(timetable.route_name, timetable.route_long_name, strict=True)
        by_name = np.array(
            [plain_name(name) in map(plain_name, filter(None, both)) for both in titles], bool
        )
        found = by_id if by_id.any() else by_name
        if by_name.any() and not (found & by_name).any():
            warnings.warn(
                f"Route {name!r} was taken as an id. It is also the name of the route with the id "
                f"{qualified[by_name.argmax()]!r}.",
                LeavebyWarning,
                stacklevel=2,
            )
        if not found.any():
            raise InputError(
                f"No route has the id or name {name!r}. Ids look like: {', '.join(ids[:5])}."
            )
        chosen |= found
    return chosen


def is_accessible(marks: UInt8s, wheelchair: bool | str) -> Bools:
    """Which trips or stops a wheelchair user takes: if "strict", only those marked accessible."""
    accessible: Bools = marks == YES if wheelchair == "strict" else marks != NO
    return accessible
