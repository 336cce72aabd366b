"""The answer to a query: a journey and its legs."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast
from zoneinfo import ZoneInfo

from planner.arrays import Float64s
from planner.errors import InputError
from planner.graph.costs import FORWARD
from planner.results.forecast import Forecast, OnTimeCurve, Promise
from planner.results.journey_text import describe
from planner.results.leg_stops import IntermediateStop
from planner.times import DurationLike, TimeLike, parse_time

if TYPE_CHECKING:
    import folium
    import geopandas
    from matplotlib.axes import Axes
    from shapely import LineString

    from planner.queries.journeys.plan import Plan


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
    if isinstance(value, IntermediateStop):
        return {name: _as_json(each) for name, each in value._asdict().items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(map(_as_json, value))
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
        What the times assume, and the notes of the legs.

    Notes
    -----
    A pickled journey leaves its network behind. It keeps its forecast, so that everything works
    but the on-time curve, which plans other journeys.
    """

    departure: datetime
    arrival: datetime
    legs: tuple[Leg, ...]
    notes: tuple[str, ...]
    _plan: Plan = field(compare=False)
    _promise: Promise | None = None

    @property
    def duration(self) -> timedelta:
        """From departure to arrival."""
        return _between(self.departure, self.arrival)

    @property
    def rides(self) -> int:
        """The number of vehicles boarded."""
        return sum(leg.trip_id is not None and not leg.stays_seated for leg in self.legs)

    @property
    def reliability(self) -> float | None:
        """The least probability of being on time that was asked for, if any."""
        return self._promise and self._promise.reliability

    @property
    def reliable_arrival(self) -> datetime | None:
        """The time that is met with the asked reliability, or None without one."""
        return self._promise and self._promise.arrival

    @property
    def probability(self) -> float | None:
        """With a reliability, the probability of meeting `arrive_by` or else `reliable_arrival`."""
        return self._promise and self.on_time_probability(self._promise.deadline)

    @cached_property
    def forecast(self) -> Forecast:
        """The distribution of the arrival, and the risk and the backup at each vehicle."""
        from planner.queries.reliable.forecasting import forecast_of

        return forecast_of(self)

    def on_time_probability(self, deadline: TimeLike) -> float:
        """The probability of arriving by `deadline`, having set out at `departure`."""
        return self.forecast.arrival.cdf(self._seconds(deadline))

    def on_time_curve(
        self,
        deadline: TimeLike | None = None,
        *,
        window: DurationLike = "1h",
        step: DurationLike = "1min",
    ) -> OnTimeCurve:
        """The best probability of being on time between the same places, by time of departure.

        Parameters
        ----------
        deadline
            By default `arrive_by`; or else `reliable_arrival`; or else `arrival`.
        window, step
            The span of departure times, centred on this journey's, and the time between them.
        """
        from planner.queries.reliable.forecasting import on_time_curve

        if "_plan" not in vars(self):
            raise InputError(
                "This journey was pickled without its network, which an on-time curve needs. "
                "Plan it again with route."
            )
        return on_time_curve(self, self._seconds(deadline or self._deadline), window, step)

    def plot_arrival(self, ax: Axes | None = None) -> Axes:
        """Draw the distribution of the arrival time, on new axes or on `ax`."""
        from planner.results.forecast_plots import plot_arrival

        return plot_arrival(self, ax)

    def plot_on_time(
        self,
        deadline: TimeLike | None = None,
        *,
        window: DurationLike = "1h",
        step: DurationLike = "1min",
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `on_time_curve`, on new axes or on `ax`."""
        from planner.results.forecast_plots import plot_on_time

        return plot_on_time(self, self.on_time_curve(deadline, window=window, step=step), ax)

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
            **self._promise_dict(),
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
        for name in ("stops", "notes"):
            columns[name] = _as_json(columns[name])
        return geopandas.GeoDataFrame(
            columns, geometry=[leg.geometry for leg in self.legs], crs=4326
        )

    def explore(self, m: folium.Map | None = None, **map_options: Any) -> folium.Map:
        """Draw the legs on a new map, or on `m`. Other options go to GeoPandas' `explore`."""
        from planner.results.maps import journey_map

        return journey_map(self, m, map_options)

    @property
    def _deadline(self) -> datetime:
        request = self._plan.request
        if request.direction != FORWARD:
            return request.context.local(request.time)
        return self.reliable_arrival or self.arrival

    def _seconds(self, deadline: TimeLike) -> float:
        return parse_time(deadline, cast(ZoneInfo, self.departure.tzinfo), "deadline")

    def _promise_dict(self) -> dict[str, Any]:
        if self._promise is None:
            return {}
        return {
            "reliability": self._promise.reliability,
            "method": self._promise.method,
            "reliable_arrival": self._promise.arrival.isoformat(),
            "deadline": self._promise.deadline.isoformat(),
            "probability": self.probability,
            "distributions": self.forecast.basis,
            "boardings": [
                {"leg": leg, "risk": risk, "backup": backup and backup.to_dict()}
                for leg, risk, backup in self.forecast.boardings
            ],
        }

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_plan"}
        return {**state, "forecast": self.forecast}

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"


def promising(journey: Journey, forecast: Forecast, promised: float | None = None) -> Journey:
    """A journey as the answer to its request's reliability.

    `promised` is the reliable arrival in seconds since 1970: by default the forecast's quantile.
    """
    request = journey._plan.request
    reliability, local = request.options.reliability, request.context.local
    assert reliability is not None
    if promised is None:
        promised = forecast.arrival.quantile(reliability)
    arrival = local(math.ceil(promised))
    deadline = arrival if request.direction == FORWARD else local(request.time)
    promise = Promise(reliability, request.options.method, arrival, deadline)
    journey = replace(journey, _promise=promise)
    vars(journey)["forecast"] = forecast
    return journey
