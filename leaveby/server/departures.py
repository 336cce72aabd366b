"""The journeys to choose from around one time, each with its chance of being on time."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from leaveby.network import Network
from leaveby.server import questions
from leaveby.server.planning import Json, ends_of, with_forecast
from planner.errors import LeavebyError
from planner.queries.reliable.forecasting import deadline_of
from planner.results.journey import Journey
from planner.results.leg import elapsed

_STEP = timedelta(minutes=1)
_SPARE_SEARCHES = 2


def departures(network: Network, asked: questions.DeparturesQuestion) -> Json:
    """The alternatives, and the departures that follow or, for a deadline, those around it."""
    ends, arguments = ends_of(network, asked), asked.arguments
    found = network.alternatives(*ends, **arguments)
    best, deadline = found[0], arguments.get("arrive_by")
    if best.rides:
        found += _series(network, ends, arguments, best, asked.count)
    distinct: dict[object, Journey] = {}
    for journey in found:
        distinct.setdefault(_rides(journey), journey)
    ordered = sorted(distinct.values(), key=lambda journey: journey.departure.timestamp())
    return {
        "journeys": [
            with_forecast(each, deadline_of(best if deadline else each)) for each in ordered
        ],
        "best": [each is best for each in ordered].index(True),
    }


def _series(
    network: Network, ends: tuple[Any, Any], arguments: dict[str, Any], best: Journey, count: int
) -> list[Journey]:
    """Journeys one after another, from the asked time away."""
    is_backward, series = "arrive_by" in arguments, []
    if is_backward:
        # By the timetable, so that one sees what leaving later than is safe would risk.
        arguments = {k: v for k, v in arguments.items() if k not in ("reliability", "method")}
    else:
        arguments = arguments | {"depart_at": _too_late_for(best)}
    seen = {_rides(best)}
    with suppress(LeavebyError):  # The day's service may end.
        for _ in range(count + _SPARE_SEARCHES):
            if len(seen) >= count:
                break
            journey = network.route(*ends, **arguments)
            if journey.rides:
                series.append(journey)
                seen.add(_rides(journey))
            if is_backward:
                arguments["arrive_by"] = _moved(journey.arrival, -_STEP)
            else:
                arguments["depart_at"] = _too_late_for(journey)
    return series


def _rides(journey: Journey) -> object:
    """What tells journeys apart for a rider, who may leave for the same vehicles at any time."""
    return tuple(
        (leg.feed, leg.trip_id, leg.scheduled_departure) for leg in journey.legs if leg.trip_id
    )


def _too_late_for(journey: Journey) -> datetime:
    """A time to leave that misses its first vehicle, whatever margin the journey has."""
    waits = (elapsed(a.arrival, b.departure) for a, b in pairwise(journey.legs) if b.trip_id)
    margin = timedelta(0) if journey.legs[0].trip_id else next(waits, timedelta(0))
    return _moved(journey.departure, margin + _STEP)


def _moved(time: datetime, step: timedelta) -> datetime:
    return time.astimezone(UTC) + step
