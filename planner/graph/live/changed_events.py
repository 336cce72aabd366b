"""Writing delays, skipped stops and closures into the events of a schedule."""

from collections.abc import Collection, Iterator

import numpy as np

from planner.graph.live.disruptions import Disruptions
from planner.graph.transit.runs import CUT_SHORT, LIVE, REPORTED, Events, RunKey, Runs, close_events
from planner.graph.transit.timetable import ALIGHT, BOARD, Timetable


def find_runs(runs: Runs, keys: Collection[RunKey]) -> Iterator[tuple[int, RunKey]]:
    """The runs that have one of the keys."""
    for run in np.flatnonzero(np.isin(runs.trip, [key.trip for key in keys])).tolist():
        if (key := runs.key(run)) in keys:
            yield run, key


def change_runs(runs: Runs, events: Events, disruptions: Disruptions) -> None:
    """Write the expected times and skipped stops of changed runs into their events."""
    for run, key in find_runs(runs, disruptions.changed_runs):
        change = disruptions.changed_runs[key]
        own = slice(events.first[run], events.first[run + 1])
        events.arrival[own] += change.arrival_delay
        events.departure[own] += change.departure_delay
        events.flags[own][change.skipped] &= ~np.uint8(BOARD | ALIGHT)
        events.flags[own][change.known] |= LIVE | REPORTED * change.reported
        events.flags[own.stop - 1] |= CUT_SHORT * change.cut_short
        if change.reported and change.known.any():
            runs.headway[run] = 0  # Its start is no longer a guess.


def close_stops(
    timetable: Timetable, events: Events, origin: int, disruptions: Disruptions
) -> None:
    """Take boarding and alighting away from the events that fall into a stop's closure."""
    if not disruptions.closed_stops:
        return
    is_closed = np.isin(timetable.call_stop, [each.stop for each in disruptions.closed_stops])
    concerned = np.flatnonzero(is_closed[events.call])
    their_stop = timetable.call_stop[events.call[concerned]]
    for stop, start, end in disruptions.closed_stops:
        close_events(events, concerned[their_stop == stop], start - origin, end - origin)
