"""Tiny GTFS-Realtime snapshots, and a loopback server for them."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.support.feeds import DAY, TIMEZONE, at


def epoch(clock, day=DAY):
    """Seconds since 1970 of a local time."""
    return int(at(clock, day).replace(tzinfo=ZoneInfo(TIMEZONE)).timestamp())


def stop(where, arrival=None, departure=None, *, kind="SCHEDULED", **fields):
    """A stop time update. `where` is a stop id or a stop_sequence.

    A number is a delay, text is a local time, and a dict is a whole event.
    """

    def event(value):
        if isinstance(value, str):
            return {"time": epoch(value)}
        return {"delay": value} if isinstance(value, int) else value

    return {
        "stop_id" if isinstance(where, str) else "stop_sequence": where,
        "arrival": event(arrival),
        "departure": event(departure),
        "schedule_relationship": kind,
        **fields,
    }


def update(trip_id, *stops, kind="SCHEDULED", day=DAY, **fields):
    """A trip update. `route_id` and `start_time` go to its descriptor."""
    trip = {name: fields.pop(name, None) for name in ("route_id", "start_time")}
    trip |= {"trip_id": trip_id, "start_date": day and f"{day:%Y%m%d}"}
    return {"trip": {**trip, "schedule_relationship": kind}, "stop_time_update": stops, **fields}


def snapshot(*updates, made="07:55", **header):
    """A `FeedMessage` whose entities are named after their trips."""
    timestamp = epoch(made) if isinstance(made, str) else made
    return FeedMessage(
        header={"gtfs_realtime_version": "2.0", "timestamp": timestamp, **header},
        entity=[{"id": each["trip"]["trip_id"] or "", "trip_update": each} for each in updates],
    )


def alert(*informed, effect="NO_SERVICE", during=(), text=None, **fields):
    """An alert. `during` holds pairs of local times, of which either may be None."""
    periods = [{"start": a and epoch(a), "end": b and epoch(b)} for a, b in during]
    header = text and {"translation": [{"text": text}]}
    named = {"informed_entity": informed, "active_period": periods, "header_text": header}
    return {"effect": effect, **named, **fields}


def with_alerts(*alerts, updates=(), **header):
    """A `FeedMessage` whose alerts are named by their positions."""
    message = snapshot(*updates, **header)
    for number, each in enumerate(alerts):
        message.entity.add(id=str(number), alert=each)
    return message


@contextmanager
def serving(reply):
    """Yield a loopback URL. `reply` is a body, or a function that answers for the handler."""

    class Handler(BaseHTTPRequestHandler):
        def send(self, body, status=200, **headers):
            self.send_response(status)
            for name, value in {"Content_Length": len(body), **headers}.items():
                if value is not None:
                    self.send_header(name.replace("_", "-"), str(value))
            self.end_headers()
            self.wfile.write(body)

        def do_GET(self):
            try:
                reply(self) if callable(reply) else self.send(reply)
            except ConnectionError:
                self.close_connection = True

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/updates"
        finally:
            server.shutdown()
