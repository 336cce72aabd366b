import errno
import json
import os
import pickle
import random
import signal
import subprocess
import sys
from pathlib import Path

import distributed
import pandas as pd
import psutil
import pytest

import leaveby
from planner.queries.matrices import matrix, workers
from tests.support.towns import demo, places

SAVED = Path(__file__).parents[3] / "saved"


@pytest.fixture(scope="module")
def run():
    """The arguments of a run of five parts, and its undisturbed result."""
    chance = random.Random(1)
    table = places(
        [(36 + chance.uniform(-0.02, 0.02), -35 + chance.uniform(-0.03, 0.03)) for _ in range(1100)]
    )
    arguments = {"origins": table, "destinations": table[:20], "depart_at": demo().depart_at}
    return arguments, demo().network.matrix(**arguments)


def parts_in(folder):
    return {file.name: file.stat().st_mtime_ns for file in folder.glob("part-*")}


def assert_resumes(folder, run):
    arguments, expected = run
    before = parts_in(folder)
    assert 0 < len(before) < 5
    with pytest.raises(leaveby.InputError, match="lacks"):
        leaveby.read_matrix(folder)
    demo().network.write_matrix(folder, **arguments)
    assert before.items() <= parts_in(folder).items()
    pd.testing.assert_frame_equal(leaveby.read_matrix(folder), expected)
    pd.testing.assert_frame_equal(pd.read_parquet(folder), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_in_the_middle_of_a_write_resumes(tmp_path, run, name):
    stop_with = signal.Signals[name]
    (tmp_path / "run.pickle").write_bytes(pickle.dumps((demo().network, run[0])))
    script = f"""
import os, pickle, signal, pandas
signal.signal(signal.SIGINT, signal.default_int_handler)
network, arguments = pickle.load(open("run.pickle", "rb"))
write, written = pandas.DataFrame.to_parquet, []
def dying(frame, path, **options):
    written.append(write(frame, path, **options))
    if len(written) == 3:
        os.truncate(path, 100)
        os.kill(os.getpid(), {int(stop_with)})
pandas.DataFrame.to_parquet = dying
network.write_matrix("parts", **arguments)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == -stop_with, done.stderr
    assert_resumes(tmp_path / "parts", run)


def test_a_run_that_fills_the_disk_resumes(tmp_path, run, monkeypatch):
    write = pd.DataFrame.to_parquet

    def filling(frame, path, **options):
        if len(parts_in(tmp_path)) == 2:
            path.write_bytes(b"PAR1")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(frame, path, **options)

    with monkeypatch.context() as patch, pytest.raises(leaveby.InputError, match="No space left"):
        patch.setattr(pd.DataFrame, "to_parquet", filling)
        demo().network.write_matrix(tmp_path, **run[0])
    assert_resumes(tmp_path, run)


def test_a_folder_that_a_file_manager_has_shown_is_still_empty(tmp_path, run):
    (tmp_path / ".DS_Store").touch()
    demo().network.write_matrix(tmp_path, **run[0])
    pd.testing.assert_frame_equal(leaveby.read_matrix(tmp_path), run[1])


def test_a_damaged_part_is_made_again(tmp_path, run):
    demo().network.write_matrix(tmp_path, **run[0])
    os.truncate(tmp_path / "part-000001.parquet", 200)
    demo().network.write_matrix(tmp_path, **run[0])
    pd.testing.assert_frame_equal(leaveby.read_matrix(tmp_path), run[1])


def test_a_cluster_outlives_a_killed_worker(tmp_path, run):
    arguments, expected = run
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        pids, real_compute = client.run(os.getpid), workers.compute

        def killing(*given):
            for number, part in enumerate(real_compute(*given)):
                if number == 0:
                    psutil.Process(next(iter(pids.values()))).kill()
                yield part

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(matrix, "compute", killing)
            pd.testing.assert_frame_equal(
                demo().network.matrix(**arguments, cluster=client), expected
            )
        demo().network.write_matrix(tmp_path, **arguments, cluster=cluster.scheduler_address)
        assert not [name for name in cluster.scheduler.worker_plugins if "leaveby" in name]
    pd.testing.assert_frame_equal(leaveby.read_matrix(tmp_path), expected)


def test_resuming_with_other_inputs_is_refused(tmp_path, run):
    net, arguments = demo().network, {**run[0], "origins": run[0]["origins"][:5]}
    net.write_matrix(tmp_path, **arguments)
    before, moved = parts_in(tmp_path), arguments["origins"].assign(lat=36.0)
    changes = {"max_rides": 2, "origins": moved, "window": "5min", "depart_at": demo().arrive_by}
    for name, value in changes.items():
        with pytest.raises(leaveby.InputError, match=f"differs.*{name}"):
            net.write_matrix(tmp_path, **{**arguments, name: value})
    assert parts_in(tmp_path) == before


def test_a_saved_and_loaded_network_is_the_same_input(tmp_path, run):
    demo().network.write_matrix(tmp_path / "parts", **run[0])
    demo().network.save(tmp_path / "town")
    before = parts_in(tmp_path / "parts")
    leaveby.load(tmp_path / "town").write_matrix(tmp_path / "parts", **run[0])
    assert parts_in(tmp_path / "parts") == before


def test_a_folder_of_other_files_is_left_alone(tmp_path, run):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(leaveby.InputError, match="empty folder"):
        demo().network.write_matrix(tmp_path, **run[0])
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.txt"]


def test_arrive_by_parts_hold_the_same_rows(tmp_path, run):
    arguments = {"origins": run[0]["destinations"], "destinations": run[0]["origins"][:300]}
    arguments |= {"arrive_by": demo().arrive_by, "window": "3min", "percentiles": [10, 90]}
    streamed = leaveby.read_matrix(demo().network.write_matrix(tmp_path, **arguments))
    by_pair = [
        frame.set_index(["from_id", "to_id"]).sort_index()
        for frame in (streamed, demo().network.matrix(**arguments))
    ]
    pd.testing.assert_frame_equal(*by_pair)


def test_parts_of_format_1_open():
    cells = leaveby.read_matrix(SAVED / "matrix-1")
    assert cells.fillna(-1).values.tolist() == [
        ["a", "a", 0],
        ["a", "b", 20],
        ["b", "a", -1],
        ["b", "b", 0],
    ]


def test_parts_of_a_newer_format_are_refused(tmp_path):
    (tmp_path / "_manifest.json").write_text(json.dumps({"version": 3}))
    with pytest.raises(leaveby.InputError, match="newer"):
        leaveby.read_matrix(tmp_path)
