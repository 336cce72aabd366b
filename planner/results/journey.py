"""The answer to a query: a journey."""

from __future__ import annotations

import html
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, cast
from zoneinfo import ZoneInfo

from planner.errors import InputError
from planner.results.fare import Fare, Quote
from planner.results.forecast import Forecast, OnTimeCurve, Promise
from planner.results.journey_text import describe
from planner.results.leg import LEG_COLUMNS, Leg, as_json, elapsed
from planner.times import DurationLike, TimeLike, parse_time

if TYPE_CHECKING:
    import folium
    import geopandas
    from matplotlib.axes import Axes


class Forecaster(Protocol):
    """The answers about a journey that need its network. The queries supply them."""

    def forecast(self, journey: Journey) -> Forecast:
        """How the journey turns out."""

    def on_time_curve(
        self, journey: Journey, deadline: float | None, window: DurationLike, step: DurationLike
    ) -> OnTimeCurve:
        """The best chance of meeting a deadline, by default the journey's own, by departure."""

    def quote(self, journey: Journey) -> Quote:
        """What the journey costs."""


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
    A pickled journey leaves its network behind. It keeps its forecast and its fare, so that
    everything works but the on-time curve, which plans other journeys.
    """

    departure: datetime
    arrival: datetime
    legs: tuple[Leg, ...]
    notes: tuple[str, ...]
    _plan: object = field(compare=False)
    _promise: Promise | None = None
    _forecast: Forecast | None = field(default=None, compare=False)
    _forecaster: Forecaster | None = field(default=None, compare=False)

    @property
    def duration(self) -> timedelta:
        """From departure to arrival."""
        return elapsed(self.departure, self.arrival)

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

    @property
    def fare(self) -> Fare | None:
        """What the rides cost, or None where the feeds' rules leave it open: see `fare_reason`.

        Raises
        ------
        InputError
            If the network was built before Leaveby read fares.
        """
        if self._quote.needs_rebuild:
            raise InputError(self._quote.reason)
        return self._quote.fare

    @property
    def fare_reason(self) -> str | None:
        """Why there is no fare, or None if there is one."""
        return self._quote.reason

    @cached_property
    def _quote(self) -> Quote:
        if self._forecaster is None:
            return Quote(None, "This journey has no network to price it. Plan it again with route.")
        return self._forecaster.quote(self)

    @cached_property
    def forecast(self) -> Forecast:
        """The distribution of the arrival, and the risk and the backup at each vehicle."""
        if self._forecast is not None:
            return self._forecast
        assert self._forecaster is not None, "Each query attaches one to the journeys it returns."
        return self._forecaster.forecast(self)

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
        if self._forecaster is None:
            raise InputError(
                "This journey was pickled without its network, which an on-time curve needs. "
                "Plan it again with route."
            )
        seconds = self._seconds(deadline) if deadline else None
        return self._forecaster.on_time_curve(self, seconds, window, step)

    def plot_arrival(self, ax: Axes | None = None) -> Axes:
        """Draw the distribution of the arrival time, on new axes or on `ax`."""
        from planner.results.forecast_plots import plot_arrival

        return plot_arrival(self, self._promise, ax)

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

        curve = self.on_time_curve(deadline, window=window, step=step)
        return plot_on_time(self, self._promise, curve, ax)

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
            "fare": self._quote.fare and self._quote.fare.to_dict(),
            "fare_reason": self.fare_reason,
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
        """One row for each leg. `fare` is what is paid on it, and NaN if the total is unknown."""
        import geopandas

        columns = {name: [getattr(leg, name) for leg in self.legs] for name in LEG_COLUMNS}
        for name in ("stops", "notes"):
            columns[name] = as_json(columns[name])
        columns |= self._quote.columns(len(self.legs))
        return geopandas.GeoDataFrame(
            columns, geometry=[leg.geometry for leg in self.legs], crs=4326
        )

    def explore(self, m: folium.Map | None = None, **map_options: Any) -> folium.Map:
        """Draw the legs on a new map, or on `m`. Other options go to GeoPandas' `explore`."""
        from planner.results.maps import journey_map

        return journey_map(self.legs, m, map_options)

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
        kept = {"_forecast": self.forecast, "_quote": self._quote}
        return {**vars(self), "_plan": None, "_forecaster": None, **kept}

    def __repr__(self) -> str:
        return describe(self, self._promise, self._quote)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def attached_plan(journey: Journey) -> object:
    """What the query kept with a journey, for later questions about it."""
    return journey._plan


def with_forecaster(journey: Journey, forecaster: Forecaster) -> Journey:
    """A journey that can give its forecast and its on-time curve."""
    return replace(journey, _forecaster=forecaster)


def with_promise(journey: Journey, promise: Promise, forecast: Forecast | None) -> Journey:
    """A journey as the answer to a reliability, with its forecast if that is already made."""
    return replace(journey, _promise=promise, _forecast=forecast)
