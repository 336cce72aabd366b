"""From the delays stated at some calls of a run to what is expected at all of them.

An *event* here is an arrival or a departure: `2 * call`, and one more.
"""

import numpy as np

from importers.realtime.stop_updates import LONGEST_DELAY_SECONDS, NO_DATA, SKIPPED, CallReport
from planner.arrays import Bools, Int32s
from planner.graph.live.added_trips import Calls
from planner.graph.live.disruptions import RunChange


def planned_times(calls: Calls) -> Int32s:
    """The timetabled time of each event, within the service day."""
    times = np.empty(2 * len(calls.stop), np.int32)
    times[0::2], times[1::2] = calls.arrival, calls.departure
    return times


def expected_change(
    calls: Calls, reports: list[CallReport], trip_delay: int | None
) -> tuple[RunChange, bool]:
    """Carry each delay forward to the next report. Also tell if stated times ran backward."""
    planned, count = planned_times(calls), len(calls.stop)
    delay, stated = np.zeros(2 * count, np.int32), np.zeros(2 * count, bool)
    skipped, known = np.zeros(count, bool), np.zeros(count, bool)
    if trip_delay is not None:
        delay[:], known[:] = trip_delay, True
    for call, relationship, arrival, departure, _ in reports:
        event = 2 * call
        if relationship == SKIPPED:
            skipped[call] = True
        elif relationship == NO_DATA:
            known[call:] = False
            # Back to the timetable, unless the vehicle is too late to be here by then.
            if call == 0 or planned[event] >= planned[event - 1] + delay[event - 1]:
                delay[event:] = 0
        elif arrival is not None or departure is not None:
            if arrival is not None:
                delay[event:], stated[event] = arrival, True
            elif departure is not None and not known[call]:
                delay[event] = departure
            if departure is not None:
                delay[event + 1 :], stated[event + 1] = departure, True
            known[call:] = True

    times, contradicts = planned + delay, False
    if (times[1:] < times[:-1]).any():
        ordered = _in_order(times, stated)
        delay, contradicts = ordered - planned, bool((ordered != times)[stated].any())
    change = RunChange(delay[0::2], delay[1::2], skipped, known)
    return change._replace(uncertainty=_uncertainty(reports, count)), contradicts


def _uncertainty(reports: list[CallReport], count: int) -> Int32s | int:
    """A stated uncertainty is carried forward with its delay."""
    stated = [
        (call, max(source.arrival.uncertainty, source.departure.uncertainty, 0))
        for call, _, arrival, departure, source in reports
        if arrival is not None or departure is not None
    ]
    if not any(seconds for _, seconds in stated):
        return 0
    uncertainty = np.zeros(count, np.int32)
    for call, seconds in stated:
        uncertainty[call:] = min(seconds, LONGEST_DELAY_SECONDS)
    return uncertainty


def _in_order(times: Int32s, stated: Bools) -> Int32s:
    """Guessed times give way to stated ones, and a stated time to a later one stated before it."""
    limits = np.iinfo(np.int32)
    firm = np.maximum.accumulate(np.where(stated, times, limits.min))
    ceiling = np.minimum.accumulate(np.where(stated, firm, limits.max)[::-1])[::-1]
    ordered: Int32s = np.maximum.accumulate(np.minimum(times, ceiling))
    return ordered
