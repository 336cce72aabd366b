"""One leg of a journey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from planner.arrays import Float64s
from planner.results.leg_stops import IntermediateStop

if TYPE_CHECKING:
    from shapely import LineString


def elapsed(start: datetime, end: datetime) -> timedelta:
    """Real time. Subtracting two times of one zone would go by the clock, and miss its changes."""
    return timedelta(seconds=end.timestamp() - start.timestamp())


@dataclass(frozen=True)
class Leg:
    """One walk, drive or ride.

    Attributes
    ----------
    mode
        "walk", "car", "bike", "parking", or a kind of vehicle such as "bus" or "rail".
    departure, arrival
        As expected: with live delays, where the network has them.
    distance
        In metres.
    route_id, trip_id, from_stop_id, to_stop_id, feed
        As the feed spells them; None unless this is a ride.
    scheduled_departure, scheduled_arrival
        A ride's times in the timetable.
    estimated
        The service runs to a headway, so its times are evenly spaced guesses.
    stays_seated
        The vehicle of the leg before goes on as this trip.
    headsign, trip_short_name
        What the vehicle shows where it is boarded, and the trip's public name or train number.
    from_platform, to_platform
        Platform codes, where the feed has them.
    stops
        The calls between boarding and alighting, with their times.
    notes
        The alerts that touch the ride, and what must be booked or asked for.
    """

    mode: str
    departure: datetime
    arrival: datetime
    distance: float
    from_name: str
    to_name: str
    coordinates: Float64s = field(repr=False, compare=False)  # (lon, lat) rows
    feed: str | None = None
    route_id: str | None = None
    route_name: str | None = None
    route_color: str | None = None
    trip_id: str | None = None
    headsign: str | None = None
    from_stop_id: str | None = None
    to_stop_id: str | None = None
    scheduled_departure: datetime | None = None
    scheduled_arrival: datetime | None = None
    estimated: bool = False
    stays_seated: bool = False
    trip_short_name: str | None = None
    from_platform: str | None = None
    to_platform: str | None = None
    stops: Sequence[IntermediateStop] = field(default=(), repr=False, compare=False)
    notes: tuple[str, ...] = ()

    @property
    def duration(self) -> timedelta:
        """From departure to arrival."""
        return elapsed(self.departure, self.arrival)

    @cached_property
    def geometry(self) -> LineString:
        """The way taken, with x the longitude. Empty where the feed places neither stop."""
        import shapely

        return shapely.linestrings(self.coordinates)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the geometry, as JSON types."""
        return {name: as_json(getattr(self, name)) for name in LEG_COLUMNS}


LEG_COLUMNS = [each.name for each in fields(Leg) if each.name != "coordinates"]


def as_json(value: Any) -> Any:
    """A field of a leg as JSON types."""
    if isinstance(value, IntermediateStop):
        return value.to_dict()
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(map(as_json, value))
    return value.isoformat() if isinstance(value, datetime) else value
