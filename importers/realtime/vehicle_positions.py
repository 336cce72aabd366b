"""Sorting the VehiclePositions of successive snapshots into the track of each run."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedEntity

from importers.realtime.archive import SOURCE
from importers.realtime.call_timing import FROZEN, LONGEST_GAP_SECONDS, Fix, event_times
from importers.realtime.messages import Message, text_of, timestamp_of
from importers.realtime.run_matching import LiveFeed
from importers.realtime.trip_lines import TripLine
from importers.realtime.trip_updates import Reading, read_updates
from planner.arrays import Bools, Float64s, Int64s
from planner.graph.live.added_trips import Calls
from planner.graph.live.disruptions import RunUpdate
from planner.graph.transit.timetable import VEHICLES, Timetable
from planner.report import Action, Report

_TOP_M_PER_S = {"rail": 100.0, "air": 300.0}
_USUAL_TOP_M_PER_S = 45.0
_CLOCK_ERROR_SECONDS = 120
_STALE_SECONDS = 3600
_LINES_KEPT = 1024

Track = dict[Hashable, list[Fix]]  # of one run, by vehicle


def as_trip_updates(vehicles: Sequence[Message]) -> list[Message]:
    """An update without times for each run that vehicles name, so that one rule finds runs."""
    trips = {_run_name(each): each.vehicle.trip for each in vehicles if _names_a_trip(each)}
    return [
        FeedEntity(id=name, trip_update={"trip": trip})
        for name, trip in trips.items()
        if trip.schedule_relationship not in (trip.CANCELED, trip.DELETED)
    ]


def _names_a_trip(entity: Message) -> bool:
    trip = entity.vehicle.trip
    return bool(trip.trip_id or (trip.route_id and trip.start_time))


def _run_name(entity: Message) -> str:
    return str(entity.vehicle.trip.SerializePartialToString().hex())


class Tracker:
    """Follows vehicles from snapshot to snapshot, and counts the positions that it leaves out."""

    def __init__(self, timetable: Timetable, report: Report) -> None:
        self._table, self._report = timetable, report
        self._last: dict[Hashable, tuple[Fix, list[Fix]]] = {}  # with the track that it went to
        self._swept = 0
        self._line = lru_cache(_LINES_KEPT)(self._new_line)

    def runs_of(self, feed: LiveFeed, updates: Sequence[Message]) -> Iterator[Reading]:
        """The runs of `as_trip_updates`. Each reading's entity names the vehicles on it."""
        feed.report = Report()
        yield from read_updates(feed, updates)[0]
        for each in feed.report:
            what = each.what.replace("updates", "positions")
            self._report.add(SOURCE, each.action, what, each.count, each.example)

    def see(
        self,
        vehicles: Sequence[Message],
        runs: dict[str, tuple[LiveFeed, Track]],
        source: str,
        now: int,
    ) -> None:
        """Add a snapshot's positions to the tracks of their runs, named as by `as_trip_updates`."""
        for entity in vehicles:
            name = _run_name(entity)
            feed, track = runs.get(name, (None, {}))
            stated = entity.vehicle.vehicle
            vehicle = source, stated.id or stated.label or name
            fix = self._fix(entity, feed, now)
            if fix is None:
                continue
            last, earlier = self._last.get(vehicle, (None, []))
            fixes = track.setdefault(vehicle, [])
            if last is not None and fix.time <= last.time:
                is_repeat = fix.time == last.time
                self._count("dropped", FROZEN if is_repeat else "positions out of order", entity)
                continue
            if last and earlier is not fixes and fix.time - last.time <= LONGEST_GAP_SECONDS:
                earlier.append(fix._replace(is_borrowed=True))
                if not fixes:
                    fixes.append(last._replace(is_borrowed=True))
            fixes.append(fix)
            self._last[vehicle] = fix, fixes
            if not _names_a_trip(entity):
                self._count("ignored", "positions of vehicles on no trip", entity)
        if now > self._swept + _STALE_SECONDS:
            self._last = {at: each for at, each in self._last.items() if each[0].time > self._swept}
            self._swept = now

    def _fix(self, entity: Message, feed: LiveFeed | None, now: int) -> Fix | None:
        stated = entity.vehicle
        time = timestamp_of(stated) or now
        lat, lon = stated.position.latitude, stated.position.longitude
        is_stopped = stated.current_status == stated.STOPPED_AT
        if not stated.HasField("position"):
            stop = feed.ids.stops.get(text_of(stated.stop_id)) if feed else None
            if stop is None or not is_stopped:
                self._count("ignored", "positions without a place", entity)
                return None
            lat, lon = self._table.stop_lat[stop], self._table.stop_lon[stop]
        if not (abs(lat) <= 90 and abs(lon) <= 180) or max(abs(lat), abs(lon)) < 1e-3:
            self._count("dropped", "positions at 0,0 or outside the globe", entity)
        elif time > now + _CLOCK_ERROR_SECONDS:
            self._count("dropped", "positions dated after their snapshot", entity)
        elif time < now - _STALE_SECONDS:
            self._count("dropped", FROZEN, entity)
        else:
            return Fix(time, lat, lon, is_stopped)
        return None

    def _count(self, action: Action, what: str, entity: Message) -> None:
        name = text_of(entity.vehicle.vehicle.id or entity.id)
        self._report.add(SOURCE, action, what, 1, f"vehicle {name}")

    def times(self, track: Track, update: RunUpdate, calls: Calls, planned: Int64s) -> Float64s:
        """The times of a run's events, or NaN. The vehicle that shows most of them counts first."""
        table, added, kind = self._table, update.added, "rail"  # as fast as any, if unknown
        if update.run is not None:
            trip = update.run.trip
            name, shape = table.trip_id[trip], int(table.trip_shape[trip])
            kind = VEHICLES[table.route_vehicle[table.trip_route[trip]]]
        if added is not None:
            name, shape = added.trip_id, added.shape
        top_speed = _TOP_M_PER_S.get(kind, _USUAL_TOP_M_PER_S)
        places = calls.shape_position.astype(np.float32).tobytes()
        line = self._line(shape, calls.stop.astype(np.int32).tobytes(), places)

        def count(what: str, number: int) -> None:
            self._report.add(SOURCE, "dropped", what, number, f"trip {name}")

        found = [event_times(line, planned, own, top_speed, count) for own in track.values() if own]
        times = np.full(len(planned), np.nan)
        for own in sorted(found, key=lambda each: np.isnan(each).sum()):
            times = np.where(np.isnan(times) & fits_between(own, times), own, times)
        return times

    def _new_line(self, shape: int, stops: bytes, places: bytes) -> TripLine:
        stop, place = np.frombuffer(stops, np.int32), np.frombuffer(places, np.float32)
        return TripLine(self._table, shape, stop, place)


def fits_between(times: Float64s | Int64s, known: Float64s) -> Bools:
    """Which times of a run's events keep the order of those that are known, and not NaN."""
    earliest, latest = np.fmax.accumulate(known), np.fmin.accumulate(known[::-1])[::-1]
    return ~((times < earliest) | (times > latest))
