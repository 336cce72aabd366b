"""Where calls lie on their shapes. Points are (north, east) in hundredths of a degree."""

import numpy as np
import pytest

from tests.support.feeds import feed_tables
from tests.support.imports import imported

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
OUT_AND_BACK = [(0, 0), (2, 0), (0, 0)]


def placed(shape, stops, shape_distances=(), stop_distances=()):
    def degrees(point):
        return (0, 0) if point is None else (52 + point[0] / 100, 13 + point[1] / 100)

    tables = feed_tables(
        "t " + " ".join(f"s{n} 08:{n:02}" for n in range(len(stops))),
        positions={f"s{n}": degrees(stop) for n, stop in enumerate(stops)},
        trips="trip_id,shape_id\nt,s",
        shapes=[
            {"shape_id": "s", "shape_pt_lat": lat, "shape_pt_lon": lon, "shape_pt_sequence": n}
            for n, (lat, lon) in enumerate(map(degrees, shape))
        ],
    )
    for name, distances in (("shapes", shape_distances), ("stop_times", stop_distances)):
        for row, distance in zip(tables[name], distances, strict=False):
            row["shape_dist_traveled"] = distance
    tables["shapes"].reverse()
    timetable, _ = imported(tables, strict=None not in stops)
    return None if timetable.trip_shape[0] < 0 else timetable.call_shape_position.tolist()


@pytest.mark.parametrize(
    ("shape", "stops", "expected"),
    [
        (SQUARE, [(0, 0), (1, 0.5), (0, 0)], [0, 1.5, 4]),
        (SQUARE, [(0, 0.01), (0.5, 0), (0.01, 0)], [0, 0.5, 4]),
        (OUT_AND_BACK, [(0, 0), (1, 0), (2, 0), (1, 0), (0, 0)], [0, 0.5, 1, 1.5, 2]),
        (OUT_AND_BACK, [(0.5, 0), (1.5, 0), (1, 0)], [0.25, 0.75, 1.5]),
        ([(0, 0), (0, 0), (2, 0)], [(0.5, 0), None, (1.5, 0)], [1.25, 1.25, 1.75]),
    ],
)
def test_projection_keeps_the_order_of_the_stops(shape, stops, expected):
    found = placed(shape, stops)
    known = [stop is not None for stop in stops]
    assert np.compress(known, found) == pytest.approx(np.compress(known, expected), abs=1e-3)
    assert found == sorted(found)


def test_stated_distances_decide_where_they_are_sound():
    stops = [(0, 0), (1, 0), (0, 0)]
    assert placed(OUT_AND_BACK, stops, [0, 2, 4], [0, 3, 4]) == [0, 1.5, 2]
    for unsound in ([0, 3000, 4000], [0, "", 4], [4, 3, 0], [0, 0, 0]):
        assert placed(OUT_AND_BACK, stops, [0, 2, 4], unsound) == pytest.approx([0, 0.5, 2])


def test_a_shape_that_does_not_fit_is_not_used():
    assert placed([(0, 0), (2, 0)], [(2, 0), (1, 0), (0, 0)]) is None
    assert placed([(0, 9), (2, 9)], [(0, 0), (2, 0)]) is None
