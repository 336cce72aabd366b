"""Entrances, pathways, boarding areas and stop_access, entering and leaving."""

import pytest

import leaveby
from tests.support.feeds import north, timetable

LINES = """
    out   P 08:20  C 08:30
    back  C 08:00  P 08:10
    on    Q 08:30  D 08:40
"""
STOP_COLUMNS = "stop_id,location_type,parent_station,wheelchair_boarding,stop_access"
WAY_COLUMNS = "from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time,stair_count"


def station(stops="E,2,S", ways=None, platform="P,0,S", **metres):
    """Platforms P and Q, 8 m apart in station S. Its entrance E is 200 m to the north."""
    metres = {"P": 0, "Q": 8, "S": 80, "C": 20_000, "D": 40_000, **metres}
    if "E,2" in stops:
        metres.setdefault("E", 200)
    return timetable(
        LINES,
        positions={stop: north(each) for stop, each in metres.items()},
        stops="\n".join([STOP_COLUMNS, "S,1,", platform, "Q,0,S", *stops.split()]),
        **({"pathways": "\n".join([WAY_COLUMNS, *ways.split()])} if ways else {}),
    )


@pytest.fixture
def walked(plan):
    """The seconds on foot in a journey, or None if there is none."""

    def seconds(net, origin, destination, **options):
        try:
            legs = plan(net, origin, destination, **options).legs
        except leaveby.NoJourney:
            return None
        return sum((leg.arrival - leg.departure).seconds for leg in legs if leg.mode == "walk")

    return seconds


@pytest.fixture
def in_and_out(walked):
    def both(net, metres, **options):
        point = north(metres)
        return walked(net, point, "C", **options), walked(net, "C", point, **options)

    return both


def test_an_entrance_without_pathways_leaves_changes_alone(walked, in_and_out):
    net = station()
    assert walked(net, "C", "D") == walked(net, "C", "D", wheelchair=True) == 6
    assert in_and_out(net, -40) == (330, 330)


@pytest.mark.parametrize("ways", [None, "E,P,1,1,150 F,P,1,1,300"])
def test_a_wheelchair_avoids_an_inaccessible_entrance(in_and_out, ways):
    net = station("E,2,S,2 F,2,S,1", ways, F=-400)
    assert in_and_out(net, 200) == (150, 150)
    assert in_and_out(net, 200, wheelchair=True) == (750, 750)
    assert in_and_out(station("E,2,S,2"), 200, wheelchair=True) == (None, None)


@pytest.mark.parametrize(("way", "seconds"), [("E,P", (420, None)), ("P,E", (None, 420))])
def test_a_one_way_pathway_is_the_only_way(in_and_out, way, seconds):
    net = station(ways=f"{way},2,0,420")
    assert in_and_out(net, 200) == seconds
    assert in_and_out(net, 200, wheelchair=True) == (None, None)


def test_a_pathway_of_unstated_direction_leads_both_ways(in_and_out):
    assert in_and_out(station(ways="E,P,1,,420"), 200) == (420, 420)


@pytest.mark.parametrize(
    ("way", "seconds"),
    [("2,1,,120", 72), ("2,1,,-120", 72), ("2,1,40,120", 40), ("2,1,,", 9), ("5,1,,", 30)],
)
def test_climbing_takes_time(walked, way, seconds):
    assert walked(station(ways=f"E,P,1,1 P,Q,{way}"), "C", "D") == seconds


@pytest.mark.parametrize(("along", "seconds"), [("N,Z,1,1,180", 220), ("", 190)])
def test_a_platform_is_no_free_passage_between_its_boarding_areas(walked, along, seconds):
    ways = f"E,P,1,1 P,N,1,1,20 Z,Q,1,1,20 {along}"
    net = station("E,2,S M,0,S N,4,M Z,4,M", ways, M=0, N=100, Z=-100)
    assert walked(net, "C", "D") == seconds


def test_any_boarding_area_reaches_the_vehicle(in_and_out):
    net = station("E,2,S N,4,P,2 Z,4,P", "E,N,1,1,50 E,Z,1,1,90", N=100, Z=-100)
    assert in_and_out(net, 200) == (50, 50)
    assert in_and_out(net, 200, wheelchair=True) == (90, 90)


@pytest.mark.parametrize("ways", [None, "E,Q,1,1,100"])
def test_stop_access(in_and_out, ways):
    assert in_and_out(station(ways=ways, platform="P,0,S,,1"), -40) == (30, 30)
    assert in_and_out(station(ways=ways, platform="P,0,S,,0"), -40) == (330, 330)


def test_without_entrances_stop_access_0_leads_through_the_station(in_and_out, plan):
    net = station("", platform="P,0,S,,0")
    assert in_and_out(net, -40) == (150, 150)
    assert [leg.trip_id for leg in plan(net, "stop:S", "C").legs] == ["out"]


def test_a_large_station_is_not_searched_door_by_door(walked):
    """Out by each door and in by each other would be 64 million ways."""
    more = {f"{kind}{n}": 300 + n for n in range(400) for kind in "DP"}
    stops = " ".join(f"{stop},{2 * (stop[0] == 'D')},S" for stop in more)
    assert walked(station(stops, **more), "C", "D") == 6
