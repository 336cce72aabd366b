"""A journey as text to read."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Protocol

from planner.results.fare import Quote
from planner.results.forecast import Boarding, Forecast, Promise
from planner.results.leg import Leg
from planner.times import distance_text, duration_text

_BASIS = {
    "assumed": "Probabilities are assumed, from default priors, not learned from observations.",
    "partly learned": "Probabilities are partly learned from observations, and partly assumed.",
    "learned": "Probabilities are learned from observations.",
}


class JourneyView(Protocol):
    """What text and plots read of a journey."""

    @property
    def departure(self) -> datetime: ...
    @property
    def arrival(self) -> datetime: ...
    @property
    def legs(self) -> tuple[Leg, ...]: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def rides(self) -> int: ...
    @property
    def forecast(self) -> Forecast: ...


def describe(journey: JourneyView, promise: Promise | None, quote: Quote) -> str:
    """A headline, the legs, the fare and the notes; with a reliability, also the risks."""
    departure, rides = journey.departure, journey.rides
    shown = span_text(departure, journey.arrival)
    lines = [
        f"Leave {departure:%a %d %b %Y at %H:%M}, "
        f"arrive {_clock(minute_after(journey.arrival), departure)} "
        f"({shown}" + (f", {rides} ride{'s' * (rides > 1)})" if rides else ")")
    ]
    of_legs = {note for leg in journey.legs for note in leg.notes}
    notes, boardings = [note for note in journey.notes if note not in of_legs], {}
    if promise:
        lines.append(_describe_promise(journey, promise))
        notes.append(_BASIS[journey.forecast.basis])
        boardings = {boarding.leg: boarding for boarding in journey.forecast.boardings}
    for at, leg in enumerate(journey.legs):
        until = minute_after(leg.arrival) if leg is journey.legs[-1] else leg.arrival
        lines.append(f"  {leg.departure:%H:%M}-{until:%H:%M}  {describe_leg(leg)}")
        lines += [" " * 17 + note for note in leg.notes]
        if at in boardings:
            lines.append(" " * 17 + _describe_boarding(boardings[at], leg))
    return "\n".join(map(printable, lines + quote.lines() + notes))


def percent(probability: float) -> str:
    """A probability, rounded down so that it never promises too much: "95%", "99.7%"."""
    parts = 10**5 if probability > 0.999 else 1000
    return f"{math.floor(probability * parts + 1e-6) * 100 / parts:g}%"


def _describe_promise(journey: JourneyView, promise: Promise) -> str:
    by = _clock(minute_after(promise.deadline), journey.departure)
    chance = percent(journey.forecast.arrival.cdf(promise.deadline.timestamp()))
    asked = f"{promise.reliability * 100:g}%"
    how = "guaranteed" if promise.method == "guaranteed" else "asked for"
    return f"There by {by} with probability {chance} ({asked} {how})"


def _describe_boarding(boarding: Boarding, leg: Leg) -> str:
    if leg.estimated and boarding.risk < 0.0005:
        return "the wait is random: take the first that comes"
    risk = f"risk of missing it {boarding.risk:.1%}"
    if (backup := boarding.backup) is None:
        return f"{risk}; no backup"
    times = f"{_clock(backup.departure, leg.departure)}-{backup.arrival:%H:%M}"
    return f"{risk}; backup: {backup.mode} {backup.route_name or backup.route_id}, {times}"


def _clock(time: datetime, since: datetime) -> str:
    """A time of day, with its date if that is another."""
    return f"{time:%H:%M}" if time.date() == since.date() else f"{time:%a %d %b %H:%M}"


def describe_leg(leg: Leg) -> str:
    """What to do on a leg."""
    if leg.mode == "parking":
        return "park"
    if leg.trip_id is None:
        return f"{leg.mode} {distance_text(leg.distance)} to {leg.to_name}"
    text = f"{leg.mode} {leg.route_name or leg.route_id}"
    if leg.trip_short_name not in (None, leg.route_name, leg.headsign):
        text += f" ({leg.trip_short_name})"
    if leg.headsign:
        text += f" toward {leg.headsign}"
    text += f": {_at(leg.from_name, leg.from_platform)} to {_at(leg.to_name, leg.to_platform)}"
    if leg.stays_seated:
        text += " (stay seated)"
    if leg.estimated:
        text += " (estimated from the headway)"
    if (leg.scheduled_departure, leg.scheduled_arrival) != (leg.departure, leg.arrival):
        text += f" (timetabled {leg.scheduled_departure:%H:%M}-{leg.scheduled_arrival:%H:%M})"
    return text


def _at(name: str, platform: str | None) -> str:
    return f"{name} (platform {platform})" if platform else name


def printable(text: str) -> str:
    """Text without the control characters through which a name could steer a terminal."""
    return "".join(" " if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


def span_text(departure: datetime, arrival: datetime) -> str:
    """The duration between two times as they are printed, which is rounded outward."""
    seconds = minute_after(arrival).timestamp() - departure.timestamp() + departure.second
    return duration_text(seconds)


def minute_after(time: datetime) -> datetime:
    """Rounded up, so that the headline never promises too much."""
    return datetime.fromtimestamp(time.timestamp() + -time.second % 60, time.tzinfo)
