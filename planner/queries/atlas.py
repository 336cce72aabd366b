"""What is derived from a city once, on first use, and does not depend on the time."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from planner.arrays import Bools
from planner.cache import Cache, Permanent
from planner.errors import InputError
from planner.graph.calendar import Calendar
from planner.graph.changes import Changes
from planner.graph.city import STORED_WALK_CM, City, Footpaths
from planner.graph.clock import date_of, zone_named
from planner.graph.costs import FORWARD
from planner.graph.gates import Gates
from planner.graph.geo import distances_m
from planner.graph.links import Links
from planner.graph.seated_limit import require_few_seated_ways
from planner.graph.snapping import StreetGrid
from planner.graph.street_graph import StreetGraph
from planner.graph.streets import WALK, Streets
from planner.graph.timetable import Timetable
from planner.queries.options import Options
from planner.queries.places import Gazetteer
from planner.queries.stop_links import StopLinks
from planner.queries.street_router import StreetRouter
from planner.report import Report


class Atlas(Permanent):
    """A city with its indexes. Networks that differ only in disruptions or model share one."""

    def __init__(self, city: City, as_built: City | None = None) -> None:
        self._as_built = as_built
        self.city, self.streets, self.timetable = city, city.streets, city.timetable
        self.zone = zone_named(city.timezone)
        self.gazetteer = Gazetteer(city.timetable)
        self._routers, self._links = Cache(evictable=False), Cache(evictable=False)
        self.tables = Cache()  # those that no disruption or model affects

    @classmethod
    def build(cls, streets: Streets, timetable: Timetable, timezone: str, report: Report) -> Atlas:
        """Join imported streets and timetables."""
        atlas = cls(City(streets, timetable, None, timezone, report))
        # Rules and links that need too much memory are refused now, and not in a query.
        if len(timetable.rule_kind) or len(timetable.seated_from_trip):
            require_few_seated_ways(timetable, atlas.calendar, atlas.gates)
        footpaths = Footpaths(*atlas.links(WALK).between_stops(STORED_WALK_CM))
        atlas.city = replace(atlas.city, footpaths=footpaths)
        if len(streets.node_id):
            unlinked = np.flatnonzero(atlas.served_stops & atlas.links(WALK).off_street_stops)
            example = timetable.stop_id[unlinked[0]] if len(unlinked) else ""
            what = "stops beyond the streets, with straight-line walks"
            report.add("network", "assumed", what, len(unlinked), f"stop {example}")
        for feed, name in enumerate(timetable.feed_name):
            if span := atlas.calendar.served_span(feed):
                report.served[name] = (date_of(span[0]).isoformat(), date_of(span[1]).isoformat())
        return atlas

    def with_timetable(self, timetable: Timetable) -> Atlas:
        """The same city with further trips, routes or services. Its stops must be unchanged."""
        atlas = Atlas(replace(self.city, timetable=timetable), self.as_built)
        atlas.gazetteer, atlas._routers, atlas._links = self.gazetteer, self._routers, self._links
        return atlas

    def __reduce__(self) -> tuple[type[Atlas], tuple[City, City | None]]:
        return Atlas, (self.city, self._as_built)

    @property
    def as_built(self) -> City:
        """The city without any trips that were added later."""
        return self._as_built or self.city

    @cached_property
    def calendar(self) -> Calendar:
        """The service days."""
        return Calendar(self.timetable)

    @cached_property
    def gates(self) -> Gates:
        """The stops, split by the rules for changing."""
        return Gates(self.timetable)

    @cached_property
    def grid(self) -> StreetGrid:
        """The spatial index of the streets."""
        return StreetGrid(self.streets)

    @cached_property
    def served_stops(self) -> Bools:
        """Whether any trip calls at each stop."""
        served = np.zeros(len(self.timetable.stop_kind), bool)
        served[self.timetable.call_stop] = True
        return served

    def street_router(self, mode: int) -> StreetRouter:
        """Searches for one access bit of `planner.graph.streets`."""
        return self._routers.get(
            mode, lambda: StreetRouter(self.grid, StreetGraph(self.streets, mode))
        )

    def links(self, mode: int) -> StopLinks:
        """The ways to and between stops, on foot or in a wheelchair."""

        def make() -> StopLinks:
            saved = self.city.footpaths if mode == WALK else None
            stored = Links(saved.first_walk, saved.walk_stop, saved.walk_cm) if saved else None
            return StopLinks(self.street_router(mode), self.timetable, stored)

        return self._links.get(mode, make)

    def changes(self, options: Options, direction: int) -> Changes:
        """The changes between vehicles that the options allow."""

        def make() -> Changes:
            if direction != FORWARD:
                return self.changes(options, FORWARD).mirrored()
            links = self.links(options.foot_mode)
            walks = links.between_stops(options.max_walk_cm)
            walks = walks.where(self.served_stops[walks.source] & self.served_stops[walks.target])
            return self.gates.changes(
                walks,
                options.walk_speed,
                options.transfer_slack,
                links.are_barred,
                one_stop_only=options.max_walk == 0,
            )

        key = (options.foot_mode, options.max_walk, options.walk_speed, options.transfer_slack)
        return self.tables.get(("changes", key, direction), make)

    def nearest_stop(self, lat: float, lon: float) -> tuple[int, float]:
        """The served stop nearest to a point, and its distance in metres, which may be infinite."""
        table = self.timetable
        metres = np.nan_to_num(distances_m(table.stop_lat, table.stop_lon, lat, lon), nan=math.inf)
        metres = np.append(np.where(self.served_stops, metres, math.inf), math.inf)
        return int(metres.argmin()), float(metres.min())

    def require_timetable(self) -> None:
        """Refuse a question about transit where there is none."""
        if len(self.timetable.trip_route) == 0:
            raise InputError(
                "This network has no timetable. Build it with a GTFS feed, "
                "or ask for mode 'car', 'walk' or 'bike'."
            )

    def require_streets(self, mode: int, name: str) -> None:
        """Refuse a question about a street mode, called `name`, that no street is open to."""
        if len(self.street_router(mode).graph.arcs.tail) == 0:
            raise InputError(
                f"This network has no streets for mode {name!r}. "
                "Build it with an OpenStreetMap extract, or ask for another mode."
            )
