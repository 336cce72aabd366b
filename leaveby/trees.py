"""The network's shortest-path trees."""

from __future__ import annotations

from typing import Unpack

from leaveby.base import NetworkBase
from planner.errors import InputError
from planner.graph.costs import FORWARD
from planner.queries.context.request import asked_time
from planner.queries.inputs.options import Options, TravelOptions, takes_options
from planner.queries.inputs.places import PlaceLike
from planner.queries.trees.network_roots import StreetRoot, TransitRoot
from planner.queries.trees.tree import Tree
from planner.times import TimeLike


class TreeQueries(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def tree(
        self,
        root: PlaceLike,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        **options: Unpack[TravelOptions],
    ) -> Tree:
        """The best paths from one place to every junction or stop, or from all of them to it.

        A tree keeps one time for each node. So it does not count rides, and takes neither
        `max_rides` nor a `reliability`. Its mode is "transit", "car", "bike" or "walk".

        Parameters
        ----------
        root
            `(lat, lon)`, a shapely `Point`, `"stop:ID"`, a stop's name, an address or a landmark.
        depart_at, arrive_by
            When the root is left, or has to be reached. Give exactly one of the two.

        Raises
        ------
        NoJourney
            If the date has no service.
        InputError
            If the place, the time or an option cannot be used.
        """
        context, parsed = self.context, Options.parse(options)
        if "max_rides" in options or parsed.reliability is not None or parsed.parking_time:
            raise InputError(
                "A tree keeps one time for each node, so it takes no max_rides, reliability or "
                "parking_time. Leave them out, or use route or matrix."
            )
        if parsed.max_direct_walk is not None:
            raise InputError("A tree takes no max_direct_walk. Use max_walk, or route or matrix.")
        if parsed.egress != "walk" or parsed.vehicle_at(FORWARD):
            raise InputError(
                f"A tree has one mode, not {parsed.mode!r} with egress={parsed.egress!r}: it takes "
                "no access, egress or bike_on_board. Use route or matrix."
            )
        time, direction = asked_time(context, depart_at, arrive_by)
        rooted = TransitRoot if parsed.uses_transit else StreetRoot
        return Tree.grow(
            rooted(context, context.indexes.gazetteer.resolve(root), direction, parsed), time
        )
