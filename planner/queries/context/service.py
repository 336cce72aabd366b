"""The transit tables that one date and one set of options need."""

import hashlib
import itertools
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from planner.arrays import Int32s
from planner.cache import Cache, Permanent, Spares
from planner.graph.clock import DAY_SECONDS, midnight
from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.live.disruptions import Disruptions
from planner.graph.schedule import Schedule, lay_out
from planner.graph.transit.runs import runs_between
from planner.graph.transit.transfer_pruning import pruned_transfers
from planner.queries.context.filters import usable_under
from planner.queries.context.indexes import Indexes
from planner.queries.inputs.options import Options
from planner.solvers.transit.lower_bounds import TransitBounds
from planner.solvers.transit.transit_dijkstra import (
    ANYWHERE,
    DijkstraQuery,
    Labels,
    NearbyStops,
    Transit,
    label_sizes,
    new_labels,
    search,
)
from planner.threads import side_by_side

UNCOUNTED = 3  # the turn whose labels do not count rides
MANY_TRANSFERS = 1_000_000


class Service(Permanent):
    """A schedule with the transfers that some options allow, and scratch state to search it.

    It holds keys, and takes each table from the cache when asked. So the journeys that a study
    keeps pin no table, and one that was dropped is made again with the same numbering.

    Attributes
    ----------
    days
        The local date, and the number of days that are laid out on each side of it.
    hours
        If given, only the runs under way between these two moments are laid out.
    schedule_key, graph_key
        Equal for services whose schedules, or whose graphs too, are the same apart from the date.
        Times count from the schedule's origin, so one week's Wednesday serves for the next.
    """

    def __init__(
        self,
        indexes: Indexes,
        disruptions: Disruptions,
        tables: Cache,
        days: tuple[int, int],
        options: Options,
        hours: tuple[int, int] | None = None,
    ) -> None:
        self._indexes, self._disruptions, self._tables = indexes, disruptions, tables
        self.days, self.hours, self._options = days, hours, options
        lines = options.vehicles, options.routes, options.exclude_routes
        filters = options.wheelchair, options.bike_on_board, lines
        walking = options.walk_limit, options.walk_speed, options.transfer_slack
        runs: Hashable = days, hours
        if not (hours or disruptions.affect_transit):
            runs = tables.get(("runs", days), self._runs_digest)
        self.schedule_key: Hashable = runs, filters
        self.graph_key: Hashable = self.schedule_key, walking

    def whole(self) -> "Service":
        """The same service at all hours."""
        return Service(self._indexes, self._disruptions, self._tables, self.days, self._options)

    @property
    def schedule(self) -> Schedule:
        """The runs of the days around the date."""

        def make() -> Schedule:
            day, schedule = self._shared_schedule()
            runs = schedule.runs._replace(day=schedule.runs.day + (self.days[0] - day))
            return replace(schedule, origin=self._span[0], runs=runs)

        return self._tables.get(("dated schedule", self.days, self.schedule_key), make)

    @property
    def labels(self) -> Spares[list[Labels]]:
        """Three sets of labels that count rides, and one that does not. Dates share them."""
        graph, rides = self.transit(FORWARD), self._options.max_rides
        key = "labels", label_sizes(graph), rides
        spares: Spares[list[Labels]] = self._indexes.tables.get(key, lambda: Spares(list))
        return spares.made_by(partial(_new_label_sets, graph, rides))

    def transit(self, direction: int) -> Transit:
        """The contracted graph for a search in `direction`."""

        def make() -> Transit:
            return Transit(
                self._shared_schedule()[1].patterns(direction),
                self._indexes.transfers(self._options, direction),
                self._indexes.gates.first_gate,
            )

        return self._tables.get(("transit", self.graph_key, direction), make)

    def pruned(self, direction: int) -> Transit:
        """The same with only the transfers that a best journey by the timetable can need."""

        def make() -> tuple[Transit, Transit]:
            whole, backward = self.transit(FORWARD), self._shared_schedule()[1].patterns(BACKWARD)
            mirror = self._indexes.mirrored_transfers(self._options)
            kept, mirrored = pruned_transfers(whole.transfers, mirror, whole.patterns, backward)
            return whole._replace(transfers=kept), Transit(backward, mirrored, whole.first_gate)

        return self._tables.get(("pruned", self.graph_key), make)[direction != FORWARD]

    def bounds(self, direction: int) -> TransitBounds:
        """Goal direction for searches on `pruned`."""
        table = self._indexes.timetable
        return self._tables.get(
            ("bounds", self.graph_key, direction),
            lambda: TransitBounds(self.pruned(direction), table.stop_lat, table.stop_lon),
        )

    def take_first_turn(self) -> bool:
        """Whether this is the first journey on a large graph, which is quicker on `transit`.

        `pruned` and `bounds` take several such journeys to make, and many programs ask only one.
        """
        turns = self._tables.get(("journeys", self.graph_key), itertools.count)
        return next(turns) == 0 and len(self.transit(FORWARD).transfers.gate) >= MANY_TRANSFERS

    def search(
        self,
        graph: Transit,
        question: DijkstraQuery,
        ends: tuple[NearbyStops, NearbyStops],
        scratch: list[Labels],
        turn: int = 0,
        opposite: Int32s = ANYWHERE,
    ) -> Labels:
        """Run `transit.search` in one of the lent labels, which is enlarged if need be."""
        while not search(graph, question, *ends, opposite, scratch[turn]):
            small = scratch[turn]
            scratch[turn] = new_labels(graph, len(small.best) - 1, 4 * len(small.store))
        return scratch[turn]

    @property
    def _span(self) -> tuple[int, int]:
        if self.hours:
            return self.hours
        (day, days), zone = self.days, self._indexes.zone
        reach = days * DAY_SECONDS
        return midnight(day, zone) - reach, midnight(day + 1, zone) + reach

    def _runs_digest(self) -> bytes:
        start, end = self._span
        runs = runs_between(self._indexes.timetable, self._indexes.calendar, start, start, end)
        undated = runs._replace(day=runs.day - self.days[0])
        return hashlib.sha256(b"".join(values.tobytes() for values in undated)).digest()

    def _shared_schedule(self) -> tuple[int, Schedule]:
        """The schedule of whichever date with these runs came first, and that date."""

        def make() -> tuple[int, Schedule]:
            indexes, options = self._indexes, self._options
            network = indexes.timetable, indexes.calendar, indexes.gates
            usable = usable_under(indexes.timetable, options)
            # Every search needs the transfers too, in both directions.
            _, schedule = side_by_side(
                partial(indexes.mirrored_transfers, options),
                partial(lay_out, *network, self._span, usable, self._disruptions),
            )
            return self.days[0], schedule

        return self._tables.get(("schedule", self.schedule_key), make)


def _new_label_sets(graph: Transit, max_rides: int) -> list[Labels]:
    return [new_labels(graph, rides) for rides in (max_rides, max_rides, max_rides, 0)]
