"""Which streets a place may attach to."""

import numpy as np
import pytest

from planner.graph.streets.streets import BIKE, CAR, WALK, WHEELCHAIR
from tests.support.maps import import_map, street_map

# A --- B --- C on the mainland, P - Q just beside it, and I --- J far out at sea.
NODES = {"A": (0, 0), "B": (1500, 0), "C": (3000, 0), "D": (3000, 300), "E": (3000, 900)}
NODES |= {"P": (0, 20), "Q": (800, 20), "I": (0, 4000), "J": (900, 4000), "K": (100, 4000)}
NODES |= {"Y": (50_000, 9000), "Z": (75_000, 9000), "F": (0, -30_000), "G": (30_000, -30_000)}


def snappable(ways, mode, folder, stops=()):
    town = street_map(NODES, {"A B C": "", **ways})
    streets = town.streets(folder, stops=stops)
    ids = streets.segment_way_id[streets.segment_snaps & mode > 0]
    return [way for way in town.ways if town.way_id(way) in ids]


@pytest.mark.parametrize("mode", [WALK, WHEELCHAIR, BIKE, CAR])
@pytest.mark.parametrize(
    ("ways", "stops", "kept"),
    [
        pytest.param({"P Q": ""}, "P", [], id="a platform beside a street"),
        pytest.param({"I J": ""}, "", [], id="an island with no way there"),
        pytest.param({"I J": ""}, "I", ["I J"], id="an island with a stop"),
        pytest.param({"I K": ""}, "I", [], id="a scrap with a stop"),
        pytest.param({"I J": "", "A I": "route=ferry"}, "", ["I J"], id="an island with a ferry"),
        pytest.param({"Y Z": "route=ferry"}, "", [], id="a long ferry alone"),
    ],
)
def test_islands_stay_and_scraps_do_not(ways, stops, kept, mode, tmp_path):
    assert snappable(ways, mode, tmp_path, stops) == ["A B C", *kept]


def test_every_large_component_stays(tmp_path):
    assert snappable({"Y Z": "", "F G": ""}, WALK, tmp_path) == ["Y Z", "F G"]


def test_stops_without_a_position_are_passed_over(tmp_path):
    town = street_map(NODES, ["A B C", "I J"])
    assert import_map(town.write(tmp_path), stops=[(np.nan, np.nan), town["I"]]).segment_snaps.all()


@pytest.mark.parametrize(
    "tags", ["oneway=yes", "oneway=-1", "highway=motorway oneway=no", "tunnel=yes", "access=no"]
)
def test_cars_attach_only_where_they_can_stop_arrive_and_leave(tags, tmp_path):
    assert snappable({"C D": tags}, CAR, tmp_path) == ["A B C"]


def test_a_car_park_with_no_way_in_is_for_walkers_only(tmp_path):
    ways = {"C D": "highway=footway", "D E": "highway=service"}
    assert snappable(ways, CAR, tmp_path) == ["A B C"]
    assert snappable(ways, WALK, tmp_path) == ["A B C", "C D", "D E"]


@pytest.mark.parametrize("tags", ["highway=motorway", "oneway=yes", "access=destination"])
def test_a_map_with_nothing_better_is_still_usable(tags, tmp_path):
    assert snappable({"A B C": tags}, CAR, tmp_path) == ["A B C"]
