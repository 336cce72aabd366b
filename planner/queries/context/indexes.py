"""What is derived from a network's data once, on first use, and does not depend on the time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from planner.arrays import Array, Bools, Int32s
from planner.cache import Cache, Permanent
from planner.errors import InputError, LeavebyWarning
from planner.graph.clock import date_of, zone_named
from planner.graph.costs import FORWARD
from planner.graph.geo import distances_m
from planner.graph.map_places import MapPlaces
from planner.graph.seated_limit import require_few_seated_ways
from planner.graph.storage.network_data import STORED_WALK_CM, Footpaths, NetworkData
from planner.graph.streets.attaching import AttachingGrid
from planner.graph.streets.ferries import FERRY, with_ferry_times, without_timetabled_ferries
from planner.graph.streets.mode_graph import DEFAULT_PUSH_FACTOR, StreetGraph, usual_kmh
from planner.graph.streets.streets import BIKE, CAR, WALK, Streets
from planner.graph.streets.stress import within_stress
from planner.graph.transit.calendar import Calendar
from planner.graph.transit.gates import Gates
from planner.graph.transit.links import Links
from planner.graph.transit.timetable import Timetable
from planner.graph.transit.transfers import Transfers
from planner.queries.context import kept_transfers
from planner.queries.context.stop_detours import report_detours
from planner.queries.context.stop_links import StopLinks
from planner.queries.context.street_router import StreetRouter
from planner.queries.fares.pricing import Tariffs
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Gazetteer
from planner.report import Report
from planner.threads import side_by_side


class Indexes(Permanent):
    """A network's data and indexes, shared by networks that differ in disruptions or model."""

    def __init__(self, data: NetworkData, as_built: NetworkData | None = None) -> None:
        self._as_built = as_built
        self.data, self.streets, self.timetable = data, data.streets, data.timetable
        self.zone = zone_named(data.timezone)
        self.gazetteer = Gazetteer(data)
        self._routers, self._links = Cache(evictable=False), Cache(evictable=False)
        self.tables = Cache()  # those that no disruption or model affects

    @classmethod
    def build(
        cls,
        streets: Streets,
        timetable: Timetable,
        places: MapPlaces,
        timezone: str,
        report: Report,
    ) -> Indexes:
        """Join imported streets and timetables."""
        indexes = cls(NetworkData(streets, timetable, None, timezone, report, places=places))

        def check_rules() -> None:
            """Rules and links that need too much memory are refused now, and not in a query."""
            if len(timetable.rule_kind) or len(timetable.seated_from_trip):
                require_few_seated_ways(timetable, indexes.calendar, indexes.gates)

        _, walks = side_by_side(
            check_rules, lambda: indexes.links(WALK).between_stops(STORED_WALK_CM)
        )
        footpaths = Footpaths(*walks)
        indexes.data = replace(indexes.data, footpaths=footpaths)
        if len(streets.node_id):
            unlinked = np.flatnonzero(indexes.served_stops & indexes.links(WALK).off_street_stops)
            example = timetable.stop_id[unlinked[0]] if len(unlinked) else ""
            what = "stops beyond the streets, with straight-line walks"
            report.add("network", "assumed", what, len(unlinked), f"stop {example}")
            report_detours(indexes.links(WALK), timetable, report)
        for feed, name in enumerate(timetable.feed_name):
            if span := indexes.calendar.served_span(feed):
                report.served[name] = (date_of(span[0]).isoformat(), date_of(span[1]).isoformat())
        return indexes

    def with_timetable(self, timetable: Timetable) -> Indexes:
        """The same network with further trips, routes or services. Its stops must be unchanged."""
        indexes = Indexes(replace(self.data, timetable=timetable), self.as_built)
        indexes.gazetteer = self.gazetteer
        indexes._routers = self._routers
        indexes._links = self._links
        return indexes

    def with_service(self, data: NetworkData) -> Indexes:
        """A network of its own on the same streets. Its stops are these, and perhaps more."""
        indexes = Indexes(replace(data, footpaths=None))
        indexes.grid, indexes._routers = self.grid, self._routers
        footpaths = Footpaths(*indexes.links(WALK).store_walks_from(self.links(WALK)))
        indexes.data = replace(data, footpaths=footpaths)
        return indexes

    def __reduce__(self) -> tuple[type[Indexes], tuple[NetworkData, NetworkData | None]]:
        return Indexes, (self.data, self._as_built)

    @property
    def as_built(self) -> NetworkData:
        """The data without any trips that were added later."""
        return self._as_built or self.data

    def data_to_save(self) -> NetworkData:
        """The data as built, with what would delay the first query after loading it."""
        data = self.as_built
        if data is not self.data:
            return Indexes(data).data_to_save()
        transfers, options = {}, Options.parse({})
        if data.footpaths and len(data.footpaths.walk_cm) >= kept_transfers.FEWEST_WALKS_KEPT:
            tables = self.transfers(options, FORWARD), self.mirrored_transfers(options)
            transfers = kept_transfers.arrays_to_keep(tables, self._transfer_inputs(options))
        rule_graph = self.gates.kept if len(data.timetable.rule_kind) else {}
        return replace(data, rule_graph=rule_graph, transfers=transfers)

    @cached_property
    def calendar(self) -> Calendar:
        """The service days."""
        return Calendar(self.timetable)

    @cached_property
    def tariffs(self) -> Tariffs:
        """The fares."""
        return Tariffs(self.timetable, self.calendar, self.data.built_version)

    @cached_property
    def gates(self) -> Gates:
        """The stops, split by the transfer rules."""
        return Gates(self.timetable, self.data.rule_graph)

    @cached_property
    def grid(self) -> AttachingGrid:
        """The spatial index of the streets."""
        return AttachingGrid(self.streets)

    @cached_property
    def served_stops(self) -> Bools:
        """Whether any trip calls at each stop."""
        return self.timetable.last_call >= 0

    @cached_property
    def has_ferries(self) -> bool:
        """Whether the street map has any."""
        return bool((self.streets.segment_class == FERRY).any())

    def street_router(self, mode: int) -> StreetRouter:
        """Searches for one access bit of `planner.graph.streets.streets`.

        Its walks and bike rides leave to the timetable those ferries that a feed serves.
        """

        def make() -> StreetRouter:
            streets = self.streets if mode == CAR else without_timetabled_ferries(self.streets)
            return StreetRouter(self.grid, StreetGraph(streets, mode))

        return self._routers.get(mode, make)

    def router_for(self, mode: int, options: Options) -> StreetRouter:
        """Searches on foot or by bike, where what pushing and ferries cost depends on options."""
        push_factor, ferries, max_stress = DEFAULT_PUSH_FACTOR, None, None
        if mode == BIKE:
            push_factor, max_stress = options.bike_speed / options.walk_speed, options.max_stress
        if max_stress is not None:
            self._require_recent_build("max_stress", "levels of traffic stress")
        if self.has_ferries and not options.uses_transit:
            pace = options.speed_of(options.mode) / usual_kmh(options.mode)
            ferries = options.ferry_wait_share, pace
        if push_factor == DEFAULT_PUSH_FACTOR and ferries is None and max_stress is None:
            return self.street_router(mode)
        return self._other_routers(mode, push_factor, ferries, max_stress)

    @cached_property
    def _other_routers(self) -> Callable[..., StreetRouter]:
        """Only a few are kept, since queries can ask for any number."""
        grid, streets = self.grid, self.streets

        @lru_cache(4)
        def make(
            mode: int,
            push_factor: float,
            ferries: tuple[float, float] | None,
            max_stress: int | None,
        ) -> StreetRouter:
            own = (
                with_ferry_times(streets, *ferries)
                if ferries
                else without_timetabled_ferries(streets)
            )
            if max_stress is not None:
                own = within_stress(own, max_stress)
            own_grid = grid if own.segment_snaps is streets.segment_snaps else AttachingGrid(own)
            return StreetRouter(own_grid, StreetGraph(own, mode, push_factor))

        return make

    def links(self, mode: int) -> StopLinks:
        """The walks to and between stops, on foot or in a wheelchair."""

        def make() -> StopLinks:
            saved = self.data.footpaths if mode == WALK else None
            stored = Links(saved.first_walk, saved.walk_stop, saved.walk_cm) if saved else None
            return StopLinks(self.street_router(mode), self.timetable, stored)

        return self._links.get(mode, make)

    def transfers(self, options: Options, direction: int) -> Transfers:
        """The transfers between vehicles that the options allow."""
        if direction != FORWARD:
            return self.mirrored_transfers(options)[0]

        def make() -> Transfers:
            if kept := self._kept_transfers(options):
                return kept[0]
            links = self.links(options.foot_mode)
            return self.gates.transfers(
                links.between_stops(options.walk_limit.cm),
                self.served_stops,
                options.walk_speed,
                options.transfer_slack,
                links.are_barred,
                one_stop_only=options.walk_limit.one_stop_only,
            )

        return self.tables.get(("transfers", _transfers_key(options)), make)

    def mirrored_transfers(self, options: Options) -> tuple[Transfers, Int32s]:
        """The transfers for a backward search, and the forward row of each."""

        def make() -> tuple[Transfers, Int32s]:
            kept = self._kept_transfers(options)
            return kept[1] if kept else self.transfers(options, FORWARD).mirrored()

        return self.tables.get(("mirrored transfers", _transfers_key(options)), make)

    def _kept_transfers(self, options: Options) -> kept_transfers.BothWays | None:
        kept = self.data.transfers
        if not kept or _transfers_key(options) != _transfers_key(Options.parse({})):
            return None
        return self.tables.get(
            "kept transfers",
            lambda: kept_transfers.kept_transfers(kept, self._transfer_inputs(options), self.gates),
        )

    def _transfer_inputs(self, options: Options) -> tuple[Array, ...]:
        links, limit = self.links(options.foot_mode), options.walk_limit
        numbers = np.array([options.walk_speed, options.transfer_slack, limit.one_stop_only])
        walks = *links.between_stops(limit.cm), *links.barring_inputs
        return numbers, self.served_stops, *walks, *self.gates.transfer_inputs

    def nearest_stop(self, lat: float, lon: float) -> tuple[int, float]:
        """The served stop nearest to a point, and its distance in metres, which may be infinite."""
        table = self.timetable
        metres = np.nan_to_num(distances_m(table.stop_lat, table.stop_lon, lat, lon), nan=math.inf)
        metres = np.append(np.where(self.served_stops, metres, math.inf), math.inf)
        return int(metres.argmin()), float(metres.min())

    def require_timetable(self) -> None:
        """Refuse a question about transit where there is none."""
        if len(self.timetable.feed_name) == 0:
            raise InputError(
                "This network has no timetable. Build it with a GTFS feed, "
                "or ask for mode 'car', 'walk' or 'bike'."
            )

    def check_bikes_on_board(self) -> None:
        """Refuse a network that never read `bikes_allowed`, and warn if no trip states it."""
        self._require_recent_build("bike_on_board", "bikes_allowed")
        if not self.timetable.trip_bikes.any():
            message = (
                "No trip of the feeds states bikes_allowed, so bike_on_board can ride none. To "
                "assume that some take bikes, set it to 1 in the trips of leaveby.read_feed."
            )
            warnings.warn(message, LeavebyWarning, stacklevel=2)

    def _require_recent_build(self, option: str, what: str) -> None:
        if self.data.built_version < 2:
            raise InputError(
                f"{option} needs {what}, which this network lacks: an older Leaveby built it. "
                "Rebuild it from its sources."
            )

    def require_streets(self, mode: int, name: str) -> None:
        """Refuse a question about a street mode, called `name`, that no street is open to."""
        if len(self.street_router(mode).graph.arcs.tail) == 0:
            raise InputError(
                f"This network has no streets for mode {name!r}. "
                "Build it with an OpenStreetMap extract, or ask for another mode."
            )


def _transfers_key(options: Options) -> Hashable:
    return options.foot_mode, options.walk_limit, options.walk_speed, options.transfer_slack
