"""The answer to a query: a journey and its legs."""

from __future__ import annotations

import html
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from planner.arrays import Float64s
from planner.queries.journey_text import describe

if TYPE_CHECKING:
    import folium
    import geopandas
    from shapely import LineString

    from planner.queries.plan import Plan


def _between(start: datetime, end: datetime) -> timedelta:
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

    @property
    def duration(self) -> timedelta:
        """From departure to arrival."""
        return _between(self.departure, self.arrival)

    @cached_property
    def geometry(self) -> LineString:
        """The way taken, with x the longitude. Empty where the feed places neither stop."""
        import shapely

        return shapely.linestrings(self.coordinates)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the geometry, as JSON types."""
        return {name: _as_json(getattr(self, name)) for name in _LEG_COLUMNS}


_LEG_COLUMNS = [each.name for each in fields(Leg) if each.name != "coordinates"]


def _as_json(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else value


@dataclass(frozen=True, repr=False)
class Journey:
    """A way from one place to another. Print it to read it.

    Attributes
    ----------
    departure
        When one has to leave.
    arrival
        As timetabled, or as the speed profiles have it.
    notes
        What the times assume.
    """

    departure: datetime
    arrival: datetime
    legs: tuple[Leg, ...]
    notes: tuple[str, ...]
    _plan: Plan = field(compare=False)

    @property
    def duration(self) -> timedelta:
        """From departure to arrival."""
        return _between(self.departure, self.arrival)

    @property
    def rides(self) -> int:
        """The number of vehicles boarded."""
        return sum(leg.trip_id is not None and not leg.stays_seated for leg in self.legs)

    def to_dict(self) -> dict[str, Any]:
        """The journey as JSON types, with each leg's GeoJSON geometry."""
        legs = [
            {**feature["properties"], "geometry": feature["geometry"]}
            for feature in self.to_geojson()["features"]
        ]
        return {
            "departure": self.departure.isoformat(),
            "arrival": self.arrival.isoformat(),
            "duration_seconds": self.duration.total_seconds(),
            "rides": self.rides,
            "notes": list(self.notes),
            "legs": legs,
        }

    def to_geojson(self) -> dict[str, Any]:
        """A FeatureCollection with one line for each leg."""
        features = [
            {
                "type": "Feature",
                "properties": leg.to_dict(),
                "geometry": {"type": "LineString", "coordinates": leg.coordinates.tolist()}
                if len(leg.coordinates)
                else None,
            }
            for leg in self.legs
        ]
        return {"type": "FeatureCollection", "features": features}

    def to_frame(self) -> geopandas.GeoDataFrame:
        """One row for each leg."""
        import geopandas

        columns = {name: [getattr(leg, name) for leg in self.legs] for name in _LEG_COLUMNS}
        return geopandas.GeoDataFrame(
            columns, geometry=[leg.geometry for leg in self.legs], crs=4326
        )

    def explore(self, m: folium.Map | None = None, **map_options: Any) -> folium.Map:
        """Draw the legs on a new map, or on `m`. Other options go to GeoPandas' `explore`."""
        from planner.queries.maps import journey_map

        return journey_map(self, m, map_options)

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"
