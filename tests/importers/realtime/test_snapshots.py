"""Where snapshots come from, how they follow each other, and what is wrong with bad ones."""

import gc
import gzip
import io
import pickle
import random
import threading
import time
import warnings
import weakref
from datetime import date, datetime, timedelta

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

import leaveby
from importers.realtime.download import is_same_server
from planner.queries.context.routing_context import RoutingContext
from tests.support.feeds import WEEKDAYS, at, feed_tables, network, summary, timetable
from tests.support.snapshots import serving, snapshot, stop, update

LINES = "one A 08:00 B 08:20 C 08:30 \n two A 09:00 B 09:20 C 09:30"
LATE = snapshot(update("one", delay=300))
LATE_BYTES = LATE.SerializeToString()


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(scope="module")
def net():
    return timetable(LINES)


def ride(net, origin="A", destination="B"):
    return summary(net.route(origin, destination, depart_at=at("07:55")))


@pytest.mark.parametrize("data", [LATE_BYTES, gzip.compress(LATE_BYTES)], ids=["plain", "gzip"])
def test_every_kind_of_source_gives_the_same(net, data, tmp_path):
    path = tmp_path / "updates"
    path.write_bytes(data)
    with serving(data) as url:
        fetched = leaveby.fetch_realtime(url)
        for source in (data, bytearray(data), io.BytesIO(data), path, str(path), url, fetched):
            assert ride(net.with_realtime(source, stale_after=None)) == "A 08:05 one B 08:25"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><html>Service unavailable</html>", "HTML"),
        (b'{"header": {}}', "JSON"),
        (b"PK\x03\x04", "zip"),
        (LATE_BYTES[:-3], "damaged"),
        (gzip.compress(LATE_BYTES)[:-9], "damaged gzip"),
        (gzip.compress(bytes(10**6)), "limit of 10,000 bytes"),
        (bytes(10**5), "limit of 10,000 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_snapshot_is_refused_with_its_cause(net, data, cause):
    with serving(data) as url:
        for source in (data, url):
            with pytest.raises(leaveby.InputError, match=cause):
                net.with_realtime(source, max_bytes=10_000)
    assert ride(net) == "A 08:00 one B 08:20"


def test_other_sources_are_refused(net, tmp_path):
    positions = snapshot()
    positions.entity.add(id="1").vehicle.trip.trip_id = "one"
    for source, cause in [
        (tmp_path / "missing.pb", "No such file"),
        (tmp_path, "directory"),
        (None, "must be bytes"),
        ((tmp_path / "updates").as_uri(), "http or https"),
        (positions, "vehicle positions"),
    ]:
        with pytest.raises(leaveby.InputError, match=cause):
            net.with_realtime(source)


def drip(handler):
    handler.send(b"", Content_Length=1000)
    for _ in range(100):
        handler.wfile.write(b"x")
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (lambda handler: handler.send(b"<html>", 503), "503"),
        (lambda handler: handler.send(LATE_BYTES, Content_Length=9000), "cut short"),
        (lambda handler: handler.send(bytes(10**5), Content_Length=None), "over the limit"),
        (lambda handler: handler.send(b"", 302, Location="/updates"), "302"),
        (lambda handler: handler.wfile.write(b"not http\r\n"), "Cannot fetch"),
        (drip, "timed out after 1 s"),
    ],
)
def test_a_failed_fetch_names_its_cause_but_not_the_key(net, reply, cause):
    with serving(reply) as url, pytest.raises(leaveby.InputError, match=cause) as raised:
        net.with_realtime(f"{url}?key=secret", timeout="1s", max_bytes=10_000)
    assert "secret" not in str(raised.value)


def test_headers_follow_redirects_on_their_own_server_alone():
    keys = []

    def reply(handler):
        keys.append(handler.headers["x-key"])
        if handler.path == "/moved":
            return handler.send(LATE_BYTES)
        return handler.send(b"", 302, Location="/moved")

    with serving(reply) as url:
        assert leaveby.fetch_realtime(url, headers={"x-key": "secret"}) == LATE
        with serving(lambda handler: handler.send(b"", 302, Location=url)) as elsewhere:
            assert leaveby.fetch_realtime(elsewhere, headers={"x-key": "secret"}) == LATE
    assert keys == ["secret", "secret", None, None]


@pytest.mark.parametrize(
    ("url", "target", "is_same"),
    [
        ("http://example.org/a", "https://EXAMPLE.org/b", True),
        ("https://example.org/a", "https://example.org:443/b", True),
        ("https://example.org/a", "http://example.org/a", False),
        ("https://example.org/a", "https://files.example.org/a", False),
        ("http://example.org:81/a", "https://example.org/a", False),
    ],
)
def test_which_redirects_stay_on_a_server(url, target, is_same):
    assert is_same_server(url, target) == is_same


def test_damage_anywhere_gives_an_input_error_or_a_usable_network(net):
    copy = {"trip_id": "copy", "start_time": "10:00:00"}
    whole = snapshot(
        update("one", stop("A", 60, "08:02"), stop(2, kind="SKIPPED"), start_time="08:00:00"),
        update("new", stop("C", "08:00"), stop("A", "08:30"), kind="NEW", route_id="one"),
        update("two", stop("B", "10:25"), kind="DUPLICATED", trip_properties=copy, day=None),
        update(None, stop("B", "09:25"), route_id="two", start_time="09:00:00", day=None),
    ).SerializeToString()
    chance, applied = random.Random(0), 0
    for _ in range(300):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 2)):
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        try:
            with warnings.catch_warnings(action="ignore", category=leaveby.LeavebyWarning):
                changed = net.with_realtime(data, stale_after=None)
        except leaveby.InputError:
            continue
        changed.context.indexes.data.check()
        journey = changed.route("A", "C", depart_at=at("07:00"), max_duration="48h")
        applied += journey.departure <= journey.arrival
    assert applied > 100


@pytest.mark.parametrize("extreme", [2**63 - 1, -(2**63), 1715753100000])
def test_absurd_times_are_counted(net, extreme):
    stops = stop("A", {"time": extreme}), stop("B", {"time": extreme})
    absurd = update("two", *stops, day=None), update("new", *stops, kind="NEW", day=None)
    changed = net.with_realtime(snapshot(update("one", delay=300), *absurd, made=2**64 - 1))
    assert changed.realtime[0].timestamp is None
    assert changed.realtime[0].unmatched == 2


def test_a_newer_snapshot_replaces_the_last_and_keeps_incidents_and_model(net):
    extra = update("extra", stop("C", "08:00"), stop("A", "08:30"), kind="NEW")
    changed = leaveby.Network(RoutingContext(net.context.indexes, uncertainty="model"))
    changed = changed.with_realtime(snapshot(update("one", delay=300), extra))
    changed = changed.with_incident(trip="one", delay="1min", start=at("07:00"), duration="2h")
    assert ride(changed) == "A 08:06 one B 08:26"
    changed = changed.with_realtime(snapshot(update("two", delay=60), made="07:56"))
    assert ride(changed) == "A 08:01 one B 08:21"
    assert changed.context.uncertainty == "model"
    with pytest.raises(leaveby.NoJourney):
        ride(changed, "C", "A")


def test_swapping_snapshots_keeps_nothing_of_the_earlier_ones(net):
    changed, earlier = net, []
    for number in range(20):
        extra = update(f"extra {number}", stop("C", "08:00"), stop("A", "08:30"), kind="NEW")
        changed = changed.with_realtime(snapshot(extra))
        assert ride(changed, "C", "A") == f"C 08:00 extra {number} A 08:30"
        earlier += map(weakref.ref, (changed.context, changed.context.indexes.timetable))
    gc.collect()
    assert sum(each() is not None for each in earlier) == 2
    assert len(changed.context.indexes.timetable.trip_id) == 3


def test_a_differential_snapshot_builds_on_the_last(net):
    more = snapshot(update("two", kind="CANCELED"), incrementality="DIFFERENTIAL")
    changed = net.with_realtime([LATE, more])
    assert (changed.realtime[0].updated, changed.realtime[0].cancelled) == (1, 1)
    less = snapshot(incrementality="DIFFERENTIAL")
    less.entity.add(id="one", is_deleted=True)
    assert ride(changed.with_realtime(less)) == "A 08:00 one B 08:20"
    much_later = snapshot(made="99:00", incrementality="DIFFERENTIAL")
    assert changed.with_realtime(much_later).realtime[0].cancelled == 0


def test_updates_are_pickled_but_not_saved(net, tmp_path):
    extra = update("extra", stop("C", "08:00"), stop("A", "08:30"), kind="NEW")
    changed = net.with_realtime(snapshot(update("one", delay=300), extra))
    assert ride(pickle.loads(pickle.dumps(changed)), "C", "A") == "C 08:00 extra A 08:30"
    changed.save(tmp_path / "net")
    assert repr(leaveby.load(tmp_path / "net")) == repr(net)


class TestSeveralFeeds:
    @pytest.fixture(scope="class")
    @classmethod
    def net(cls):
        far = {"X": (40, 13), "Y": (41, 13)}
        other = feed_tables("one X 08:00 Y 08:20 \n own X 09:00 Y 09:20", positions=far)
        return network(feed_tables(LINES), other)

    def test_each_feed_holds_its_own_snapshot(self, net):
        changed = net.with_realtime(snapshot(update("one", stop("X", 60))))
        changed = changed.with_realtime(snapshot(update("one", delay=300), update("two")))
        assert ride(changed) == "A 08:05 one B 08:25"
        assert ride(changed, "X", "Y") == "X 08:01 one Y 08:21"
        changed = changed.with_realtime(snapshot(), feed="feed")
        assert ride(changed) == "A 08:00 one B 08:20"
        assert ride(changed, "X", "Y") == "X 08:01 one Y 08:21"

    def test_one_snapshot_may_cover_both(self, net):
        changed = net.with_realtime(snapshot(update("two", delay=1), update("own", delay=1)))
        assert [(each.feed, each.updated) for each in changed.realtime] == [
            ("feed", 1),
            ("feed-2", 1),
        ]

    def test_a_snapshot_that_fits_both_needs_its_feed_named(self, net):
        with pytest.raises(leaveby.InputError, match="fits both equally"):
            net.with_realtime(LATE)
        with pytest.raises(leaveby.InputError, match="Choose from: feed, feed-2"):
            net.with_realtime(LATE, feed="tram")
        assert ride(net.with_realtime(LATE, feed="feed-2"), "X", "Y") == "X 08:05 one Y 08:25"

    def test_one_that_fits_neither_is_counted_and_changes_nothing(self, net):
        with pytest.warns(leaveby.LeavebyWarning, match="feed is unknown"):
            changed = net.with_realtime(LATE, feed="feed").with_realtime(snapshot(update("ghost")))
        assert [each.unmatched for each in changed.realtime] == [0, 1]
        assert ride(changed) == "A 08:05 one B 08:25"


def test_a_snapshot_of_another_timetable_warns(net):
    with pytest.warns(leaveby.LeavebyWarning, match="No update .* matched.* trip ghost"):
        net.with_realtime(snapshot(update("ghost")))


@pytest.mark.filterwarnings("error::leaveby.LeavebyWarning")
class TestStaleness:
    def test_a_replay_warns_only_when_asked_about_much_later(self, net):
        changed = net.with_realtime(LATE)
        changed.route("A", "B", depart_at=at("08:20"))
        with pytest.warns(leaveby.LeavebyWarning, match="stale: they date from 2024-05-15 07:55"):
            changed.route("A", "B", depart_at=at("08:30"))
        net.with_realtime(LATE, stale_after="1h").route("A", "B", depart_at=at("08:30"))

    def test_a_fresh_snapshot_does_not_warn_about_tomorrow(self):
        today = date.today()
        dates = {"start_date": f"{today.year - 1}0101", "end_date": f"{today.year + 1}1231"}
        calendar = [{"service_id": "daily", **dict.fromkeys(WEEKDAYS, "1"), **dates}]
        message = snapshot(update("one", delay=60, day=today), made=int(time.time()))
        changed = timetable(LINES, calendar=calendar).with_realtime(message)
        assert changed.route("A", "B", depart_at=datetime.now().astimezone() + timedelta(1)).legs

    def test_an_old_snapshot_from_a_url_warns_at_once(self, net):
        with serving(LATE_BYTES) as url, pytest.warns(leaveby.LeavebyWarning, match="stale"):
            net.with_realtime(url)

    def test_an_older_snapshot_does_not_replace_a_newer_one(self, net):
        with pytest.warns(leaveby.LeavebyWarning, match="stale, and was left out"):
            changed = net.with_realtime(LATE).with_realtime(snapshot(made="07:54"))
        assert ride(changed) == "A 08:05 one B 08:25"


def test_the_original_never_changes_while_threads_derive_from_it():
    net, seen = timetable(LINES), []
    extra = update("extra", stop("A", "07:56"), stop("B", "08:01"), kind="NEW")
    changes = [
        lambda: net,
        lambda: net.with_realtime(FeedMessage.FromString(LATE_BYTES)),
        lambda: net.with_realtime(snapshot(extra)),
        lambda: net.with_incident(stop="B", start=at("08:00"), duration="1h"),
        lambda: net.with_incident(trip="one", delay="1min", start=at("08:00"), duration="1h"),
    ]

    def ask(number):
        seen.extend((number, ride(changes[number]())) for _ in range(30))

    threads = [threading.Thread(target=ask, args=(number,)) for number in range(len(changes))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(seen) == 150
    assert sorted(set(seen)) == [
        (0, "A 08:00 one B 08:20"),
        (1, "A 08:05 one B 08:25"),
        (2, "A 07:56 extra B 08:01"),
        (3, "A 09:00 two B 09:20"),
        (4, "A 08:01 one B 08:21"),
    ]
