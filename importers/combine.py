"""From users' streets, feeds and speeds to one combined graph."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from importers.elevation.rasters import check_rasters
from importers.gtfs import import_feeds
from importers.osm import import_streets
from importers.osm.ferries import with_timetabled_ferries
from importers.osm.sources.kinds import read_source
from importers.osm.speeds.bus_paces import bus_paces
from importers.speeds.user_speeds import apply_speeds
from importers.tables.decoding import code_page_named
from planner.errors import InputError
from planner.graph.clock import zone_named
from planner.graph.map_places import MapPlaces
from planner.graph.streets.streets import Streets
from planner.graph.transit.timetable import Timetable
from planner.queries.context.indexes import Indexes
from planner.report import Report
from planner.threads import side_by_side


def combine(
    osm: Any,
    gtfs: Any,
    speeds: Any,
    timezone: str | None,
    encoding: str | None,
    report: Report,
    progress: Callable[[str], None],
    elevation: Any = None,
) -> Indexes:
    """Import and join the sources that `leaveby.build` describes."""
    feeds, speed_tables = _as_list(gtfs), _as_list(speeds)
    if osm is None and not feeds:
        raise InputError("Nothing to build from. Give streets (osm), timetables (gtfs), or both.")
    if osm is None and speed_tables:
        raise InputError("Road speeds need streets. Give an OpenStreetMap extract (osm) too.")
    rasters = list(elevation) if isinstance(elevation, list | tuple) else [elevation]
    rasters = [] if elevation is None else rasters
    if osm is None and rasters:
        raise InputError("elevation needs streets. Give an OpenStreetMap extract (osm) too.")
    check_rasters(rasters)
    encoding = code_page_named(encoding)
    if timezone is not None:
        timezone = zone_named(str(timezone)).key

    timetable, streets, places = Timetable.empty(), Streets.empty(), MapPlaces.empty()
    streets_report = Report(strict=report.strict)
    read_streets, raw = partial(read_source, osm, streets_report), None
    if feeds:
        progress("Reading timetables")
        read_feeds = partial(import_feeds, feeds, report, encoding, timezone)
        # A download waits for the feeds, since a fault in them would make it useless.
        if isinstance(osm, str | os.PathLike) and os.path.isfile(osm):  # noqa: PTH113
            raw, timetable = side_by_side(read_streets, read_feeds)
        else:
            timetable = read_feeds()
    if osm is not None:
        progress("Reading streets")
        raw = raw or read_streets()
        report.findings += streets_report.findings
        served = np.flatnonzero(timetable.last_call >= 0)
        lat, lon = timetable.stop_lat[served], timetable.stop_lon[served]
        places = raw.places
        streets = import_streets(
            raw, report, stop_lat=lat, stop_lon=lon, buses=bus_paces(timetable)
        )
        streets = with_timetabled_ferries(streets, timetable)
    if rasters:
        from importers.elevation.profiles import with_slopes

        progress("Reading heights")
        streets = with_slopes(streets, rasters, report)
    timezone = timezone or (timetable.feed_timezone[0] if feeds else _zone_of(streets))
    for table in speed_tables:
        progress("Reading road speeds")
        streets = apply_speeds(streets, table, report, timezone=timezone, encoding=encoding)
    progress("Joining stops and streets")
    return Indexes.build(streets, timetable, places, timezone, report)


def _as_list(sources: Any) -> list[Any]:
    """One source, several, or none. A Feed and a DataFrame are each one."""
    if sources is None:
        return []
    is_one = isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "columns")
    return [sources] if is_one or not hasattr(sources, "__iter__") else list(sources)


def _zone_of(streets: Streets) -> str:
    import tzfpy

    lat, lon = float(np.median(streets.point_lat)), float(np.median(streets.point_lon))
    name: str = tzfpy.get_tz(lon, lat)
    if not name:
        raise InputError(f"No time zone is known at ({lat}, {lon}). Give one with timezone=.")
    return name
