"""Are promises about road times kept? A back-test on freeway loop detectors in Los Angeles.

    python -m benchmarks.road_promises DATA_FOLDER

The data has no map, so chains of neighbouring detectors are laid out as synthetic straight roads
with their real spacing. Each detector speaks for the road halfway to its neighbours. The model is
learned from the first five days. On the last two, a car drives each chain at the speeds that the
detectors showed at the moments when it passed them.
"""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import leaveby
from benchmarks.measure import Row
from planner.graph.geo import METRES_PER_DEGREE, distances_m

FIRST_DAY = pd.Timestamp("2012-03-01")  # a Thursday, so that days 3 and 4 are a weekend
ROW_SECONDS, ROWS_IN_DAY = 300, 288
MPH = 0.44704
CHAIN_SIZES = (5, 10)
LONGEST_LINK_M = 2500
GAP_M = 6000  # between chains, so that the learner takes no two for parts of one route

RELIABILITY = 0.9
DEPARTURES = range(6 * 3600, 22 * 3600, 1800)
RUSH_HOURS = (7, 8, 9, 16, 17, 18)
PLANNERS = {"calibrated": "calibrated", "independent": "calibrated", "guaranteed": "guaranteed"}


class Loops(NamedTuple):
    """The detectors' speeds in mph, a row every five minutes, and their chains."""

    speeds: np.ndarray
    chains: list[list[int]]
    borders_m: list[np.ndarray]  # where each detector's road starts and ends, north of the first


def read_loops(folder: Path) -> Loops:
    """Join each detector to its closest neighbours by road, into chains that share none."""
    speeds = pd.read_csv(folder / "los_speed.csv").to_numpy()
    closeness = np.triu(np.loadtxt(folder / "los_adj.csv", delimiter=","), 1)
    lat, lon = pd.read_csv(folder / "graph_sensor_locations.csv")[
        ["latitude", "longitude"]
    ].T.values
    metres = distances_m(lat[:, None], lon[:, None], lat, lon)
    chain_of = {sensor: [sensor] for sensor in range(len(lat))}
    for a, b in sorted(np.argwhere(closeness > 0).tolist(), key=lambda ab: -closeness[*ab]):
        one, other = chain_of[a], chain_of[b]
        at_ends = a in (one[0], one[-1]) and b in (other[0], other[-1])
        fits = len(one + other) <= CHAIN_SIZES[1] and 100 < metres[a, b] < LONGEST_LINK_M
        if one is not other and at_ends and fits:
            chain = one[:: 1 if one[-1] == a else -1] + other[:: 1 if other[0] == b else -1]
            chain_of |= dict.fromkeys(chain, chain)
    chains = [c for at, c in chain_of.items() if at == c[0] and len(c) >= CHAIN_SIZES[0]]

    borders, start = [], 0.0
    for chain in chains:
        links = metres[chain[:-1], chain[1:]]
        lengths = (np.append(links[0], links) + np.append(links, links[-1])) / 2
        borders.append(start + np.append(0, np.cumsum(lengths)))
        start = borders[-1][-1] + GAP_M
    return Loops(speeds, chains, borders)


def place(north_m: float | np.ndarray) -> tuple:
    """A point on the synthetic road."""
    return 34 + north_m / METRES_PER_DEGREE, -118.0


def learned_network(
    loops: Loops, days: Sequence[int]
) -> tuple[leaveby.Network, leaveby.Uncertainty]:
    """The synthetic road, and what `learn` makes of some days of the detectors."""
    north = np.concatenate(loops.borders_m)
    nodes = "".join(
        f'<node id="{at}" lat="{lat:.7f}" lon="-118"/>' for at, lat in enumerate(place(north)[0], 1)
    )
    tags = '<tag k="highway" v="motorway"/><tag k="oneway" v="no"/>'
    ways = "".join(
        f'<way id="{at}"><nd ref="{at}"/><nd ref="{at + 1}"/>{tags}</way>'
        for at in range(1, len(north))
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chains.osm")
        path.write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
        network = leaveby.build(osm=path, timezone="America/Los_Angeles")

    lat, lon = place(np.concatenate([(each[:-1] + each[1:]) / 2 for each in loops.borders_m]))
    rows = np.add.outer(ROWS_IN_DAY * np.array(days), np.arange(ROWS_IN_DAY)).ravel()
    readings = {
        "lat": np.tile(lat, len(rows)),
        "lon": lon,
        "bearing": 0,
        "timestamp": (FIRST_DAY + pd.to_timedelta(rows * ROW_SECONDS, "s")).repeat(len(lat)),
        "speed_mph": loops.speeds[rows][:, np.concatenate(loops.chains)].ravel(),
    }
    return network, leaveby.learn(network, speeds=pd.DataFrame(readings))


def driven_seconds(loops: Loops, chain: int, departure: float) -> float:
    """How long a chain took, from a moment in seconds since the first midnight."""
    time = departure
    for sensor, left_m in zip(loops.chains[chain], np.diff(loops.borders_m[chain]), strict=True):
        while left_m > 1e-6:
            row = int(time // ROW_SECONDS)
            speed = loops.speeds[row, sensor] * MPH
            spent = min(left_m / speed, (row + 1) * ROW_SECONDS - time)
            time, left_m = time + spent, left_m - spent * speed
    return time - departure


def back_test(
    loops: Loops, learned_days: Sequence[int], test_days: Sequence[int], names: Sequence[str]
) -> pd.DataFrame:
    """The seconds that some of `PLANNERS` promised, and those taken, by chain and departure."""
    network, model = learned_network(loops, learned_days)
    independent = replace(model, roads=replace(model.roads, correlation=0.0))
    planners = {
        name: network.with_uncertainty(independent if name == "independent" else model)
        for name in names
    }
    rows = []
    for day, seconds, chain in product(test_days, DEPARTURES, range(len(loops.chains))):
        departure = day * 86_400 + seconds
        when = (FIRST_DAY + pd.Timedelta(seconds=departure)).to_pydatetime()
        ends = [place(north_m) for north_m in loops.borders_m[chain][[0, -1]]]
        row = {"day": day, "hour": when.hour, "taken": driven_seconds(loops, chain, departure)}
        for name, planner in planners.items():
            options = {"mode": "car", "reliability": RELIABILITY, "method": PLANNERS[name]}
            journey = planner.route(*ends, depart_at=when, **options)
            row[name] = (journey.reliable_arrival - journey.departure).total_seconds()
        rows.append(row | {"usual": journey.duration.total_seconds()})
    return pd.DataFrame(rows)


def run(data: Path | None) -> list[Row]:
    """The share of 90% promises that were kept on the held-out days."""
    if data is None:
        return []
    trips = back_test(read_loops(data / "la-loops"), range(5), range(5, 7), list(PLANNERS))
    rows = []
    for name in PLANNERS:
        is_kept, cost = trips["taken"] <= trips[name], (trips[name] / trips["usual"]).mean()
        kept, in_rush = is_kept.mean(), is_kept[trips["hour"].isin(RUSH_HOURS)].mean()
        measured = (
            f"{kept:.1%} of {len(trips):,} kept ({in_rush:.1%} in rush hours), "
            f"at {cost:.2f} times the usual time"
        )
        target = ("85% to 95%", bool(0.85 <= kept <= 0.95)) if name == "calibrated" else ()
        rows.append(Row(f"Los Angeles loops, 90% promise, {name}", measured, *target))
    return rows


if __name__ == "__main__":
    for result in run(Path(sys.argv[1])):
        print(f"{result.what}: {result.measured}")
