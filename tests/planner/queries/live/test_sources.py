"""Sources given together add up, and a later poll of a source replaces that source."""

import pytest

import leaveby
from leaveby.cli.disruptions import disrupted
from leaveby.server.polling import LiveNetwork, Source
from tests.support.feeds import at, feed_tables, network, timetable
from tests.support.snapshots import alert, serving, snapshot, update, with_alerts

LINES = "one A 08:00 B 08:20 \n two C 08:00 D 08:20"
pytestmark = pytest.mark.filterwarnings("ignore:The live updates for .* are stale")


@pytest.fixture(scope="module")
def net():
    return timetable(LINES)


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def late(trip, minutes, **header):
    return snapshot(update(trip, delay=60 * minutes), **header).SerializeToString()


def delays(net):
    """The minutes that each trip is late, which both directions must agree on."""
    times = {"depart_at": at("07:55")}, {"arrive_by": at("08:59")}
    forward, backward = (
        [net.route(*ends, **time).arrival.minute - 20 for ends in ("AB", "CD")] for time in times
    )
    assert forward == backward
    return forward


def test_sources_given_together_add_up_and_new_bytes_replace_them(net):
    live = net.with_realtime([late("one", 1), late("two", 2, made="07:50")])
    assert delays(live) == [1, 2]
    (report,) = live.realtime
    assert (report.updated, report.sources, report.timestamp.minute) == (2, 2, 50)
    assert delays(live.with_realtime([late("one", 3), late("two", 4, made="07:51")])) == [3, 4]
    assert delays(live.with_realtime(late("two", 5))) == [0, 5]


def test_the_newest_source_decides_a_run_that_two_mention(net):
    older, newer = snapshot(update("one", kind="CANCELED"), made="07:50"), late("one", 2)
    for sources in ([older, newer], [newer, older]):
        assert delays(net.with_realtime(sources)) == [2, 0]


def test_a_file_read_again_replaces_itself_and_a_new_file_replaces_all(net, tmp_path):
    first, second, third = (tmp_path / name for name in "abc")
    for path, data in ((first, late("one", 1)), (second, late("two", 2)), (third, late("one", 7))):
        path.write_bytes(data)
    live = net.with_realtime([first, second])
    first.write_bytes(snapshot().SerializeToString())
    assert delays(live.with_realtime(str(first))) == [0, 2]
    assert delays(live.with_realtime(third)) == [7, 0]
    assert delays(live.with_realtime([first, third])) == [7, 0]


def test_each_url_is_a_source_whatever_its_query(net):
    with serving(late("two", 2)) as other, serving(lambda h: h.send(bodies.pop(0))) as url:
        bodies = [late("one", 1), late("one", 3), snapshot().SerializeToString()]
        live = net.with_realtime(url).with_realtime(other)
        assert delays(live) == [1, 2]
        live = live.with_realtime(url)
        assert delays(live) == [3, 2]
        live = live.with_realtime(f"{url}?t=2")
    assert (delays(live), live.realtime[0].sources) == ([0, 2], 2)
    assert delays(live.with_realtime(late("one", 4))) == [4, 0]


def test_a_named_source_replaces_only_itself(net):
    live = net.with_realtime(late("one", 1), source="a").with_realtime(late("two", 2))
    assert delays(live) == [1, 2]
    assert delays(live.with_realtime(snapshot(), source="a")) == [0, 2]
    assert delays(live.with_realtime(snapshot())) == [1, 0]
    with pytest.raises(leaveby.InputError, match="source is a name"):
        net.with_realtime(snapshot(), source=3)


def test_alerts_alone_and_trip_updates_alone_leave_each_other(net):
    alerts = with_alerts(alert({"route_id": "one"}, effect="DETOUR"))
    live = net.with_realtime(late("one", 1)).with_realtime(alerts).with_realtime(alerts)
    assert (delays(live), live.realtime[0].alerts) == ([1, 0], 1)
    live = live.with_realtime(late("two", 2))
    assert (delays(live), live.realtime[0].alerts) == ([0, 2], 1)
    assert live.with_realtime(snapshot()).realtime[0].alerts == 0


def test_differential_sources_build_each_on_its_own(net):
    live = net.with_realtime([late("one", 1), late("two", 2)])
    more = [late(trip, 5, incrementality="DIFFERENTIAL") for trip in ("one", "two")]
    assert delays(live.with_realtime(more[0])) == [5, 2]
    assert delays(live.with_realtime(more)) == [5, 5]


@pytest.mark.filterwarnings("error::leaveby.LeavebyWarning")
def test_an_empty_poll_clears_its_source_without_naming_a_feed():
    far = feed_tables("own X 09:00 Y 09:20", positions={"X": (40, 13), "Y": (41, 13)})
    live = network(feed_tables(LINES), far).with_realtime(late("one", 1), source="a")
    assert live.with_realtime(snapshot(), source="a").realtime == ()


def test_the_command_line_and_the_server_add_sources_up(net, tmp_path):
    first, second = tmp_path / "a", tmp_path / "b"
    first.write_bytes(late("one", 1))
    second.write_bytes(late("two", 2))
    assert delays(disrupted(net, None, [str(first), f"feed={second}"])) == [1, 2]
    live = LiveNetwork(net, [Source(None, str(first)), Source(None, str(second))])
    live.poll()
    assert delays(live.network) == [1, 2]
    first.write_bytes(snapshot().SerializeToString())
    second.write_bytes(b"damaged")
    live.poll()
    assert delays(live.network) == [0, 2]
