"""Taking the service that NO_SERVICE alerts close out of a schedule's events."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Array, items_of
from planner.graph.live.alerts import AlertIndex
from planner.graph.transit.runs import CUT_SHORT, Events, Runs, close_events
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable


def close_alerted(
    timetable: Timetable, runs: Runs, events: Events, origin: int, alerts: AlertIndex
) -> None:
    """Close what alerts name, by the rules for incidents: stops are passed, and runs end."""
    closing = {
        key: own
        for key, pairs in alerts.items()
        if (own := [(alert, selector) for alert, selector in pairs if selector.closes])
    }
    if not closing or not len(events.run):
        return
    span = origin + int(events.arrival.min()), origin + int(events.departure.max())
    route = timetable.trip_route[runs.trip]
    owners = {"trip": runs.trip, "route": route, "feed": timetable.route_feed[route]}
    for kind in {kind for kind, _ in closing}:
        named = [number for own_kind, number in closing if own_kind == kind]
        owner = timetable.call_stop[events.call] if kind == "stop" else owners[kind]
        for number, members in _members(owner, named):
            run = events.run[members] if kind == "stop" else members
            for alert, selector in closing[kind, number]:
                if not alert.is_active(*span):
                    continue
                chosen = members[
                    selector.fits(timetable, runs.trip[run], runs.day[run], runs.start[run])
                ]
                close = close_events if kind == "stop" else _end_runs
                for start, end in alert.periods:
                    if start <= span[1] and end > span[0]:
                        close(events, chosen, start - origin, end - origin)


def _members(owner: Array, named: list[int]) -> Iterator[tuple[int, Array]]:
    """For each named owner, the positions that have it."""
    members = np.flatnonzero(np.isin(owner, named))
    members = members[np.argsort(owner[members], kind="stable")]
    first, last = owner[members].searchsorted(named), owner[members].searchsorted(named, "right")
    for number, start, end in zip(named, first, last, strict=True):
        yield number, members[start:end]


def _end_runs(events: Events, runs: Array, start: float, end: float) -> None:
    """Runs due to leave in a period do not, and those under way at its start end at a stop."""
    first, last = events.first[runs], events.first[runs + 1] - 1
    affected = (events.departure[first] < end) & (events.departure[last - 1] >= start)
    own, _ = items_of(events.first, runs[affected])
    unmade = own[(events.departure[own] >= start) & (own + 1 < events.first[events.run[own] + 1])]
    events.flags[unmade] &= ~np.uint8(BOARD)
    events.flags[unmade + 1] &= ~np.uint8(ALIGHT)
    events.flags[last[affected]] |= CUT_SHORT
