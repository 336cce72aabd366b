"""What the studies need besides a network: from the city's folder, or else a stand-in."""

from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from importers import read_places
from leaveby.demo import city_files

_MOST_STOPS = 1000


def places_of(folder, network):
    """A table of `id`, `lat`, `lon`, `population` and `jobs`, and the words for where it is from.

    It is the folder's first CSV file with those columns. Failing that, stops stand in for places,
    each with one resident and one job.
    """
    for path in sorted(Path(folder).expanduser().glob("*.csv")):
        try:
            places = read_places(path)
        except leaveby.InputError:
            continue  # The folder may hold tables of other things.
        if {"population", "jobs"} <= set(places.columns):
            return places.fillna({"population": 0, "jobs": 0}), path.name
    stops = pd.concat(leaveby.read_feed(path).stops for path in city_files(folder)[1])
    places = read_places(stops.drop_duplicates("stop_id")[["stop_id", "stop_lat", "stop_lon"]])
    west, south, east, north = network.bounds
    places = places[places.lon.between(west, east) & places.lat.between(south, north)]
    places = places.sample(min(len(places), _MOST_STOPS), random_state=0)
    return places.assign(population=1, jobs=1), "stops, as stand-ins with one resident and one job"


def stop_visits_of(folder, last_day):
    """TIDES stop visits, and the words for where they are from.

    They are the folder's stop_visits.parquet or stop_visits.csv. Failing that they are synthetic,
    for the 20 weekdays up to `last_day`.
    """
    parquet, text = (Path(folder, f"stop_visits.{end}").expanduser() for end in ("parquet", "csv"))
    if parquet.exists():
        return pd.read_parquet(parquet), parquet.name
    if text.exists():
        return pd.read_csv(text, dtype=str, keep_default_na=False), text.name
    days = pd.bdate_range(end=last_day, periods=20)
    visits = [synthetic_stop_visits(path, days) for path in city_files(folder)[1]]
    return pd.concat(visits, ignore_index=True), "synthetic delays"


def synthetic_stop_visits(feed_path, days):
    """Made-up delays for a feed's runs on some days. They say nothing of a real city.

    Each route has a punctuality of its own, and each day is good or bad for all routes. A run's
    delay grows along its trip, and one run in 200 never comes.
    """
    feed, random = leaveby.read_feed(feed_path), np.random.default_rng(0)
    calls = _calls_of_runs(feed)
    all_runs = calls[["trip_id", "start"]].drop_duplicates()
    routes = feed.trips.route_id.unique()
    usual_seconds = pd.Series(random.lognormal(np.log(130), 0.7, len(routes)), routes)
    tables = []
    for day in days:
        runs = feed.get_trips(f"{day:%Y%m%d}")[["trip_id", "route_id"]].merge(all_runs)
        scale = usual_seconds[runs.route_id].to_numpy() * random.lognormal(0, 0.15)
        runs = runs.assign(
            last_delay=scale * (random.exponential(size=len(runs)) - 0.1),
            status=np.where(random.random(len(runs)) < 1 / 200, "Skipped", "Scheduled"),
        )
        visits = calls.merge(runs, on=["trip_id", "start"])
        delay = (visits.last_delay * (0.3 + 0.7 * visits.progress)).round()
        columns = {
            "service_date": f"{day:%Y-%m-%d}",
            "trip_id_performed": visits.trip_id,
            "stop_id": visits.stop_id,
            "scheduled_stop_sequence": visits.stop_sequence,
            "schedule_arrival_time": visits.due,
            "arrival_delay_seconds": delay.where(visits.status == "Scheduled"),
            "schedule_relationship": visits.status,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _calls_of_runs(feed):
    """The calls of each trip, repeated for each `start` of one that runs to a headway.

    Only the time at which it is `due` tells such runs apart, so only they are given one.
    """
    calls = feed.stop_times[["trip_id", "stop_id", "stop_sequence", "arrival_time"]]
    calls = calls.assign(progress=calls.groupby("trip_id").stop_sequence.rank(pct=True))
    if feed.frequencies is None:
        return calls.assign(start=0, due="")
    spans = feed.frequencies
    ranges = map(
        np.arange, _seconds(spans.start_time), _seconds(spans.end_time), spans.headway_secs
    )
    starts = spans[["trip_id"]].assign(start=list(ranges)).explode("start").drop_duplicates()
    repeated = calls.merge(starts.dropna().astype({"start": int})).dropna(subset="arrival_time")
    seconds = _seconds(repeated.arrival_time)
    due = repeated.start + seconds - seconds.groupby(repeated.trip_id).transform("min")
    clock = [f"{each // 3600:02}:{each // 60 % 60:02}:{each % 60:02}" for each in due]
    timetabled = calls[~calls.trip_id.isin(spans.trip_id)]
    return pd.concat([timetabled.assign(start=0, due=""), repeated.assign(due=clock)])


def _seconds(clock_times):
    return pd.to_timedelta(clock_times).dt.total_seconds().astype(int)
