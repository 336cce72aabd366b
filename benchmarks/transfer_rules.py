"""How time and memory grow with the number of transfer rules, at a synthetic junction.

Every trip calls at the junction on the same day, and the trips grow with the rules, so the pairs
of trips there grow a hundredfold.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from benchmarks.measure import Row, time_text

FEW, MANY, MOST_GROWTH = 2000, 20_000, 13
KINDS = {"timed, between trips": [1], "all kinds and forms": [0, 1, 2, 3]}
_ENDS, _ROUTES, _DAY = 20, 40, "2026-10-14"


def run(data: Path | None) -> list[Row]:
    """A build, journeys in both directions and at 95%, a tree and a matrix."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, kinds in KINDS.items():
            few, many = (_write(Path(scratch, f"{name} {n}"), n, kinds) for n in (FEW, MANY))
            _use(few)  # This reads the compiled code.
            for what, measure, text in (
                ("CPU time", _cpu_seconds, time_text),
                ("memory", _megabytes, "{:,.0f} MB".format),
            ):
                small, large = measure(few), measure(many)
                rows.append(
                    Row(
                        f"{FEW:,} to {MANY:,} rules, {name}: {what}",
                        f"{large / small:.1f}×: {text(small)} to {text(large)}",
                        f"at most {MOST_GROWTH}×",
                        large <= MOST_GROWTH * small,
                    )
                )
    return rows


def _use(feed: Path) -> None:
    network = leaveby.build(gtfs=feed)
    ends = "stop:in0", "stop:out1"
    for reliability in (None, 0.95):
        network.route(*ends, depart_at=f"{_DAY} 08:00", reliability=reliability)
        network.route(*ends, arrive_by=f"{_DAY} 18:00", reliability=reliability)
    network.tree(ends[0], depart_at=f"{_DAY} 08:00")
    stops = pd.read_csv(feed / "stops.txt")[["stop_id", "stop_lat", "stop_lon"]]
    places = stops.set_axis(["id", "lat", "lon"], axis=1)
    network.matrix(places, depart_at=f"{_DAY} 08:00", progress=False)


def _cpu_seconds(feed: Path) -> float:
    start = time.process_time()
    _use(feed)
    return time.process_time() - start


def _megabytes(feed: Path) -> float:
    """The peak of what is allocated, which leaves out the interpreter and its libraries."""
    tracemalloc.start()
    _use(feed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _write(folder: Path, count: int, kinds: list[int]) -> Path:
    """`count` trips, half into the junction and half out of it, and as many rules."""
    chance, half = np.random.default_rng(1), count // 2
    trip = np.arange(count)
    is_in, route = trip < half, trip % (_ROUTES // 2) + (_ROUTES // 2) * (trip >= half)
    there = 6 * 3600 + (trip % half) * 16 * 3600 // half + 120 * ~is_in
    end = np.char.add(np.where(is_in, "in", "out"), (trip % _ENDS).astype(str))
    times = pd.to_datetime(np.append(there - 1200 * is_in, there + 1200 * ~is_in), unit="s")
    stops = ["junction", *np.unique(end)]
    kind = chance.choice(kinds, count)
    rules = {"transfer_type": kind, "min_transfer_time": np.where(kind == 2, "300", "")}
    arriving = trip % half
    leaving = half + (arriving + chance.integers(0, 40, count)) % half
    for side, named in (("from", arriving), ("to", leaving)):
        form = chance.choice(3, count, p=[0.8, 0.1, 0.1]) * (len(kinds) > 1)
        rules[f"{side}_stop_id"] = np.full(count, "junction")
        rules[f"{side}_trip_id"] = np.where(form == 0, named.astype(str), "")
        rules[f"{side}_route_id"] = np.where(form == 1, route[named].astype(str), "")
    tables = {
        "agency": {"agency_name": ["Synthetic"], "agency_timezone": ["UTC"]},
        "calendar_dates": {"service_id": [1], "date": _DAY.replace("-", ""), "exception_type": 1},
        "stops": {"stop_id": stops, "stop_lat": 50 + np.arange(len(stops)) / 60, "stop_lon": 10},
        "routes": {"route_id": np.arange(_ROUTES), "route_type": 2},
        "trips": {"trip_id": trip, "route_id": route, "service_id": 1},
        "stop_times": {
            "trip_id": np.tile(trip, 2),
            "stop_sequence": np.repeat([1, 2], count),
            "stop_id": np.append(
                np.where(is_in, end, "junction"), np.where(is_in, "junction", end)
            ),
            "arrival_time": times.strftime("%H:%M:%S"),
            "departure_time": times.strftime("%H:%M:%S"),
        },
        "transfers": rules,
    }
    folder.mkdir()
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.txt", index=False)
    return folder
