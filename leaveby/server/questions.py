"""The parameters of each route, checked against the limits before any work is done.

A place stays text until the network's gazetteer resolves it, and many places are numbers. So
nothing here can reach a library call that would take it for a path or a URL.
"""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from leaveby.server import limits
from leaveby.server.fields import (
    DurationLimit,
    Name,
    Names,
    OneOf,
    Percentile,
    PlaceText,
    Time,
    moment,
)
from planner.graph.transit.timetable import VEHICLES
from planner.queries.inputs.options import DEFAULTS, METHODS, STREET_MODES, TRANSIT_MODES, Options
from planner.queries.matrices.shared_search import shares_searches
from planner.times import parse_duration

Mode = Annotated[str, OneOf(*TRANSIT_MODES, *STREET_MODES)]
StreetMode = Annotated[str, OneOf(*STREET_MODES)]
Method = Annotated[str, OneOf(*METHODS)]
Vehicle = Annotated[str, OneOf(*VEHICLES)]

# Any but the usual value of these makes the network build a table.
_TABLE_OPTIONS = (
    *("max_walk", "walk_speed", "transfer_slack", "wheelchair"),
    *("vehicles", "routes", "exclude_routes", "bike_on_board", "max_stress"),
)


class BaseQuestion(BaseModel):
    """A misspelt parameter is refused, since ignoring it would answer another question."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, str_max_length=limits.TEXT_LENGTH
    )

    @property
    def is_slow(self) -> bool:
        """Whether it waits apart from journeys, so as not to hold them up."""
        return False


class TravelQuestion(BaseQuestion):
    """The options of `Network.route`."""

    mode: Mode = DEFAULTS["mode"]
    access: StreetMode | None = None
    egress: StreetMode | None = None
    bike_on_board: bool = False
    max_stress: int | None = Field(None, ge=1, le=4)
    reliability: float | None = Field(
        None,
        ge=limits.RELIABILITY[0],
        le=limits.RELIABILITY[1],
        description="The least probability of being on time, such as 0.95.",
    )
    method: Method = DEFAULTS["method"]
    max_walk: Annotated[str, DurationLimit(limits.WALK)] = str(DEFAULTS["max_walk"])
    max_direct_walk: Annotated[str, DurationLimit(limits.DURATION)] | None = None
    walk_speed: float = Field(
        DEFAULTS["walk_speed"], ge=limits.WALK_KMH[0], le=limits.WALK_KMH[1], description="km/h"
    )
    bike_speed: float = Field(
        DEFAULTS["bike_speed"], ge=limits.BIKE_KMH[0], le=limits.BIKE_KMH[1], description="km/h"
    )
    transfer_slack: Annotated[str, DurationLimit(limits.TRANSFER_SLACK)] = str(
        DEFAULTS["transfer_slack"]
    )
    max_rides: int = Field(DEFAULTS["max_rides"], ge=0, le=limits.RIDES)
    max_duration: Annotated[str, DurationLimit(limits.DURATION)] | None = None
    max_bike: Annotated[str, DurationLimit(limits.BIKE)] = str(DEFAULTS["max_bike"])
    window_error: Annotated[str, DurationLimit(limits.CITY_WINDOW)] = str(DEFAULTS["window_error"])
    parking_time: Annotated[str, DurationLimit(limits.PARKING_TIME)] = str(DEFAULTS["parking_time"])
    wheelchair: Literal["false", "true", "strict"] | bool = False
    park_at: Names = []
    vehicles: list[Vehicle] = Field([], max_length=len(VEHICLES))
    routes: Names = []
    exclude_routes: Names = []
    rider_category: Name | None = None
    fare_media: Name | None = None

    @model_validator(mode="after")
    def _check_reach(self) -> Self:
        metres = round(parse_duration(self.max_walk) * self.walk_speed / 3.6)
        _refuse_over(metres, limits.WALK_M, "metres in one walk", "Lower max_walk or walk_speed")
        return self

    @property
    def options(self) -> dict[str, Any]:
        """As the library takes them."""
        given = {name: getattr(self, name) for name in TravelQuestion.model_fields}
        given["wheelchair"] = {"false": False, "true": True}.get(
            given["wheelchair"], given["wheelchair"]
        )
        return {name: value for name, value in given.items() if value != []}

    @property
    def is_slow(self) -> bool:
        options, usual = self.options, dict(DEFAULTS)
        builds_tables = any(options.get(name) != usual[name] for name in _TABLE_OPTIONS)
        drives = self.mode == "car+transit" or "car" in (self.access, self.egress)
        return builds_tables or self.method == "guaranteed" or drives


class Timed(TravelQuestion):
    """Exactly one of the two times is needed."""

    depart_at: Time | None = None
    arrive_by: Time | None = None

    @property
    def times(self) -> dict[str, datetime]:
        """The times that were given, as the library takes them."""
        given = {"depart_at": self.depart_at, "arrive_by": self.arrive_by}
        return {name: moment(text) for name, text in given.items() if text is not None}

    @property
    def arguments(self) -> dict[str, Any]:
        """The time and the options."""
        return self.options | self.times


class Pair(BaseQuestion):
    """Two places."""

    origin: PlaceText = Field(alias="from")
    destination: PlaceText = Field(alias="to")


class Slow(BaseQuestion):
    """Many searches in one."""

    @property
    def is_slow(self) -> bool:
        return True


class JourneyQuestion(Timed, Pair):
    """One journey."""


class RouteQuestion(JourneyQuestion):
    """One journey, and how it may turn out."""

    forecast: bool = Field(False, description="Give the risks even without a reliability.")


class DeparturesQuestion(Slow, JourneyQuestion):
    """Some journeys to choose from."""

    count: int = Field(
        4, ge=1, le=limits.DEPARTURES, description="Of departures, besides the alternatives."
    )


class CurveQuestion(Slow, JourneyQuestion):
    """The chance of being on time, around a journey's departure."""

    deadline: Time | None = None
    window: Annotated[str, DurationLimit(limits.CURVE_WINDOW)] = "1h"
    step: Annotated[str, DurationLimit(limits.CURVE_WINDOW)] = "1min"

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        _check_step(parse_duration(self.window), self.step, limits.CURVE_SAMPLES)
        return self


class ProfileQuestion(Slow, TravelQuestion, Pair):
    """Duration over a window of departures."""

    earliest: Time
    latest: Time
    step: Annotated[str, DurationLimit(limits.PROFILE_WINDOW)] = "1min"

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        first, last = moment(self.earliest), moment(self.latest)
        if (first.tzinfo is None) != (last.tzinfo is None):
            raise ValueError("Give both earliest and latest with an offset, or both without")
        seconds = (last - first).total_seconds()
        if seconds > parse_duration(limits.PROFILE_WINDOW):
            raise ValueError(f"From earliest to latest, the limit is {limits.PROFILE_WINDOW}")
        most = limits.RELIABLE_PROFILE_SAMPLES if self.reliability else limits.PROFILE_SAMPLES
        _check_step(seconds, self.step, most)
        return self


class CompareQuestion(Slow, JourneyQuestion):
    """Transit beside car, at the time asked for or at some hours of its date."""

    hours: list[Annotated[float, Field(ge=0, le=24)]] = Field([], max_length=limits.COMPARED_HOURS)
    cost_per_km: float | None = Field(None, ge=0, le=1e9, description="Of the car. Adds costs.")
    parking_charge: float | None = Field(None, ge=0, le=1e9, description="Adds costs.")


class CityQuestion(Slow, Timed):
    """Travel times to or from many places."""

    max_duration: Annotated[str, DurationLimit(limits.CITY_DURATION)] | None = None
    window: Annotated[str, DurationLimit(limits.CITY_WINDOW)] | None = None

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.window is not None and self.reliability is not None:
            raise ValueError("A window together with a reliability is past the limit. Give one")
        return self


class IsochroneQuestion(CityQuestion):
    """Outward from a place with `depart_at`, or inward to it with `arrive_by`."""

    place: PlaceText
    cutoffs: list[Annotated[str, DurationLimit(limits.CUTOFF)]] = Field(
        ["15min", "30min", "45min"], min_length=1, max_length=limits.CUTOFFS
    )
    percentile: Percentile | None = None

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.method == "guaranteed":  # It needs a journey for each point.
            raise ValueError("Isochrones by the guaranteed method are past the limit")
        access = "bike" if self.mode == "bike+transit" else self.access
        far_end = self.egress if self.depart_at else access
        if self.window is not None and (self.bike_on_board or far_end == "bike"):
            minutes, most = (
                math.ceil(parse_duration(each) / 60) for each in (self.window, limits.BIKE_WINDOW)
            )
            _refuse_over(minutes, most, "minutes of window with a bike", "Use a shorter window")
        return self


class MatrixPlace(BaseQuestion):
    """One origin or destination."""

    id: Annotated[str, Field(min_length=1)] | Annotated[int, Field(ge=-(2**53), le=2**53)]
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)


MatrixSide = Annotated[list[MatrixPlace], Field(min_length=1, max_length=limits.MATRIX_SIDE)]


class MatrixQuestion(CityQuestion):
    """Without destinations, the origins serve as both."""

    origins: MatrixSide
    destinations: MatrixSide | None = None
    percentiles: list[Percentile] | None = Field(None, max_length=limits.PERCENTILES)
    breakdown: bool = False

    @model_validator(mode="after")
    def _check_cells(self) -> Self:
        cells = len(self.origins) * len(self.destinations or self.origins)
        advice = "Ask in parts, or use `leaveby matrix`"
        _refuse_over(cells, limits.MATRIX_CELLS, "cells", advice)
        if self.reliability is not None:
            _refuse_over(cells, limits.RELIABLE_MATRIX_CELLS, "cells with a reliability", advice)
        if self.method == "guaranteed":
            _refuse_over(cells, limits.GUARANTEED_MATRIX_CELLS, "guaranteed cells", advice)
        if self.breakdown and not shares_searches(Options.parse(self.options)):
            journeys = cells * len(self.percentiles or [50])
            _refuse_over(journeys, limits.SINGLE_JOURNEYS, "breakdowns by this mode", advice)
        if self.mode in STREET_MODES and self.window is not None:
            sources = self.origins if self.depart_at else self.destinations or self.origins
            searches = len(sources) * math.ceil(parse_duration(self.window) / 60)
            _refuse_over(searches, limits.STREET_SEARCHES, "searches, one a place a minute", advice)
        return self


class StopQuestion(BaseQuestion):
    """Part of a name, in any case and with or without accents."""

    q: Name
    limit: int = Field(8, ge=1, le=limits.STOPS_FOUND)


class FindQuestion(StopQuestion):
    """A name or an address, or the start of one. One letter may be wrong."""


class PlaceQuestion(BaseQuestion):
    """A place to find."""

    place: PlaceText


class MapQuestion(BaseQuestion):
    """A viewport in degrees, and the zoom level of web maps that it is drawn at."""

    west: float = Field(ge=-180, le=180)
    south: float = Field(ge=-90, le=90)
    east: float = Field(ge=-180, le=180)
    north: float = Field(ge=-90, le=90)
    zoom: float = Field(ge=0, le=22)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not (self.west < self.east and self.south < self.north):
            raise ValueError("west must be less than east, and south less than north")
        return self


def _check_step(window_seconds: float, step: str, most: int) -> None:
    seconds = parse_duration(step)
    if seconds == 0:
        raise ValueError("step must be longer than zero")
    samples = int(-(-window_seconds // seconds)) + 1
    _refuse_over(samples, most, "samples", "Use a longer step or a shorter window")


def _refuse_over(count: int, most: int, what: str, advice: str) -> None:
    if count > most:
        raise ValueError(f"That is {count:,} {what}, and the limit is {most:,}. {advice}")
