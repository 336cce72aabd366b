"""Matching a trip update's stop time updates to the calls of its run."""

from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import TripUpdate

from importers.realtime.messages import Message, text_of
from importers.realtime.run_matching import LiveFeed
from planner.graph.live.added_trips import Calls
from planner.graph.transit.timetable import (
    ALIGHT,
    ASK_TO_ALIGHT,
    ASK_TO_BOARD,
    BOARD,
    BOOK_TO_ALIGHT,
    BOOK_TO_BOARD,
    PLATFORM,
)

SKIPPED, NO_DATA = TripUpdate.StopTimeUpdate.SKIPPED, TripUpdate.StopTimeUpdate.NO_DATA
# Under a day, so that an update with the wrong date is not taken for a delay.
LONGEST_DELAY_SECONDS = 20 * 3600
_PROPERTIES = TripUpdate.StopTimeUpdate.StopTimeProperties
# Each field with its bit of `call_flags`, and its two of `call_request`.
_SERVICE_FIELDS = (
    ("pickup_type", BOARD, BOOK_TO_BOARD, ASK_TO_BOARD),
    ("drop_off_type", ALIGHT, BOOK_TO_ALIGHT, ASK_TO_ALIGHT),
)


class CallReport(NamedTuple):
    """What a snapshot states of one call. Delays are None where it states none."""

    call: int  # the position in the trip
    relationship: int
    arrival_delay: int | None
    departure_delay: int | None
    source: Message


def call_reports(feed: LiveFeed, update: Message, calls: Calls, day: int) -> list[CallReport]:
    """The reports in the order of the calls. Those that fit no call are counted."""
    finder, found = _CallFinder(feed, calls, day), {}
    for each in update.stop_time_update:
        call = finder.find(each)
        if call is None:
            feed.note("ignored", "stop updates that fit no stop of their trip", update)
        elif report := report_of(feed, update, each, call, finder.times_at(call)):
            found[call] = report
    return sorted(found.values())


def report_of(
    feed: LiveFeed, update: Message, each: Message, call: int, planned: tuple[int, int]
) -> CallReport | None:
    """Read one stop time update against its call's planned arrival and departure."""
    relationship = each.schedule_relationship
    if relationship in (SKIPPED, NO_DATA):
        return CallReport(call, relationship, None, None, each)
    arrival, departure = _delay(each.arrival, planned[0]), _delay(each.departure, planned[1])
    if max(abs(arrival or 0), abs(departure or 0)) > LONGEST_DELAY_SECONDS:
        what = f"stop updates more than {LONGEST_DELAY_SECONDS // 3600} hours off the timetable"
        feed.note("dropped", what, update)
        return None
    return CallReport(call, relationship, arrival, departure, each)


def _delay(event: Message, planned: int) -> int | None:
    if time := event.time:
        return int(time - planned)
    return event.delay if event.HasField("delay") else None


def altered_calls(feed: LiveFeed, calls: Calls, reports: list[CallReport]) -> Calls | None:
    """The calls with changed platforms and boarding rules, or None if there are no changes."""
    stops, flags, requests = calls.stop.tolist(), calls.flags.tolist(), calls.request.tolist()
    table, is_altered = feed.table, False
    for report in reports:
        each, call = report.source, report.call
        before = stops[call], flags[call], requests[call]
        named = feed.ids.stops.get(each.stop_id, stops[call])
        if named != stops[call] and not _share_a_station(feed, named, stops[call]):
            named = stops[call]
        if each.HasField("stop_time_properties"):
            properties = each.stop_time_properties
            named = feed.ids.stops.get(text_of(properties.assigned_stop_id), named)
            for field, flag, book, ask in _SERVICE_FIELDS:
                if properties.HasField(field):
                    kind = getattr(properties, field)
                    flags[call] = flags[call] & ~flag | flag * (kind != _PROPERTIES.NONE)
                    requests[call] &= ~(book | ask)
                    requests[call] |= book * (kind == _PROPERTIES.PHONE_AGENCY)
                    requests[call] |= ask * (kind == _PROPERTIES.COORDINATE_WITH_DRIVER)
        if named != stops[call] and table.stop_kind[named] == PLATFORM:
            stops[call] = named
        is_altered |= before != (stops[call], flags[call], requests[call])
    if not is_altered:
        return None
    altered = calls._replace(
        stop=calls.stop.copy(), flags=calls.flags.copy(), request=calls.request.copy()
    )
    altered.stop[:], altered.flags[:], altered.request[:] = stops, flags, requests
    return altered


def _share_a_station(feed: LiveFeed, stop: int, other: int) -> bool:
    station = feed.table.stop_station
    return bool(station[other] >= 0 and station[other] in (stop, station[stop]))


class _CallFinder:
    """Finds the calls of one run's stop time updates, which should come in order."""

    def __init__(self, feed: LiveFeed, calls: Calls, day: int) -> None:
        self._feed, self._calls, self._day_start = feed, calls, feed.day_start(day)
        self._stops, self._sequences = calls.stop.tolist(), calls.sequence.tolist()
        self._last = -1

    def times_at(self, call: int) -> tuple[int, int]:
        start, calls = self._day_start, self._calls
        return start + calls.arrival.item(call), start + calls.departure.item(call)

    def find(self, each: Message) -> int | None:
        stop = self._feed.ids.stops.get(text_of(each.stop_id))
        call = self._by_sequence(each, stop)
        if call is None and stop is not None:
            call = self._by_stop(each, stop)
        if call is not None:
            self._last = call
        return call

    def _by_sequence(self, each: Message, stop: int | None) -> int | None:
        """A sequence number that points at quite another stop is from another edition."""
        if not each.HasField("stop_sequence") or each.stop_sequence not in self._sequences:
            return None
        call: int = self._sequences.index(each.stop_sequence)
        if stop is None or stop == self._stops[call] or each.stop_time_properties.assigned_stop_id:
            return call
        return call if _share_a_station(self._feed, stop, self._stops[call]) else None

    def _by_stop(self, each: Message, stop: int) -> int | None:
        """On a loop, the visit nearest to the stated time, or else the next one."""
        stops = self._stops
        if stops.count(stop) == 1:
            return int(stops.index(stop))
        visits = [call for call, own in enumerate(stops) if own == stop] or [
            call for call, own in enumerate(stops) if _share_a_station(self._feed, stop, own)
        ]
        visits = [call for call in visits if call > self._last] or visits
        event = each.departure if each.departure.time else each.arrival
        if event.time:
            visits.sort(key=lambda call: abs(self.times_at(call)[1] - event.time + event.delay))
        return visits[0] if visits else None
