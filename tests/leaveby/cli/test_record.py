"""Recording live feeds from loopback servers, and what may go wrong meanwhile."""

import errno
import gzip
import itertools
import logging
import math
import subprocess
import sys
import threading
import time
from email.message import Message
from pathlib import Path

import pytest

import leaveby
from importers.realtime.poller import Poller, retry_after
from leaveby.cli import app
from leaveby.cli.recording import disk_bytes, headers_by_source
from leaveby.recording.recorder import Recorder
from leaveby.recording.store import folder_of, opened_store
from leaveby.server.polling import LiveNetwork, Source
from tests.support.feeds import feed_tables, network, timetable
from tests.support.snapshots import epoch, serving, snapshot, stop, update

LINE = "t A 08:00 B 08:10"


def body(number):
    told = update("t", stop("A", 30 + number), stop("B", 60))
    return snapshot(told, made=epoch("08:20") + number).SerializeToString()


def in_turn(*replies):
    """Bodies or functions, one for each request."""
    left = itertools.chain(replies, itertools.repeat(replies[-1]))
    return lambda handler: each(handler) if callable(each := next(left)) else handler.send(each)


def kept(folder):
    return sorted(gzip.decompress(file.read_bytes()) for file in folder.rglob("[0-9]*.pb.gz"))


def recorder_of(url, store, timeout=10):
    return Recorder(Poller(url, "source 1", {}, timeout, 10**6), "source 1", store, "own")


def record(url, folder, polls, most_bytes=math.inf, delete_oldest=False):
    with opened_store(folder, most_bytes, delete_oldest=delete_oldest) as store:
        recorder = recorder_of(url, store)
        for _ in range(polls):
            recorder.poll()
    return recorder.written, recorder.unchanged, recorder.failed


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def store(tmp_path):
    with opened_store(tmp_path, math.inf, delete_oldest=False) as opened:
        yield opened


def test_unchanged_snapshots_are_skipped_also_after_a_restart(tmp_path):
    with serving(in_turn(body(0), gzip.compress(body(0)), body(1), body(0), body(1))) as url:
        assert record(url, tmp_path, 4) == (2, 2, 0)
        assert record(url, tmp_path, 1) == (0, 1, 0)
    assert kept(tmp_path) == [body(0), body(1)]


@pytest.mark.parametrize(
    ("told", "asked"), [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]
)
def test_requests_are_conditional_and_a_full_disk_loses_nothing(
    told, asked, store, tmp_path, monkeypatch, caplog
):
    conditions = []

    def reply(handler):
        conditions.append(handler.headers[asked])
        handler.send(b"", 304) if conditions[-1] else handler.send(body(0), **{told: "v1"})

    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with serving(reply) as url:
        recorder = recorder_of(url, store)
        with monkeypatch.context() as full:
            full.setattr(Path, "write_bytes", write_half)
            recorder.poll()
            recorder.poll()
        assert not list(tmp_path.rglob("*.gz"))
        recorder.poll()
    assert conditions == [None, "v1", "v1"]
    assert kept(tmp_path) == [body(0)]
    assert caplog.text.count("No space left") == 1


def test_no_bad_reply_ends_the_recording_or_is_kept(store, tmp_path, caplog):
    released = threading.Event()
    bad = [
        b"<html>Sign in</html>",
        b"",
        body(1)[:-4],
        lambda handler: handler.send(b"<html>", 500),
        lambda handler: handler.send(b"", 304),
        lambda handler: handler.send(body(1), Content_Length=9000),
        lambda handler: None,
    ]
    with serving(in_turn(lambda _: released.wait(30), *bad, body(0))) as url:
        recorder_of(url, store, timeout=0.3).poll()
        released.set()
        recorder = recorder_of(url, store)
        for _ in range(len(bad) + 1):
            recorder.poll()
    recorder.poll()
    assert (recorder.written, recorder.failed) == (1, len(bad) + 1)
    assert kept(tmp_path) == [body(0)]
    assert all(cause in caplog.text for cause in ("timed out", "HTML", "500", "cut short"))


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("120", 120),
        ("Wed, 15 May 2024 08:05:00 GMT", 300),
        ("Wed, 15 May 2024 07:00:00 GMT", 0),
        ("9" * 400, 86_400),
        ("soon", 0),
        ("-5", 0),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_seconds_or_a_date_on_the_servers_clock(asked, seconds):
    headers = Message()
    headers["Retry-After"], headers["Date"] = asked, "Wed, 15 May 2024 08:00:00 GMT"
    assert retry_after(headers) == seconds


def test_the_recorder_and_the_server_wait_as_long_as_they_are_asked_to(store):
    with serving(lambda handler: handler.send(b"", 429, Retry_After=3000)) as url:
        recorder = recorder_of(url, store)
        recorder.keep_polling(0, time.monotonic() + 1000, threading.Event())
    assert recorder.failed == 1
    with serving(in_turn(lambda each: each.send(b"", 503, Retry_After=3000), body(0))) as url:
        live = LiveNetwork(timetable(LINE), [Source(None, url)])
        live.poll()
        live.poll()
    assert "503" in live.health().polls[0].error


@pytest.mark.parametrize(("delete_oldest", "left"), [(False, [0, 1]), (True, [2, 3])])
def test_the_limit_deletes_only_when_told_to_and_says_so(delete_oldest, left, tmp_path, caplog):
    notes = tmp_path / "own" / "2020-01-01" / "mine.pb.gz"
    notes.parent.mkdir(parents=True)
    notes.write_bytes(bytes(9000))
    with serving(in_turn(*map(body, range(4)))) as url:
        record(url, tmp_path, 4, 2.5 * len(gzip.compress(body(0))), delete_oldest)
    assert kept(tmp_path) == list(map(body, left))
    assert notes.exists()
    assert caplog.text.count("deleting" if delete_oldest else "Nothing was deleted") == 1


def test_recording_goes_on_when_files_are_moved_away(tmp_path, monkeypatch):
    limit = 1.5 * len(gzip.compress(body(0)))
    with (
        serving(in_turn(body(0), body(1))) as url,
        opened_store(tmp_path, limit, delete_oldest=False) as store,
    ):
        recorder = recorder_of(url, store)
        recorder.poll()
        next(tmp_path.rglob("*.gz")).unlink()
        monkeypatch.setattr(store, "_next_stock", 0)
        recorder.poll()
    assert kept(tmp_path) == [body(1)]


def echo_in_status(handler):
    handler.send_response(403, f"{handler.path} {handler.headers['x-key']}")
    handler.end_headers()


@pytest.mark.parametrize(
    "reply",
    [
        body(0),
        echo_in_status,
        lambda handler: handler.send(f"<html>{handler.path}".encode()),
        lambda handler: handler.wfile.write(f"{handler.path}\r\n".encode()),
        lambda handler: handler.send(b"", 302, Location=handler.path),
        lambda handler: handler.send(b"", 302, Location=f"secret:{handler.path}"),
    ],
    ids=["good", "status", "page", "not HTTP", "loop", "scheme"],
)
def test_keys_reach_neither_files_nor_the_log(reply, tmp_path, capsys, caplog):
    caplog.set_level(logging.DEBUG)
    heard = []

    def answer(handler):
        heard.append((handler.path, handler.headers["x-key"], handler.headers["Authorization"]))
        in_turn(reply)(handler)

    with serving(answer) as url:
        url = url.replace("//", "//me:secret@") + "/secret?key=secret"
        arguments = ["record", url, "--header", "x-key: secret", "--duration", "1s"]
        try:
            said = str(app([*arguments, "-o", str(tmp_path)], standalone_mode=False))
        except leaveby.InputError as error:
            said = str(error)
        with opened_store(tmp_path, math.inf, delete_oldest=False) as store:
            live = LiveNetwork(timetable(LINE), [Source(None, url, {"x-key": "secret"}, store)])
            live.poll()
    assert heard[0] == ("/updates/secret?key=secret", "secret", "Basic bWU6c2VjcmV0")
    assert ("Every poll" in said) == callable(reply)
    files = [*tmp_path.rglob("*"), kept(tmp_path)]
    assert "secret" not in f"{said}{capsys.readouterr()}{caplog.text}{files}{live.health()}"


def test_bad_arguments_are_refused_without_repeating_a_key(store, tmp_path):
    url = "http://127.0.0.1/secret"
    for arguments, cause in [
        (["example.org/a?key=secret"], "Give an http"),
        ([url, "--header", "secret"], "Name: value"),
        ([url, "--header", "bus=x-key: secret"], "no URL has that name"),
        ([url, "--max-disk", "500"], "such as 500MB"),
        ([url, "--poll-every", "0s"], "from a second"),
        ([url], "Another recorder"),
    ]:
        with pytest.raises(leaveby.InputError, match=cause) as raised:
            app(["record", *arguments, "-o", str(tmp_path)], standalone_mode=False)
        assert "secret" not in str(raised.value)
    assert list(map(disk_bytes, ["1.5 GB", "2KiB", "9b", "none"])) == [1.5e9, 2048, 9, math.inf]
    given = headers_by_source(["a: 1=2", "bus=b: c:d"], ["bus", None], "--header")
    assert given == [{"a": "1=2", "b": "c:d"}, {"a": "1=2"}]


def test_a_killed_recorder_leaves_an_archive_to_go_on_with_and_learn_from(tmp_path):
    asked_again = threading.Event()
    with serving(in_turn(body(0), lambda _: asked_again.set(), body(1))) as url:
        command = ["record", url, "-o", str(tmp_path), "--poll-every", "1s"]
        with subprocess.Popen([sys.executable, "-m", "leaveby", *command]) as process:
            try:
                assert asked_again.wait(120)
            finally:
                process.kill()
        scratch = next(tmp_path.glob("*/*/")) / ".unfinished-0.gz"
        scratch.write_bytes(b"half")
        app([*command, "--duration", "1s"], standalone_mode=False)
    assert kept(tmp_path) == [body(0), body(1)]
    assert not scratch.exists()
    assert leaveby.learn(timetable(LINE), tmp_path).days


def test_the_server_records_what_it_polls_and_plans_on_when_it_cannot(tmp_path):
    positions = snapshot()
    positions.entity.add(id="1").vehicle.trip.trip_id = "t"
    packed = positions.SerializeToString()
    limit = len(gzip.compress(body(0))) + len(gzip.compress(packed))
    with (
        serving(in_turn(body(0), body(1))) as url,
        serving(packed) as other,
        opened_store(tmp_path, limit, delete_oldest=False) as store,
    ):
        live = LiveNetwork(
            timetable(LINE), [Source(None, each, None, store) for each in (url, other)]
        )
        live.poll()
        assert live.health().status == "ok"
        live.poll()
    assert kept(tmp_path) == sorted([body(0), packed])
    assert live.health().status == "degraded"
    assert live.network.realtime[0].timestamp.timestamp() == epoch("08:20") + 1


def test_the_serve_command_records(tmp_path, monkeypatch):
    for slow in ("cli.serve._warm", "cli.serve._calm_the_collector", "server.running.Server.run"):
        monkeypatch.setattr(f"leaveby.{slow}", lambda *_: None)
    timetable(LINE).save(tmp_path / "net")
    command = ["serve", str(tmp_path / "net"), "--port", "0", "--record", str(tmp_path / "polls")]
    with serving(body(0)) as url:
        app([*command, "--realtime", url], standalone_mode=False)
    assert kept(tmp_path) == [body(0)]
    with pytest.raises(leaveby.InputError, match="Name a feed with --realtime"):
        app(command, standalone_mode=False)


def test_the_days_of_an_archive_are_those_of_its_snapshots_not_of_their_recording(tmp_path):
    with serving(body(0)) as url:
        record(url, tmp_path, 1)
    assert leaveby.learn(timetable(LINE), tmp_path, last_day="2024-05-15").days


def test_a_source_keeps_the_feed_that_it_was_recorded_under(store, tmp_path):
    net = network(feed_tables(LINE), feed_tables("t A 08:05 B 08:10"))
    name = net.context.indexes.timetable.feed_name[1]
    with serving(body(0)) as url:
        store.add(folder_of(name, url), Poller(url, "it", {}, 10, 10**6).poll())
    visits = leaveby.stop_visits(net, tmp_path)
    assert visits.actual_arrival_time[0].timestamp() == epoch("08:05:30")
