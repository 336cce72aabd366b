"""What vehicles were seen to do, matched to a timetable."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float64s, Int32s, Int64s


class Visits(NamedTuple):
    """One row for each observed call of a run. Times are NaN where it was skipped.

    Delays count from the timetable that held on the day, and are NaN on headway service.
    """

    day: Int32s
    trip: Int32s
    shift: Int64s  # added to the trip's call times, it gives timetabled seconds since 1970
    call: Int32s
    skipped: Bools
    arrival: Float64s
    departure: Float64s
    arrival_delay: Float64s
    departure_delay: Float64s

    def take(self, chosen: Array) -> "Visits":
        """Some of the visits."""
        return Visits._make(values[chosen] for values in self)

    def runs(self) -> Int64s:
        """For each visit, a number that is the same just for those of one run."""
        shift = np.unique(self.shift, return_inverse=True)[1]
        return np.unique(shift << 32 | self.trip, return_inverse=True)[1]


class Predictions(NamedTuple):
    """What a live feed said of calls before they happened. Runs are named as in `Visits`."""

    trip: Int32s
    shift: Int64s
    call: Int32s
    made: Int64s  # seconds since 1970
    started: Bools  # by the feed's own times
    arrival_delay: Float64s
    departure_delay: Float64s
