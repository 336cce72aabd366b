"""The links of the combined graph: walks over the streets to, from and between stops."""

from functools import cached_property

import numpy as np

from planner.arrays import Bools, Int32s, group_by, offsets_from_counts
from planner.cache import Cache, Permanent
from planner.errors import InputError
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.storage.network_data import STORED_WALK_CM
from planner.graph.streets.attaching import Served
from planner.graph.streets.snapping import OFF_STREET, Sites
from planner.graph.streets.streets import WHEELCHAIR
from planner.graph.transit.links import Links
from planner.graph.transit.timetable import ENTRANCE, PLATFORM, Timetable
from planner.queries.context.pathways import indoors_of
from planner.queries.context.stop_vehicles import how_served
from planner.queries.context.street_router import STOP_SNAP_M, StreetRouter
from planner.queries.inputs.places import Place
from planner.solvers.streets.one_to_many import Targets
from planner.solvers.streets.one_to_one import StreetMetric
from planner.threads import batches, in_threads

MOST_LINKS = 200_000_000
# The walks between stops may reach the larger of these, which leaves room for a whole country.
MOST_WALKS, MOST_WALKS_PER_STOP = 50_000_000, 250
_BYTES_PER_WALK = 60  # with the tables of transfers that a journey makes from them
_SITES_PER_TASK = 128


class StopLinks(Permanent):
    """Walks to, from and between stops, on foot or in a wheelchair."""

    def __init__(self, streets: StreetRouter, timetable: Timetable, stored: Links | None) -> None:
        self.streets, self._table, self._stored = streets, timetable, stored
        self._indoors = indoors_of(timetable, step_free=streets.graph.mode == WHEELCHAIR)
        self._targets, self._between = Cache(evictable=False), Cache()

    def near(self, sites: Sites, direction: int, radius_cm: int) -> Links:
        """The stops within reach of each site: from it going forward, and to it going backward."""
        links = self._outdoors(sites, direction, radius_cm)
        if self._indoors is None:
            return links
        onward = self._indoors.inward if direction == FORWARD else self._outward_transposed
        links = links.then(onward)
        return links.where(links.cm <= radius_cm)

    def between_stops(self, radius_cm: int, direction: int = FORWARD) -> Links:
        """The walks between stops within a radius, and from each stop to itself."""

        def make() -> Links:
            if direction == BACKWARD:
                return self.between_stops(radius_cm).transposed(len(self._table.stop_kind))
            if self._stored is None or radius_cm > STORED_WALK_CM:
                return self._search_between_stops(radius_cm)
            if radius_cm == STORED_WALK_CM:
                return self._stored
            return self._stored.where(self._stored.cm <= radius_cm)

        return self._between.get((radius_cm, direction), make)

    def store_walks_from(self, earlier: "StopLinks") -> Links:
        """Take the stored walks of a timetable with fewer stops or other trips, and return them.

        Only those of stops that are new, or that now meet the streets elsewhere, are searched.
        """
        table, sites, count = self._table, self.stop_sites, len(self._table.stop_kind)
        changed = np.ones(count, bool)
        changed[: len(earlier.stop_sites.lat)] = _differ(sites, earlier.stop_sites)
        indoors = table.stop_station >= 0
        indoors[table.pathway_from_stop] = indoors[table.pathway_to_stop] = True
        if self._indoors is not None and (changed & indoors).any():
            return self.between_stops(STORED_WALK_CM)
        walks, stop = earlier.between_stops(STORED_WALK_CM), np.flatnonzero(changed)
        if len(stop):
            own = sites.take(stop.astype(np.int32))
            out, back = (self.near(own, way, STORED_WALK_CM) for way in (FORWARD, BACKWARD))
            back = back.where(~changed[back.target])
            walks = walks.where(~changed[walks.source] & ~changed[walks.target])
            source = np.concatenate([walks.source, stop[out.source], back.target])
            target = np.concatenate([walks.target, out.target, stop[back.source]], dtype=np.int32)
            first, order = group_by(source, count)
            walks = Links(first, target[order], np.concatenate([walks.cm, out.cm, back.cm])[order])
        self._stored = walks
        return walks

    @property
    def has_indoors(self) -> bool:
        """Whether any stop is reached through a station."""
        return self._indoors is not None

    @property
    def off_street_stops(self) -> Bools:
        """Whether each stop is walked to in a straight line."""
        sites = self.stop_sites
        off_street: Bools = (sites.spot == OFF_STREET) & ~np.isnan(sites.lat)
        return off_street

    def entrances(self) -> tuple[Int32s, Int32s]:
        """By stop, its nearest entrance, or -1; and the walk from there."""
        count = len(self._table.stop_kind)
        if self._indoors is None:
            return np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
        inward = self._indoors.inward
        entrance = np.full(count, -1, np.int32)
        cm = np.zeros(count, np.int32)
        order = np.argsort(inward.cm)
        stop, best = np.unique(inward.target[order], return_index=True)
        entrance[stop], cm[stop] = inward.source[order[best]], inward.cm[order[best]]
        return entrance, cm

    def are_barred(self, source: Int32s, target: Int32s) -> Bools:
        """Whether pathways join each pair of stops, but none that this traveller can use."""
        if self._indoors is None:
            return np.zeros(len(source), bool)
        joined, within = (
            links.has(source, target) for links in (self._indoors.joined, self._indoors.within)
        )
        return joined & ~within

    @property
    def barring_inputs(self) -> tuple[Int32s, ...]:
        """All that `are_barred` reads besides its arguments."""
        return () if self._indoors is None else (*self._indoors.joined, *self._indoors.within)

    def entrance_pairs(
        self, start: Place | int, end: Place | int
    ) -> list[tuple[float, Place | int, Place | int]]:
        """The pairs of entrances that a walk could use, with its length indoors."""
        if self._indoors is None:
            return [(0.0, start, end)]

        def entrances(place: Place | int, links: Links) -> list[tuple[Place | int, float]]:
            return [(place, 0.0)] if isinstance(place, Place) else links.row(place)  # type: ignore[return-value]

        if not isinstance(start, Place) and end in [
            stop for stop, _ in self._indoors.joined.row(start)
        ]:
            return []
        return [
            (float(before + after), leaving, entering)
            for leaving, before in entrances(start, self._indoors.outward)
            for entering, after in entrances(end, self._inward_transposed)
        ]

    def _outdoors(self, sites: Sites, direction: int, radius_cm: int) -> Links:
        streets, stops = self.streets, self.stop_sites
        if len(sites.lat) > max(2 * len(stops.lat), _SITES_PER_TASK):  # Search from the fewer.
            targets = streets.targets(sites, -direction)
            travel = streets.travel(-direction, 1.0)
            return self._search(travel, stops, targets, radius_cm).transposed(len(sites.lat))
        targets = self._targets.get(direction, lambda: streets.targets(stops, direction))
        return self._search(streets.travel(direction, 1.0), sites, targets, radius_cm)

    def _search(
        self, travel: StreetMetric, sites: Sites, targets: Targets, radius_cm: int
    ) -> Links:
        streets = self.streets

        def search(some: Sites) -> Links:
            first, stop, cm = streets.one_to_many_each(travel, some, targets, 0.0, radius_cm + 0.5)
            return Links(first, stop, np.rint(cm).astype(np.int32))

        if len(sites.lat) <= _SITES_PER_TASK:
            return search(sites)
        tables, size = [], 0
        for links in in_threads(search, map(sites.take, batches(len(sites.lat), _SITES_PER_TASK))):
            tables.append(links)
            size += len(links.cm)
            if size > MOST_LINKS:
                raise InputError(
                    f"There are more than {MOST_LINKS:,} ways to stops within that reach. "
                    "Use a shorter max_walk."
                )
        return Links.stacked(tables)

    def _require_few_walks(self, radius_cm: int) -> None:
        """Estimate the walks between stops from a sample, before their table takes any memory."""
        table, count = self._table, len(self._table.stop_kind)
        most = min(max(MOST_WALKS, MOST_WALKS_PER_STOP * count), MOST_LINKS)
        if count * count <= most:
            return
        sample = np.random.default_rng(0).permutation(count)[: 256 + count // 200].astype(np.int32)
        found = np.diff(self.near(self.stop_sites.take(sample), FORWARD, radius_cm).first)
        walks = found.mean() * count
        if walks <= most:
            return
        stop = sample[found.argmax()]
        advice = "Use a shorter max_walk."
        if radius_cm <= STORED_WALK_CM:
            advice = "Check the positions in its stops.txt."
        raise InputError(
            f"Stop {table.stop_id[stop]!r} of feed {table.feed_name[table.stop_feed[stop]]!r} has "
            f"{found.max():,} stops within reach. In all there are about {walks:,.0f} walks "
            f"between stops, which need {walks * _BYTES_PER_WALK / 1e9:.1f} GB; the limit is "
            f"{most:,}. {advice}"
        )

    def _search_between_stops(self, radius_cm: int) -> Links:
        self._require_few_walks(radius_cm)
        count = len(self._table.stop_kind)
        walks = self._outdoors(self.stop_sites, FORWARD, radius_cm)
        unplaced = np.flatnonzero(np.diff(walks.first) == 0)
        if self._indoors is None and len(unplaced) == 0:
            return walks
        if self._indoors is None:  # Splicing spares a sort of the whole table.
            at = walks.first[unplaced]
            first = offsets_from_counts(np.diff(walks.first).clip(min=1))
            return Links(first, np.insert(walks.target, at, unplaced), np.insert(walks.cm, at, 0))
        # Where a station joins everything, nobody leaves by one entrance to enter by another.
        # Trying it would cost the cube of the station's size.
        everywhere, station = self._indoors.leads_everywhere, self._table.stop_station
        source, target = walks.source, walks.target
        around = everywhere[source] & everywhere[target] & (station[source] == station[target])
        around &= station[source] >= 0
        between_entrances = walks.where(around)
        walks = walks.where(~around).then(self._indoors.inward)
        walks = self._indoors.outward.then(walks.where(walks.cm <= radius_cm)).merged(
            between_entrances
        )
        joined, within, stop = self._indoors.joined, self._indoors.within, np.arange(count)
        walks = walks.where(~joined.has(walks.source, walks.target))
        walks = walks.merged(within.merged(Links.shortest(stop, stop, 0 * stop, count)))
        return walks.where(walks.cm <= radius_cm)

    @cached_property
    def served(self) -> Served:
        """What the vehicles of each stop run on."""
        return how_served(self._table)

    @cached_property
    def stop_sites(self) -> Sites:
        """Where stops meet the streets. Those that cannot be walked to outdoors are at NaN."""
        table = self._table
        outdoors = np.isin(table.stop_kind, (PLATFORM, ENTRANCE)) | (table.last_call >= 0)
        if self._indoors is not None:
            outdoors = (outdoors | self._indoors.leads_outdoors) & ~self._indoors.sheltered
        lat = np.where(outdoors, table.stop_lat, np.nan)
        return self.streets.snap(lat, table.stop_lon, STOP_SNAP_M, self.served)

    @cached_property
    def _outward_transposed(self) -> Links:
        assert self._indoors is not None
        return self._indoors.outward.transposed(len(self._table.stop_kind))

    @cached_property
    def _inward_transposed(self) -> Links:
        assert self._indoors is not None
        return self._indoors.inward.transposed(len(self._table.stop_kind))


def _differ(sites: Sites, earlier: Sites) -> Bools:
    """Whether each of the earlier sites is now another."""
    differ = np.zeros(len(earlier.lat), bool)
    for name in Sites._fields:
        new, old = getattr(sites, name)[: len(differ)], getattr(earlier, name)
        if new.shape != old.shape:
            return np.ones(len(differ), bool)
        same = (new == old) | (np.isnan(new) & np.isnan(old))
        differ |= ~same.all(axis=tuple(range(1, same.ndim)))
    return differ
