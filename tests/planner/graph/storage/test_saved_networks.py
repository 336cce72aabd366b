import errno
import os
import random
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import leaveby
from planner.graph.storage.network_data import NetworkData
from planner.queries.inputs.options import STREET_MODES, TRANSIT_MODES
from tests.support.feeds import at, summary
from tests.support.maps import position
from tests.support.towns import demo, places, random_town

SAVED = Path(__file__).parents[3] / "saved"


def test_a_loaded_network_answers_as_the_built_one(tmp_path):
    net, home, work, depart_at, _ = demo()
    net.save(tmp_path / "town")
    loaded = leaveby.load(tmp_path / "town")
    assert (repr(loaded), repr(loaded.report)) == (repr(net), repr(net.report))
    for mode in TRANSIT_MODES + STREET_MODES:
        question = {"depart_at": depart_at, "mode": mode}
        assert loaded.route(home, work, **question) == net.route(home, work, **question)


def test_a_network_of_format_1_opens():
    net = leaveby.load(SAVED / "network-1.leaveby")
    journey = net.route(position(0, 0), "B", depart_at=at("07:00"))
    assert summary(journey) == "walk 75s, A 08:00 bus B 08:20"
    assert net.route(position(0, 0), "B", depart_at=at("07:00"), mode="car").legs[
        0
    ].distance == pytest.approx(4000, abs=1)


def test_a_query_on_a_saved_network_imports_no_heavy_library():
    script = f"""
import sys, leaveby, leaveby.cli
net = leaveby.load({str(SAVED / "network-1.leaveby")!r})
for options in ({{}}, {{"mode": "car"}}, {{"reliability": 0.9}}):
    print(net.route("A", "B", depart_at="2024-05-15 07:00", **options))
print(*{{"osmnx", "gtfs_kit", "matplotlib", "geopandas", "pandas"}} & set(sys.modules), end="!")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "!", done.stderr


def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "town").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(leaveby.InputError, match="No space left"):
        demo().network.save(tmp_path / "town")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_files_that_are_no_network_are_refused_by_name(tmp_path):
    archive = NetworkData.load(SAVED / "network-1.leaveby").archive()
    archive._replace(version=archive.version + 1).save(tmp_path / "newer")
    archive._replace(kind="model").save(tmp_path / "model")
    (tmp_path / "text").write_text("stop_id,stop_name")
    cases = {
        "newer": "newer",
        "model": "holds a model",
        "text": "not a saved",
        "absent": "No such file",
        "": "directory",
    }
    for name, message in cases.items():
        with pytest.raises(leaveby.InputError, match=f"{name}.*{message}"):
            leaveby.load(tmp_path / name)


def test_any_cut_or_flipped_bit_is_noticed(tmp_path):
    whole, chance = (SAVED / "network-1.leaveby").read_bytes(), random.Random(1)
    for where in [*range(20), *(chance.randrange(len(whole)) for _ in range(100))]:
        flipped = bytearray(whole)
        flipped[where] ^= 1 << chance.randrange(8)
        for content in (whole[:where], flipped):
            (tmp_path / "damaged").write_bytes(content)
            with pytest.raises(leaveby.InputError, match="damaged"):
                leaveby.load(tmp_path / "damaged")


@pytest.mark.parametrize("seed", range(4))
def test_wrong_values_under_a_right_checksum_never_crash_a_search(tmp_path, seed):
    net, chance, refused = random_town(seed)[0], random.Random(seed), 0
    archive, ends = net.context.indexes.data.archive(), (position(100, 100), position(2900, 1900))
    for name, values in archive.arrays.items():
        if values.size == 0:
            continue
        wrong = values.copy()
        with np.errstate(all="ignore"):
            wrong.flat[chance.randrange(wrong.size)] = np.array(
                chance.choice([-1, 0, 1, 7, 2**31 - 1, np.nan])
            ).astype(wrong.dtype)
        wrong = chance.choice([wrong] * 6 + [wrong[1:], wrong.astype("f8")])
        archive._replace(arrays={**archive.arrays, name: wrong}).save(tmp_path / "wrong")
        try:
            loaded = leaveby.load(tmp_path / "wrong")
        except leaveby.InputError:
            refused += 1
            continue
        for mode in ("transit", "car"):
            with suppress(leaveby.LeavebyError), warnings.catch_warnings(action="ignore"):
                loaded.matrix(places(ends), depart_at=at("08:00"), mode=mode)
                loaded.route(*ends, arrive_by=at("09:00"), mode=mode)
    assert refused > 20
