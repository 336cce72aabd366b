"""Saved transfers are used only where making them anew would give the same."""

from dataclasses import replace

import pytest

import leaveby
from planner.graph.storage.network_data import NetworkData
from planner.graph.transit.gates import Gates
from planner.queries.context import kept_transfers
from planner.queries.context.indexes import Indexes
from planner.queries.inputs.options import Options
from tests.support.feeds import timetable

TRIPS = "\n".join(f"r/t{n} A 08:0{n} B 08:1{n} C 08:2{n}" for n in range(8))
RULES = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
RULES += "\n".join(f"B,B,t{n},t{(n * 3 + 1) % 8},2,{30 * n}" for n in range(8))


@pytest.fixture
def made(monkeypatch):
    """One entry for each time that transfers are made."""
    calls, make = [], Gates.transfers
    monkeypatch.setattr(kept_transfers, "FEWEST_WALKS_KEPT", 1)
    monkeypatch.setattr(Gates, "transfers", lambda *of, **by: calls.append(1) or make(*of, **by))
    return calls


@pytest.fixture
def data(made, tmp_path):
    timetable(TRIPS, transfers=RULES).save(tmp_path / "town")
    made.clear()
    return NetworkData.load(tmp_path / "town")


def tables_of(data, **given):
    indexes, options = Indexes(data), Options.parse(given)
    mirrored, row = indexes.mirrored_transfers(options)
    return [column.tolist() for column in (*indexes.transfers(options, 1), *mirrored, row)]


def test_saved_transfers_are_used_and_a_file_without_them_gains_them(data, made, tmp_path):
    kept, bare = tables_of(data), replace(data, transfers={})
    assert not made
    assert tables_of(bare) == kept
    assert made
    bare.archive().save(tmp_path / "bare")
    leaveby.load(tmp_path / "bare").save(tmp_path / "bare")
    assert NetworkData.load(tmp_path / "bare").transfers


@pytest.mark.parametrize(
    "given",
    [{"walk_speed": 3.0}, {"transfer_slack": "7s"}, {"max_walk": "0s"}, {"wheelchair": True}],
)
def test_other_options_get_their_own(data, made, given):
    tables_of(data, **given)
    assert made


def test_transfers_from_other_inputs_or_other_code_are_made_anew(data, made, monkeypatch):
    table, walks = data.timetable, data.footpaths
    tables_of(replace(data, timetable=replace(table, rule_seconds=table.rule_seconds + 1)))
    tables_of(replace(data, footpaths=replace(walks, walk_cm=walks.walk_cm + 1)))
    monkeypatch.setattr(kept_transfers, "_MADE_BY", (Indexes,))
    tables_of(data)
    assert len(made) == 3


@pytest.mark.parametrize("digest_fits", [False, True])
def test_damaged_transfers_are_made_anew(data, made, monkeypatch, digest_fits):
    kept, expected = dict(data.transfers), tables_of(data)
    digest = kept.pop("digest")
    if digest_fits:
        monkeypatch.setattr(kept_transfers, "_digest", lambda *_: digest)
    for name, values in kept.items():
        for wrong in (values + (-(10**6) if digest_fits else 1), values[1:], values.astype("f8")):
            made.clear()
            assert tables_of(replace(data, transfers={**data.transfers, name: wrong})) == expected
            assert made, name


@pytest.mark.parametrize("way", ["forward", "mirrored"])
def test_hubs_that_form_a_circle_are_made_anew(data, made, monkeypatch, way):
    kept, hub = data.transfers, len(Indexes(data).gates.stop)
    monkeypatch.setattr(kept_transfers, "_digest", lambda *_: kept["digest"])
    kept[f"{way}.gate"][kept[f"{way}.first"][hub]] = hub
    tables_of(data)
    assert made
