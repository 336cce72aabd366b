"""Adding a line to a timetable, as frequencies.txt would: one trip each way, with its starts."""

from collections.abc import Iterable

import numpy as np

from planner.graph.scenarios.changes import NewLine
from planner.graph.transit.editing import extended
from planner.graph.transit.timetable import ALIGHT, BOARD, VEHICLES, Timetable

OWN_FEED = "scenario"


def unused_id(wanted: str, used: set[str]) -> str:
    """An id, with a number after it if it is taken. It is added to those used."""
    found, number = wanted, 1
    while found in used:
        number += 1
        found = f"{wanted}-{number}"
    used.add(found)
    return found


def with_lines(
    table: Timetable, lines: Iterable[NewLine], days: tuple[int, int], timezone: str
) -> Timetable:
    """The timetable with lines that run from one day to another, by the clock of a zone.

    Their trips, routes and new stops are numbered after the timetable's own.
    """
    new_stops: dict[tuple[float, float], int] = {}
    stop_ids, trip_ids = set(table.stop_id), set(table.trip_id)
    for line in lines:
        table, feed = _with_feed_for(table, line, timezone)
        stops = []
        for number, each in enumerate(line.stops, 1):
            if each.stop < 0 and (each.lat, each.lon) not in new_stops:
                new_stops[each.lat, each.lon] = len(table.stop_kind)
                table = extended(
                    table,
                    stop_id=[unused_id(each.id or f"{line.id}-{number}", stop_ids)],
                    stop_name=[each.name or each.id or f"{line.name} stop {number}"],
                    stop_feed=[feed],
                    stop_lat=[each.lat],
                    stop_lon=[each.lon],
                    stop_wheelchair=[line.wheelchair],
                )
            stops.append(each.stop if each.stop >= 0 else new_stops[each.lat, each.lon])
        table = extended(
            table,
            route_id=[line.id],
            route_name=[line.name],
            route_color=[line.color],
            route_feed=[feed],
            route_vehicle=[VEHICLES.index(line.vehicle)],
            service_feed=[feed],
            service_weekdays=[line.weekdays],
            service_first_day=[days[0]],
            service_last_day=[days[1]],
        )
        for step, way in ((1, "out"), (-1, "back"))[: 1 + line.both_directions]:
            table = _with_trip(table, line, unused_id(f"{line.id}-{way}", trip_ids), stops, step)
    return table


def _with_feed_for(table: Timetable, line: NewLine, timezone: str) -> tuple[Timetable, int]:
    """A feed with the network's clock: that of one of the line's stops, if there is such a one."""
    own = [int(table.stop_feed[each.stop]) for each in line.stops if each.stop >= 0]
    for feed in (*own, *range(len(table.feed_name))):
        if table.feed_timezone[feed] == timezone:
            return table, feed
    name = unused_id(OWN_FEED, set(table.feed_name))
    return extended(table, feed_name=[name], feed_timezone=[timezone]), len(table.feed_name)


def _with_trip(
    table: Timetable, line: NewLine, trip_id: str, stops: list[int], step: int
) -> Timetable:
    """One direction of the line whose route and service were added last."""
    stops, count = stops[::step], len(stops)
    starts = np.concatenate([period.starts for period in line.periods])
    headways = [period.headway for period in line.periods for _ in period.starts]
    running = np.rint(np.cumsum([0, *line.hop_seconds[::step]]))
    dwells = np.pad(np.full(count - 2, line.dwell), 1)
    departure = starts[0] + running + np.cumsum(dwells)
    if len(table.sign_call):  # The stop headsign of the trip before would hold on.
        table = extended(table, sign_call=[len(table.call_stop)])
    return extended(
        table,
        trip_id=[trip_id],
        trip_headsign=[table.stop_name[stops[-1]]],
        trip_route=[len(table.route_feed) - 1],
        trip_service=[len(table.service_feed) - 1],
        trip_wheelchair=[line.wheelchair],
        trip_bikes=[line.bikes],
        trip_direction=[1 if step > 0 else 2],
        first_call=[len(table.call_stop) + count],
        call_stop=stops,
        call_arrival=departure - dwells,
        call_departure=departure,
        call_flags=[BOARD | ALIGHT] * count,
        call_sequence=np.arange(1, count + 1),
        start_trip=[len(table.trip_route)] * len(starts),
        start_time=starts,
        start_headway=np.multiply(headways, not line.timetabled),
    )
