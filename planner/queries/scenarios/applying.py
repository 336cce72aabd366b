"""A network with planned changes to its service. Its streets and their indexes are shared."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import TypeVar

import numpy as np

from planner.arrays import Bools
from planner.errors import InputError, LeavebyWarning
from planner.graph.clock import date_of
from planner.graph.geo import distances_m
from planner.graph.scenarios.changes import NewLine, Period, Scenario
from planner.graph.scenarios.headways import with_headways
from planner.graph.scenarios.new_lines import with_lines
from planner.graph.scenarios.running_times import with_speed_factors
from planner.graph.streets.streets import WALK
from planner.graph.transit.editing import with_trips, without_routes
from planner.graph.transit.timetable import Timetable
from planner.queries.context.filters import routes_named
from planner.queries.context.indexes import Indexes
from planner.queries.finding.words import plain_name
from planner.report import Report
from planner.times import distance_text, duration_text

DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DATES_WITHOUT_A_FEED = ("2000-01-01", "2099-12-31")
_Value = TypeVar("_Value")


def with_scenario(indexes: Indexes, scenario: Scenario) -> Indexes:
    """Remove routes, add lines, and then change speeds and headways, of the new lines too."""
    built = indexes.as_built
    table, texts = built.timetable, []
    report = Report(findings=list(built.report), served=dict(built.report.served))
    if scenario.remove_routes:
        if both := set(scenario.remove_routes) & {*scenario.headways, *scenario.speed_factors}:
            raise InputError(f"The scenario both removes and changes route {min(both)!r}.")
        gone = np.zeros(len(table.route_feed), bool)
        for name in scenario.remove_routes:
            gone |= (routes := _routes(table, name, "remove_routes"))
            texts.append(f"route {name} removed ({routes[table.trip_route].sum():,} trips)")
        table = without_routes(table, gone)
    if scenario.add_lines:
        table = _with_lines(table, scenario.add_lines, report, built.timezone)
        texts += map(_line_text, scenario.add_lines)
    if scenario.speed_factors:
        factors = np.ones(len(table.route_feed))
        for route, factor in _by_route(table, scenario.speed_factors, "speed_factors").items():
            factors[route] = factor
        table = with_speed_factors(table, factors)
        texts += [
            f"route {name} at {factor:g} times its speed"
            for name, factor in scenario.speed_factors.items()
        ]
    if scenario.headways:
        rules = len(table.rule_kind) + len(table.seated_from_trip)
        table = with_headways(table, _by_route(table, scenario.headways, "headways"))
        texts += [f"route {name} {_headway_text(each)}" for name, each in scenario.headways.items()]
        if lost := rules - len(table.rule_kind) - len(table.seated_from_trip):
            texts.append(f"{lost:,} transfer rules dropped, with the replaced trips that they name")

    data = replace(built, timetable=table, report=report, scenario=(*built.scenario, *texts))
    changed = indexes.with_service(data)
    beyond = changed.links(WALK).off_street_stops[len(built.timetable.stop_kind) :]
    if len(built.streets.node_id) and beyond.any():
        example = table.stop_name[len(built.timetable.stop_kind) + beyond.argmax()]
        warnings.warn(
            f"{beyond.sum()} of the new stops, such as {example!r}, lie beyond the streets. "
            "Walks to them are straight lines.",
            LeavebyWarning,
            stacklevel=3,
        )
    return changed


def _routes(table: Timetable, name: str, argument: str) -> Bools:
    try:
        routes = routes_named(table, [name])
    except InputError as error:
        raise InputError(f"{argument}: {error}") from None
    if len(set(table.route_feed[routes].tolist())) > 1:
        choices = ", ".join(
            f"'{table.feed_name[table.route_feed[route]]}:{table.route_id[route]}'"
            for route in np.flatnonzero(routes)
        )
        raise InputError(f"{argument}: route {name!r} is in several feeds. Choose from: {choices}.")
    if argument != "remove_routes" and not routes[table.trip_route].any():
        raise InputError(f"{argument}: route {name!r} has no trips to change.")
    return routes


def _by_route(table: Timetable, by_name: Mapping[str, _Value], argument: str) -> dict[int, _Value]:
    found: dict[int, _Value] = {}
    has_trips = np.bincount(table.trip_route, minlength=len(table.route_feed)) > 0
    for name, value in by_name.items():
        for route in np.flatnonzero(_routes(table, name, argument) & has_trips).tolist():
            if found.setdefault(route, value) != value:
                raise InputError(f"{argument} gives two values for route {name!r}. Keep one.")
    return found


def _with_lines(
    table: Timetable, lines: tuple[NewLine, ...], report: Report, timezone: str
) -> Timetable:
    """They run from the first served date of any feed to the last."""
    taken = {*table.route_id, *map(plain_name, table.route_name)}
    for line in lines:
        if taken & (own := {line.id, line.name, plain_name(line.name)}):
            raise InputError(
                f"There is already a route {line.name!r}. Give the new line another name, "
                "or put the old one in remove_routes."
            )
        taken |= own
    dates = sorted(each for span in report.served.values() for each in span)
    span = (dates[0], dates[-1]) if dates else _DATES_WITHOUT_A_FEED
    first, last = ((date.fromisoformat(each) - date_of(0)).days for each in span)
    longer = with_lines(table, lines, (first, last), timezone)
    report.served |= dict.fromkeys(list(longer.feed_name)[len(table.feed_name) :], span)
    # A stop meets the streets as suits its last call. With the new trips first, no old stop moves.
    trips = np.roll(np.arange(len(longer.trip_route)), -len(table.trip_route))
    return with_trips(longer, trips)


def _line_text(line: NewLine) -> str:
    lat, lon = np.array([(stop.lat, stop.lon) for stop in line.stops]).T
    metres = np.nansum(distances_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))
    seconds = sum(line.hop_seconds) + line.dwell * (len(line.stops) - 2)
    days = [name[:3] for at, name in enumerate(DAY_NAMES) if line.weekdays >> at & 1]
    return (
        f"{line.vehicle} {line.name} added: {len(line.stops)} stops "
        f"({sum(stop.stop < 0 for stop in line.stops)} new), {distance_text(metres)} in "
        f"{duration_text(seconds)}, {'both ways' if line.both_directions else 'one way'}, "
        f"{_headway_text(line.periods)}, {'daily' if len(days) == 7 else 'on ' + ' '.join(days)}"
    )


def _headway_text(asked: int | tuple[Period, ...]) -> str:
    def every(seconds: int) -> str:
        return (
            f"every {seconds / 60:.3g} min" if seconds % 60 else f"every {duration_text(seconds)}"
        )

    def clock(seconds: int) -> str:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"

    if isinstance(asked, int):
        return every(asked)
    return ", ".join(f"{every(p.headway)} from {clock(p.start)} to {clock(p.end)}" for p in asked)
