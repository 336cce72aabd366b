"""Small synthetic towns with both streets and a timetable, and the real cities, built once."""

import random
import tempfile
from functools import cache

import pandas as pd

import leaveby
from benchmarks import cities
from leaveby.demo import example
from tests.support.feeds import network
from tests.support.maps import position, random_street_map
from tests.support.random_feeds import random_feed

WIDTH_M, HEIGHT_M = 3000, 2000


@cache
def random_town(seed):
    """A random feed on a random map. Some stops lie beyond the map."""
    chance, tables = random.Random(seed), random_feed(seed)
    for stop in tables["stops"]:
        stop["stop_lat"], stop["stop_lon"] = map(str, random_point(chance))
    with tempfile.TemporaryDirectory() as folder:
        streets = random_street_map(seed, columns=7, rows=5, block_m=500).write(folder)
        return network(tables, osm=streets), tables


def random_point(chance):
    return position(chance.uniform(-600, WIDTH_M + 600), chance.uniform(-600, HEIGHT_M + 600))


def places(points):
    lat, lon = zip(*points, strict=True)
    return pd.DataFrame({"id": [f"p{n}" for n in range(len(lat))], "lat": lat, "lon": lon})


def random_options(chance):
    choices = {
        "max_walk": ["0s", "5min", "12min", "20min", "20min", "35min", None],
        "walk_speed": [3.0, 4.8, 4.8, 5.5],
        "transfer_slack": ["0s", "60s", "3min"],
        "max_rides": [0, 1, 2, 8, 8, 8],
        "max_duration": ["25min", "3h", "3h", "20h"],
        "max_bike": ["3min", "8min"],
        "parking_time": ["0s", "150s"],
        "wheelchair": [False, False, False, True],
    }
    return {name: chance.choice(values) for name, values in choices.items()}


def seconds_asked(net, origin, destination, direction, moment, **options):
    """The seconds from or to the asked time that `route` gives, or NaN."""
    try:
        journey = net.route(origin, destination, **{direction: moment}, **options)
    except leaveby.NoJourney:
        return float("nan")
    far_end = journey.arrival if direction == "depart_at" else journey.departure
    asked = pd.Timestamp(moment).to_pydatetime()
    return abs(far_end.timestamp() - asked.replace(tzinfo=asked.tzinfo or net.timezone).timestamp())


@cache
def demo():
    return example()


@cache
def real_city(name, data):
    """A city of `benchmarks.cities`, and its network."""
    city = getattr(cities, name)(data)
    return city, city.build()
