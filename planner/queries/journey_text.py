"""A journey as text to read."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from planner.queries.times import distance_text, duration_text

if TYPE_CHECKING:
    from planner.queries.journey import Journey, Leg


def describe(journey: Journey) -> str:
    """A headline, a line for each leg, and the notes."""
    departure, rides = journey.departure, journey.rides
    arrival = _minute_after(journey.arrival)
    arrives = (
        f"{arrival:%H:%M}" if arrival.date() == departure.date() else f"{arrival:%a %d %b %H:%M}"
    )
    headline = (
        f"Leave {departure:%a %d %b %Y at %H:%M}, arrive {arrives} "
        f"({duration_text(journey.duration.total_seconds())}"
        + (f", {rides} ride{'s' * (rides > 1)})" if rides else ")")
    )
    legs = [
        f"  {leg.departure:%H:%M}-{leg.arrival:%H:%M}  {describe_leg(leg)}" for leg in journey.legs
    ]
    return "\n".join(map(printable, [headline, *legs, *journey.notes]))


def describe_leg(leg: Leg) -> str:
    """What to do on a leg."""
    if leg.mode == "parking":
        return "park"
    if leg.trip_id is None:
        return f"{leg.mode} {distance_text(leg.distance)} to {leg.to_name}"
    text = f"{leg.mode} {leg.route_name or leg.route_id}"
    if leg.headsign:
        text += f" toward {leg.headsign}"
    text += f": {leg.from_name} to {leg.to_name}"
    if leg.stays_seated:
        text += " (stay seated)"
    if leg.estimated:
        text += " (estimated from the headway)"
    if (leg.scheduled_departure, leg.scheduled_arrival) != (leg.departure, leg.arrival):
        text += f" (timetabled {leg.scheduled_departure:%H:%M}-{leg.scheduled_arrival:%H:%M})"
    return text


def printable(text: str) -> str:
    """Text without the control characters through which a name could steer a terminal."""
    return "".join(" " if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


def _minute_after(time: datetime) -> datetime:
    """Rounded up, so that the headline never promises too much."""
    return time + timedelta(seconds=-time.second % 60)
