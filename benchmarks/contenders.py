"""Leaveby and its peers, each behind the same few calls and at its best settings.

All get the same files, points and options: 4.8 km/h, 20 minutes a walk, 8 rides, and no slack at
changes, which the peers do not have. Whatever a peer can prepare beforehand is not timed.
"""

import tempfile
import zipfile
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import leaveby
from benchmarks.cities import City

WALK_KMH, WALK_MINUTES, RIDES = 4.8, 20, 8


class Job(NamedTuple):
    """Work to time, and how to read its result as minutes, to compare the answers."""

    work: Callable[..., Any]
    minutes: Callable[[Any], np.ndarray] | None = None


def _dense(frame: pd.DataFrame, ids: pd.Series, column: str, unit: float = 1.0) -> np.ndarray:
    minutes, index = np.full((len(ids), len(ids)), np.nan), pd.Index(ids)
    cells = index.get_indexer(frame["from_id"]), index.get_indexer(frame["to_id"])
    minutes[cells] = frame[column] * unit
    return minutes


class Leaveby:
    """Through the public API, with snapping and the result included."""

    def __init__(self, city: City, places: pd.DataFrame) -> None:
        self.city, self.places = city, places
        self.points = list(zip(places["lat"], places["lon"], strict=True))

    def build(self) -> None:
        self.network = self.city.build()

    def jobs(self) -> dict[str, Job]:
        net, time, slack = self.network, self.city.time, {"transfer_slack": "0s"}
        deadline = pd.Timestamp(time) + pd.Timedelta("1h")
        saved = Path(tempfile.mkdtemp()) / "city.leaveby"
        net.save(saved)

        def journey(a: int, b: int, **asked: Any) -> Any:
            try:
                legs = net.route(self.points[a], self.points[b], **asked, **slack).legs
            except leaveby.NoJourney:
                return None
            return [leg.geometry for leg in legs]

        def matrix(**options: Any) -> Job:
            return Job(
                lambda: net.matrix(self.places, depart_at=time, progress=False, **slack, **options),
                lambda frame: _dense(frame, self.places["id"], frame.columns[2]),
            )

        return {
            "journey": Job(lambda a, b: journey(a, b, depart_at=time)),
            "arrive-by journey": Job(lambda a, b: journey(a, b, arrive_by=str(deadline))),
            "load": Job(lambda: leaveby.load(saved)),
            "matrix": matrix(),
            "matrix, one thread": matrix(threads=1),
            "matrix, two threads": matrix(threads=2),
            "window": matrix(window="60min"),
            "reliable matrix": matrix(reliability=0.9),
            "car matrix": matrix(mode="car"),
        }


class Cafein:
    """With its trip-based transfers computed beforehand.

    Its build is timed on the raw files. Its queries get the same times in blank rows as ours,
    since it would space them evenly from stop to stop, and we go by distance.
    """

    def __init__(self, city: City, places: pd.DataFrame) -> None:
        import cafein
        import geopandas

        self.cafein, self.city, self.places = cafein, city, places
        points = geopandas.points_from_xy(places["lon"], places["lat"])
        self.frame = geopandas.GeoDataFrame(places[["id"]], geometry=points, crs=4326)
        self.walking = {"walking_speed_kmph": WALK_KMH, "max_walking_time": WALK_MINUTES}

    def build(self, feeds: list[Path] | None = None) -> None:
        feeds = feeds or self.city.gtfs
        build = self.cafein.TransportNetwork.from_gtfs
        self.network = build(feeds, osm_pbf=str(self.city.osm), **self.walking)

    def jobs(self) -> dict[str, Job]:
        self.build([_unpacked_and_filled(feed) for feed in self.city.gtfs])
        net, time = self.network, self.city.time
        net.compute_tbtr_transfers(time[:10])
        roads = self.cafein.StreetNetwork.from_osm(str(self.city.osm), modes=("car",))
        points = list(zip(self.places["lat"], self.places["lon"], strict=True))

        def journey(a: int, b: int) -> Any:
            try:
                return net.route_between_coordinates(
                    points[a], points[b], time, RIDES, **self.walking
                )
            except ValueError:  # a point that it cannot place
                return None

        def matrix(network: Any, **options: Any) -> Job:
            return Job(
                lambda: self.cafein.TravelTimeMatrix(
                    network, self.frame, output_time_units="seconds", **options
                ),
                lambda frame: _dense(frame, self.places["id"], frame.columns[2], 1 / 60),
            )

        by_transit = {"departure": time, "max_rides": RIDES, **self.walking}
        return {
            "journey": Job(journey),
            "matrix": matrix(net, **by_transit),
            "window": matrix(net, departure_time_window=60, **by_transit),
            "car matrix": matrix(roads, transport_mode="car"),
        }


class Ferrobus:
    """For one date, from unpacked feeds with blank times filled in.

    It snaps a point and finds the walks to its stops in a call of its own. "Prepared" jobs leave
    that call out; the others start from coordinates, as Leaveby's and cafein's do.
    """

    def __init__(self, city: City, places: pd.DataFrame) -> None:
        import ferrobus

        self.ferrobus, self.city, self.places = ferrobus, city, places
        self.time = datetime.fromisoformat(city.time)
        self.folders = [str(_unpacked_and_filled(feed)) for feed in city.gtfs]

    def build(self) -> None:
        build = self.ferrobus.create_transit_model
        self.model = build(str(self.city.osm), self.folders, self.time.date(), 60 * WALK_MINUTES)

    def jobs(self) -> dict[str, Job]:
        ferrobus, model = self.ferrobus, self.model
        seconds = 3600 * self.time.hour + 60 * self.time.minute
        positions = list(zip(self.places["lat"], self.places["lon"], strict=True))

        def snapped(place: int) -> Any:
            try:
                return ferrobus.create_transit_point(*positions[place], model, 60 * WALK_MINUTES)
            except ValueError:
                return None

        def journey(a: Any, b: Any) -> Any:
            return a and b and ferrobus.detailed_journey(model, a, b, seconds, RIDES - 1)

        def matrix(points: Iterable[Any]) -> Any:
            return ferrobus.travel_time_matrix(
                model, [each for each in points if each], seconds, RIDES - 1
            )

        def minutes(rows: Any) -> np.ndarray:
            placed = np.flatnonzero([each is not None for each in ready])
            dense = np.full((len(ready), len(ready)), np.nan)
            dense[np.ix_(placed, placed)] = np.array(rows, float) / 60
            return dense

        every = range(len(positions))
        ready = list(map(snapped, every))
        return {
            "journey": Job(lambda a, b: journey(snapped(a), snapped(b))),
            "prepared journey": Job(lambda a, b: journey(ready[a], ready[b])),
            "matrix": Job(lambda: matrix(map(snapped, every)), minutes),
            "prepared matrix": Job(lambda: matrix(ready)),
        }


def _unpacked_and_filled(feed: Path) -> Path:
    folder = Path(tempfile.mkdtemp())
    with zipfile.ZipFile(feed) as archive:
        archive.extractall(folder)
    table = leaveby.build(gtfs=feed).context.indexes.timetable

    def clock(seconds: np.ndarray) -> list[str]:
        return [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.tolist()]

    columns = {
        "trip_id": np.repeat(list(table.trip_id), np.diff(table.first_call)),
        "arrival_time": clock(table.call_arrival),
        "departure_time": clock(table.call_departure),
        "stop_id": np.array(list(table.stop_id))[table.call_stop],
        "stop_sequence": table.call_sequence,
    }
    pd.DataFrame(columns).to_csv(folder / "stop_times.txt", index=False)
    return folder


CONTENDERS = {"leaveby": Leaveby, "cafein": Cafein, "ferrobus": Ferrobus}
