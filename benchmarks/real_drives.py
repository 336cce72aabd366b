"""Planned drives against taxi trips in Porto and Manhattan, with and without learning.

python -m benchmarks.real_drives DATA_FOLDER
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import leaveby
from benchmarks.measure import Row

QUESTIONS = 2000
FEW_TRIPS = 300


class TaxiCity(NamedTuple):
    """A city's files. The trips from `first_test_day` on are held out of every fit."""

    name: str
    folder: str
    osm: str
    buses: str
    first_test_day: str

    def build(self, data: Path, *, with_buses: bool = True) -> leaveby.Network:
        """Build it from its raw files."""
        folder = data / self.folder
        gtfs = folder / self.buses if with_buses else None
        return leaveby.build(osm=folder / self.osm, gtfs=gtfs, progress=False)

    def trips(self, data: Path) -> pd.DataFrame:
        """All its timed trips."""
        return pd.read_csv(data / self.folder / "taxi_trips.csv")

    def is_held_out(self, local_time: pd.DatetimeIndex) -> np.ndarray:
        """Whether each time is on a test day."""
        return np.asarray(local_time >= pd.Timestamp(self.first_test_day))


CITIES = (
    TaxiCity("Porto", "porto", "porto_portugal.osm.pbf", "gtfs_stcp.zip", "2013-07-02"),
    TaxiCity("Manhattan", "new-york", "manhattan_roads.osm.pbf", "bus_m.zip", "2016-01-01"),
)


def tested(what: str, network: leaveby.Network, trips: pd.DataFrame, *, is_learned: bool) -> Row:
    """Bias, error and 90% promises kept, of all the trips and of the short ones."""
    result = leaveby.backtest(network, timed_trips=trips, reliabilities=[0.9], questions=QUESTIONS)
    whole, short = result.table.iloc[0], result.by_length().iloc[0]
    measured = (
        f"{whole.questions:,.0f} trips: real over planned {whole.ratio:.2f}, "
        f"error {whole.error:.1%}, {whole.achieved:.1%} kept; "
        f"{short.trips:.0f} {short.name}: {short.ratio:.2f}, "
        f"{short.kept_90:.1%}"
    )
    if is_learned:
        holds = 0.9 <= whole.ratio <= 1.1 and 0.86 <= whole.achieved <= 0.94
        return Row(what, measured, "0.9 to 1.1; 86% to 94%", bool(holds))
    holds = all(0.85 <= each <= 1.2 for each in (whole.ratio, short.ratio))
    holds &= all(0.8 <= each <= 0.97 for each in (whole.achieved, short.kept_90))
    return Row(what, measured, "0.85 to 1.2; 80% to 97%", holds)


def run(data: Path | None) -> list[Row]:
    """The defaults on all days and on the held-out ones, and learned models on those."""
    rows = []
    for city in CITIES if data else ():
        network, trips = city.build(data), city.trips(data)
        is_test = city.is_held_out(pd.to_datetime(trips["departure"].str[:19]))
        seen, unseen = trips[~is_test], trips[is_test]
        rows.append(tested(f"{city.name}, assumed, all days", network, trips, is_learned=False))
        rows.append(tested(f"{city.name}, assumed", network, unseen, is_learned=False))
        bare = city.build(data, with_buses=False)
        rows.append(tested(f"{city.name}, assumed, no timetable", bare, unseen, is_learned=False))
        for lessons in (seen.sample(FEW_TRIPS, random_state=0), seen):
            learned = network.with_uncertainty(leaveby.learn(network, timed_trips=lessons))
            what = f"{city.name}, learned from {len(lessons):,}"
            rows.append(tested(what, learned, unseen, is_learned=True))
    return rows


if __name__ == "__main__":
    for result in run(Path(sys.argv[1])):
        print(f"{result.what}: {result.measured}")
