"""The parts of travel times in the server's matrices."""

import pytest

from tests.support.journey_tables import PARTS
from tests.support.towns import places


@pytest.mark.parametrize("direction", ["depart_at", "arrive_by"])
def test_a_matrix_has_the_parts_that_the_library_gives(client, town, direction):
    table = places([town.origin, town.destination])
    asked = {direction: "2027-03-09T08:30", "breakdown": True, "max_duration": "5min"}
    for question in (asked, asked | {"max_duration": "2h"}):
        answer = client.post("/matrix", json=question | {"origins": table.to_dict("records")})
        expected = town.network.matrix(table, **question)[PARTS]
        expected = expected.astype(object).where(expected.notna(), None).to_dict("records")
        assert [{name: row[name] for name in PARTS} for row in answer.json()["rows"]] == expected


@pytest.mark.parametrize(
    ("count", "more", "cause"),
    [(11, {"mode": "car"}, "breakdowns"), (2, {"reliability": 0.9}, "breakdown cannot")],
)
def test_breakdowns_are_refused_by_name(client, town, count, more, cause):
    origins = places([town.origin] * count).to_dict("records")
    asked = {"origins": origins, "depart_at": "2027-03-09T08:30", "breakdown": True, **more}
    answer = client.post("/matrix", json=asked)
    assert answer.is_client_error and cause in answer.text
