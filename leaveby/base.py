"""What a network is, apart from its queries: contents, saving and export."""

from __future__ import annotations

import os
import time
from datetime import date
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from planner.errors import InputError
from planner.queries.context.edge_times import edge_seconds
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import STREET_MODES, Options
from planner.report import Report
from planner.times import TimeLike, parse_time

if TYPE_CHECKING:
    import networkx


class NetworkBase:
    """The state that all of `Network`'s methods share."""

    def __init__(self, router: RoutingContext) -> None:
        self._context = router

    @property
    def context(self) -> RoutingContext:
        """The indexes, disruptions and model that queries run on. Internal: it may change."""
        return self._context

    @property
    def report(self) -> Report:
        """What the import repaired, dropped or ignored, and each feed's served dates."""
        return self.context.indexes.data.report

    @property
    def timezone(self) -> ZoneInfo:
        """The zone of results, and of times that are given without one."""
        return self.context.zone

    @property
    def served_dates(self) -> tuple[date, date] | None:
        """The first and last date with transit service, or None without a timetable."""
        dates = [date.fromisoformat(each) for span in self.report.served.values() for each in span]
        return (min(dates), max(dates)) if dates else None

    @property
    def bounds(self) -> tuple[float, float, float, float] | None:
        """West, south, east and north of the streets or, without streets, of the stops."""
        streets, table = self.context.indexes.streets, self.context.indexes.timetable
        lat, lon = streets.point_lat, streets.point_lon
        if len(lat) == 0:
            placed = ~np.isnan(table.stop_lat + table.stop_lon)
            lat, lon = table.stop_lat[placed], table.stop_lon[placed]
        if len(lat) == 0:
            return None
        return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a file that `leaveby.load` reads. A failure spares the old one.

        The file holds the network as built, with any scenario. An uncertainty model has a file of
        its own, and incidents and live updates are not saved.
        """
        self.context.indexes.data_to_save().archive().save(path)

    def to_osmnx(
        self, at: TimeLike | None = None, *, mode: str = "car", **options: Any
    ) -> networkx.MultiDiGraph:
        """The streets of a mode as an osmnx graph, with `travel_time` in seconds on each edge.

        Parameters
        ----------
        at
            When each edge is entered; by default now. It matters for cars only.
        mode
            "car", "walk" or "bike".
        **options
            `walk_speed`, `bike_speed` and `wheelchair`, as for `route`.
        """
        from importers.osm import to_osmnx

        if mode not in STREET_MODES:
            raise InputError(f"mode must be one of {', '.join(STREET_MODES)}, not {mode!r}.")
        moment = time.time() if at is None else parse_time(at, self.timezone, "at")
        mode_bit, seconds = edge_seconds(
            self.context, Options.parse({"mode": mode, **options}), moment
        )
        return to_osmnx(self.context.indexes.streets, mode_bit, seconds)

    def __repr__(self) -> str:
        streets, table = self.context.indexes.streets, self.context.indexes.timetable
        parts = []
        if len(streets.segment_cm):
            parts.append(f"{streets.segment_cm.sum(dtype=np.int64) / 1e5:,.0f} km of streets")
        if dates := self.served_dates:
            parts.append(
                f"{len(table.stop_id):,} stops, {len(table.route_id):,} routes, "
                f"{len(table.trip_id):,} trips, served from {dates[0]} to {dates[1]}"
            )
        if self.context.indexes.data.scenario:
            parts.append("with a scenario")
        return f"Network({', '.join(parts)}, time zone {self.timezone})"
