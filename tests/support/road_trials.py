"""Drives simulated under a road model, and towns to try them on."""

import tempfile
from functools import cache

import numpy as np
import pandas as pd

import leaveby
from planner.queries.reliable.random_drives import RandomDrives, Stretches
from planner.uncertainty.random_costs import RandomCosts, cross_at
from tests.support.maps import random_street_map, street_map

RUSH_HOUR = "2027-03-09 08:00"


def built(town, speeds=None):
    with tempfile.TemporaryDirectory() as folder:
        return leaveby.build(osm=town.write(folder), speeds=speeds, timezone="Europe/Berlin")


@cache
def random_roads(seed, columns=4, rows=3):
    town = random_street_map(seed, columns=columns, rows=rows, block_m=900, restrictions=3)
    return town, built(town)


@cache
def two_roads():
    """From W to E by a highway that jams, or a little slower by a street that does not."""
    nodes = {"W": (0, 0), "H": (3000, 300), "E": (6000, 0), "S": (3000, -300)}
    town = street_map(nodes, {"W H E": "highway=trunk", "W S E": "highway=residential"})
    rows = [(1, hour, 90 if hour < 6 else 45) for hour in range(24)]
    rows += [(2, hour, 40) for hour in range(24)]
    return town, built(town, pd.DataFrame(rows, columns=["osm_way_id", "hour_of_day", "speed_kmh"]))


def simulated_arrivals(journey, count=1500):
    """Draw a score for each road, with the shared factor, and drive the journey's path."""
    plan = journey._plan
    trip, context = plan.street_trip, plan.request.context
    drives, normal = RandomDrives(context, trip.departure), np.random.default_rng(0).standard_normal
    costs = RandomCosts.of(Stretches.of(trip.path).costs(drives.usual), drives.spread)
    shared = drives.model.correlation
    scores = shared**0.5 * normal((count, 1))
    scores = scores + (1 - shared) ** 0.5 * normal((count, len(trip.path.arcs)))
    before, after = np.rint(trip.ends.link_cm * 0.036 / plan.request.options.walk_speed)
    arrivals = []
    for severities in drives.model.severity_at(scores).tolist():
        time = trip.departure + before
        for stretch, severity in enumerate(severities):
            time = cross_at(costs, stretch, time, 1, severity)
        arrivals.append(time + after + plan.request.options.parking_time)
    return np.array(arrivals)
