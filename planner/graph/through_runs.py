"""Joining runs through which a rider stays seated into one long run, which is one ride."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from planner.arrays import Int32s, offsets_from_counts
from planner.errors import InputError
from planner.graph.runs import CUT_SHORT, LIVE, REPORTED, Events, Runs
from planner.graph.timetable import Timetable

# Vehicles that split and join again multiply the ways through them.
MOST_JOINED_RUNS = 2_000_000


def continuations(timetable: Timetable, runs: Runs) -> dict[int, list[int]]:
    """The runs that each run continues as, by the timetable, earliest run first."""
    table = timetable
    linked = np.isin(runs.trip, np.concatenate([table.seated_from_trip, table.seated_to_trip]))
    chosen = np.flatnonzero(linked)
    trip, shift = runs.trip[chosen], runs.shift[chosen]
    leaves = table.call_departure[table.first_call[trip]] + shift
    arrives = table.call_arrival[table.first_call[trip + 1] - 1] + shift
    columns = (leaves, arrives, chosen, trip, runs.day[chosen])
    rows = sorted(zip(*(values.tolist() for values in columns), strict=True))
    of_trip, next_trips = defaultdict(list), defaultdict(list)
    for rank, (departure, _, run, own_trip, day) in enumerate(rows):
        of_trip[own_trip].append((rank, departure, run, day))
    for before, after in zip(table.seated_from_trip, table.seated_to_trip, strict=True):
        next_trips[int(before)].append(int(after))

    onward: dict[int, list[int]] = defaultdict(list)
    for rank, (_, arrival, run, own_trip, day) in enumerate(rows):
        for after in next_trips[own_trip]:
            for other_rank, departure, other, other_day in of_trip[after]:
                # The next service day counts only if the same day's run would have left already.
                in_turn = other_day == day or (
                    other_day == day + 1 and departure - arrival < 86_400
                )
                if other_rank > rank and departure >= arrival and in_turn:
                    onward[run].append(other)
                    break
    return dict(onward)


def carry_delays(events: Events, onward: dict[int, list[int]]) -> None:
    """A vehicle that arrives after its next run is due starts that run late, unless reported."""
    for run, following in onward.items():
        last = events.first[run + 1] - 1
        for other in following:
            own = slice(events.first[other], events.first[other + 1])
            # A run's first arrival may be timetabled before its vehicle is in.
            events.arrival[own.start] = events.departure[own.start]
            late = events.arrival[last] - events.departure[own.start]
            if late <= 0 or events.flags[own.start] & REPORTED or events.flags[last] & CUT_SHORT:
                continue
            reported = np.flatnonzero(events.flags[own] & REPORTED)
            ceiling = np.iinfo(np.int32).max
            if len(reported):
                own = slice(own.start, own.start + reported[0])
                ceiling = events.arrival[own.stop]
            for times in (events.arrival, events.departure):
                times[own] = np.minimum(times[own] + late, ceiling)
            events.flags[own] |= LIVE


def chains(events: Events, onward: dict[int, list[int]]) -> tuple[Int32s, Int32s]:
    """Every longest sequence of runs that one can sit through: offsets, and the runs."""
    onward = {
        run: [
            other
            for other in following
            if events.departure[events.first[other]] >= events.arrival[events.first[run + 1] - 1]
        ]
        for run, following in onward.items()
        if not events.flags[events.first[run + 1] - 1] & CUT_SHORT
    }
    continued = {other for following in onward.values() for other in following}
    alone = np.ones(len(events.first) - 1, bool)
    alone[[*onward, *continued]] = False
    lengths, members = [], []
    for chain in _paths([run for run in onward if run not in continued], onward):
        lengths.append(len(chain))
        members.extend(chain)
        if len(members) > MOST_JOINED_RUNS:
            raise InputError(
                f"The stay-seated transfers split and join into more than {MOST_JOINED_RUNS:,} "
                "runs. Remove the rows of type 4 that no single vehicle makes."
            )
    single = np.flatnonzero(alone)
    first = offsets_from_counts(np.concatenate([np.ones(len(single), int), np.array(lengths, int)]))
    return first, np.concatenate([single, np.array(members, int)]).astype(np.int32)


def _paths(heads: list[int], onward: dict[int, list[int]]) -> Iterator[list[int]]:
    unfinished = [[run] for run in heads]
    while unfinished:
        path = unfinished.pop()
        if following := onward.get(path[-1]):
            unfinished.extend([*path, run] for run in following)
        else:
            yield path
