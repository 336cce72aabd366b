"""pynigiri from raw feeds to journeys between stops. It reads no streets, and makes footpaths."""

import os
import time
from datetime import date, timedelta

import numpy as np

from benchmarks.cities import City
from benchmarks.measure import best_seconds_each, peak_megabytes

Stop = tuple[int, str]  # the position of its feed, and its id
_MOST_TRANSFERS, _LONGEST_MINUTES = 7, 24 * 60


def measure(
    city: City, minute: int, pairs: list[tuple[Stop, Stop]]
) -> tuple[float, float, np.ndarray, float]:
    """Seconds to the first journey, peak MB, seconds for each pair, and the share answered.

    It loads only the three days around the date. `minute` counts from 1970. Run it in a process
    of its own, whose standard error it closes to the peer's log.
    """
    import pynigiri

    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    start, day = time.perf_counter(), date.fromisoformat(city.time[:10])
    sources = [pynigiri.TimetableSource(feed.stem, str(feed)) for feed in city.gtfs]
    timetable = pynigiri.load_timetable(sources, str(day - timedelta(1)), str(day + timedelta(2)))

    def journeys(*ends: Stop) -> list[object]:
        query = pynigiri.Query()
        query.start, query.destination = (
            [pynigiri.Offset(timetable.find_location(stop, pynigiri.SourceIdx(feed)), 0, 0)]
            for feed, stop in ends
        )
        query.start_time, query.use_start_footpaths = minute, True
        query.max_transfers, query.max_travel_time = _MOST_TRANSFERS, _LONGEST_MINUTES
        query.start_match_mode = query.dest_match_mode = pynigiri.LocationMatchMode.EQUIVALENT
        return list(pynigiri.route(timetable, query))

    journeys(*pairs[0])
    to_first, megabytes = time.perf_counter() - start, peak_megabytes()
    answered = float(np.mean([bool(journeys(*pair)) for pair in pairs]))
    return to_first, megabytes, best_seconds_each([journeys], pairs, 1)[0], answered
