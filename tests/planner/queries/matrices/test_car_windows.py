"""A car window that samples its minutes keeps the error that it states."""

from dataclasses import replace

import numpy as np
import pytest

import leaveby
from planner.graph.costs import SLOTS_IN_WEEK
from planner.queries.context import road_hierarchies
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from tests.support.maps import position, random_street_map
from tests.support.towns import places

EVERY_RANK = [100 * (rank + 1) / 60 for rank in range(60)]
ASKED = [{"depart_at": "2027-03-09 06:37"}, {"arrive_by": "2027-03-09 08:30"}]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    drawn = random_street_map(1, columns=10, rows=8, block_m=2500)
    net = leaveby.build(osm=drawn.write(tmp_path_factory.mktemp("map")), timezone="UTC")
    return net, places([position(*each) for each in list(drawn.nodes.values())[::5]])


@pytest.fixture(autouse=True)
def every_map_is_large(monkeypatch):
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)


def with_jumping_speeds(net, jump):
    data, chance = net.context.indexes.data, np.random.default_rng(0)
    shares = chance.uniform(1 - jump, 1, (len(data.streets.profile_share), SLOTS_IN_WEEK))
    streets = replace(data.streets, profile_share=shares.astype(np.float32))
    return leaveby.Network(RoutingContext(Indexes(replace(data, streets=streets))))


def sorted_minutes(net, points, **options):
    """Seconds [cell, rank]."""
    table = net.matrix(points, mode="car", window="1h", percentiles=EVERY_RANK, **options)
    return np.rint(table.iloc[:, 2:].to_numpy() * 60)


@pytest.mark.parametrize("asked", ASKED)
@pytest.mark.parametrize(("jump", "error"), [(None, 15), (None, 6), (0.04, 15), (0.08, 60)])
def test_sampled_minutes_keep_their_bound(town, asked, jump, error):
    net, points = town
    net = with_jumping_speeds(net, jump) if jump else net
    options = asked | {"max_duration": "90min", "parking_time": "100s"}
    exact = sorted_minutes(net, points, window_error="0s", **options)
    sampled = sorted_minutes(net, points, window_error=f"{error}s", **options)
    allowed = error * np.ceil(np.nan_to_num(exact, nan=5400).max(axis=1, keepdims=True) / 1800)
    off = abs(np.nan_to_num(sampled, nan=5400) - np.nan_to_num(exact, nan=5400))
    assert off.any()
    assert (off <= allowed).all()


@pytest.mark.parametrize("asked", ASKED)
def test_every_minute_is_searched_where_no_bound_holds(town, asked):
    net, points = town
    closed = net.with_incident(road=1, start="2027-03-09 07:33", duration="7min")
    for each in (closed, with_jumping_speeds(net, 0.6)):
        exact = sorted_minutes(each, points, window_error="0s", **asked)
        np.testing.assert_array_equal(sorted_minutes(each, points, **asked), exact)


def test_without_an_error_a_window_is_its_single_minutes(town):
    net, points = town
    minutes = [
        net.matrix(points, mode="car", depart_at=f"2027-03-09 06:{minute}").travel_time
        for minute in range(40, 51)
    ]
    window = net.matrix(
        points, mode="car", depart_at="2027-03-09 06:40", window="11min", window_error="0s"
    )
    np.testing.assert_array_equal(window.travel_time_p50, np.sort(minutes, axis=0)[5])
