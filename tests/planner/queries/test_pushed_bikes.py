"""Pushed bikes and one-way walks, in both directions and in matrices."""

import pandas as pd
import pytest

import leaveby
from tests.support.maps import street_map

NOON = "2027-03-09 12:00"
NODES = {"A": (0, 0), "B": (100, 0), "M": (150, 0), "C": (200, 0), "D": (300, 0)}
NODES |= {"E": (100, 1000), "F": (200, 1000)}


def journeys(folder, tags, ends, node="", **options):
    """100 m of the 300 from A to D have the tags, and the way round is 2 km longer."""
    ways = {"A B": "", "B M C": tags, "C D": "", "B E F C": ""}
    town = street_map(NODES | {"M": (150, 0, node)}, ways)
    net = leaveby.build(osm=town.write(folder), timezone="UTC")
    places = [pd.DataFrame([(1, *town[end])], columns=["id", "lat", "lon"]) for end in ends]
    for when in ({"depart_at": NOON}, {"arrive_by": NOON}):
        journey = net.route(*(town[end] for end in ends), **when, **options)
        cell = net.matrix(*places, **when, **options).travel_time[0]
        assert 60 * cell == pytest.approx(journey.duration.total_seconds())
        yield journey


@pytest.mark.parametrize("tags", ["highway=footway", "bicycle=dismount", "oneway=-1"])
@pytest.mark.parametrize(("walk", "bike"), [(4.8, 15), (3.6, 24)])
def test_a_bike_is_pushed_at_the_walking_speed(tags, walk, bike, tmp_path):
    speeds = {"walk_speed": walk, "bike_speed": bike}
    for journey in journeys(tmp_path, tags, "AD", mode="bike", **speeds):
        legs = [(leg.mode, round(leg.distance), leg.notes) for leg in journey.legs]
        assert legs == [("bike", 100, ()), ("walk", 100, ("Push the bike.",)), ("bike", 100, ())]
        seconds = [leg.duration.total_seconds() for leg in journey.legs]
        assert seconds == pytest.approx([360 / bike, 360 / walk, 360 / bike], abs=1)


def test_a_gate_does_not_divide_the_pushing(tmp_path):
    for journey in journeys(tmp_path, "highway=footway", "BC", "barrier=bollard", mode="bike"):
        assert [(leg.mode, round(leg.distance)) for leg in journey.legs] == [("walk", 100)]


@pytest.mark.parametrize(("ends", "metres"), [("AD", 300), ("DA", 2300)])
def test_an_escalator_is_taken_one_way(ends, metres, tmp_path):
    for journey in journeys(tmp_path, "highway=steps conveying=forward", ends, mode="walk"):
        assert sum(leg.distance for leg in journey.legs) == pytest.approx(metres, abs=2)


@pytest.mark.parametrize(("wheelchair", "metres"), [(False, 300), (True, 2300)])
def test_a_crossing_that_bars_wheelchairs_bars_them_from_its_path(wheelchair, metres, tmp_path):
    tags = ("highway=footway", "AD", "highway=crossing wheelchair=no")
    for journey in journeys(tmp_path, *tags, mode="walk", wheelchair=wheelchair):
        assert sum(leg.distance for leg in journey.legs) == pytest.approx(metres, abs=2)
