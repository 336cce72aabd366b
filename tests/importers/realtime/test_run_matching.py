"""Which run an update means where it leaves a choice, and what it says of the vehicle."""

import pytest

import leaveby
from tests.support.feeds import at, timetable
from tests.support.snapshots import snapshot, stop, update

pytestmark = pytest.mark.filterwarnings("ignore:The live updates for .* are stale")


def ride(net, ends="AB", start="07:55", end="08:55", **options):
    """The one ride between two times, which both directions must agree on, or None."""
    found = []
    for time in ({"depart_at": at(start)}, {"arrive_by": at(end)}):
        try:
            found.append(net.route(*ends, **time, max_duration="1h", **options).legs[0])
        except leaveby.NoJourney:
            found.append(None)
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize(
    ("made", "is_today"), [("07:00", True), ("23:00", True), ("24:30", True), ("31:00", False)]
)
def test_an_undated_cancellation_is_not_of_a_run_long_over(made, is_today):
    net = timetable("eve A 22:00 B 22:20")
    live = net.with_realtime(snapshot(update("eve", kind="CANCELED", day=None), made=made))
    gone = [ride(live, "AB", f"{hour}:55", f"{hour + 1}:55") is None for hour in (21, 45)]
    assert gone == [is_today, not is_today]


@pytest.mark.parametrize("direction", [0, 1])
def test_direction_id_tells_runs_with_one_start_apart(direction):
    lines = "L/out A 08:00 B 08:20 \n L/back B 08:00 A 08:20"
    net = timetable(lines, trips="trip_id,direction_id \n out,0 \n back,1")
    gone = update(None, kind="CANCELED", route_id="L", start_time="08:00:00")
    gone["trip"]["direction_id"] = direction
    live = net.with_realtime(snapshot(gone))
    assert [ride(live, ends) is None for ends in ("AB", "BA")] == [direction == 0, direction == 1]


@pytest.mark.parametrize(
    ("period", "exact"), [("06:00,07:50", 0), ("09:00,10:00", 0), ("06:00,07:50", 1)]
)
def test_a_headway_vehicle_may_start_outside_its_period(period, exact):
    columns = "trip_id,start_time,end_time,headway_secs,exact_times"
    net = timetable(
        "f A 00:00 B 00:20 \n g C 08:00 D 08:20", frequencies=f"{columns} \n f,{period},600,{exact}"
    )
    seen = update("f", stop(1, None, "08:02"), start_time="08:02:00", kind="UNSCHEDULED")
    live = net.with_realtime(snapshot(seen, update("g", delay=0)))
    leg = ride(live)
    assert (leg and f"{leg.arrival:%H:%M}") == (None if exact else "08:22")


@pytest.mark.parametrize("added_id", ["one", "relief"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_added_trip_that_is_also_duplicated_runs_once(added_id, order):
    old = update(added_id, stop("A", "08:00"), stop("B", "08:20"), kind="ADDED")
    copy = {"trip_id": "relief", "start_time": "08:00:00"}
    new = update("one", kind="DUPLICATED", trip_properties=copy)
    live = timetable("one A 06:00 B 06:20").with_realtime(snapshot(*[old, new][::order]))
    assert (live.realtime[0].added, ride(live).trip_id) == (1, "relief")


@pytest.mark.parametrize(
    ("planned", "mark", "usable"),
    [
        (1, "WHEELCHAIR_INACCESSIBLE", [False, False]),
        (2, "WHEELCHAIR_ACCESSIBLE", [True, True]),
        (1, "UNKNOWN", [True, False]),
        (1, "NO_VALUE", [True, True]),
    ],
)
def test_a_live_wheelchair_mark_overrules_the_timetable(planned, mark, usable):
    net = timetable(
        "one A 08:00 B 08:20",
        trips=f"trip_id,wheelchair_accessible \n one,{planned}",
        stops="stop_id,wheelchair_boarding \n A,1 \n B,1",
    )
    live = net.with_realtime(
        snapshot(update("one", delay=60, vehicle={"wheelchair_accessible": mark}))
    )
    assert [ride(live, wheelchair=each) is not None for each in (True, "strict")] == usable
    assert ride(live).arrival.minute == 21


def test_live_signs_numbers_and_requests_reach_the_leg():
    net = timetable("one A 08:00 B 08:10 C 08:20", trips="trip_id,trip_headsign \n one,C")
    at_b = stop("B", 60, stop_time_properties={"stop_headsign": "Depot", "pickup_type": 2})
    properties = {"trip_headsign": "B", "trip_short_name": "77"}
    live = net.with_realtime(snapshot(update("one", at_b, trip_properties=properties)))
    first, second = ride(live, "AB"), ride(live, "BC")
    assert (first.headsign, first.trip_short_name, first.notes) == ("B", "77", ())
    assert (second.headsign, second.arrival.minute) == ("Depot", 21)
    assert "must be booked" in second.notes[0]
    assert (live.realtime[0].updated, live.realtime[0].added) == (1, 0)
