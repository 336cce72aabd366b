"""Whether cafein gives the same arrivals from stop to stop, where both have the same rules."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row

QUERIES = 200
# Built without streets, cafein changes within one stop only and needs no time for it.
MATCHING = {"max_walk": "0s", "transfer_slack": "0s"}


def run(data: Path | None) -> list[Row]:
    """Random stops of Porto at random times of a weekday."""
    if data is None or not importlib.util.find_spec("cafein"):
        return [Row("stop to stop beside cafein", "skipped: it needs cafein and the real cities")]
    import cafein

    city, chance = cities.porto(data), np.random.default_rng(1)
    ours, theirs = leaveby.build(gtfs=city.gtfs), cafein.TransportNetwork.from_gtfs(city.gtfs)
    indexes, day = ours.context.indexes, pd.Timestamp(city.time).normalize()
    stops = np.array(list(indexes.timetable.stop_id))[indexes.served_stops]
    outcomes = []
    for _ in range(QUERIES):
        a, b = chance.choice(stops, 2, replace=False).tolist()
        time = day + pd.Timedelta(seconds=int(chance.integers(6 * 3600, 20 * 3600)))
        found = theirs.route_between_stops(a, b, time.to_pydatetime(), geometries=False)
        expected = min((journey["arrival_s"] for journey in found), default=None)
        try:
            journey = ours.route(f"stop:{a}", f"stop:{b}", depart_at=time, **MATCHING)
        except leaveby.NoJourney:
            outcomes.append("neither finds a journey" if expected is None else "they differ")
            continue
        rides = [leg.scheduled_departure.replace(tzinfo=None) for leg in journey.legs]
        if (journey.arrival.replace(tzinfo=None) - day).total_seconds() == expected:
            outcomes.append("the same arrival")
        elif rides[-1] >= day + pd.Timedelta("1D") and expected is None:
            outcomes.append("only Leaveby goes on into the next service day")
        else:
            outcomes.append("they differ")
            print(a, b, time, expected, journey)
    counts = pd.Series(outcomes).value_counts()
    rows = [Row(f"Porto, stop to stop: {what}", f"{n} of {QUERIES}") for what, n in counts.items()]
    differing = outcomes.count("they differ")
    return [*rows, Row("Porto, stop to stop: unexplained", str(differing), "0", differing == 0)]
