"""Every version of every format has a tiny synthetic file in tests/saved, which is never rewritten.

The files of version 1 are also tested with their own topics.
"""

from decimal import Decimal
from pathlib import Path

import pytest

import leaveby
from planner.graph.storage import network_data
from planner.queries.matrices import parts
from planner.uncertainty import model
from tests.support.feeds import at

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize(
    ("name", "newest", "read"),
    [
        ("network-{}.leaveby", network_data.FORMAT_VERSION, leaveby.load),
        ("model-{}.leaveby", model.FORMAT_VERSION, leaveby.Uncertainty.load),
        ("matrix-{}", parts.FORMAT_VERSION, leaveby.read_matrix),
    ],
)
def test_each_version_has_a_file_that_opens(name, newest, read):
    for version in range(1, newest + 1):
        assert read(SAVED / name.format(version)) is not None


def test_a_network_of_version_2_keeps_its_places_platforms_and_fares():
    journey = leaveby.load(SAVED / "network-2.leaveby").route("Library", "B", depart_at=at("07:00"))
    assert (f"{journey.arrival:%H:%M}", journey.legs[-1].from_platform) == ("08:20", "2")
    assert (journey.fare.amount, journey.fare.currency) == (Decimal("1.50"), "EUR")


def test_a_model_of_version_2_keeps_its_delay_of_ten_minutes():
    learned = leaveby.Uncertainty.load(SAVED / "model-2.leaveby")
    net = leaveby.load(SAVED / "network-2.leaveby").with_uncertainty(learned)
    journey = net.route("A", "B", depart_at=at("07:00"), reliability=0.5)
    delay = journey.reliable_arrival - journey.arrival
    assert delay.total_seconds() == pytest.approx(600, abs=30)


def test_matrix_parts_of_version_2_keep_their_breakdown():
    cells = leaveby.read_matrix(SAVED / "matrix-2").set_index(["from_id", "to_id"])
    assert cells.loc[("a", "b"), ["travel_time", "ride_time", "rides"]].tolist() == [20, 20, 1]
