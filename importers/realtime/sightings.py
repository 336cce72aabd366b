"""What successive snapshots say of one run, and which of that was observed.

An *event* is an arrival or a departure: `2 * call`, and one more. Its time is *reported* if a
snapshot gives it as past and certain. Most feeds instead drop a stop once it is passed, and their
last value for it is a prediction. That is *inferred* to have come true only if it was made shortly
before the event, and the stop left the feed when the event was due.
"""

import numpy as np

from importers.realtime.delays import planned_times
from importers.realtime.stop_updates import NO_DATA, SKIPPED
from importers.realtime.trip_updates import Reading

UNKNOWN, PREDICTED, INFERRED, REPORTED = range(4)

LONGEST_LEAD_SECONDS = 120
_LEEWAY_SECONDS = 30  # A stop may leave the feed this long before its last predicted time.


class Sightings:
    """One run. Times are seconds since 1970."""

    def __init__(self, reading: Reading, day_start: int) -> None:
        self.calls, self.update, self._day_start = reading.calls, reading.update, day_start
        self.planned = planned_times(reading.calls).astype(np.int64) + day_start
        self.time = self.planned.copy()
        self.basis = np.full(len(self.time), UNKNOWN, np.uint8)
        self.skipped = np.zeros(len(self.calls.stop), bool)
        self.last_seen = self._heard = 0
        self._listed = np.zeros(len(self.time), bool)  # the events that the last snapshot stated
        self._is_cancelled = False
        self._to_skip = np.zeros(len(self.calls.stop), bool)

    def fits(self, reading: Reading) -> bool:
        """Whether a reading has the same calls, or the last of them as an added trip may."""
        return np.array_equal(reading.calls.stop, self.calls.stop[-len(reading.calls.stop) :])

    def see(self, reading: Reading, now: int) -> None:
        """Take in a snapshot that has the run."""
        heard, passed = (
            min(reading.measured or now, now),
            len(self.calls.stop) - len(reading.calls.stop),
        )
        stated: list[tuple[int, int, bool]] = []
        to_skip, withdrawn = np.zeros_like(self._to_skip), np.zeros_like(self._to_skip)
        for position, relationship, arrival, departure, source in reading.reports:
            call = passed + position
            to_skip[call], withdrawn[call] = relationship == SKIPPED, relationship == NO_DATA
            if arrival is not None:
                stated.append((2 * call, arrival, not source.arrival.uncertainty))
            if departure is not None:
                stated.append((2 * call + 1, departure, not source.departure.uncertainty))
        is_cancelled = reading.update.change is None
        event, delay, is_certain = np.array(stated, np.int64).reshape(-1, 3).T
        to_skip |= is_cancelled

        self._listed[event] = False
        self._listed &= ~np.repeat(to_skip | withdrawn, 2)
        self._to_skip &= ~to_skip
        self.lose(now)
        self.time[event] = (
            planned_times(reading.calls)[event - 2 * passed] + delay + self._day_start
        )
        is_past = (self.time[event] <= heard) & (is_certain > 0)
        self.basis[event] = np.where(is_past, REPORTED, PREDICTED)
        self.skipped[event // 2] = False
        self._listed[event], self._to_skip, self._is_cancelled = True, to_skip, is_cancelled
        self.last_seen, self._heard = now, heard

    def lose(self, now: int) -> None:
        """Take in that what the last snapshot stated has left the feed."""
        came_true = self._listed & (self.basis == PREDICTED) & (self.time <= now + _LEEWAY_SECONDS)
        came_true &= np.abs(self.time - self._heard) <= LONGEST_LEAD_SECONDS
        self.basis[came_true], self._listed[:] = INFERRED, False
        self.close(now + LONGEST_LEAD_SECONDS)

    def close(self, now: int) -> None:
        """A stop counts as skipped if the feed still said so when the vehicle was due."""
        due = self.planned[1] if self._is_cancelled else self.time[1::2]
        self.skipped |= self._to_skip & (due <= now)
        self._to_skip = np.zeros_like(self._to_skip)

    @property
    def repeats_timetable(self) -> bool:
        """Feeds fill in the timetable for a vehicle that they cannot see. That is no sighting."""
        inferred = self.basis == INFERRED
        is_exact = (self.time == self.planned)[inferred].all()
        return bool(inferred.any() and is_exact and not (self.basis == REPORTED).any())
