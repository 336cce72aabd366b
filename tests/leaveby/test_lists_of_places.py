"""Many places given as a list, in each query that takes many."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import leaveby
from leaveby.cli import app
from tests.support.feeds import at, feed_tables, write_feed
from tests.support.maps import position, street_map

WEST, EAST = position(0, 0), position(3000, 0)
TABLE = pd.DataFrame([(0, *WEST), (1, *EAST)], columns=["id", "lat", "lon"])


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    town = street_map({"A": (0, 0), "B": (3000, 0)}, ["A B"])
    tables = feed_tables("r/t A 8:00 B 8:05", positions={"A": WEST, "B": EAST})
    return leaveby.build(osm=town.write(folder), gtfs=write_feed(folder / "feed", tables))


@pytest.mark.parametrize("when", [{"depart_at": at("7:55")}, {"arrive_by": at("8:10")}])
@pytest.mark.parametrize(
    "places", [[WEST, EAST], (WEST, EAST), np.array([WEST, EAST]), ["A", EAST], ["A", "B"]]
)
def test_a_list_is_as_good_as_a_table(net, places, when):
    ids = places if all(isinstance(each, str) for each in places) else [0, 1]
    for query in (
        net.snap,
        lambda given: net.matrix(given, **when),
        lambda given: net.itineraries(given, **when)[["from_id", "to_id", "arrival"]],
        lambda given: net.compare(given, EAST, **when).table,
    ):
        expected = query(TABLE.assign(id=ids))
        assert len(expected) and query(places).equals(expected)


def test_ids_stay_text_on_a_map_of_isochrones(net, tmp_path):
    net.save(tmp_path / "net")
    TABLE.assign(id=["<i>west</i>", "${east}"]).to_csv(tmp_path / "places.csv", index=False)
    files = ["--places", tmp_path / "places.csv", "--map", tmp_path / "map.html"]
    asked = [tmp_path / "net", *files, "--cutoffs", "5min", "--depart-at", at("7:00")]
    assert CliRunner().invoke(app, ["isochrones", *map(str, asked)]).exit_code == 0
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "lt;i\\u0026gt;west" in page and "\\u003ci" not in page and "${east}" not in page
