"""Live updates, warnings, and both under load."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks import cities
from benchmarks.server import load_test
from leaveby.server.polling import Source
from leaveby.server.site import Look, Site
from tests.support.feeds import DAY, feed_tables, network, timetable
from tests.support.snapshots import serving, snapshot, stop, update

ASKED = {"from": "A", "to": "B", "depart_at": f"{DAY}T07:58"}


def test_a_failed_poll_keeps_the_last_good_state_and_tells_its_age(served):
    def late(seconds, made):
        return snapshot(update("bus", stop("A", seconds, seconds)), made=made).SerializeToString()

    replies = [(b"", 503), (late(300, "07:50"),), (b"<html>",), (late(600, "07:55"),)]
    with serving(lambda handler: handler.send(*replies.pop(0))) as address:
        sources = [Source(None, f"{address}/secret?key=secret")]
        site = Site(timetable("bus A 08:00 B 08:30"), Look("tiny"), sources=sources)
        with served(site) as client:

            def after_a_poll():
                site.live.poll(site.prepare)
                health, journey = client.get("/health"), client.get("/route", params=ASKED).json()
                assert "secret" not in health.text
                health = health.json()
                made = [each["timestamp"][11:16] for each in journey["realtime"]]
                has_age = health["polls"][0]["age_seconds"] is not None
                return health["status"], has_age, made, journey["arrival"][11:16]

            assert after_a_poll() == ("degraded", False, [], "08:30")
            assert "503" in client.get("/health").json()["polls"][0]["error"]
            assert after_a_poll() == ("ok", True, ["07:50"], "08:35")
            assert after_a_poll() == ("degraded", True, ["07:50"], "08:35")
            assert after_a_poll() == ("ok", True, ["07:55"], "08:40")


def test_each_response_has_its_own_warnings_every_time(served):
    brief = "service_id,date,exception_type\ndaily,20240515,1"
    both = network(
        feed_tables("bus A 08:00 B 08:30"),
        feed_tables("tram C 08:00 D 08:30", calendar=None, calendar_dates=brief),
    )
    days = [15, 16, 17, 18] * 25
    with served(Site(both, Look("tiny"))) as client, ThreadPoolExecutor(8) as pool:

        def warnings_on(day):
            asked = ASKED | {"depart_at": f"2024-05-{day}T07:58"}
            return client.get("/route", params=asked).json()["warnings"]

        for day, heard in zip(days, pool.map(warnings_on, days), strict=True):
            assert [f"journeys on 2024-05-{day}" in each for each in heard] == [True] * (day > 15)


def test_clients_get_right_answers_from_the_command_while_updates_are_swapped_in(tmp_path):
    load = load_test(cities.demo_town(tmp_path), tmp_path, 500, pairs=3, least_snapshots=3)
    assert (load.errors, load.wrong) == (0, 0)
    assert len(load.replies) >= 500
    assert load.snapshots >= 2
    assert load.changing > 0
