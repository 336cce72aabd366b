"""Reading a feed's trip updates, each by its schedule relationship."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import TripDescriptor

from importers.realtime.delays import expected_change
from importers.realtime.messages import Message, seconds_of, text_of, timestamp_of
from importers.realtime.new_trips import copy_of, listed_trip, lists_its_stops, service_day_of
from importers.realtime.run_matching import LiveFeed, Unmatched
from importers.realtime.stop_updates import (
    LONGEST_DELAY_SECONDS,
    CallReport,
    altered_calls,
    call_reports,
)
from planner.graph.live.added_trips import AddedTrip, Calls
from planner.graph.live.disruptions import RunUpdate, identity
from planner.graph.transit.runs import RunKey

_REMOVED = TripDescriptor.CANCELED, TripDescriptor.DELETED
_ADDED = TripDescriptor.ADDED, TripDescriptor.NEW


class Reading(NamedTuple):
    """An update with what it was worked out from."""

    update: RunUpdate
    calls: Calls
    reports: list[CallReport]
    measured: int | None  # when the vehicle was last heard from
    source: Message  # the trip update


class _Target(NamedTuple):
    """What an update is about. `start` differs from the run's where that was an estimate."""

    run: RunKey | None
    start: int = 0
    added: AddedTrip | None = None
    reports: list[CallReport] | None = None


def read_updates(feed: LiveFeed, entities: Sequence[Message]) -> tuple[list[Reading], int]:
    """One reading for each run, and the number of updates that match nothing."""
    readings: dict[Hashable, Reading] = {}
    starts: dict[RunKey, int] = {}
    unmatched = 0
    restated = _restated_ids(entities)
    for entity in entities:
        update = entity.trip_update
        is_added = update.trip.schedule_relationship == TripDescriptor.ADDED
        if is_added and text_of(update.trip.trip_id) in restated:
            feed.note("ignored", "ADDED trips that are also given as DUPLICATED or NEW", update)
            continue
        try:
            reading = _read(feed, entity, _target(feed, update, starts))
        except Unmatched as reason:
            feed.note("ignored", str(reason), update)
            unmatched += 1
            continue
        key = identity(reading.update)
        if earlier := readings.get(key):
            feed.note("dropped", "updates of a run that has a later one", update)
            if (earlier.measured or 0) > (reading.measured or feed.now):
                continue
        readings[key] = reading
    return list(readings.values()), unmatched


def _restated_ids(entities: Sequence[Message]) -> set[str]:
    """The ids under which a publisher may repeat its trips as ADDED, for older readers."""
    ids = set()
    for update in (entity.trip_update for entity in entities):
        if update.trip.schedule_relationship in (TripDescriptor.DUPLICATED, TripDescriptor.NEW):
            ids |= {text_of(update.trip.trip_id), text_of(update.trip_properties.trip_id)}
    return ids - {""}


def _target(feed: LiveFeed, update: Message, starts: dict[RunKey, int]) -> _Target:
    descriptor, relationship = update.trip, update.trip.schedule_relationship
    if descriptor.HasField("modified_trip") and not descriptor.trip_id:
        raise Unmatched("updates that rest on TripModifications, which are not read")
    if relationship == TripDescriptor.DUPLICATED:
        return _duplicate(feed, update, update.trip_properties)
    if relationship in _ADDED:
        if not lists_its_stops(update) and text_of(descriptor.trip_id) in feed.ids.trips:
            return _duplicate(feed, update, descriptor)  # as ADDED was used before DUPLICATED
        return _Target(None, 0, *listed_trip(feed, update))
    if relationship not in _REMOVED and (extra := feed.extra_headway_run(update)):
        return _Target(None, extra.start, copy_of(feed, *extra))
    run, start = feed.run_of(update)
    if relationship == TripDescriptor.REPLACEMENT and lists_its_stops(update):
        added, reports = listed_trip(feed, update)
        replaced = copy_of(feed, *run)._replace(day=added.day, calls=added.calls, shape=-1)
        replaced = replaced._replace(stop_headsigns=())
        return _Target(run, start, replaced._replace(replaces=run.trip), reports)
    if starts.setdefault(run, start) != start and relationship not in _REMOVED:
        # Another vehicle of a headway service already stands for this estimate.
        return _Target(None, start, copy_of(feed, run.trip, run.day, start))
    return _Target(run, start)


def _duplicate(feed: LiveFeed, update: Message, given: Message) -> _Target:
    trip, start = feed.trip_with_id(update.trip), seconds_of(given.start_time)
    if start is None:
        raise Unmatched("duplicated trips without a start_time")
    added = copy_of(feed, trip, service_day_of(feed, update, given.start_date), start)
    return _Target(None, start, added._replace(trip_id=text_of(given.trip_id) or added.trip_id))


def _measured(feed: LiveFeed, update: Message, day_start: int, calls: Calls) -> int | None:
    """When the vehicle was heard from. The clock cannot date a snapshot of runs long past."""
    measured = int(min(timestamp_of(update) or feed.now, feed.now))
    is_long_over = measured > day_start + calls.arrival.item(-1) + LONGEST_DELAY_SECONDS
    return None if is_long_over else measured


def _read(feed: LiveFeed, entity: Message, target: _Target) -> Reading:
    update, name = entity.trip_update, text_of(entity.id)
    run, start, added, reports = target
    if added is not None:
        calls, day = added.calls, added.day
    else:
        assert run is not None
        calls, day = Calls.of_trip(feed.table, run.trip, start), run.day
    if update.trip.schedule_relationship in _REMOVED:
        return Reading(RunUpdate(name, run, None), calls, [], timestamp_of(update), update)

    if reports is None:
        reports = call_reports(feed, update, calls, day)
    trip_delay = update.delay if update.HasField("delay") else None
    if abs(trip_delay or 0) > LONGEST_DELAY_SECONDS:
        raise Unmatched(
            f"updates more than {LONGEST_DELAY_SECONDS // 3600} hours off the timetable"
        )
    if update.stop_time_update and not reports and trip_delay is None:
        raise Unmatched("updates with no stop update that fits their trip")
    change, contradicts = expected_change(calls, reports, trip_delay)
    if contradicts:
        feed.note("repaired", "updates whose times ran backward", update)
    change = change._replace(measured=_measured(feed, update, feed.day_start(day), calls))

    altered = altered_calls(feed, calls, reports)
    if run is not None and added is None:
        if altered is not None:
            added = copy_of(feed, run.trip, day, start)._replace(replaces=run.trip)
        elif shift := start - run.start:
            change = change._replace(
                arrival_delay=change.arrival_delay + shift,
                departure_delay=change.departure_delay + shift,
            )
    if added is not None:
        added = added._replace(calls=altered or calls)
    return Reading(
        RunUpdate(name, run, change, added), calls, reports, timestamp_of(update), update
    )
