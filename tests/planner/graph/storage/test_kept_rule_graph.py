"""A saved graph of transfer rules is used only where making it anew would give the same."""

from dataclasses import replace

import numpy as np
import pytest

import leaveby
from planner.graph.storage.network_data import NetworkData
from planner.graph.transit import kept_rule_graph
from planner.graph.transit.gates import Gates
from planner.graph.transit.timetable import FORBIDDEN
from planner.queries.inputs.options import Options
from tests.support.feeds import timetable

TRIPS = "\n".join(f"r/t{n} A 08:0{n} B 08:1{n} C 08:2{n}" for n in range(8))
RULES = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
RULES += "\n".join(f"B,B,t{n},t{(n * 3 + 1) % 8},2,{30 * n}" for n in range(8))


@pytest.fixture
def made(monkeypatch):
    """One entry for each time that a graph is made."""
    calls, make = [], kept_rule_graph.rule_graph
    monkeypatch.setattr(kept_rule_graph, "FEWEST_RULES_KEPT", 1)
    monkeypatch.setattr(kept_rule_graph, "rule_graph", lambda *of: calls.append(of) or make(*of))
    return calls


@pytest.fixture
def saved(made, tmp_path):
    timetable(TRIPS, transfers=RULES).save(tmp_path / "town")
    made.clear()
    return tmp_path / "town"


def transfers_of(path):
    table = leaveby.load(path).context.indexes.transfers(Options.parse({}), 1)
    return [column.tolist() for column in table]


def test_a_saved_graph_is_used_and_a_file_without_one_gains_it(saved, made):
    expected = transfers_of(saved)
    assert not made
    replace(NetworkData.load(saved), rule_graph={}).archive().save(saved)
    assert transfers_of(saved) == expected
    assert len(made) == 1
    leaveby.load(saved).save(saved)
    assert NetworkData.load(saved).rule_graph


def test_a_graph_from_other_code_or_other_rules_is_made_anew(saved, made, monkeypatch):
    data = NetworkData.load(saved)
    forbidden = np.full_like(data.timetable.rule_kind, FORBIDDEN)
    Gates(replace(data.timetable, rule_kind=forbidden), data.rule_graph)
    assert len(made) == 1
    monkeypatch.setattr(kept_rule_graph, "source_text", lambda _: ["a later release"])
    Gates(data.timetable, data.rule_graph)
    assert len(made) == 2


@pytest.mark.parametrize("digest_fits", [False, True])
def test_a_damaged_graph_is_made_anew(saved, made, monkeypatch, digest_fits):
    data, expected = NetworkData.load(saved), transfers_of(saved)
    kept = dict(data.rule_graph)
    digest = kept.pop("digest")
    if digest_fits:
        monkeypatch.setattr(kept_rule_graph, "_digest", lambda *_: digest)
    for name, values in kept.items():
        for wrong in (values + (10**6 if digest_fits else 1), values[1:], values.astype("f8")):
            made.clear()
            replace(data, rule_graph={**data.rule_graph, name: wrong}).archive().save(saved)
            assert transfers_of(saved) == expected, name
            assert len(made) == 1
