"""Timing calls from VehiclePositions, against synthetic vehicles whose true times are known."""

import numpy as np
import pandas as pd
import pytest

import leaveby
from planner.graph.geo import METRES_PER_DEGREE
from tests.support.feeds import DAY, ORIGIN, feed_tables, network, north, timetable
from tests.support.snapshots import epoch, snapshot, stop, update

START = epoch("08:00")
PLACES = {"A": north(0), "B": north(1000), "C": north(2000), "D": north(3000)}
# Seconds after 08:00 and metres: it waits at A, stands at B for a minute, and passes C.
DRIVE = ([-120, 40, 140, 200, 400, 520], [0, 0, 1000, 1000, 3000, 3000])
TRUTH = [np.nan, 40, 140, 200, 300, 300, 400, np.nan]


@pytest.fixture(scope="module")
def net():
    lines = "t A 08:00 B 08:02 C 08:04 D 08:06 \n back D 08:10 C 08:12 B 08:14 A 08:16"
    return timetable(lines, positions=PLACES)


def east(place, metres):
    return place[0], place[1] + metres / METRES_PER_DEGREE / np.cos(np.radians(ORIGIN[0]))


def poll(seconds, place, *, trip="t", stamp=None, vehicle="bus", **descriptor):
    message = snapshot(made=START + seconds)
    stated = {
        "trip": trip and {"trip_id": trip, "start_date": f"{DAY:%Y%m%d}", **descriptor},
        "vehicle": {"id": vehicle},
        "position": {"latitude": place[0], "longitude": place[1]},
        "timestamp": START + (seconds if stamp is None else stamp),
    }
    message.entity.add(id=vehicle, vehicle=stated)
    return message


def polls(offset=0, **named):
    times = range(offset - 120, 520, 30)
    return {at: poll(at, north(np.interp(at, *DRIVE)), **named) for at in times}


def seconds(visits):
    columns = [visits[f"actual_{event}_time"] for event in ("arrival", "departure")]
    zero = pd.Timestamp(START, unit="s", tz="UTC")
    return np.column_stack([(each - zero).dt.total_seconds() for each in columns]).ravel()


def visits_of(net, messages):
    return leaveby.stop_visits(net, list(messages.values()))


@pytest.mark.parametrize("offset", range(0, 30, 6))
def test_calls_are_timed_whenever_the_polls_fall(net, offset):
    visits = visits_of(net, polls(offset))
    assert visits.stop_id.tolist() == list("ABCD")
    assert set(visits.basis) == {"position"}
    np.testing.assert_allclose(seconds(visits), TRUTH, atol=6)


@pytest.mark.parametrize(
    ("faulty", "what"),
    [
        (poll(270, (0, 0)), "1 positions at 0,0"),
        (poll(270, (np.nan, 500)), "1 positions at 0,0 or outside the globe"),
        (poll(270, east(north(1700), 900)), "1 positions off the route"),
        (poll(270, north(300)), "1 positions that go backward or jump"),
        (poll(270, north(1400), stamp=240), "1 frozen positions"),
        (poll(270, north(1100), stamp=210), "1 positions out of order"),
        (poll(270, north(2900), stamp=90_000), "1 positions dated after"),
        (poll(270, north(2900), trip="other", vehicle="2"), "1 positions of trips that are not in"),
        (poll(270, north(2900), trip=None, vehicle="2"), "1 positions of vehicles on no trip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_position_is_counted_and_changes_no_time(net, faulty, what):
    visits = visits_of(net, polls() | {270: faulty})
    assert what in visits.attrs["report"]
    np.testing.assert_allclose(seconds(visits), TRUTH, atol=6)


def test_a_frozen_receiver_with_a_running_clock_is_not_a_standing_vehicle(net):
    visits = visits_of(net, polls() | {at: poll(at, north(1400)) for at in (270, 300, 330)})
    assert "3 frozen positions" in visits.attrs["report"]
    np.testing.assert_allclose(seconds(visits), TRUTH, atol=6)


@pytest.mark.parametrize(("wait", "status"), [(120, "IN_TRANSIT_TO"), (60, "STOPPED_AT")])
def test_a_vehicle_that_waits_just_past_a_stop_has_not_left(net, wait, status):
    drive = [0, 120, 120 + wait, 330 + wait], [0, 1035, 1035, 3000]
    messages = {at: poll(at, north(np.interp(at, *drive))) for at in range(0, 480, 30)}
    for at in range(120, 121 + wait, 30):
        messages[at].entity[0].vehicle.current_status = status
    assert seconds(visits_of(net, messages))[3] == pytest.approx(120 + wait, abs=6)


def test_no_call_is_timed_across_a_long_gap_or_for_a_parked_vehicle(net):
    seen = {at: each for at, each in polls().items() if not 210 < at < 390}
    assert visits_of(net, seen).stop_id.tolist() == list("ABD")
    with pytest.raises(leaveby.InputError, match=r"no stop visit(.|\n)*frozen"):
        visits_of(net, {at: poll(at, north(1000)) for at in range(0, 600, 30)})


def test_the_last_arrival_is_timed_though_the_feed_has_switched_trips(net):
    switched = {at: each for at, each in polls(trip="back").items() if at > 390}
    np.testing.assert_allclose(seconds(visits_of(net, polls() | switched)), TRUTH, atol=6)


def test_driving_to_the_start_under_the_trips_name_is_no_visit(net):
    before = {at: poll(at, north(-10 * (at + 120))) for at in range(-390, -120, 30)}
    np.testing.assert_allclose(seconds(visits_of(net, before | polls())), TRUTH, atol=6)


@pytest.mark.parametrize("seed", range(3))
def test_a_loop_out_and_back_on_one_road_with_noise(seed):
    corner = east(north(1000), 1000)
    line = [north(0), north(1000), corner, north(1000), north(0)]
    shape = [
        {"shape_id": "s", "shape_pt_lat": lat, "shape_pt_lon": lon, "shape_pt_sequence": at}
        for at, (lat, lon) in enumerate(line)
    ]
    net = timetable(
        "t A 08:00 B 08:01 C 08:04 B 08:07 A 08:08",
        positions={"A": north(0), "B": north(500), "C": corner},
        shapes=shape,
        trips="trip_id,shape_id\nt,s",
    )
    random, messages = np.random.default_rng(seed), {}
    for at in range(-90 + 7 * seed, 600, 20):
        place = [np.interp(at, [60, 160, 260, 360, 460], each) for each in zip(*line, strict=True)]
        messages[at] = poll(at, place + random.normal(0, 5 / METRES_PER_DEGREE, 2))
    truth = [np.nan, 60, 110, 110, 260, 260, 410, 410, 460, np.nan]
    np.testing.assert_allclose(seconds(visits_of(net, messages)), truth, atol=12)


def test_a_headway_run_is_found_by_its_start():
    every = "trip_id,start_time,end_time,headway_secs\nt,07:00:00,09:00:00,600"
    tables = feed_tables("t A 06:00 B 06:02 C 06:04 D 06:06", positions=PLACES, frequencies=every)
    visits = visits_of(network(tables), polls(start_time="08:00:00"))
    assert set(visits.trip_id_performed) == {"t@08:00:00"}
    np.testing.assert_allclose(seconds(visits), TRUTH, atol=6)


def test_positions_come_first_and_trip_updates_fill_in(net):
    told = update("t", stop("A", 5, 5), stop("B", kind="SKIPPED"), stop("D", 50))
    archive = {at: each for at, each in polls().items() if at <= 330}
    visits = visits_of(net, archive | {"told": snapshot(told, made="08:07")})
    assert visits.basis.tolist() == ["position", "reported", "position", "reported"]
    assert visits.schedule_relationship.tolist()[1] == "Skipped"
    np.testing.assert_allclose(seconds(visits)[[1, 4, 6]], [40, 300, 410], atol=6)


def test_snapshots_of_positions_do_not_end_the_predictions_of_trip_updates(net):
    told = [snapshot(update("t", stop("B", 10)), made=made) for made in ("08:01", "08:02")]
    with pytest.raises(leaveby.InputError, match="only predicted"):
        leaveby.stop_visits(net, [*told, poll(130, north(5), trip=None)])


@pytest.mark.parametrize("unit", ["s", "ms", "local"])
def test_a_table_of_positions_gives_what_its_snapshots_do(net, unit, tmp_path):
    times = np.arange(-120, 520, 30)
    stamps = {
        "s": START + times,
        "ms": 1000 * (START + times),
        "local": pd.Timestamp(f"{DAY} 08:00") + pd.to_timedelta(times, "s"),
    }
    lat, lon = north(np.interp(times, *DRIVE))
    table = pd.DataFrame({"timestamp": stamps[unit], "latitude": lat, "longitude": lon})
    table = table.assign(trip_id="t", vehicle_id=7).sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "positions.csv")
    for given in (table, tmp_path):
        pd.testing.assert_frame_equal(leaveby.stop_visits(net, given), visits_of(net, polls()))
    with pytest.raises(leaveby.InputError, match="no column lat"):
        leaveby.stop_visits(net, table.drop(columns="latitude"))
