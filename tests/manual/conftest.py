import gzip
import shutil

import osmium
import pandas as pd
import pytest
from leaveby_data import demo_town as town

import leaveby
from leaveby.demo import write_town
from notebooks.stand_ins import synthetic_stop_visits
from tests.support.snapshots import snapshot, stop, update


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    """The synthetic town, under the file names that the manual's examples use."""
    folder = write_town(tmp_path_factory.mktemp("examples"))
    with osmium.SimpleWriter(str(folder / "city.osm.pbf")) as writer:
        for each in osmium.FileProcessor(str(folder / "town.osm")):
            writer.add(each)
    feed = leaveby.read_feed(folder / "gtfs.zip")
    feed.restrict_to_routes(["1", "2", "3", "4", "H"]).to_file(folder / "bus.zip")
    for name in ("metro.zip", "metro"):
        feed.restrict_to_routes(["R"]).to_file(folder / name)
    net = leaveby.build(folder / "town.osm", [folder / "bus.zip", folder / "metro.zip"])
    net.save(folder / "city.leaveby")

    visits = synthetic_stop_visits(folder / "gtfs.zip", pd.bdate_range("2027-03-01", town.DATE))
    visits.to_parquet(folder / "stop_visits.parquet")
    leaveby.learn(net, visits, last_day="2027-03-05").save(folder / "city.model")
    hours = pd.date_range("2027-03-01", "2027-03-04", freq="h")
    readings = {"lat": town.ORIGIN[0], "lon": town.ORIGIN[1], "speed_kmh": 20 + hours.day}
    pd.DataFrame({"timestamp": hours, **readings}).to_csv(folder / "sensors.csv", index=False)

    (folder / "tripupdates.pb").write_bytes(_late("1-out-0815", "08:05"))
    (folder / "metro.pb").write_bytes(_late("R-out-0825", "08:05"))
    (folder / "polls").mkdir()
    for minute in range(15, 45):
        poll = _late("1-out-0815", f"08:{minute}", calls=range(1, min(minute // 2 - 5, 11)))
        (folder / "polls" / f"{minute}.pb.gz").write_bytes(gzip.compress(poll))
    return folder


def _late(trip_id, made, calls=(1,)):
    day = pd.Timestamp(town.DATE).date()
    late = update(trip_id, *(stop(call, 120, 120) for call in calls), day=day)
    seconds = int(pd.Timestamp(f"{day} {made}", tz="UTC").timestamp())
    return snapshot(late, made=seconds).SerializeToString()


@pytest.fixture
def among_example_files(example_files, tmp_path, monkeypatch):
    """Work in a copy, so that what one page writes cannot help or harm another."""
    monkeypatch.chdir(shutil.copytree(example_files, tmp_path / "examples"))
