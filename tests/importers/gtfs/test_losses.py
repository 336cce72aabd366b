"""Feeds that are wrong in part, and what the user is told."""

import warnings
from datetime import date, timedelta

import pytest

import leaveby
from planner.graph.transit.calendar import Calendar
from tests.support.feeds import (
    WEEKDAYS,
    at,
    feed_tables,
    network,
    north,
    summary,
    timetable,
    write_feed,
)
from tests.support.imports import imported

BUS = "t A 08:00 B 08:10 C 08:20"
RIDE = "A 08:00 t C 08:20"
TEN = "\n".join(f"t{n} A {8 + n}:00 C {8 + n}:20" for n in range(10))


@pytest.mark.parametrize("calls", ["A 08:05 B 08:05 C 08:05", "A 08:05 B - C 08:05 A 08:05"])
@pytest.mark.parametrize("strict", [False, True])
def test_a_long_trip_in_no_time_is_dropped(plan, calls, strict):
    with pytest.warns(leaveby.LeavebyWarning, match="1 of 2 rows"):
        net = network(feed_tables(f"{BUS}\nz {calls}"), strict=strict)
    assert summary(plan(net, "A", "C")) == RIDE
    assert "dropped 1 trips that go further than 2 km with all times equal" in str(net.report)


def test_rounded_times_between_close_stops_stay(plan):
    net = timetable("z A 08:00 B 08:00", positions={"B": north(900)})
    assert summary(plan(net, "A", "B", max_walk="1min")) == "A 08:00 z B 08:00"


def test_a_trip_runs_on_the_days_of_all_its_services(plan):
    tables = feed_tables(
        BUS,
        calendar=f"""service_id,{",".join(WEEKDAYS)},start_date,end_date
                     weekdays,1,1,1,1,1,0,0,20240401,20240510
                     midweek,0,0,1,0,0,0,0,20240501,20240531""",
        calendar_dates="""service_id,date,exception_type
                          weekdays,20240501,2
                          weekdays,20240502,2
                          midweek,20240522,2
                          fair,20240609,1""",
    )
    services = ("unknown", "midweek", "weekdays", "fair", "midweek")
    tables["trips"] = [{**tables["trips"][0], "service_id": each} for each in services]
    assert summary(plan(network(tables), "A", "C")) == RIDE
    calendar = Calendar(imported(tables)[0])
    days = (date(2024, 4, 29) + timedelta(n) for n in range(60))
    served = [day.day for day in days if calendar.run_count((day - date(1970, 1, 1)).days)]
    assert served == [29, 30, 1, 3, 6, 7, 8, 9, 10, 15, 29, 9]


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("trips", "service_id", "?"), ("stop_times", "stop_id", "?"), ("stops", "stop_lat", "")],
)
def test_a_build_warns_when_it_loses_much(table, column, value):
    tables = feed_tables(TEN)
    for row in tables[table][: len(tables[table]) // 2]:
        row[column] = value
    with pytest.warns(leaveby.LeavebyWarning, match=f"rows of feed/{table}.txt") as heard:
        network(tables)
    assert len(heard) == 1


def test_copies_and_small_losses_are_only_reported():
    tables = feed_tables(TEN + "\nu A 07:00 C 07:20")
    tables["trips"][0]["service_id"] = "lost"
    tables["stop_times"] *= 2
    with warnings.catch_warnings(action="error"):
        assert "dropped 1 trips" in str(network(tables).report)


@pytest.mark.parametrize("without", [{}, {"stops": None}])
def test_an_on_demand_feed_is_left_out(plan, without):
    calls = "trip_id,location_id,stop_sequence\nt,zone,1\nt,zone,2"
    on_demand = feed_tables(BUS, stop_times=calls, timezone="Asia/Tokyo", **without)
    with pytest.warns(leaveby.LeavebyWarning, match="feed has only on-demand service"):
        net = network(on_demand, feed_tables(BUS))
    assert summary(plan(net, "A", "C")) == RIDE
    with pytest.raises(leaveby.InputError, match="only on-demand service"):
        network(on_demand)


@pytest.mark.parametrize("agency", [",agency_timezone\nX,", ",agency_timezone\nX,Mars", "\nX"])
def test_timezone_mends_a_feed_without_a_zone(plan, agency):
    tables = feed_tables(BUS, agency=f"agency_name{agency}")
    journey = plan(network(tables, timezone="Asia/Tokyo"), "A", "C")
    assert journey.departure.isoformat() == "2024-05-15T08:00:00+09:00"
    with pytest.raises(leaveby.InputError, match="agency_timezone"):
        network(tables)


def test_a_date_after_the_stated_end_warns(plan, tmp_path):
    timetable(BUS, feed_info="feed_lang,feed_end_date\nen,20240515").save(tmp_path / "net")
    net = leaveby.load(tmp_path / "net")
    with warnings.catch_warnings(action="error"):
        plan(net, "A", "C")
    with pytest.warns(leaveby.LeavebyWarning, match="valid until 2024-05-15"):
        plan(net, "A", "C", "31:55", "33:00")


@pytest.fixture
def editable(tmp_path):
    """A feed whose platform A is seven minutes below the entrance."""

    def feed(name, metres):
        tables = feed_tables(
            BUS,
            positions={stop: north(metres + 9000 * (stop == "B")) for stop in "ASEB"},
            stops="stop_id,location_type,parent_station\nS,1,\nA,0,S\nE,2,S",
            transfers="from_stop_id,to_stop_id,transfer_type\nB,B,3",
            pathways="""pathway_id,from_stop_id,to_stop_id,is_bidirectional,traversal_time
                        down,E,A,1,420""",
        )
        return leaveby.read_feed(write_feed(tmp_path / name, tables))

    return feed


def test_pathways_follow_new_stop_ids(editable):
    one, other = editable("one", 0), editable("other", -50_000)
    edits = [
        (one.prefix_feed_ids("x"), [["xE", "xA"]]),
        (one.remap_ids("stop_id", {"E": "a door"}).clean_ids(), [["a_door", "A"]]),
        (one.combine_feeds(other), [["0_E", "0_A"], ["1_E", "1_A"]]),
        (one.combine_feeds([other], return_report=True)[0], [["0_E", "0_A"], ["1_E", "1_A"]]),
        (one, [["E", "A"]]),
    ]
    for feed, ends in edits:
        assert feed.pathways[["from_stop_id", "to_stop_id"]].to_numpy().tolist() == ends
        assert feed.pathways.pathway_id.is_unique
        assert list(feed.pathways) == list(one.pathways)
        assert feed.transfers.shape == (len(ends), 3)
        journey = leaveby.build(gtfs=feed).route(north(0), north(9000), arrive_by=at("08:10"))
        assert summary(journey).startswith("walk 420s")


def test_functions_that_lose_pathways_warn(editable):
    import gtfs_kit

    one, other = editable("one", 0), editable("other", -50_000)
    with pytest.warns(leaveby.LeavebyWarning, match="pathways"):
        gtfs_kit.combine_feeds([one, other])
    with pytest.warns(leaveby.LeavebyWarning, match="pathways"):
        gtfs_kit.prefix_feed_ids(one, "x")
