"""From an archive of snapshots to stop visits, and on to a model."""

import gc
import gzip
import random
import sys
import tracemalloc
from datetime import timedelta

import pandas as pd
import pytest

import leaveby
from importers.realtime import stop_visits as archive_reader
from leaveby.cli import main
from tests.support.feeds import DAY, timetable
from tests.support.snapshots import epoch, snapshot, stop, update


@pytest.fixture(scope="module")
def net():
    return timetable("t A 08:00 B 08:10 C 08:20 \n =u A 09:00 B 09:10")


def rows(visits):
    def clock(time):
        return "-" if pd.isna(time) else f"{time:%H:%M:%S}"

    return [
        f"{row.stop_id} {clock(row.actual_arrival_time)} {clock(row.actual_departure_time)} "
        f"{row.schedule_relationship} {row.basis}"
        for row in visits.itertuples()
    ]


def dropping_passed_stops():
    return [
        snapshot(update("t", stop("A", None, 30), stop("B", 30), stop("C", 30)), made="08:00"),
        snapshot(update("t", stop("B", 60), stop("C", 60)), made="08:01"),
        snapshot(update("t", stop("B", 95), stop("C", 95)), made="08:11"),
        snapshot(update("t", stop("C", 100)), made="08:12"),
        snapshot(made="08:22"),
    ]


def test_past_times_are_observations_and_future_ones_are_not(net):
    message = snapshot(
        update("t", stop("A", 0, 60), stop("B", 60, 300), stop("C", 0)), made="08:12"
    )
    visits = leaveby.stop_visits(net, message)
    assert rows(visits) == [
        "A 08:00:00 08:01:00 Scheduled reported",
        "B 08:11:00 - Scheduled reported",
    ]
    first = visits.iloc[0]
    assert (first.service_date, first.trip_id_performed) == ("2024-05-15", "t")
    assert first.schedule_departure_time.timestamp() == epoch("08:00")
    assert "1 stop visits that were only predicted" in visits.attrs["report"]


@pytest.mark.parametrize(
    "doubtful",
    [
        update("t", stop("A", 5), stop("B", {"delay": 60, "uncertainty": 90})),
        update("t", stop("A", 5), stop("B", 60), timestamp=epoch("08:05")),
    ],
    ids=["uncertain", "not heard from since"],
)
def test_a_past_time_may_still_be_a_prediction(net, doubtful):
    assert leaveby.stop_visits(net, snapshot(doubtful, made="08:15")).stop_id.tolist() == ["A"]


def test_a_last_prediction_counts_only_if_it_was_made_just_before(net):
    visits = leaveby.stop_visits(net, dropping_passed_stops())
    assert rows(visits) == ["A - 08:00:30 Scheduled inferred", "B 08:11:35 - Scheduled inferred"]
    with pytest.raises(leaveby.InputError, match=r"no stop visit(.|\n)*3 stop visits .* predicted"):
        leaveby.stop_visits(net, dropping_passed_stops(), inferred=False)


def test_a_vehicle_that_goes_dark_or_only_repeats_the_timetable_is_not_observed(net):
    archive = [
        snapshot(update("t", stop("A", 5), stop("B", 100)), made="08:10"),
        snapshot(made="08:10:20"),
        snapshot(update("=u", stop("A", 0), stop("B", 0)), made="08:59"),
        snapshot(update("=u", stop("B", 0)), made="09:09"),
        snapshot(made="09:11"),
    ]
    visits = leaveby.stop_visits(net, archive)
    assert rows(visits) == ["A 08:00:05 - Scheduled reported"]
    assert "1 runs whose times only repeat the timetable" in visits.attrs["report"]


def test_skips_and_cancellations_count_if_they_stood_when_the_vehicle_was_due(net):
    skipping = update("t", stop("A", 5), stop("B", kind="SKIPPED"), stop("C", kind="SKIPPED"))
    archive = [
        snapshot(update("t", kind="CANCELED"), made="07:00"),
        snapshot(skipping, made="08:09"),
        snapshot(update("t", stop("C", 0)), made="08:11"),
        snapshot(update("=u", kind="CANCELED"), made="09:01"),
    ]
    visits = leaveby.stop_visits(net, archive)
    assert visits.schedule_relationship.tolist() == ["Scheduled", "Skipped", "Skipped", "Skipped"]
    assert (visits.trip_id_performed + visits.stop_id).tolist() == ["tA", "tB", "=uA", "=uB"]


def test_an_added_trip_is_listed_once_as_its_stops_drop_away(net):
    stops = stop("C", "08:00"), stop("B", "08:10"), stop("A", "08:20")
    archive = [
        snapshot(update("x", *stops, kind="NEW"), made="08:11"),
        snapshot(update("x", *stops[1:], kind="NEW"), made="08:21"),
    ]
    assert rows(leaveby.stop_visits(net, archive)) == [
        f"{name} 08:{minute}:00 - Added reported"
        for name, minute in (("C", "00"), ("B", 10), ("A", 20))
    ]


@pytest.mark.parametrize("ending", [".parquet", ".csv"])
def test_a_folder_in_any_order_with_damaged_files_goes_on_to_a_model(
    net, ending, tmp_path, monkeypatch, capsys
):
    folder, output = tmp_path / "polls" / "day", tmp_path / f"visits{ending}"
    folder.mkdir(parents=True)
    archive = [*dropping_passed_stops(), snapshot(update("=u", stop("A", 9)), made="09:01")] * 2
    random.Random(0).shuffle(archive)
    for number, message in enumerate(archive):
        (folder / f"{number}.pb.gz").write_bytes(gzip.compress(message.SerializeToString()))
    (folder / "error.pb").write_text("<html>")
    net.save(tmp_path / "net")
    arguments = ["stop-visits", tmp_path / "net", folder.parent, "-o", output]
    monkeypatch.setattr(sys, "argv", ["leaveby", *map(str, arguments)])
    monkeypatch.setattr(archive_reader, "_RUNS_IN_BATCH", 1)
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = capsys.readouterr().out
    assert "1 unreadable snapshots" in printed
    assert "6 repeated snapshots" in printed
    written = pd.read_csv(output) if ending == ".csv" else pd.read_parquet(output)
    assert written.trip_id_performed.tolist() == ["t", "t", "'=u" if ending == ".csv" else "=u"]
    assert len(leaveby.stop_visits(net, folder / "*.gz")) == 3
    assert leaveby.learn(net, stop_visits=output).days


def test_learn_takes_an_archive_in_any_form_and_beside_tables(net, tmp_path):
    messages = dropping_passed_stops()
    for number, message in enumerate(messages):
        (tmp_path / f"poll{number}").write_bytes(gzip.compress(message.SerializeToString()))
    table = leaveby.stop_visits(net, messages)
    days, files = leaveby.learn(net, table).days, list(tmp_path.iterdir())
    for archive in (
        tmp_path,
        f"{tmp_path}/poll*",
        files,
        messages,
        iter(messages),
        [table, *files],
    ):
        model = leaveby.learn(net, archive)
        assert model.days == days
        assert "1 stop visits that were only predicted" in repr(model.report)
    with pytest.raises(leaveby.InputError, match="5 snapshots from before first_day"):
        leaveby.learn(net, tmp_path, first_day="2024-06-01")


def test_memory_does_not_grow_with_the_archive(net, tmp_path, monkeypatch):
    monkeypatch.setattr(archive_reader, "_RUNS_IN_BATCH", 20)
    held = []

    def polls():
        for number in range(200):
            day = DAY + timedelta(number)
            gc.collect(1)  # Older pandas leaves cycles, which are garbage and not held.
            held.append(tracemalloc.get_traced_memory()[0])
            yield snapshot(
                update("t", stop("A", 5), stop("B", 9), day=day), made=epoch("08:30", day)
            )

    tracemalloc.start()
    try:
        leaveby.write_stop_visits(net, polls(), tmp_path / "visits.parquet")
    finally:
        tracemalloc.stop()
    assert len(pd.read_parquet(tmp_path / "visits.parquet")) == 400
    assert min(held[160:]) - min(held[60:100]) < 100_000


def test_a_bad_archive_or_output_is_refused_and_nothing_is_written(net, tmp_path):
    for archive, path, cause in [
        (tmp_path / "nothing", "visits.csv", "no snapshots at"),
        ([b"<html>"], "visits.csv", "no stop visit(.|\n)*HTML"),
        (dropping_passed_stops(), "visits.txt", "End it in"),
        (dropping_passed_stops(), "no/visits.csv", "Cannot write"),
    ]:
        with pytest.raises(leaveby.InputError, match=cause):
            leaveby.write_stop_visits(net, archive, tmp_path / path)
    assert not list(tmp_path.iterdir())
