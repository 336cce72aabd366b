"""Requests generated from the OpenAPI schema get no 5xx, and answers that fit the schema.

LEAVEBY_THOROUGH=1 makes the run a long one.
"""

import os
import random

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

EXAMPLES = 600 if os.environ.get("LEAVEBY_THOROUGH") else 8
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
PLACES = [
    *("Market", "stop:east-end", "Moor & Cedar", "36.02,-35.02", "35.99,-34.97", "36.01,-35"),
    *("12 Baker Street", "town hall"),
]
TIMES = ["2027-03-09T08:10", "2027-03-09T23:58", "2020-01-01T00:00", "2069-12-31T23:30", "now"]
DURATIONS = ["0s", "1s", "5min", "10min", "30min"]
DURATION_NAMES = [
    "max_walk",
    "transfer_slack",
    "max_duration",
    "max_bike",
    "parking_time",
    "window",
    "step",
]
PATHS = """route route.geojson alternatives departures on-time profile compare isochrones matrix
    find stops place map"""


@pytest.fixture(scope="module")
def schema(client):
    return schemathesis.openapi.from_dict(client.get("/openapi.json").json())


def made_answerable(asked, chance, is_timed):
    """Random text is never a place or a duration, so such requests would not reach the solvers."""
    sound = {name: chance.choice(PLACES) for name in ("from", "to", "place", "q")}
    sound |= {name: chance.choice(DURATIONS) for name in DURATION_NAMES}
    sound |= {name: [chance.choice("12RH")] for name in ("routes", "exclude_routes")}
    sound |= {"park_at": ["Market"], "cutoffs": chance.sample(DURATIONS, 2)}
    sound |= {"earliest": "2027-03-09T23:50", "latest": "2027-03-10T00:10"}
    sound |= {"deadline": chance.choice(TIMES), "west": -35.1, "south": 35.9}
    for side in ("origins", "destinations"):
        sound[side] = [{"id": n, "lat": chance.gauss(36, 0.02), "lon": -35.01} for n in range(3)]
    asked = {name: sound.get(name, value) for name, value in asked.items() if value != "null"}
    if is_timed:
        asked = {name: asked[name] for name in asked.keys() - {"depart_at", "arrive_by"}}
        asked[chance.choice(["depart_at", "arrive_by"])] = chance.choice(TIMES)
    return asked


def test_every_route_with_parameters_is_tried(schema):
    assert set(schema) == {f"/{path}" for path in [*PATHS.split(), "health", "network"]}


@pytest.mark.parametrize("path", PATHS.split())
def test_generated_requests(client, schema, path):
    operation = schema[f"/{path}"]["POST" if path == "matrix" else "GET"]
    part, statuses = "body" if path == "matrix" else "query", []

    chance, is_timed = random.Random(1), path not in ("profile", "find", "stops", "place", "map")

    def send(case):
        response = case.call_and_validate(base_url=str(client.base_url), checks=CHECKS, timeout=300)
        statuses.append(response.status_code)

    @seed(1)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(
        st.one_of(
            [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]
        )
    )
    def send_as_generated_and_made_answerable(case):
        send(case)
        if isinstance(getattr(case, part), dict):
            setattr(case, part, made_answerable(getattr(case, part), chance, is_timed))
            send(case)

    send_as_generated_and_made_answerable()
    assert 200 in statuses, "no generated request was answered"
