"""`leaveby serve` under load on loopback, while live updates are swapped in.

Each answer names the snapshot that it was planned with, and must equal the library's own answer
for that snapshot. Memory is the server's resident size.
"""

import http.client
import itertools
import json
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode, urlsplit

import psutil
from pydantic_core import to_json

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, time_text
from leaveby.server.departures import departures
from leaveby.server.questions import DeparturesQuestion
from tests.support.snapshots import serving, snapshot, update

CLIENTS, REQUESTS = 16, 10_000
MOST_GROWTH = 0.03
_LONGEST_START_SECONDS = _LONGEST_LOAD_SECONDS = 600
_DELAYS = (0, 150, 420, 900)  # Each snapshot gives every watched trip the next of these.
# The requests about each pair of places. Options are the same in the library and the API.
_MIX: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("route", "depart_at", {}),
    ("route", "arrive_by", {}),
    ("route", "arrive_by", {"reliability": 0.95}),
    ("route", "depart_at", {"mode": "car"}),
    ("route", "arrive_by", {"mode": "car"}),
    ("route", "depart_at", {"mode": "walk"}),
    ("route", "depart_at", {"mode": "bike"}),
    ("route", "depart_at", {"max_rides": 2}),
    ("alternatives", "depart_at", {}),
    ("alternatives", "arrive_by", {}),
    ("departures", "depart_at", {}),
)


class Question(NamedTuple):
    """A route, mostly named as a method of `Network`, and its arguments."""

    method: str
    places: tuple[str, ...]
    arguments: dict[str, Any]

    @property
    def target(self) -> str:
        """The path and query of the request."""
        ends = dict(zip(("from", "to"), self.places, strict=False))
        return f"/{self.method}?{urlencode(ends | self.arguments)}"

    def answer(self, network: leaveby.Network) -> Any:
        """What the library says, in the server's form; None for no journey."""
        try:
            if self.method == "find":
                table = network.find(self.arguments["q"], limit=self.arguments["limit"])
                return table[["kind", "lat", "lon"]].to_numpy().tolist()
            if self.method == "departures":
                asked = dict(zip(("from", "to"), self.places, strict=True)) | self.arguments
                return json.loads(to_json(departures(network, DeparturesQuestion(**asked))))
            found = getattr(network, self.method)(*self.places, **self.arguments)
        except leaveby.LeavebyError:
            return None
        if self.method == "alternatives":
            return {"journeys": [journey.to_dict() for journey in found]}
        return found.to_dict()


class Reply(NamedTuple):
    """One request's outcome. `made` is the timestamp of its snapshot, or None for an error."""

    seconds: float
    made: int | None
    is_right: bool
    resident_bytes: int | None
    doubted: tuple[str, Any] | None = None  # the target and the answer, if that was not expected


class Load(NamedTuple):
    """The outcome of a run, in the order of its requests."""

    replies: list[Reply]
    seconds: float
    changing: int  # questions whose answer depends on the snapshot

    @property
    def errors(self) -> int:
        """Requests that got no answer."""
        return sum(reply.made is None for reply in self.replies)

    @property
    def wrong(self) -> int:
        """Answers that differ from the library's."""
        return sum(not reply.is_right for reply in self.replies) - self.errors

    @property
    def snapshots(self) -> int:
        """The number of live states that answered."""
        return len({reply.made for reply in self.replies} - {None})

    @property
    def memory(self) -> tuple[float, float]:
        """Median bytes in the second and the last fifth. Scratch state is made in the first."""
        sizes = [reply.resident_bytes for reply in self.replies if reply.resident_bytes]
        fifth = len(sizes) // 5
        return statistics.median(sizes[fifth : 2 * fifth]), statistics.median(sizes[-fifth:])


def run(data: Path | None) -> list[Row]:
    """Sixteen clients make 10,000 requests in all."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.demo_town(Path(folder)) if data is None else cities.porto_alegre(data)
        load = load_test(city, Path(folder), REQUESTS, pairs=20)
    what, count = f"Server, {city.name}, {CLIENTS} clients", len(load.replies)
    waits = statistics.quantiles([reply.seconds for reply in load.replies], n=100)
    early, late = load.memory
    return [
        Row(f"{what}: throughput", f"{count / load.seconds:.0f} requests a second"),
        Row(
            f"{what}: latency, median, 95th and 99th percentile",
            ", ".join(time_text(waits[rank - 1]) for rank in (50, 95, 99)),
        ),
        Row(
            f"{what}: errors and wrong answers",
            f"{load.errors} and {load.wrong} in {count:,} requests, {load.snapshots} snapshots",
            f"none in {REQUESTS:,}",
            count == REQUESTS and load.errors + load.wrong == 0 and load.snapshots > 1,
        ),
        Row(
            f"{what}: memory, second fifth and last fifth",
            f"{early / 1e6:.0f} MB and {late / 1e6:.0f} MB",
            f"growth under {MOST_GROWTH:.0%}",
            late < early * (1 + MOST_GROWTH),
        ),
    ]


def load_test(
    city: cities.City, folder: Path, requests: int, *, pairs: int, least_snapshots: int = 1
) -> Load:
    """Serve a city from a process of its own, with a loopback feed, and put questions to it.

    The run goes on past `requests` if fewer than `least_snapshots` have been swapped in.
    """
    network = city.build()
    network.save(folder / "city.leaveby")
    start = datetime.fromisoformat(city.time).replace(tzinfo=network.timezone)
    with warnings.catch_warnings(action="ignore", category=leaveby.LeavebyWarning):
        questions = _questions(city, network, start, pairs)
        feed = _Feed(network, questions, start)
        states = [
            network.with_realtime(feed.message(n), feed=feed.name) for n in range(len(_DELAYS))
        ]
        expected = {each.target: [each.answer(state) for state in states] for each in questions}
    expected = {target: answers for target, answers in expected.items() if all(answers)}
    changing = sum(answers[0] != answers[-1] for answers in expected.values())

    with (
        serving(lambda handler: handler.send(feed.next_message())) as address,
        _server(folder / "city.leaveby", f"{feed.name}={address}") as (process, port),
    ):
        clients = _Clients(process, port, expected, feed)
        began = time.perf_counter()
        replies = clients.ask(requests, least_snapshots)
        seconds = time.perf_counter() - began
    return Load(_rechecked(replies, network, feed, questions), seconds, changing)


def _rechecked(
    replies: list[Reply], network: leaveby.Network, feed: "_Feed", questions: list[Question]
) -> list[Reply]:
    """A promise depends on its snapshot's time as well as on the delays, which repeat."""
    by_target, checked = {each.target: each for each in questions}, list(replies)
    doubted = sorted((reply.made, at) for at, reply in enumerate(replies) if reply.doubted)
    with warnings.catch_warnings(action="ignore", category=leaveby.LeavebyWarning):
        for made, group in itertools.groupby(doubted, lambda each: each[0]):
            state = network.with_realtime(feed.message_made_at(made), feed=feed.name)
            for _, at in group:
                target, answer = replies[at].doubted
                checked[at] = replies[at]._replace(
                    is_right=answer == by_target[target].answer(state)
                )
    return checked


def _questions(
    city: cities.City, network: leaveby.Network, start: datetime, pairs: int
) -> list[Question]:
    points, chance = city.places(network), random.Random(1)
    places = [f"{lat:.6f},{lon:.6f}" for lat, lon in zip(points["lat"], points["lon"], strict=True)]
    times = {
        "depart_at": start.isoformat(),
        "arrive_by": (start + timedelta(hours=1.5)).isoformat(),
    }
    names = chance.sample(sorted(set(network.context.indexes.timetable.stop_name)), pairs)
    searches = [Question("find", (), {"q": name.lower()[:6], "limit": 8}) for name in names]
    return searches + [
        Question(method, (origin, destination), {direction: times[direction], **options})
        for origin, destination in [chance.sample(places, 2) for _ in range(pairs)]
        for method, direction, options in _MIX
    ]


class _Feed:
    """Snapshots a second apart, which delay the trips that the questions' journeys ride."""

    def __init__(
        self, network: leaveby.Network, questions: list[Question], start: datetime
    ) -> None:
        journeys = [each.answer(network) for each in questions if each.method == "route"]
        legs = [leg for journey in filter(None, journeys) for leg in journey["legs"]]
        rides = [leg for leg in legs if leg["trip_id"] and not leg["estimated"]]
        self.name = statistics.mode(leg["feed"] for leg in rides)
        self._trips = sorted({leg["trip_id"] for leg in rides if leg["feed"] == self.name})
        self._day, self._first_made = start.date(), int(start.timestamp()) - 900
        self._served = itertools.count()

    def message(self, number: int) -> bytes:
        delays = itertools.islice(itertools.cycle(_DELAYS), number % len(_DELAYS), None)
        updates = [update(trip, day=self._day, delay=next(delays)) for trip in self._trips]
        return bytes(snapshot(*updates, made=self._first_made + number).SerializeToString())

    def next_message(self) -> bytes:
        return self.message(next(self._served))

    def message_made_at(self, made: int) -> bytes:
        return self.message(made - self._first_made)

    def state_of(self, made: int) -> int:
        return (made - self._first_made) % len(_DELAYS)


class _Clients:
    """Each keeps one connection open, and sends a request as soon as its last is answered."""

    def __init__(
        self, process: psutil.Process, port: int, expected: dict[str, list[Any]], feed: _Feed
    ) -> None:
        self._process, self._port, self._expected, self._feed = process, port, expected, feed

    def ask(self, requests: int, least_snapshots: int) -> list[Reply]:
        numbers, replies, seen = itertools.count(), {}, set()
        end, targets = time.monotonic() + _LONGEST_LOAD_SECONDS, list(self._expected)

        def client(seed: int) -> None:
            chance = random.Random(seed)
            with closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)) as link:
                while time.monotonic() < end and len(replies) < 10 * requests:
                    number = next(numbers)
                    if number >= requests and len(seen) >= least_snapshots:
                        return
                    replies[number] = self._ask_once(link, chance.choice(targets), number % 10 == 0)
                    seen.add(replies[number].made)

        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(client, range(CLIENTS)))
        return [replies[number] for number in sorted(replies)]

    def _ask_once(self, link: http.client.HTTPConnection, target: str, weighs: bool) -> Reply:
        began = time.perf_counter()
        try:
            link.request("GET", target)
            response = link.getresponse()
            status, body = response.status, response.read()
        except (OSError, http.client.HTTPException):
            link.close()
            status = None
        seconds = time.perf_counter() - began
        if status != 200:
            return Reply(seconds, None, False, None)
        answer = json.loads(body)
        del answer["warnings"]
        made = int(datetime.fromisoformat(answer.pop("realtime")[0]["timestamp"]).timestamp())
        if "places" in answer:
            answer = [[each["kind"], each["lat"], each["lon"]] for each in answer["places"]]
        is_right = answer == self._expected[target][self._feed.state_of(made)]
        resident = self._process.memory_info().rss if weighs else None
        return Reply(seconds, made, is_right, resident, None if is_right else (target, answer))


@contextmanager
def _server(network: Path, realtime: str) -> Iterator[tuple[psutil.Process, int]]:
    command = [sys.executable, "-m", "leaveby", "serve", str(network), "--port", "0"]
    command += ["--realtime", realtime, "--poll-every", "1s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(_LONGEST_START_SECONDS, process.kill)
        watchdog.start()
        try:
            words = process.stdout.readline().split()
            watchdog.cancel()
            if not words:
                raise RuntimeError("The server ended before it was ready.")
            address = next(word for word in words if word.startswith("http://127.0.0.1:"))
            yield psutil.Process(process.pid), urlsplit(address).port
        finally:
            watchdog.cancel()
            process.kill()
