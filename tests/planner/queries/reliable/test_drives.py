"""Reliable car journeys, against simulation and exhaustive search."""

import math
import random
from datetime import timedelta
from itertools import product

import numpy as np
import pytest

import leaveby
from benchmarks.reliable_drives import relative_error
from planner.graph.costs import FORWARD
from planner.queries.reliable import guaranteed_drives
from planner.queries.reliable.random_drives import RandomDrives, Stretches
from planner.queries.reliable.street_journeys import trip_distribution
from planner.solvers.streets.one_to_one import Path
from planner.uncertainty.normal import normal_score
from planner.uncertainty.random_costs import RandomCosts, cross_at
from tests.support.maps import position
from tests.support.road_trials import RUSH_HOUR, random_roads, simulated_arrivals, two_roads

DIRECTIONS = ("depart_at", "arrive_by")
METHODS = ("calibrated", "guaranteed")


def drive(network, ends, direction="depart_at", time=RUSH_HOUR, **options):
    return network.route(*ends, mode="car", **{direction: time}, **options)


def label(journey):
    """The promised time, smaller where it is better."""
    if journey._plan.request.direction == FORWARD:
        return journey.reliable_arrival.timestamp()
    return -journey.departure.timestamp()


def random_ends(seed):
    chance = random.Random(seed)
    return [position(chance.uniform(x, x + 900), chance.uniform(0, 1800)) for x in (0, 1800)]


def every_path(journey):
    """All drives between a journey's ends that pass no node of the car graph twice."""
    trip, context = journey._plan.street_trip, journey._plan.request.context
    _, travel = context.street_travel("car", FORWARD, trip.departure, journey._plan.request.options)
    stretches, tail, head = guaranteed_drives._with_ends_as_nodes(travel.streets, trip.ends)
    origin = len(travel.streets.graph.first_out) - 1

    def onward(node, edges):
        if node == origin + 1:
            yield Path(0, stretches.arc[edges], stretches.start[edges[0]], stretches.end[edges[-1]])
        for edge in np.flatnonzero(tail == node):
            if head[edge] not in head[edges]:
                yield from onward(head[edge], [*edges, edge])

    return [trip._replace(path=path) for path in onward(origin, [])]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_slower_road_wins_once_it_must_be_dependable(direction):
    town, network = two_roads()

    def goes_north(**options):
        journey = drive(network, (town["W"], town["E"]), direction, "2027-03-09 15:00", **options)
        return journey.legs[0].coordinates[:, 1].max() > town["W"][0] + 0.001

    assert goes_north() and goes_north(reliability=0.5)
    assert not goes_north(reliability=0.99)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_promises_hold_in_simulation(seed, direction):
    network = random_roads(seed)[1]
    for method in METHODS:
        options = {"reliability": 0.8, "method": method, "parking_time": "2min"}
        journey = drive(network, random_ends(seed), direction, **options)
        deadline = journey._promise.deadline.timestamp()
        on_time = (simulated_arrivals(journey) <= deadline).mean()
        assert journey.probability >= 0.8 and journey.reliable_arrival.timestamp() <= deadline
        assert on_time == pytest.approx(journey.probability, abs=0.03)  # 3 standard errors
        assert method == "guaranteed" or journey.probability < 0.82


@pytest.mark.parametrize("seed", range(12))
def test_calibrated_is_as_good_as_the_best_of_all_paths(seed):
    network, reliability = random_roads(seed)[1], (0.6, 0.9, 0.98)[seed % 3]
    journey = drive(network, random_ends(seed), reliability=reliability)
    laws = [trip_distribution(journey._plan.request, trip) for trip in every_path(journey)]
    assert label(journey) == pytest.approx(
        min(law.quantile(reliability) for law in laws), abs=2, rel=0
    )


@pytest.mark.parametrize("seed", range(8))
def test_guaranteed_equals_exhaustive_search_over_paths_and_risk_splits(seed, monkeypatch):
    monkeypatch.setattr(guaranteed_drives, "DEFAULT_STEPS", 2)
    network = random_roads(seed, 3, 3)[1]
    journey = drive(network, random_ends(seed), reliability=0.7, method="guaranteed")
    drives = RandomDrives(network.context, journey._plan.request.time)
    severity = drives.model.severity_at([normal_score(0.7 ** (k / 2)) for k in range(3)])
    best = math.inf
    for trip in every_path(journey):
        costs = RandomCosts.of(Stretches.of(trip.path).costs(drives.usual), drives.spread)
        before, after = np.rint(trip.ends.link_cm * 0.036 / 4.8)
        for spent_on in product(range(len(trip.path.arcs)), repeat=2):
            time = trip.departure + before
            for stretch in range(len(trip.path.arcs)):
                time = cross_at(costs, stretch, time, FORWARD, severity[spent_on.count(stretch)])
            best = min(best, time + after)
    assert label(journey) == pytest.approx(best + 0.5, abs=0.51, rel=0)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(6))
def test_higher_is_never_bolder_and_calibrated_never_gloomier(seed, direction):
    town, network = random_roads(seed)
    # On one stretch of road the guarantee is exact, so that there is no slack to hide in.
    way = next(way for way, tags in town.ways.items() if "foot" not in tags).split()
    for ends in (random_ends(seed), (town.between(*way, 0.2), town.between(*way, 0.8))):
        labels = np.array(
            [
                [label(drive(network, ends, direction, reliability=p, method=m)) for m in METHODS]
                for p in (0.02, 0.3, 0.5, 0.8, 0.81, 0.95, 0.99, 0.99999)
            ]
        )
        assert np.diff(labels, axis=0).min() >= 0 and np.diff(labels, axis=1).min() >= 0


@pytest.mark.parametrize("method", METHODS)
def test_arrive_by_is_the_dual_of_depart_at(method):
    for seed in range(5):
        network, options = random_roads(seed)[1], {"reliability": 0.9, "method": method}
        back = drive(network, random_ends(seed), "arrive_by", **options)
        forth = drive(network, random_ends(seed), time=back.departure, **options)
        slack = (back._promise.deadline - forth.reliable_arrival).total_seconds()
        assert abs(slack) <= (
            0.01 * forth.duration.total_seconds() if method == "calibrated" else 3
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_closures_are_respected(direction, method):
    town, network = two_roads()
    ends, options = (town["W"], town["E"]), {"reliability": 0.9, "method": method}
    span = {"start": "2027-03-09 06:00", "end": "2027-03-09 10:00"}
    one_closed = network.with_incident(road=town.way_id("W S E"), **span)
    assert drive(one_closed, ends, direction, **options).legs[0].coordinates[1, 1] > town["W"][0]
    waiting = drive(
        one_closed.with_incident(road=town.way_id("W H E"), **span), ends, direction, **options
    )
    assert (
        waiting.reliable_arrival.hour >= 10
        if direction == "depart_at"
        else waiting.departure.hour < 6
    )


def test_a_closure_that_only_a_slow_drive_meets_is_in_the_forecast():
    town, network = two_roads()
    ends = town["W"], town["E"]
    start = drive(network, ends).arrival + timedelta(minutes=1)
    closed = network.with_incident(road=[1, 2], start=start, duration="1h")
    journey = drive(closed, ends)
    caught = (simulated_arrivals(journey) > start.timestamp()).mean()
    assert 0.1 < caught < 0.5
    late = 1 - journey.on_time_probability(start + timedelta(minutes=59))
    assert late == pytest.approx(caught, abs=0.04)


@pytest.mark.parametrize("method", METHODS)
def test_an_unmet_reliability_names_one_that_can_be_met(method):
    town, network = two_roads()
    ends, limit = (town["W"], town["E"]), {"max_duration": "12min"}
    with pytest.raises(leaveby.NoJourney, match="best probability") as raised:
        drive(network, ends, reliability=0.999, method=method, **limit)
    best = float(str(raised.value).split(" is ")[-1].split(". ")[0])
    assert drive(network, ends, reliability=best, **limit).probability >= best > 0.5


@pytest.mark.parametrize("mode", ["walk", "bike"])
def test_walking_and_cycling_are_certain(mode):
    town, network = two_roads()
    plain = network.route(town["W"], town["E"], arrive_by=RUSH_HOUR, mode=mode)
    sure = network.route(town["W"], town["E"], arrive_by=RUSH_HOUR, mode=mode, reliability=0.99)
    assert (sure.departure, sure.probability) == (plain.departure, 1)


def test_a_drive_to_the_same_place_is_certain():
    town, network = two_roads()
    assert drive(network, (town["W"], town["W"]), reliability=0.9).probability == 1


def test_deterministic_costs_come_close_on_a_real_city(real_data):
    network = leaveby.build(osm=real_data / "porto-alegre" / "poa_osm.pbf")
    ends = (-30.0276, -51.2278), (-30.0580, -51.1761)
    for direction, reliability in product(DIRECTIONS, (0.8, 0.95)):
        journey = drive(network, ends, direction, "2019-05-13 08:00", reliability=reliability)
        assert abs(relative_error(journey)) < 0.03
