"""What a simple live feed would have said of observed runs: each keeps its last delay."""

import numpy as np

from planner.arrays import Array, Float64s, Int64s
from planner.graph.transit.timetable import Timetable
from planner.uncertainty.transit.visits import Visits

_SPAN = 2.0**24  # Seconds by which the times of successive runs are kept apart; no run is longer.


class LastDelays:
    """The sightings of runs, to look up by moment.

    Attributes
    ----------
    visits, run
        The visits in the order of runs and calls, and the run of each.
    first_visit, start
        By run: its first visit, and its timetabled first departure in seconds since 1970.
    """

    def __init__(self, timetable: Timetable, visits: Visits) -> None:
        visits = visits.take(visits.skipped | ~np.isnan(visits.arrival_delay))
        run = visits.runs()
        order = np.lexsort((visits.call, run))
        self.visits, self.run = visits.take(order), run[order]
        self.first_visit = np.flatnonzero(np.diff(self.run, prepend=-1))
        visits = self.visits
        first_call = timetable.first_call[visits.trip]
        self.start = (visits.shift + timetable.call_departure[first_call])[self.first_visit]

        time = np.stack([visits.arrival, visits.departure], axis=1)
        time[visits.call == first_call, 0] = np.nan  # Standing at the first stop is not a start.
        seen = np.flatnonzero(~np.isnan(time.ravel()))
        delay = np.stack([visits.arrival_delay, visits.departure_delay], axis=1).ravel()[seen]
        self._delay, self._visit = np.append(delay, 0), np.append(seen // 2, 0)
        self._run = np.append(self.run[seen // 2], -1)
        # Where records run backward, the furthest call that has been seen counts.
        places = self._places(self._run[:-1], time.ravel()[seen])
        self._place = np.minimum.accumulate(places[::-1])[::-1]

    def at(self, run: Array, now: Array | int) -> tuple[Float64s, Int64s]:
        """The last delay of each run by a moment, and its call; or 0 and -1 if it is unseen."""
        last = self._place.searchsorted(self._places(run, now), side="right") - 1
        is_seen = self._run[last] == run
        call = np.where(is_seen, self.visits.call[self._visit[last]], -1)
        return np.where(is_seen, self._delay[last], 0), call.astype(np.int64)

    def _places(self, run: Array, time: Array | int) -> Float64s:
        return np.asarray(run * _SPAN + (time - self.start[run]).clip(-_SPAN / 3, _SPAN / 3))
