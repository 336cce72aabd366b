"""A slow planner that works from GTFS tables in plain Python and shares no code with Leaveby.

It follows every run separately, ride by ride. It takes valid feeds with a time at every call, no
entrances and no streets. Times are seconds since 1970.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from datetime import timedelta
from typing import NamedTuple

from tests.support.reference_feed import Call, Feed


class Options(NamedTuple):
    max_walk: int | None = 1200
    walk_speed: float = 4.8
    transfer_slack: int = 60
    max_rides: int = 8
    max_duration: int = 86_400
    wheelchair: bool | str = False

    def keywords(self):
        """The same options for `Network.route`."""
        durations = {"max_walk", "transfer_slack", "max_duration"}
        return {
            name: timedelta(seconds=value) if name in durations and value is not None else value
            for name, value in self._asdict().items()
        }


class Answer(NamedTuple):
    arrival: int
    rides: int
    departure: int
    walk_cm: int


class Reference:
    """Best journeys by the tie rules: time, rides, time at the other end, walking."""

    def __init__(self, tables):
        self.feed = Feed(tables)
        self._last_view = None, None

    def depart_at(self, origin, destination, moment, options):
        """The `Answer`, or None."""
        view = self._view(1, moment, options)
        best = _search(view, origin, destination, moment, options)
        return best and Answer(best[0], best[1], -best[2], best[3])

    def arrive_by(self, origin, destination, moment, options):
        """The `Answer`, or None."""
        view = self._view(-1, moment, options)
        best = _search(view, destination, origin, -moment, options)
        return best and Answer(best[2], best[1], -best[0], best[3])

    def _view(self, sign, moment, options):
        # Whole days, so that queries on one day share the work.
        start = moment // 86_400 * 86_400 - (options.max_duration if sign < 0 else 0)
        key = (sign, start, options)
        if self._last_view[0] != key:
            runs = self.feed.runs_between(start, start + 86_400 + options.max_duration)
            self._last_view = key, _View(self.feed, runs, sign, options)
        return self._last_view[1]


class _View:
    """The runs that the options allow. With `sign` -1, they and time itself run backwards."""

    def __init__(self, feed, runs, sign, options):
        self.feed, self.sign, self.options = feed, sign, options
        open_stops = {stop for stop in feed.served if feed.stop_is_open(stop, options)}
        self.calls, self.onward = {}, defaultdict(list)
        self.boardings = defaultdict(lambda: defaultdict(list))
        for run in runs:
            if not feed.trip_is_open(run.trip, options):
                continue
            calls = run.calls
            if sign < 0:
                calls = [Call(s, -d, -a, off, on) for s, a, d, on, off in reversed(calls)]
            calls = [c if c.stop in open_stops else Call(*c[:3], False, False) for c in calls]
            self.calls[run] = calls
            for position, call in enumerate(calls[:-1]):
                if call.boards:
                    self.boardings[call.stop][self.kind(run, call.stop)].append(
                        (call.departure, run, position)
                    )
        for by_kind in self.boardings.values():
            for boardings in by_kind.values():
                boardings.sort(key=lambda each: each[0])
        for run in self.calls:
            for later in filter(self.calls.__contains__, run.continues_as):
                before, after = (run, later)[::sign]
                self.onward[before].append(after)

    def kind(self, run, stop):
        """What the rules for changing can tell apart."""
        return self.feed.trip_like(run.trip, stop) if self.feed.rules_name_trips else None

    def change(self, stop, kind, next_stop, next_kind):
        off, on = [(stop, kind), (next_stop, next_kind)][:: self.sign]
        return self.feed.change(*off, *on, self.options)


def _search(view, source, target, start, options):
    """The least (end time, rides, -start time, walking). A *cost* is the last two of those."""
    feed = view.feed
    sources, targets = feed.platforms(source), feed.platforms(target)

    def walks(platforms, stops):
        found = {stop: [feed.walk(stop, each, options) for each in platforms] for stop in stops}
        return {stop: min(filter(None, ways)) for stop, ways in found.items() if any(ways)}

    limit = start + options.max_duration
    results = [(start + s, 0, -start, cm) for s, cm in walks(sources, targets).values()]
    access, egress = (
        walks(platforms, set().union(*map(feed.within_walk, platforms)))
        for platforms in (sources, targets)
    )
    boarded = defaultdict(dict)
    for stop, (seconds, cm) in access.items():
        for boardings in view.boardings[stop].values():
            for departure, run, position in boardings:
                if start + seconds <= departure <= limit:
                    boarded[run][position] = (seconds - departure, cm)

    earlier_rounds = defaultdict(list)
    for rides in range(1, options.max_rides + 1):
        alighted = _ride(view, boarded, limit)
        for (stop, _), arrivals in alighted.items():
            if stop in egress:
                seconds, cm = egress[stop]
                results += [(t + seconds, rides, cost[0], cost[1] + cm) for t, cost in arrivals]
        limit = min([limit, *(result[0] for result in results)])
        for place, arrivals in alighted.items():
            # A journey through a later arrival with more rides loses, whatever its cost.
            soonest = min(earlier_rounds[place], default=math.inf)
            arrivals[:] = sorted(each for each in arrivals if each[0] < soonest)
            earlier_rounds[place] += [t for t, _ in arrivals[:1]]
        boarded = _change(view, alighted, limit)
    return min((result for result in results if result[0] <= limit), default=None)


def _ride(view, boarded, limit):
    """By stop and kind of run, the time and least cost of every way to get off."""
    alighted = defaultdict(list)
    waiting = [(run, costs, (run,)) for run, costs in boarded.items()]
    while waiting:
        run, costs, sat_through = waiting.pop()
        cost = costs.get(-1)  # Position -1 is a rider who stayed seated.
        for position, call in enumerate(view.calls[run]):
            # Where two trips meet, one gets off the first of them.
            if cost and call.alights and position > 0 and call.arrival <= limit:
                alighted[call.stop, view.kind(run, call.stop)].append((call.arrival, cost))
            if position in costs:
                cost = min(cost or costs[position], costs[position])
        onward = [after for after in view.onward[run] if after not in sat_through]
        waiting += [(after, {-1: cost}, (*sat_through, after)) for after in onward]
    return alighted


def _change(view, alighted, limit):
    """By run and position, the least cost of being there in time to board."""
    boarded = defaultdict(dict)
    for (stop, kind), arrivals in alighted.items():
        for next_stop in view.feed.neighbours[stop] if arrivals else ():
            for next_kind, boardings in view.boardings[next_stop].items():
                change = view.change(stop, kind, next_stop, next_kind)
                if change is None:
                    continue
                seconds, cm = change
                first = bisect_left(boardings, arrivals[0][0] + seconds, key=lambda each: each[0])
                seen, least = 0, arrivals[0][1]
                for departure, run, position in boardings[first:]:
                    if departure > limit:
                        break
                    while seen < len(arrivals) and arrivals[seen][0] + seconds <= departure:
                        least, seen = min(least, arrivals[seen][1]), seen + 1
                    cost = (least[0], least[1] + cm)
                    boarded[run][position] = min(cost, boarded[run].get(position, cost))
    return boarded
