"""Synthetic stop visits for tiny feeds, and slow references for reliable transit journeys."""

import random
from datetime import timedelta
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import leaveby
from planner.graph.transit.timetable import ALIGHT, BOARD
from planner.queries.context.request import Request
from planner.queries.inputs.options import Options
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.reliable.search_context import SearchContext
from planner.solvers.rider.rules import HOLD_SECONDS
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.transit.event_delays import TIMETABLED
from planner.uncertainty.transit.ranks import RANK_EDGE, RANK_WEIGHT, RANKS
from tests.support.feeds import DAY, at, network, rows
from tests.support.random_feeds import random_feed


def days_before(count, day=DAY):
    """So many dates, ending on the day before `day`."""
    return [day - timedelta(ago) for ago in range(count, 0, -1)]


def stop_visits(tables, days, delay):
    """TIDES stop visits of every trip. `delay(trip_id, day_number)` is seconds, or None to skip."""
    visits = []
    for (number, day), trip in product(enumerate(days), rows(tables["trips"])):
        late = delay(trip["trip_id"], number)
        calls = [call for call in tables["stop_times"] if call["trip_id"] == trip["trip_id"]]
        for sequence, call in enumerate(calls, 1):
            visit = {
                "service_date": str(day),
                "trip_id_performed": trip["trip_id"],
                "trip_stop_sequence": sequence,
                "stop_id": call["stop_id"],
                "schedule_relationship": "Skipped" if late is None else "Scheduled",
            }
            for event in ("arrival", "departure"):
                due = visit[f"schedule_{event}_time"] = at(call[f"{event}_time"], day)
                visit[f"actual_{event}_time"] = None if late is None else due + timedelta(0, late)
            visits.append(visit)
    return pd.DataFrame(visits)


def learned(tables, delay, days=200):
    """A network that plans with the delays of so many days."""
    net = network(tables)
    return net.with_uncertainty(leaveby.learn(net, stop_visits(tables, days_before(days), delay)))


def random_network(seed):
    """A random feed and its platforms. With an odd seed, each trip has its own learned delays."""
    tables, rng = random_feed(seed), random.Random(seed)
    stops = sorted({f"stop:{call['stop_id']}" for call in tables["stop_times"]})
    if seed % 2 == 0:
        return network(tables), stops
    scale = {trip["trip_id"]: rng.choice([5, 60, 400]) for trip in tables["trips"]}

    def delay(trip, _):
        return None if rng.random() < 0.02 else round(scale[trip] * (rng.expovariate(1) - 0.2))

    return learned(tables, delay, days=12), stops


def random_questions(seed, net, stops, count, **options):
    """Keywords of `route`, in both directions, that the timetable answers by riding."""
    rng, found = random.Random(seed), 0
    for _ in range(40 * count):
        origin, destination = rng.sample(stops, 2)
        when = rng.choice([{"depart_at": at("07:55")}, {"arrive_by": at("09:20")}])
        asked = {"origin": origin, "destination": destination, **when, **options}
        try:
            if net.route(**asked).rides:
                found += 1
                yield asked
        except leaveby.NoJourney:
            pass
        if found == count:
            return


def answer(net, asked, **options):
    """Seconds from the asked time to the reliable arrival or to the departure, or infinity."""
    try:
        journey = net.route(**asked, **options)
    except leaveby.NoJourney:
        return np.inf
    if "depart_at" in asked:
        return (journey.reliable_arrival.replace(tzinfo=None) - asked["depart_at"]).total_seconds()
    return (asked["arrive_by"] - journey.departure.replace(tzinfo=None)).total_seconds()


class Reference:
    """Every plan of a question, tried one by one."""

    def __init__(self, net, asked):
        options = {k: v for k, v in asked.items() if k.startswith("max_")}
        places, times = (asked["origin"], asked["destination"]), ("depart_at", "arrive_by")
        request = Request.parse(net.context, places, *map(asked.get, times), Options.parse(options))
        query = TransitQuery(request)
        self.search, direct = SearchContext(query, query.journeys()[0]), query.without_riding()
        self.direct = direct.duration.total_seconds() if direct else np.inf
        self.span = self.search.span(request.options.max_duration)
        self._network = network = self.search.network
        patterns, changes = network.transit.patterns, network.transit.transfers
        self._arrival, self._departure = patterns.arrival, patterns.departure
        self._gate = patterns.slot_gate[network.event_slot]
        self._stop = network.gate_stop[self._gate]
        source, target, seconds, _ = changes.from_gates(np.arange(len(network.gate_stop)))
        self._change = dict(zip(zip(source, target, strict=True), seconds, strict=True))
        self._timed = {a << 32 | b for a, b in self._change if changes.timed[changes.between(a, b)]}
        flags, pattern = patterns.slot_flags[network.event_slot], patterns.slot_pattern
        left = patterns.first_slot[pattern + 1][network.event_slot] - network.event_slot
        self._quantile = cache(self._ride_quantile)
        self._rides = [
            (boarded, alighted)
            for boarded in np.flatnonzero(flags & BOARD).tolist()
            for alighted in range(boarded + 1, boarded + left[boarded])
            if flags[alighted] & ALIGHT
        ]

    def plans(self, start, limit):
        """Those that work by the timetable between two times."""
        ends, times = self.search.ends, (self._departure, self._arrival)
        rides = [r for r in self._rides if start <= times[0][r[0]] and times[1][r[1]] <= limit]

        @cache
        def beginning_with(ride, left):
            plans = [(ride,)] if self.timetabled_arrival([ride]) <= limit else []
            return plans + [(ride, *rest) for rest in after(ride[1], left - 1)]

        @cache
        def after(alighted, left):
            onward = [ride for ride in rides if left and self._connects(alighted, ride[0])]
            return [plan for ride in onward for plan in beginning_with(ride, left)]

        first = [r for r in rides if start + ends.access[self._stop[r[0]]] <= times[0][r[0]]]
        most = self.search.request.options.max_rides
        return [plan for ride in first for plan in beginning_with(ride, most)]

    def timetabled_arrival(self, plan):
        """At the destination."""
        return int(self._arrival[plan[-1][1]]) + int(
            self.search.ends.egress[self._stop[plan[-1][1]]]
        )

    def guarantee(self, plans, departure, probability, steps):
        """The earliest time over all plans, and all ways to split the steps of risk on each."""
        ends = self.search.ends

        @cache
        def outcomes(plan):
            """The time after a plan's rides and the steps spent, for each split."""
            before, ride = plan[-2][1] if plan[1:] else None, plan[-1]
            start = [(departure + int(ends.access[self._stop[ride[0]]]), 0)]
            return {
                (self._quantile(before, ride, time, probability ** (more / steps)), spent + more)
                for time, spent in (outcomes(plan[:-1]) if plan[1:] else start)
                for more in range(steps - spent + 1)
                if time < np.inf
            }

        times = (
            time + ends.egress[self._stop[plan[-1][1]]]
            for plan in plans
            for time, _ in outcomes(plan)
        )
        return min(times, default=np.inf)

    def simulate(self, plan, departure, days, seed):
        """The arrival on each of many random days, and how often each planned run was missed."""
        rng, rows_ = np.random.default_rng(seed), self._network.delays.rows
        time = np.full(days, float(departure + self.search.ends.access[self._stop[plan[0][0]]]))
        before, risks = None, []
        for planned in map(tuple, plan):
            arrives, waiting = np.full(days, np.inf), np.isfinite(time)
            missed, opens = waiting.copy(), self._network.delays.wait_opens
            for ride in [planned, *self._backups(planned)]:
                rank = rng.choice(RANKS, days, p=RANK_WEIGHT)
                caught, there = self._outcome(before, ride, time, rank, ride == planned)
                comes = rng.random(days) >= rows_.cancelled[self._network.delays.row[ride[0]]]
                arrives = np.where(waiting & caught & comes, there, arrives)
                same_wait = (
                    opens[planned[0]] != TIMETABLED and opens[ride[0]] < self._departure[ride[0]]
                )
                if ride == planned or same_wait:
                    missed &= ~(waiting & caught & comes)
                waiting &= ~(caught & comes)
            risks.append(missed.sum() / max(np.isfinite(time).sum(), 1))
            time, before = arrives, planned[1]
        return time + self.search.ends.egress[self._stop[before]], risks

    def _connects(self, alighted, boarded):
        run = self._network.event_run
        ready = self._arrival[alighted] + self._seconds(alighted, boarded)
        return run[alighted] != run[boarded] and ready <= self._departure[boarded]

    def _seconds(self, alighted, boarded):
        if alighted is None:
            return 0
        return int(self._change.get((self._gate[alighted], self._gate[boarded]), NEVER))

    def _backups(self, planned):
        """The first way between the same stops on each later run."""
        run, first = self._network.event_run, {}
        later = [
            ride
            for ride in self._rides
            if all(self._stop[list(ride)] == self._stop[list(planned)])
            and self._departure[ride[0]] >= self._departure[planned[0]]
            and run[ride[0]] != run[planned[0]]
        ]
        for ride in sorted(later, key=lambda r: (self._departure[r[0]], self._arrival[r[1]])):
            first.setdefault(ride[0], ride)
        return list(first.values())

    def _outcome(self, before, ride, time, rank, planned):
        """Whether a run that has some rank is caught, and when it arrives."""
        delays, (boarded, alighted) = self._network.delays, ride
        ready, due = time + self._seconds(before, boarded), int(self._departure[boarded])
        ride_seconds = int(self._arrival[alighted]) - due
        late = delays.rows.arrival[delays.row[alighted], rank]
        if delays.wait_opens[boarded] != TIMETABLED:
            return ready <= due, np.maximum(ready, delays.wait_opens[boarded]) + ride_seconds + late
        caught = ready <= due + delays.rows.departure[delays.row[boarded], rank]
        pair = -1 if before is None else int(self._gate[before]) << 32 | int(self._gate[boarded])
        held = (ready <= due + HOLD_SECONDS) & (planned and pair in self._timed)
        return caught | held, np.where(
            held, np.maximum(ready, due + late), due + late
        ) + ride_seconds

    def _ride_quantile(self, before, ride, time, probability):
        """When a ride is over with some probability, never earlier than timetabled."""
        caught, there = self._outcome(before, ride, time, np.arange(RANKS), True)
        pair = -1 if before is None else int(self._gate[before]) << 32 | int(self._gate[ride[0]])
        hold = HOLD_SECONDS * (pair in self._timed)
        delays = self._network.delays
        chance = np.cumsum(np.diff(RANK_EDGE) * caught) * (
            1 - delays.rows.cancelled[delays.row[ride[0]]]
        )
        met = chance >= probability - 1e-9
        if time + self._seconds(before, ride[0]) > self._departure[ride[0]] + hold or not met.any():
            return np.inf
        return max(there[met.argmax()], self._arrival[ride[1]])
