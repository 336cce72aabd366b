from datetime import date

import pandas as pd
import pytest
from leaveby_data import demo_town

import leaveby

TRIP = (demo_town.ORIGIN, demo_town.DESTINATION)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    demo_town.write(folder)
    return folder


@pytest.fixture(scope="module")
def town(folder):
    return leaveby.build(osm=folder / "town.osm", gtfs=folder / "gtfs.zip", strict=True)


def lines(journey):
    return [leg.route_id for leg in journey.legs if leg.route_id]


def test_the_same_files_are_written_each_time(folder, tmp_path):
    demo_town.write(tmp_path)
    for name in ("town.osm", "gtfs.zip", "places.csv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    assert list(pd.read_csv(folder / "places.csv")) == ["id", "lat", "lon", "population", "jobs"]
    assert date.fromisoformat(demo_town.DATE).weekday() < 5


def test_the_quickest_journeys_change_from_the_bus_to_the_train(town):
    first = town.route(*TRIP, depart_at=demo_town.DEPART_AT)
    last = town.route(*TRIP, arrive_by=demo_town.ARRIVE_BY)
    assert lines(first) == lines(last) == ["1", "R"]
    assert first.departure < last.departure


def test_the_rush_hour_slows_cars(town):
    rush = town.route(*TRIP, depart_at=demo_town.DEPART_AT, mode="car")
    night = town.route(*TRIP, depart_at=f"{demo_town.DATE} 03:00", mode="car")
    # More than on a country road, and less than in the densest streets.
    assert 1.2 < rush.duration / night.duration < 1.5


def test_a_reliable_journey_avoids_the_tight_change(town):
    quickest = town.route(*TRIP, arrive_by=demo_town.ARRIVE_BY)
    reliable = town.route(*TRIP, arrive_by=demo_town.ARRIVE_BY, reliability=0.95)
    assert lines(reliable) == ["2"]
    assert reliable.departure < quickest.departure
