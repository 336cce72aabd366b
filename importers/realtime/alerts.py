"""Reading service alerts, and telling which feeds they are about."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np
from google.transit import gtfs_realtime_pb2

from importers.realtime.feed_ids import feed_ids
from importers.realtime.messages import Message, day_number, seconds_of, seconds_since_1970, text_of
from importers.realtime.run_matching import Unmatched
from planner.arrays import Array
from planner.graph.live.alerts import Alert, Selector
from planner.graph.transit.timetable import PLATFORM, STATION, Timetable
from planner.report import Report

_EFFECTS = gtfs_realtime_pb2.Alert.Effect
_NO_SERVICE = _EFFECTS.Value("NO_SERVICE")
_OF_THE_STOP_ITSELF = {_NO_SERVICE, *map(_EFFECTS.Value, ("STOP_MOVED", "ACCESSIBILITY_ISSUE"))}
NOT_KEPT = "parts of alerts that name an agency, route type or direction, which the network lacks"
AMBIGUOUS = "parts of alerts that fit several feeds equally"


def read_alerts(
    timetable: Timetable,
    entities: Sequence[Message],
    feeds: Sequence[int],
    votes: Mapping[int, int],
    report: Report,
) -> dict[int, list[Alert]]:
    """The alerts of each of some feeds. What fits none of them is counted in `report`.

    An informed entity that fits several goes to the feed that most of the message fits, counting
    the `votes` of its trip updates, and to the other feeds of that operator.
    """
    reader, tally = _SelectorReader(timetable), Counter(votes)
    found: list[tuple[int, list[Selector]]] = []
    for at, entity in enumerate(entities):
        for informed in entity.alert.informed_entity:
            fitting, causes = [], []
            for feed in feeds:
                try:
                    fitting.append(reader.read(feed, informed, entity.alert.effect == _NO_SERVICE))
                except Unmatched as cause:
                    causes.append(str(cause))
            # An id that no timetable has may be of a trip that another source adds.
            fitting = [each for each in fitting if each.trips] or fitting
            if fitting:
                tally.update(each.feed for each in fitting if each.trips or not each.trip_id)
                found.append((at, fitting))
            else:
                report.add("", "ignored", max(causes, key=NOT_KEPT.__eq__), 1, _example(entity))

    selectors: dict[tuple[int, int], list[Selector]] = {}
    for at, fitting in found:
        if fitting[0].trips or not fitting[0].trip_id:
            best = max((each.feed for each in fitting), key=tally.__getitem__)
            others = {each.feed for each in fitting if not reader.one_operator(best, each.feed)}
            if any(tally[feed] == tally[best] for feed in others):
                report.add("", "ignored", AMBIGUOUS, 1, _example(entities[at]))
                continue
            fitting = [each for each in fitting if each.feed not in others]
        else:
            fitting = [each for each in fitting if tally[each.feed]] or fitting
            what = "trips in alerts that are not in the timetable to be added ones"
            report.add("", "assumed", what, 1, _example(entities[at]))
        for each in fitting:
            selectors.setdefault((each.feed, at), []).append(each)
    alerts: dict[int, list[Alert]] = {}
    for (feed, at), own in selectors.items():
        alert = entities[at].alert
        passing = alert.effect not in _OF_THE_STOP_ITSELF
        alerts.setdefault(feed, []).append(
            Alert(text_of(entities[at].id), _text(alert), _periods(alert), tuple(own), passing)
        )
    return alerts


def _example(entity: Message) -> str:
    return f"alert {text_of(entity.id)}"


def _periods(alert: Message) -> tuple[tuple[float, float], ...]:
    """When service is affected. Older bindings know `active_period` alone."""
    fields = ("impact_period", "active_period", "communication_period")
    stated = next(filter(None, (getattr(alert, field, ()) for field in fields)), ())
    periods = [
        (seconds_since_1970(each.start), seconds_since_1970(each.end) or math.inf)
        for each in stated
    ]
    return tuple((start, end) for start, end in periods or [(0, math.inf)] if start < end)


def _text(alert: Message) -> str:
    header, description = _translation(alert.header_text), _translation(alert.description_text)
    if description.startswith(header):
        header = ""
    text = (" " if header.endswith((".", "!", "?", ":")) else ": ").join(
        filter(None, (header, description))
    )
    return "Alert: " + (text or _EFFECTS.Name(alert.effect).replace("_", " ").lower())


def _translation(translated: Message) -> str:
    """In English, as the rest of a journey is; or else the one without a language, or the first."""

    def rank(each: Message) -> tuple[bool, bool, bool]:
        language = text_of(each.language).lower()
        return "html" in language, language.partition("-")[0] != "en", language != ""

    chosen = min((each for each in translated.translation if each.text), key=rank, default=None)
    return "" if chosen is None else " ".join(text_of(chosen.text).split())


class _SelectorReader:
    """Turns informed entities into positions in a timetable."""

    def __init__(self, table: Timetable) -> None:
        self._table, self._ids = table, feed_ids(table)
        self.one_operator = cache(self._one_operator)

    def read(self, feed: int, informed: Message, closes: bool) -> Selector:
        """All of its fields must fit, so one that names nothing known leaves it unmatched."""
        table, ids, descriptor = self._table, self._ids[feed], informed.trip
        trip_id, stop_id = text_of(descriptor.trip_id), text_of(informed.stop_id)
        routes = self._routes(feed, informed)
        stated = [each for each in (informed, descriptor) if each.HasField("direction_id")]
        if routes is None and not trip_id and not stop_id:
            raise Unmatched("parts of alerts that name no agency, route, trip or stop")
        day, start = day_number(descriptor.start_date), seconds_of(descriptor.start_time)
        if (descriptor.start_date and day is None) or (descriptor.start_time and start is None):
            raise Unmatched("parts of alerts with an unreadable start_date or start_time")
        trips = (ids.trips[trip_id],) if trip_id in ids.trips else ()
        if trips and start is not None:
            starts = table.start_time[table.start_trip == trips[0]]
            near = np.abs(starts - start) <= table.start_headway[table.start_trip == trips[0]]
            if near.any():
                start = int(starts[near][np.abs(starts[near] - start).argmin()])
            elif not len(starts):
                start = None  # The trip has one run a day.
        direction = min(stated[0].direction_id, 2) + 1 if stated and not trip_id else None
        if direction is not None and feed not in self._feeds_with_directions:
            raise Unmatched(NOT_KEPT)
        stops = None
        if stop_id:
            stops, is_called_at = self._platforms(ids.stops.get(stop_id))
            closes &= is_called_at
        return Selector(feed, routes, direction, trip_id or None, trips, day, start, stops, closes)

    def _routes(self, feed: int, informed: Message) -> tuple[int, ...] | None:
        own = self._table.route_feed == feed
        chosen, is_narrowed = own.copy(), False
        for route_id in filter(None, map(text_of, (informed.route_id, informed.trip.route_id))):
            chosen &= np.arange(len(own)) == self._ids[feed].routes.get(route_id, -1)
            is_narrowed = True
        has_id = is_narrowed or informed.trip.trip_id
        route_type = str(informed.route_type) if informed.HasField("route_type") else ""
        for wanted, values, is_implied in (
            (text_of(informed.agency_id), self._agencies, has_id or informed.stop_id),
            (route_type, self._route_types, has_id),
        ):
            if wanted and (values[own] != "").any():
                chosen &= values == wanted
                is_narrowed = True
            elif wanted and not is_implied:
                raise Unmatched(NOT_KEPT)
        if not chosen.any():
            raise Unmatched("parts of alerts that fit no route of the timetable")
        return tuple(np.flatnonzero(chosen).tolist()) if is_narrowed else None

    def _platforms(self, stop: int | None) -> tuple[tuple[int, ...], bool]:
        """The platforms that a stop stands for, and whether closing it closes them."""
        table = self._table
        if stop is None:
            raise Unmatched("parts of alerts about stops that are not in the timetable")
        kind, station = table.stop_kind[stop], table.stop_station[stop]
        if kind == PLATFORM and station != stop:
            return (stop,), True
        station = stop if kind == STATION else station
        within = (table.stop_station == station) & (table.stop_kind == PLATFORM) & (station >= 0)
        return tuple(np.flatnonzero(within).tolist()), kind in (PLATFORM, STATION)

    def _one_operator(self, feed: int, other: int) -> bool:
        """Whether two feeds have an agency id in common, and a stop with its id and position."""
        table, stops, other_stops = self._table, self._ids[feed].stops, self._ids[other].stops
        ours, theirs = (set(self._agencies[table.route_feed == each]) for each in (feed, other))
        return feed == other or (
            bool(ours & theirs - {""})
            and any(
                abs(table.stop_lat[stops[stop_id]] - table.stop_lat[other_stops[stop_id]]) < 1e-4
                and abs(table.stop_lon[stops[stop_id]] - table.stop_lon[other_stops[stop_id]])
                < 1e-4
                for stop_id in stops.keys() & other_stops.keys()
            )
        )

    @cached_property
    def _agencies(self) -> Array:
        return np.array(list(self._table.route_agency_id), object)

    @cached_property
    def _route_types(self) -> Array:
        return np.array(list(self._table.route_type), object)

    @cached_property
    def _feeds_with_directions(self) -> set[int]:
        table = self._table
        return set(np.unique(table.route_feed[table.trip_route[table.trip_direction > 0]]).tolist())
