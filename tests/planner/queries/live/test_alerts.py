"""NO_SERVICE closes what it names, and other alerts become notes."""

import pickle

import pandas as pd
import pytest

import leaveby
from tests.support.feeds import DAY, at, feed_tables, network, timetable
from tests.support.snapshots import alert, epoch, stop, update, with_alerts

pytestmark = pytest.mark.filterwarnings("ignore:The live updates for .* are stale")
RIDES = {"out": "AC", "back": "CA", "train": "AD"}
TODAY, TOMORROW = f"{DAY:%Y%m%d}", "20240516"


@pytest.fixture(scope="module")
def net():
    agency = {"agency_url": "https://example.org", "agency_timezone": "Europe/Berlin"}
    return timetable(
        """
        bus/out     A 08:00  B 08:10  C 08:20
        bus/back    C 08:00  B 08:10  A 08:20
        rail/train  A 08:00  D 08:30
        """,
        positions={"Hall": (52.3, 13.0), "Door": (52.3, 13.0)},
        agency=[{"agency_id": name, "agency_name": name, **agency} for name in ("town", "state")],
        routes="route_id,agency_id,route_type \n bus,town,0 \n rail,state,2",
        trips="trip_id,direction_id \n out,0 \n back,1 \n train,0",
        stops="stop_id,location_type,parent_station \n Hall,1, \n Door,2,Hall \n D,,Hall",
    )


def journeys(net, ends):
    """The journey in each direction, or None."""
    for time in ({"depart_at": at("07:55")}, {"arrive_by": at("08:55")}):
        try:
            yield net.route(*(f"stop:{end}" for end in ends), **time, max_duration="1h")
        except leaveby.NoJourney:
            yield None


def runs(net, ends):
    forward, backward = (each is not None for each in journeys(net, ends))
    assert forward == backward
    return forward


def notes(net, ends):
    forward, backward = journeys(net, ends)
    assert forward.notes == backward.notes == forward.legs[0].notes == backward.legs[0].notes
    return forward.notes


SELECTIONS = [
    ({"agency_id": "town"}, "out back"),
    ({"route_id": "rail"}, "train"),
    ({"route_type": 0}, "out back"),
    ({"agency_id": "state", "route_type": 2}, "train"),
    ({"route_id": "bus", "direction_id": 0}, "out"),
    ({"route_id": "bus", "direction_id": 1}, "back"),
    ({"trip": {"trip_id": "back"}}, "back"),
    ({"trip": {"trip_id": "back", "start_date": TODAY}}, "back"),
    ({"trip": {"trip_id": "back", "start_date": TOMORROW}}, ""),
    ({"trip": {"route_id": "bus", "direction_id": 1, "start_time": "08:00:00"}}, "back"),
    ({"trip": {"route_id": "bus", "start_time": "09:00:00"}}, ""),
    ({"trip": {"trip_id": "back"}, "route_id": "rail"}, ""),
    ({"stop_id": "A"}, "out back train"),
    ({"stop_id": "Hall"}, "train"),
    ({"stop_id": "A", "route_id": "bus"}, "out back"),
    ({"stop_id": "A", "route_id": "bus", "direction_id": 1}, "back"),
    ({"stop_id": "A", "agency_id": "state"}, "train"),
    ({"stop_id": "C", "trip": {"trip_id": "out"}}, "out"),
]


@pytest.mark.parametrize(("informed", "named"), SELECTIONS, ids=str)
def test_an_alert_closes_or_annotates_what_it_names(net, informed, named):
    closed = net.with_realtime(with_alerts(alert(informed)))
    assert [trip for trip, ends in RIDES.items() if not runs(closed, ends)] == named.split()
    told = net.with_realtime(with_alerts(alert(informed, effect="DETOUR", text="Works")))
    assert [trip for trip, ends in RIDES.items() if notes(told, ends)] == named.split()


@pytest.mark.parametrize(
    ("informed", "during", "left"),
    [
        ({"route_id": "bus"}, [("07:00", "08:00"), ("08:21", None)], "AB AC BC"),
        ({"route_id": "bus"}, [("06:00", "07:00"), ("08:00", "08:01")], ""),
        ({"route_id": "bus"}, [(None, "08:05")], ""),
        ({"route_id": "bus"}, [("08:05", None)], "AB"),
        ({"stop_id": "B"}, [], "AC"),
        ({"stop_id": "B"}, [("08:00", "08:10")], "AB AC BC"),
        ({"stop_id": "B"}, [("08:10", "08:11")], "AC"),
    ],
)
def test_a_closure_holds_within_its_periods(net, informed, during, left):
    live = net.with_realtime(with_alerts(alert({**informed, "direction_id": 0}, during=during)))
    assert [ends for ends in ("AB", "AC", "BC") if runs(live, ends)] == left.split()


def test_a_closure_goes_by_expected_times_and_covers_added_trips(net):
    extra = update("extra", stop("D", "08:00"), stop("B", "08:10"), kind="NEW", route_id="rail")
    updates = [update("out", delay=600), extra]
    assert runs(net.with_realtime(with_alerts(updates=updates)), "DB")
    alerts = (
        alert({"stop_id": "C"}, during=[("08:25", None)]),
        alert({"trip": {"trip_id": "extra"}}),
    )
    live = net.with_realtime(with_alerts(*alerts, updates=updates))
    assert [runs(live, ends) for ends in ("AC", "CA", "DB")] == [False, True, False]


def test_the_impact_period_goes_before_the_active_one(net):
    later = [{"start": 1000 * epoch("12:00")}]
    closure = alert({"route_id": "bus"}, during=[("06:00", None)], impact_period=later)
    assert runs(net.with_realtime(with_alerts(closure)), "AC")


def test_other_queries_heed_a_closure_and_the_next_poll_lifts_it(net):
    planned = net.route("A", "C", depart_at=at("07:55"), max_duration="1h")
    live = pickle.loads(pickle.dumps(net.with_realtime(with_alerts(alert({"route_id": "bus"})))))
    places = pd.DataFrame({"id": list("ACD"), "lat": [52.0, 52.2, 52.3], "lon": 13.0})
    cells = live.matrix(places[:1], places[1:], depart_at=at("07:55"), max_duration="1h")
    assert cells["travel_time"].isna().tolist() == [True, False]
    with pytest.raises(leaveby.NoJourney):
        net.with_realtime(with_alerts(alert({"route_id": "bus"}))).replan(planned, at=at("07:58"))
    assert runs(live.with_realtime(with_alerts()), "AC")
    deleted = with_alerts(incrementality="DIFFERENTIAL")
    assert not runs(live.with_realtime(deleted), "AC")
    deleted.entity.add(id="0", is_deleted=True)
    assert runs(live.with_realtime(deleted), "AC")


def test_notes_hold_only_where_and_when_the_rider_is(net):
    live = net.with_realtime(
        with_alerts(
            alert({"route_id": "bus"}, effect="DETOUR", during=[("08:15", None)]),
            alert({"stop_id": "B"}, effect="ACCESSIBILITY_ISSUE", text="Lift\nout"),
            alert({"stop_id": "Door"}, text="Door shut"),
        )
    )
    assert notes(live, "AB") == ("Alert: Lift out",)
    assert notes(live, "AC") == ("Alert: detour",)
    assert notes(live, "AD") == ("Alert: Door shut",)
    assert str(next(journeys(live, "AD"))).count("Door shut") == 1


@pytest.mark.parametrize(
    "informed",
    [
        {},
        {"agency_id": "x"},
        {"route_id": "x", "stop_id": "A"},
        {"route_id": "bus", "stop_id": "x"},
    ],
)
def test_an_unknown_id_closes_nothing(net, informed):
    with pytest.warns(leaveby.LeavebyWarning, match="Left out 1 parts of alerts"):
        live = net.with_realtime(with_alerts(alert(informed)))
    assert all(runs(live, ends) for ends in RIDES.values())


def test_an_alert_goes_to_the_feed_that_knows_its_ids():
    far = feed_tables("1/far X 08:00 Y 08:20", positions={"X": (40, 13), "Y": (41, 13)})
    net = network(feed_tables("1/near A 08:00 B 08:20"), far)
    live = net.with_realtime(with_alerts(alert({"route_id": "1"}, {"stop_id": "X"})))
    assert (runs(live, "AB"), runs(live, "XY")) == (True, False)
    either = with_alerts(alert({"route_id": "1"}))
    with pytest.warns(leaveby.LeavebyWarning, match="fit several feeds"):
        assert runs(net.with_realtime(either), "AB")
    live = net.with_realtime(either, feed="feed")
    assert (runs(live, "AB"), runs(live, "XY")) == (False, True)


def test_a_stop_that_an_operators_feeds_share_closes_in_each():
    agency = "agency_id,agency_name,agency_timezone \n op,Op,Europe/Berlin"
    lines = "one A 08:00 B 08:20", "two A 08:00 C 08:20"
    net = network(*(feed_tables(line, agency=agency) for line in lines))
    live = net.with_realtime(with_alerts(alert({"agency_id": "op", "stop_id": "A"})))
    assert [each.alerts for each in live.realtime] == [1, 1]
