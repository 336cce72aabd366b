import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import leaveby
from planner.graph.columns import column, index, texts, with_blanks
from planner.queries.matrices import run_inputs

SAVED = Path(__file__).parents[3] / "saved"
PLACES = pd.DataFrame({"id": ["a", "b"], "lat": 52.5, "lon": [13.4014758, 13.4590918]})
WHEN = {"depart_at": "2024-05-15 08:00"}
SPAN = {"start": "2024-05-15 07:00", "duration": "3h"}
pytestmark = pytest.mark.filterwarnings("ignore:None of the model's routes")

# What release 1f45f70 wrote for these places on the saved network, and on each change to it.
NETWORK = "e84ec055d30a8f06f940a8341c2d7364cc1530affa9cc0b8223607c4ea276f85"
ENDS = "edb18f78450087a9f6f412201919a9626472582e1a9f935d6da2a43746608915"
MODEL = "f45ce1fdf4dcdca7229232fc38a67dd87ff2bb34f6d522765caaab9d192d345e"
DELAY = "0b80f5f3b6ac15f6f07014fa45caebc53b15297dcbad6f3d5d4f021cc13f55c6"
CLOSURE = "363899107b2a19c1a3c02abb804743f17fdb282a94b4a7dd249686b4ccbdc21d"
RUNS = {
    "plain": {},
    "model": {"uncertainty model": MODEL},
    "delay": {"incidents or live updates": DELAY},
    "closure": {"incidents or live updates": CLOSURE},
}


@pytest.fixture(scope="module")
def networks():
    net = leaveby.load(SAVED / "network-1.leaveby")
    return {
        "plain": net,
        "model": net.with_uncertainty(leaveby.Uncertainty.load(SAVED / "model-1.leaveby")),
        "delay": net.with_incident(route="bus", delay="5min", **SPAN),
        "closure": net.with_incident(stop="B", **SPAN),
    }


def begin(folder, run):
    manifest = json.loads((SAVED / "matrix-1" / "_manifest.json").read_text())
    manifest["inputs"] |= {"network": NETWORK, "origins": ENDS, "destinations": ENDS, **RUNS[run]}
    (folder / "_manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("version", [1, 2])
def test_a_run_resumes_on_the_same_network_only(tmp_path, networks, run, version):
    if version == 1:
        begin(tmp_path, run)
    else:
        networks[run].write_matrix(tmp_path, PLACES, **WHEN)
        (tmp_path / "part-000000.parquet").unlink()
    for other in RUNS.keys() - {run}:
        with pytest.raises(leaveby.InputError, match="differs"):
            networks[other].write_matrix(tmp_path, PLACES, **WHEN)
    resumed = leaveby.read_matrix(networks[run].write_matrix(tmp_path, PLACES, **WHEN))
    pd.testing.assert_frame_equal(resumed, networks[run].matrix(PLACES, **WHEN))


def test_the_parts_of_format_1_are_kept(tmp_path, networks):
    shutil.copytree(SAVED / "matrix-1", tmp_path, dirs_exist_ok=True)
    begin(tmp_path, "plain")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    networks["plain"].write_matrix(tmp_path, PLACES, **WHEN)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("option", [{"max_direct_walk": "1h"}, {"breakdown": True}])
def test_an_option_that_came_later_must_be_at_its_default(tmp_path, networks, option):
    begin(tmp_path, "plain")
    with pytest.raises(leaveby.InputError, match=rf"in: {next(iter(option))}\."):
        networks["plain"].write_matrix(tmp_path, PLACES, **WHEN, **option)


def test_blank_fields_that_come_later_change_no_digest():
    @dataclass
    class Table:
        old: np.ndarray = column("i4", "row")  # noqa: RUF009
        number: np.ndarray = column("f4", "row", since=3)  # noqa: RUF009
        other: np.ndarray = index("row", "row", optional=True, since=3)  # noqa: RUF009
        name: object = texts("row", since=3)

    class Record(NamedTuple):
        old: int
        new: tuple = ()

    table = Table(**with_blanks(Table, {"old": np.arange(2)}))
    assert list(run_inputs._filled(table)) == ["old"]
    table.other[0] = 0
    assert list(run_inputs._filled(table)) == ["old", "other"]
    records = [Record(1), Record(1, (2,))]
    assert run_inputs._without_defaults(records) == ({"old": 1}, {"old": 1, "new": (2,)})
