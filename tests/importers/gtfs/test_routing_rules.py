"""Each rule of GTFS that bears on routing, on a tiny timetable, in both directions."""

from datetime import UTC, date, datetime, timedelta

import pytest

import leaveby
from tests.support.feeds import at, feed_tables, network, north, summary, timetable
from tests.support.maps import position, street_map

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


def connects(plan, net, origin="A", destination="C", **options):
    try:
        plan(net, origin, destination, **options)
    except leaveby.NoJourney:
        return False
    return True


def change(gap_seconds, transfers=None, *, metres=0, **tables):
    """A ride to B, and another that leaves B, or B2 some metres away, after a gap."""
    leaves = at("08:20") + timedelta(seconds=gap_seconds)
    lines = f"""
        red/first    A 08:00  B 08:20
        blue/second  {"B2" if metres else "B"} {leaves:%H:%M:%S}  C 08:50
    """
    positions = {"A": north(-20_000), "B": north(0), "B2": north(metres), "C": north(20_000)}
    if transfers:
        header = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,"
        header += "from_route_id,to_route_id,from_trip_id,to_trip_id\n"
        tables["transfers"] = header + transfers
    return timetable(lines, positions=positions, **tables)


STATION = [
    {"stop_id": "S", "location_type": 1, "stop_lat": north(0)[0], "stop_lon": north(0)[1]},
    {"stop_id": "B", "parent_station": "S"},
    {"stop_id": "B2", "parent_station": "S"},
]


@pytest.mark.parametrize(
    ("day", "leaves", "arrives"),
    [("20210328", 1616884200, 1616905800), ("20211031", 1635636600, 1635658200)],
)
def test_service_day_starts_twelve_real_hours_before_noon(plan, day, leaves, arrives):
    only_day = f"service_id,date,exception_type\ndaily,{day},1"
    net = timetable("night A 00:30 B 06:30", calendar=None, calendar_dates=only_day)
    start, end = (datetime.fromtimestamp(each, UTC) for each in (leaves - 60, arrives + 60))
    journey = plan(net, "A", "B", start, end)
    assert (journey.departure.timestamp(), journey.arrival.timestamp()) == (leaves, arrives)


def test_feeds_keep_their_own_zones_and_stop_timezone_shifts_nothing(plan):
    spain = feed_tables(
        "talgo A 08:00 B 09:00",
        timezone="Europe/Madrid",
        positions={"A": north(-50_000), "B": north(0)},
        stops="stop_id,stop_timezone\nB,Europe/Lisbon",
    )
    portugal = feed_tables(
        "regional B2 08:10 C 08:40",
        timezone="Europe/Lisbon",
        positions={"B2": north(0), "C": north(50_000)},
    )
    window = (at(clock).replace(tzinfo=UTC) for clock in ("05:00", "09:00"))
    journey = plan(network(spain, portugal), "A", "C", *window)
    assert journey.departure == at("06:00").replace(tzinfo=UTC)
    assert journey.arrival == at("07:40").replace(tzinfo=UTC)


def test_the_same_ids_in_two_feeds_stay_apart(plan):
    one = feed_tables("t A 08:00 B 08:20", positions={"A": north(0), "B": north(20_000)})
    other = feed_tables("t B 08:30 C 08:50", positions={"B": north(90_000), "C": north(99_000)})
    assert not connects(plan, network(one, other))


@pytest.mark.parametrize(("leaves", "days_later"), [(25, 1), (32, 1), (49, 2)])
def test_times_past_midnight_belong_to_an_earlier_service_day(plan, leaves, days_later):
    only_day = "service_id,date,exception_type\ndaily,20240515,1"
    net = timetable(f"owl A {leaves}:10 B {leaves}:30", calendar=None, calendar_dates=only_day)
    journey = plan(net, "A", "B", f"{leaves}:00", f"{leaves}:59")
    assert journey.departure.date() == date(2024, 5, 15 + days_later)
    assert summary(journey) == f"A {leaves % 24:02}:10 owl B {leaves % 24:02}:30"


def test_calendar_exceptions_add_and_remove(plan):
    net = timetable(
        "usual A 08:00 C 08:20\nextra A 08:00 C 08:40",
        trips="trip_id,service_id\nextra,fair",
        calendar_dates="service_id,date,exception_type\ndaily,20240515,2\nfair,20240515,1",
    )
    assert summary(plan(net, "A", "C")) == "A 08:00 extra C 08:40"
    assert summary(plan(net, "A", "C", "31:55", "33:00")) == "A 08:00 usual C 08:20"


def test_express_overtakes_local(plan):
    net = timetable("""
        line/local    A 08:00  B 08:20  C 08:40
        line/express  A 08:05  B 08:15  C 08:25
    """)
    assert summary(plan(net, "A", "C")) == "A 08:05 express C 08:25"
    assert summary(plan(net, "B", "C", start="08:18")) == "B 08:20 local C 08:40"


def test_a_loop_goes_by_position_in_the_trip(plan):
    net = timetable("loop  A 08:00  B 08:10  C 08:20  B 08:30  D 08:40")
    assert summary(plan(net, "A", "B")) == "A 08:00 loop B 08:10"
    assert summary(plan(net, "C", "B")) == "C 08:20 loop B 08:30"
    journey = plan(net, "B", "D")
    assert summary(journey) == "B 08:30 loop D 08:40"
    assert len(journey.legs[0].geometry.coords) == 2


def test_geometry_of_a_loop_follows_the_right_pass(plan):
    corners = [(52.0, 13.0), (52.1, 13.0), (52.2, 13.1), (52.1, 13.2), (52.1, 13.0), (52.1, 12.8)]
    net = timetable(
        "loop  A 08:00  B 08:10  C 08:20  B 08:30  D 08:40",
        positions={"A": corners[0], "B": corners[1], "C": corners[2], "D": corners[5]},
        trips="trip_id,shape_id\nloop,s",
        shapes=[
            {"shape_id": "s", "shape_pt_lat": lat, "shape_pt_lon": lon, "shape_pt_sequence": n}
            for n, (lat, lon) in enumerate(corners)
        ],
    )
    line = plan(net, "C", "B").legs[0].geometry
    passed = dict.fromkeys((round(lat, 4), round(lon, 4)) for lon, lat in line.coords)
    assert list(passed) == corners[2:5]


def test_pickup_and_drop_off(plan):
    net = timetable("t  A 08:00  B> 08:10  C< 08:20  D| 08:30  E 08:40")
    served = {
        pair for pair in ("AB", "AC", "AD", "AE", "BE", "CE", "DE") if connects(plan, net, *pair)
    }
    assert served == {"AB", "AE", "CE"}


@pytest.mark.parametrize(("exact_times", "estimated"), [("1", False), ("0", True), ("", True)])
def test_frequencies(plan, exact_times, estimated):
    net = timetable(
        "metro A 06:00 C 06:07",
        frequencies=f"""trip_id,start_time,end_time,headway_secs,exact_times
                        metro,08:00:00,08:30:00,600,{exact_times}""",
    )
    journey = plan(net, "A", "C", "08:11", "08:50")
    assert summary(journey) == "A 08:20 metro C 08:27"
    assert journey.legs[0].estimated is estimated
    assert not connects(plan, net, start="05:00", end="07:00"), "the trip's own times are no run"
    assert not connects(plan, net, start="08:21"), "nothing starts at end_time"


@pytest.mark.parametrize(
    ("transfers", "metres", "least_gap"),
    [
        (None, 0, 60),
        (None, 100, 135),
        ("B,B2,0", 100, 135),
        ("B,B,1", 0, 0),
        ("B,B2,1", 100, 0),
        ("B,B,2,300", 0, 300),
        ("B,B2,2,20", 100, 20),
        ("B,B2,2,600", 3000, 600),
        ("B2,B,2,20", 100, 135),
        ("S,S,2,200", 100, 200),
        ("S,S,2,200", 0, 200),
        ("B,B2,2,90\nS,S,2,200", 100, 90),
        ("B,B,2,300,red,red", 0, 60),
        ("B,B,2,300\n,,5,,,,first,second", 0, 60),
    ],
)
def test_the_least_time_for_a_change(plan, transfers, metres, least_gap):
    def feasible(gap):
        return connects(plan, change(gap, transfers, metres=metres, stops=STATION))

    assert feasible(least_gap)
    assert not feasible(least_gap - 1)


def test_a_forbidden_change_holds_only_between_two_rides(plan):
    assert not connects(plan, change(600, "B,B,3"))
    net = change(600, "B,B2,3", metres=100)
    assert not connects(plan, net)
    assert summary(plan(net, "B", "C")) == "walk 75s, B2 08:30 second C 08:50"


BY_SPECIFICITY = [",,,", "red,,,", "red,blue,,", ",,,second", "red,,,second", ",,first,second"]


@pytest.mark.parametrize("level", range(1, len(BY_SPECIFICITY)))
def test_the_most_specific_rule_wins(plan, level):
    for winner, others, expected in ((1, 3, True), (3, 1, False)):
        rules = [f"S,S,{winner},,{BY_SPECIFICITY[level]}"]
        rules += [f"B,B,{others},,{names}" for names in BY_SPECIFICITY[:level]]
        assert connects(plan, change(300, "\n".join(rules), stops=STATION)) is expected


def test_staying_seated_takes_no_slack_and_no_ride(plan):
    lines = "first A 08:00 B| 08:20\nsecond B| 08:20 C 08:40"
    seated = timetable(lines, transfers="from_trip_id,to_trip_id,transfer_type\nfirst,second,4")
    journey = plan(seated, "A", "C", max_rides=1)
    assert summary(journey) == "A 08:00 first B 08:20, B 08:20 second C 08:40"
    assert (journey.rides, [leg.stays_seated for leg in journey.legs]) == (1, [False, True])
    assert not connects(plan, timetable(lines))


def test_staying_seated_into_the_next_service_day(plan):
    net = timetable(
        "first A 23:40 B 24:10\nsecond B 00:10 C 00:30",
        transfers="from_trip_id,to_trip_id,transfer_type\nfirst,second,4",
    )
    assert plan(net, "A", "C", "23:00", "25:00").rides == 1


def test_boarding_again_is_a_second_ride(plan):
    net = change(120, ",,5,,,,first,second")
    assert plan(net, "A", "C").rides == 2
    assert not connects(plan, net, max_rides=1)


def test_a_station_stands_for_all_its_platforms(plan):
    net = change(600, metres=300, stops=STATION)
    assert summary(plan(net, "stop:S", "C")) == "B2 08:30 second C 08:50"
    assert summary(plan(net, "A", "stop:S")) == "A 08:00 first B 08:20"


def underground(pathways=None):
    """A platform with its entrance 200 m to the north."""
    tables = {"pathways": pathways} if pathways else {}
    return timetable(
        "out B 08:10 C 08:30\nback C 08:10 B 08:30",
        positions={"B": north(0), "S": north(0), "E": north(200), "C": north(20_000)},
        stops="stop_id,location_type,parent_station\nS,1,\nB,0,S\nE,2,S",
        **tables,
    )


def test_a_platform_is_reached_through_its_entrance(plan):
    assert summary(plan(underground(), north(-100), "C")) == "walk 375s, B 08:10 out C 08:30"


def test_pathways_give_the_time_the_direction_and_the_steps(plan):
    net = underground("""from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time
                         E,B,2,1,40
                         E,B,5,0,100""")
    assert summary(plan(net, north(200), "C")) == "walk 40s, B 08:10 out C 08:30"
    assert summary(plan(net, north(200), "C", wheelchair=True)) == "walk 100s, B 08:10 out C 08:30"
    assert summary(plan(net, "C", north(200))) == "C 08:10 back B 08:30, walk 40s"
    assert not connects(plan, net, "C", north(200), wheelchair=True)


def test_without_streets_walks_are_straight_and_limited(plan):
    net = change(600, metres=400)
    assert (
        summary(plan(net, "A", "C")) == "A 08:00 first B 08:20, walk 300s, B2 08:30 second C 08:50"
    )
    assert not connects(plan, net, max_walk="299s")


def beside_streets(folder, **tables):
    """B and B2 are 700 m apart by a street with a corner. The other stops lie beyond the map."""
    town = street_map({"B": (0, 0), "X": (300, 0), "Y": (300, 400)}, {"B X Y": ""})
    positions = {"A": position(-20_000, 0), "B": town["B"], "B2": town["Y"]}
    positions |= {"C": position(20_000, 0), "C2": position(20_000, 100), "D": position(40_000, 0)}
    lines = "first A 08:00 B 08:10\nsecond B2 08:25 C 08:35\nthird C2 08:40 D 08:50"
    return network(feed_tables(lines, positions=positions, **tables), osm=town.write(folder))


def test_stops_beyond_the_streets_are_joined_by_straight_lines(plan, tmp_path):
    journey = plan(beside_streets(tmp_path), "A", "D")
    walks = [leg.distance for leg in journey.legs if leg.mode == "walk"]
    assert walks == pytest.approx([700, 100], abs=1)


def test_a_forbidden_change_is_not_made_by_street(plan, tmp_path):
    net = beside_streets(tmp_path, transfers="from_stop_id,to_stop_id,transfer_type\nB,B2,3")
    assert not connects(plan, net)


def test_a_stop_without_a_position_is_still_ridden_and_changed_at(plan):
    net = change(600, stops="stop_id,stop_lat,stop_lon\nB,0,0")
    assert summary(plan(net, "A", "C")) == "A 08:00 first B 08:20, B 08:30 second C 08:50"


@pytest.mark.parametrize(
    ("trip", "station", "platform", "allowed"),
    [
        (1, 1, "", {False, True, "strict"}),
        (1, 2, 1, {False, True, "strict"}),
        (1, 2, 0, {False}),
        (2, 1, 1, {False}),
        (0, 1, 1, {False, True}),
        (1, "", "", {False, True}),
    ],
)
def test_wheelchair(plan, trip, station, platform, allowed):
    net = timetable(
        "t A 08:00 B 08:10 C 08:20",
        trips=f"trip_id,wheelchair_accessible\nt,{trip}",
        stops=f"""stop_id,location_type,parent_station,wheelchair_boarding
                  A,0,S,{platform}
                  B,0,,2
                  C,0,,1
                  S,1,,{station}""",
    )
    assert {w for w in (False, True, "strict") if connects(plan, net, wheelchair=w)} == allowed
