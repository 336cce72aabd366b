"""The options that all queries share: as users give them, and as the solvers take them."""

from __future__ import annotations

import difflib
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, TypedDict, TypeVar

from planner.errors import InputError
from planner.graph.clock import LONGEST_SEARCH_SECONDS
from planner.graph.costs import FORWARD
from planner.graph.streets.ferries import wait_share
from planner.graph.streets.mode_graph import DEFAULT_BIKE_KMH, DEFAULT_WALK_KMH
from planner.graph.streets.streets import WALK, WHEELCHAIR
from planner.graph.transit.timetable import VEHICLES
from planner.queries.inputs.vehicle_options import settle_vehicles
from planner.queries.inputs.walk_limit import WalkLimit
from planner.times import DurationLike, duration_text, parse_duration

Query = TypeVar("Query", bound=Callable[..., Any])

STREET_MODES = ("car", "walk", "bike")
TRANSIT_MODES = ("transit", "bike+transit", "car+transit")
METHODS = ("calibrated", "guaranteed")
MOST_RIDES = 50
_FARE_OPTIONS = ("rider_category", "fare_media")


class TravelOptions(TypedDict, total=False):
    """Other Parameters
    ----------------
    mode
        "transit" (with walking), "car", "walk", "bike", "bike+transit" or "car+transit".
        In the last two, the bike or car is left at the first stop.
    access, egress
        "walk", "bike" or "car": to the first stop, and from the last, where the vehicle waits.
        A walk is taken wherever it is as quick.
    bike_on_board
        The bike is ridden at both ends and comes along, on trips whose `bikes_allowed` is 1.
    max_stress
        The highest level of traffic stress, 1 to 4, on which a bike is ridden and not pushed.
    reliability
        The least probability of arriving on time, between 0 and 1.
    method
        How a reliability is met: "calibrated", or "guaranteed" for the paper's Algorithm 4.
    max_walk
        The longest unbroken walk in a transit mode. None lifts it; "0s" allows transfers within
        one stop only.
    max_direct_walk
        The longest journey wholly on foot in a transit mode. By default, or with None, `max_walk`.
    walk_speed, bike_speed
        In km/h.
    transfer_slack
        The least time between getting off and the next boarding, on top of walking.
    max_rides
        The most vehicles boarded.
    max_duration
        How far from the asked time to search: by default 24 hours, and 3 for whole-city queries.
    max_bike
        The longest bike ride at either end of a transit journey.
    window_error
        How far a minute of a car's `window` may be off, for each half hour of the drive. On all
        but small maps, minutes are interpolated within this bound. "0s" searches every minute.
    parking_time
        Added where a car or a bike is left.
    park_at
        The stops at which a car may be parked, by name or as "stop:ID". By default, those
        beside a park-and-ride car park and those of rail, tram and ferry lines; failing both, any.
    wheelchair
        True avoids steps, steep ways and what feeds mark as not accessible; "strict" also the
        unmarked.
    vehicles
        Ride only these kinds of vehicle, such as ["rail", "tram"].
    routes, exclude_routes
        Ride only these routes, or all but these, by id or by name.
    rider_category, fare_media
        Whose fare is given and how it is paid, by id or by name. By default, each feed's default
        category and the cheapest medium. Queries that give no fares refuse them.
    """

    mode: str
    access: str | None
    egress: str | None
    bike_on_board: bool
    max_stress: int | None
    reliability: float | None
    method: str
    max_walk: DurationLike | None
    max_direct_walk: DurationLike | None
    walk_speed: float
    bike_speed: float
    transfer_slack: DurationLike
    max_rides: int
    max_duration: DurationLike | None
    max_bike: DurationLike
    window_error: DurationLike
    parking_time: DurationLike
    park_at: str | Iterable[str] | None
    wheelchair: bool | Literal["strict"]
    vehicles: str | Iterable[str] | None
    routes: str | Iterable[str] | None
    exclude_routes: str | Iterable[str] | None
    rider_category: str | None
    fare_media: str | None


DEFAULTS: TravelOptions = {
    "mode": "transit",
    "access": None,
    "egress": None,
    "bike_on_board": False,
    "max_stress": None,
    "reliability": None,
    "method": "calibrated",
    "max_walk": "20min",
    "max_direct_walk": None,
    "walk_speed": DEFAULT_WALK_KMH,
    "bike_speed": DEFAULT_BIKE_KMH,
    "transfer_slack": "60s",
    "max_rides": 8,
    "max_duration": None,
    "max_bike": "30min",
    "window_error": "15s",
    "parking_time": "0s",
    "park_at": None,
    "wheelchair": False,
    "vehicles": None,
    "routes": None,
    "exclude_routes": None,
    "rider_category": None,
    "fare_media": None,
}


def takes_options(query: Query) -> Query:
    """Spell out a query's `**options` in its signature and docstring, for `help` and completion."""
    signature = inspect.signature(query)
    named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in DEFAULTS.items()
        if name not in signature.parameters
    ]
    query.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    query.__doc__ = f"{inspect.getdoc(query)}\n\n{inspect.getdoc(TravelOptions)}"
    return query


class Rider(NamedTuple):
    """Who pays and how. None is the default category, and any medium."""

    category: str | None
    media: str | None


@dataclass(frozen=True)
class Options:
    """Checked options. Durations are in seconds and speeds in km/h. `mode` holds the access."""

    mode: str
    egress: str
    bike_on_board: bool
    max_stress: int | None
    reliability: float | None
    method: str
    max_walk: int | None
    max_direct_walk: int | None
    walk_speed: float
    bike_speed: float
    transfer_slack: int
    max_rides: int
    max_duration: int
    max_bike: int
    window_error: int
    parking_time: int
    park_at: tuple[str, ...] | None
    wheelchair: bool | Literal["strict"]
    vehicles: tuple[str, ...] | None
    routes: tuple[str, ...] | None
    exclude_routes: tuple[str, ...] | None
    rider_category: str | None
    fare_media: str | None

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], max_duration: str = "24h", *, gives_fares: bool = False
    ) -> Options:
        """Check what the user gave. `max_duration` is the query's default for it."""
        for name in () if gives_fares else _FARE_OPTIONS:
            if given.get(name) is not None:
                raise InputError(f"{name} chooses a fare, and this query gives none. Leave it out.")
        if all(isinstance(value, str | float | int) for value in given.values()):
            return _parse_plain(max_duration, **given)
        return cls._parse(given, max_duration)

    @classmethod
    def _parse(cls, given: Mapping[str, Any], max_duration: str) -> Options:
        for name in given:
            if name not in DEFAULTS:
                raise InputError(f"There is no option {name!r}.{_hint(name, DEFAULTS)}")
        values: dict[str, Any] = {**DEFAULTS, **given}
        if values["max_duration"] is None:
            values["max_duration"] = max_duration
        values["mode"] = choice("mode", values["mode"], TRANSIT_MODES + STREET_MODES)
        values["method"] = choice("method", values["method"], METHODS)
        for name in ("access", "egress"):
            if values[name] is not None:
                values[name] = choice(name, values[name], STREET_MODES)
        settle_vehicles(values)
        for name in ("max_walk", "transfer_slack", "max_duration", "max_bike", "parking_time"):
            if (name, values[name]) != ("max_walk", None):
                values[name] = bounded_duration(values[name], name)
        values["window_error"] = bounded_duration(values["window_error"], "window_error")
        if values["max_direct_walk"] is not None:
            values["max_direct_walk"] = bounded_duration(
                values["max_direct_walk"], "max_direct_walk"
            )
        for name in ("walk_speed", "bike_speed"):
            if not (_is_number(values[name]) and 0.5 <= values[name] <= 100):
                raise InputError(f"{name} must be from 0.5 to 100 km/h, not {values[name]!r}.")
            values[name] = float(values[name])
        if values["max_rides"] not in range(MOST_RIDES + 1):
            raise InputError(
                f"max_rides must be a whole number from 0 to {MOST_RIDES}, "
                f"not {values['max_rides']!r}."
            )
        values["max_rides"] = int(values["max_rides"])
        if values["reliability"] is not None:
            values["reliability"] = probability(values["reliability"], "reliability")
        if values["wheelchair"] not in (False, True, "strict"):
            raise InputError(
                f"wheelchair must be True, False or 'strict', not {values['wheelchair']!r}."
            )
        if values["wheelchair"] != "strict":
            values["wheelchair"] = bool(values["wheelchair"])
        for name in ("park_at", "vehicles", "routes", "exclude_routes"):
            values[name] = _names(values[name])
        if values["vehicles"] is not None:
            kinds = values["vehicles"]
            values["vehicles"] = tuple(choice("vehicles", kind, VEHICLES) for kind in kinds)
        for name in _FARE_OPTIONS:
            values[name] = None if values[name] is None else str(values[name]).strip()
        return cls(**values)

    @property
    def rider(self) -> Rider:
        """Whose fare is asked for."""
        return Rider(self.rider_category, self.fare_media)

    @property
    def uses_transit(self) -> bool:
        """Whether the mode rides vehicles of the timetable."""
        return self.mode in TRANSIT_MODES

    @property
    def first_mode(self) -> str:
        """The mode, or "car" or "bike" where one of them leads to transit."""
        return self.mode.partition("+")[0]

    def speed_of(self, mode: str) -> float:
        """The km/h of "walk" or "bike"."""
        return self.bike_speed if mode == "bike" else self.walk_speed

    @property
    def foot_mode(self) -> int:
        """The access bit of the streets that the traveller walks or rolls on."""
        return WHEELCHAIR if self.wheelchair else WALK

    @cached_property
    def walk_limit(self) -> WalkLimit:
        """What `max_walk` allows. Searches read this, and never `max_walk` itself."""
        return WalkLimit.of(self.max_walk, self.walk_speed)

    @cached_property
    def direct_walk_limit(self) -> WalkLimit:
        """What `max_direct_walk` allows."""
        if self.max_direct_walk is None:
            return self.walk_limit
        return WalkLimit.of(self.max_direct_walk, self.walk_speed)

    @property
    def ferry_wait_share(self) -> float:
        """The share of its interval that searches allow for a ferry of the street map."""
        return wait_share(self.reliability if self.mode in ("walk", "bike") else None)

    def vehicle_at(self, direction: int) -> str | None:
        """The "car" or "bike" of the access going `FORWARD`, or of the egress going `BACKWARD`."""
        mode = self.first_mode if direction == FORWARD else self.egress
        return mode if self.uses_transit and mode in ("car", "bike") else None

    @property
    def has_bike_at_origin(self) -> bool:
        """Whether a transit journey may be cycled all the way instead."""
        return self.mode == "bike+transit" or self.bike_on_board


@lru_cache(maxsize=64, typed=True)
def _parse_plain(max_duration: str, /, **given: Any) -> Options:
    """A loop of queries repeats its options, and checking them is a twentieth of a journey."""
    return Options._parse(given, max_duration)


def bounded_duration(value: DurationLike, name: str) -> int:
    """Seconds, within what a search can span."""
    seconds = parse_duration(value, name)
    if seconds > LONGEST_SEARCH_SECONDS:
        raise InputError(
            f"{name} is {duration_text(seconds)}; the limit is "
            f"{LONGEST_SEARCH_SECONDS // 86_400} days."
        )
    return seconds


def parse_cutoffs(cutoffs: DurationLike | Iterable[DurationLike]) -> list[int]:
    """One travel time or several, as rising seconds."""
    several = isinstance(cutoffs, Iterable) and not isinstance(cutoffs, str)
    given: Any = cutoffs if several else [cutoffs]
    seconds = sorted({bounded_duration(each, "A cut-off") for each in given})
    if not seconds or seconds[0] == 0:
        raise InputError("Give at least one cut-off, each longer than zero, such as '30min'.")
    return seconds


def probability(value: Any, name: str) -> float:
    """A probability strictly between 0 and 1."""
    if not (_is_number(value) and 0 < value < 1):
        raise InputError(
            f"{name} must be a probability between 0 and 1, both excluded, not {value!r}. "
            "For 95%, write 0.95."
        )
    return float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """One of some words, in any case."""
    chosen = str(value).lower().replace(" ", "")
    if chosen not in choices:
        raise InputError(f"{name} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    return chosen


def _names(value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value)) if several else (str(value),)


def _hint(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else f" The options are: {', '.join(known)}."
