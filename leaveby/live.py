"""Networks that differ from the plan: incidents and live updates."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

from leaveby.base import NetworkBase
from planner.errors import InputError
from planner.queries.inputs.options import Options
from planner.queries.journeys.plan import plan_of
from planner.queries.live import incidents
from planner.queries.live.replan import replan
from planner.queries.live.sources import after_poll, base_of
from planner.queries.live.updates import RealtimeReport, reports_of, with_snapshots
from planner.results.journey import Journey
from planner.times import DurationLike, TimeLike, parse_duration, parse_time

MOST_SNAPSHOT_BYTES = 64 * 2**20


class LiveChanges(NetworkBase):
    """Part of `Network`."""

    def with_realtime(
        self,
        trip_updates: Any,
        *,
        feed: str | None = None,
        source: str | None = None,
        stale_after: DurationLike | None = "30min",
        headers: Mapping[str, str] | None = None,
        timeout: DurationLike = "10s",
        max_bytes: int = MOST_SNAPSHOT_BYTES,
    ) -> Self:
        """The network with GTFS-Realtime trip updates and alerts. Its `realtime` tells of them.

        Sources given together add up, and a later poll of a URL, a file or a named source
        replaces that source. New bytes or a new file replace their feed's unnamed snapshots,
        though trip updates alone and alerts alone leave each other in place. Incidents and the
        uncertainty model stay, and this network does not change.

        Parameters
        ----------
        trip_updates
            Bytes or a file, gzipped or not; a `FeedMessage`; an http(s) URL; or a list of these.
        feed
            The name of the feed that the updates are about. By default their ids tell.
        source
            A name for what is given. It replaces what last came under that name, and nothing else.
        stale_after
            A question warns if it is about a time more than this after the snapshot, and the
            snapshot is also that old by the clock. One from a URL warns at once. None never warns.
        headers, timeout, max_bytes
            As for `fetch_realtime`. The size limit holds for files and bytes too.

        Raises
        ------
        InputError
            If the snapshot cannot be fetched or read. Updates that match nothing are only counted.
        """
        from importers.realtime.download import is_url
        from importers.realtime.messages import read_message
        from importers.realtime.snapshots import read_snapshots, source_of

        context = self.context
        context.indexes.require_timetable()
        limit = math.inf if stale_after is None else parse_duration(stale_after, "stale_after")
        if source is not None and not (isinstance(source, str) and source):
            raise InputError(f"source is a name of your choice, such as 'alerts', not {source!r}.")
        table = context.indexes.as_built.timetable
        feeds = set(table.feed_name)
        held = earlier = [each for each in context.disruptions.snapshots if each.feed in feeds]
        given = trip_updates if isinstance(trip_updates, list | tuple) else [trip_updates]
        for position, each in enumerate(given):
            if is_url(each):
                message = fetch_realtime(
                    each, headers=headers, timeout=timeout, max_bytes=max_bytes
                )
            else:
                message = read_message(each, _checked_size(max_bytes))
            origin = source_of(each, message, source or "", position, feed)
            snapshots = read_snapshots(
                table,
                message,
                origin,
                partial(base_of, held, origin),
                zone=context.zone,
                stale_after=limit,
            )
            if is_url(each):
                snapshots[0].warn_if_stale(time.time())
            held = after_poll(held, earlier, snapshots)
        # An empty poll of an unknown feed has done its work by replacing the one before.
        held = [each for each in held if each.feed in feeds or each.report.findings]
        return type(self)(with_snapshots(context, held))

    def with_incident(
        self,
        *,
        road: Any = None,
        stop: str | Iterable[str] | None = None,
        trip: str | Iterable[str] | None = None,
        route: str | Iterable[str] | None = None,
        start: TimeLike,
        end: TimeLike | None = None,
        duration: DurationLike | None = None,
        speed_factor: float | None = None,
        delay: DurationLike | None = None,
    ) -> Self:
        """The network with a road or a stop closed, or a trip or a route cancelled, for a time.

        Give one of `road`, `stop`, `trip` and `route`; each may be a list. Incidents add to each
        other and to live updates, and this network does not change.

        Parameters
        ----------
        road
            An OpenStreetMap way id, a name, a `(lat, lon)` on the road, or a shapely shape that
            meets it. Cars go round it or wait. Walkers, cyclists and timetables are not held up.
        stop
            A stop's or station's name, or `"stop:ID"`. Vehicles pass, and nobody gets on or off.
        trip, route
            An id, `"FEED:ID"`, or a route's name. This means each run that is under way between
            `start` and `end`. One that left before `start` changes only from then on.
        start, end, duration
            When it begins, and either when it ends or how long it lasts.
        speed_factor
            Slows the road to this share of its speed, such as 0.3, instead of closing it.
        delay
            Makes the runs this much later, instead of cancelling them.

        Raises
        ------
        InputError
            If the incident touches nothing, or an argument cannot be used.
        """
        targets = {"road": road, "stop": stop, "trip": trip, "route": route}
        given = [kind for kind, target in targets.items() if target is not None]
        if len(given) != 1:
            raise InputError(
                "Give an incident exactly one of road, stop, trip and route. "
                "For several kinds, add one incident after another."
            )
        kind, context = given[0], self.context
        if speed_factor is not None and kind != "road":
            raise InputError(
                f"speed_factor is for a road, not a {kind}. A trip or route takes delay."
            )
        if delay is not None and kind in ("road", "stop"):
            raise InputError(
                f"delay is for a trip or route, not a {kind}. A road takes speed_factor."
            )
        span = incidents.Span.parse(context, start, end, duration)
        if kind == "road":
            return type(self)(incidents.with_slow_roads(context, road, span, speed_factor))
        if kind == "stop":
            return type(self)(incidents.with_closed_stops(context, stop, span))
        return type(self)(incidents.with_changed_service(context, kind, targets[kind], span, delay))

    def replan(self, journey: Journey, *, at: TimeLike, **limits: Any) -> Journey:
        """The earliest arrival on this network, for someone who has followed a journey until `at`.

        The traveller may be walking, driving, waiting or aboard by then: the journey is followed
        at this network's times, and whoever misses a vehicle waits at its stop. Staying aboard
        takes no slack and no further ride. The first leg then starts at the last stop passed.

        Parameters
        ----------
        journey
            Planned on this network, or on one that differs in incidents, updates or model. Its
            options hold, and its rides so far count toward `max_rides`. With a reliability, the
            way on has the earliest `reliable_arrival`. If none can meet it, a note says so.
        at
            The present moment.
        **limits
            A new `max_walk`, `max_rides` or `max_duration`.

        Raises
        ------
        NoJourney
            If there is no way on.
        InputError
            If the journey is over by then, or is from another network.
        """
        plan, context = plan_of(journey) if isinstance(journey, Journey) else None, self.context
        if plan is None or plan.request.context.indexes.as_built is not context.indexes.as_built:
            raise InputError(
                "replan needs a journey from this network, or from one that shares its origin "
                "through with_incident, with_realtime or with_uncertainty. Plan it again here."
            )
        if others := limits.keys() - {"max_walk", "max_rides", "max_duration"}:
            raise InputError(
                f"replan keeps the journey's options, so it takes no {min(others)}. "
                "Only max_walk, max_rides and max_duration can change."
            )
        parsed = Options.parse(limits)
        changed = {name: getattr(parsed, name) for name in limits}
        options = replace(plan.request.options, **changed)
        return replan(context, journey, math.ceil(parse_time(at, context.zone, "at")), options)

    @property
    def realtime(self) -> tuple[RealtimeReport, ...]:
        """For each feed with a snapshot: its timestamp, what was applied and what was not."""
        return self._realtime_reports

    @cached_property
    def _realtime_reports(self) -> tuple[RealtimeReport, ...]:
        """Counted once, since the server asks for them with every answer."""
        return reports_of(self.context)

    @property
    def incidents(self) -> tuple[str, ...]:
        """What each incident touches, in words."""
        return self.context.disruptions.incident_texts


def fetch_realtime(
    url: str,
    *,
    headers: Mapping[str, str] | None = None,
    timeout: DurationLike = "10s",
    max_bytes: int = MOST_SNAPSHOT_BYTES,
) -> Any:
    """Fetch a GTFS-Realtime snapshot as a `FeedMessage`, to give to `Network.with_realtime`.

    Parameters
    ----------
    url
        An http or https address. Messages show it without its query, which may hold a key.
    headers
        Sent to that address alone, such as `{"x-api-key": ...}`.
    timeout
        For the whole reply.
    max_bytes
        The most that the reply may hold, packed or unpacked.

    Raises
    ------
    InputError
        If there is no reply in time, or it is an error, too large or not a snapshot.
    """
    from importers.realtime.download import download, url_name
    from importers.realtime.messages import read_message

    seconds = parse_duration(timeout, "timeout")
    if not 1 <= seconds <= 3600:
        raise InputError(f"timeout must be from a second to an hour, not {timeout!r}.")
    body = download(str(url), headers or {}, seconds, _checked_size(max_bytes))
    return read_message(body, max_bytes, f"The reply from {url_name(url)}")


def _checked_size(max_bytes: int) -> int:
    if not (isinstance(max_bytes, int) and 0 < max_bytes < 2**31):
        raise InputError(f"max_bytes must be a whole number under 2 GiB, not {max_bytes!r}.")
    return max_bytes
