"""The network's questions about one pair of places."""

from __future__ import annotations

import math
from typing import Unpack

from leaveby.base import NetworkBase
from planner.queries.alternatives import alternatives
from planner.queries.context.request import Request
from planner.queries.inputs.options import Options, TravelOptions, takes_options
from planner.queries.inputs.places import PlaceLike
from planner.queries.profile import profile
from planner.queries.route import best_journey
from planner.results.journey import Journey
from planner.results.profile import Profile
from planner.times import DurationLike, TimeLike, parse_duration, parse_time


class JourneyQueries(NetworkBase):
    """Part of `Network`."""

    @takes_options
    def route(
        self,
        origin: PlaceLike,
        destination: PlaceLike,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        **options: Unpack[TravelOptions],
    ) -> Journey:
        """The best journey between two places.

        Parameters
        ----------
        origin, destination
            `(lat, lon)`, a shapely `Point`, `"stop:ID"`, a stop's name, an address or a landmark.
        depart_at
            Gives the earliest arrival; among equals, the fewest rides, then the latest departure,
            then the least walking. With a reliability, the earliest time met that often.
        arrive_by
            Gives the latest departure; with a reliability, the latest that is on time that often.
            Give exactly one of the two, as a `datetime` or text. Without a zone it is local time.

        Raises
        ------
        NoJourney
            If there is none, or the date has no service.
        InputError
            If a place, the time or an option cannot be used.
        """
        places = origin, destination
        parsed = Options.parse(options, gives_fares=True)
        return best_journey(Request.parse(self.context, places, depart_at, arrive_by, parsed))

    @takes_options
    def alternatives(
        self,
        origin: PlaceLike,
        destination: PlaceLike,
        *,
        depart_at: TimeLike | None = None,
        arrive_by: TimeLike | None = None,
        **options: Unpack[TravelOptions],
    ) -> list[Journey]:
        """The journeys that trade time against rides. The arguments are those of `route`.

        The first is `route`'s. Each later one has fewer rides, and is the best with so few.
        """
        places = origin, destination
        parsed = Options.parse(options, gives_fares=True)
        return alternatives(Request.parse(self.context, places, depart_at, arrive_by, parsed))

    @takes_options
    def profile(
        self,
        origin: PlaceLike,
        destination: PlaceLike,
        earliest: TimeLike,
        latest: TimeLike,
        step: DurationLike = "1min",
        **options: Unpack[TravelOptions],
    ) -> Profile:
        """Duration against departure time over a window, its best journey, and the error bound.

        Parameters
        ----------
        origin, destination
            As for `route`.
        earliest, latest
            The first and last departure.
        step
            The time between samples. Transit by the timetable is exact whatever the step.
        """
        first = math.ceil(parse_time(earliest, self.timezone, "earliest"))
        last = math.floor(parse_time(latest, self.timezone, "latest"))
        places = origin, destination
        parsed = Options.parse(options, gives_fares=True)
        request = Request.parse(self.context, places, self.context.local(first), None, parsed)
        return profile(request, last, parse_duration(step, "step"))
