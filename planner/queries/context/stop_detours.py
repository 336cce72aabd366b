"""The stops whose walk to their own street is suspiciously long."""

import numpy as np

from planner.arrays import Int64s, owners
from planner.graph.costs import FORWARD
from planner.graph.streets.attaching import ON_ROAD
from planner.graph.streets.snapping import OFF_STREET
from planner.graph.streets.streets import CAR
from planner.graph.transit.timetable import Timetable
from planner.queries.context.stop_links import StopLinks
from planner.report import Report

OWN_STREET_M, LONGEST_WALK_M = 50, 200
_NAMED = 8


def report_detours(links: StopLinks, table: Timetable, report: Report) -> None:
    """Count those stops, and name the first few."""
    stops = stops_with_detours(links)
    named = ", ".join(f"stop {table.stop_id[stop]}" for stop in stops[:_NAMED])
    what = f"walks of over {LONGEST_WALK_M} m from a stop to the road beside it"
    report.add("network", "assumed", what, len(stops), named)


def stops_with_detours(links: StopLinks) -> Int64s:
    """The stops of buses and trams that have a road near, but no short walk to it.

    Platforms of railways are left out, since the way down to one is often long.
    """
    streets, sites, served = links.streets, links.stop_sites, links.served
    lat = np.where((served.runs_on == ON_ROAD) & (sites.spot != OFF_STREET), sites.lat, np.nan)
    reach = np.full(len(lat), float(OWN_STREET_M))
    road = streets.grid.attach(lat, sites.lon, CAR, reach, served)
    stop = np.flatnonzero(road.spot != OFF_STREET).astype(np.int32)
    on_road = streets.grid.snap(
        road.street_lat[stop], road.street_lon[stop], streets.graph.mode, reach[stop]
    )
    # Most stops meet the streets at that very point, and need no search.
    spots = np.column_stack([sites.spot[stop], sites.others[stop, :, 0]])
    far = np.flatnonzero((spots != on_road.spot[:, None]).all(axis=1)).astype(np.int32)
    targets = streets.targets(on_road.take(far), FORWARD)
    first, target, _ = streets.one_to_many_each(
        streets.travel(FORWARD, 1.0), sites.take(stop[far]), targets, 0, 100 * LONGEST_WALK_M
    )
    return np.delete(stop[far], target[target == owners(first)]).astype(np.int64)
