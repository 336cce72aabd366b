"""shapes.txt, and the place of every call on its trip's shape."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from importers.gtfs.calls import StopTimes
from importers.gtfs.projection import Lines, place_on_shapes
from importers.gtfs.reader import Columns, FeedReader, coordinates, decimals, whole_numbers
from importers.gtfs.stops import Stops
from importers.tables.table import Table
from planner.arrays import Int32s, Int64s, items_of, offsets_from_counts


def read_shapes(
    feed: FeedReader, trips: Table, first_call: Int32s, calls: StopTimes, stops: Stops
) -> Columns:
    """The shapes that trips use, each trip's shape, and the calls' places on it."""
    shape_ids, shapes = _read_points(feed, pc.unique(trips.text("shape_id")))
    trip_shape = trips.positions("shape_id", shape_ids)
    unknown = trips.filled("shape_id") & (trip_shape < 0)
    feed.note("dropped", "references to a missing shape", trips, unknown, "shape_id")

    position = np.zeros(len(calls.stop), np.float32)
    shaped = np.flatnonzero(trip_shape >= 0)
    if len(shaped):
        # Trips with the same shape and stops form a pattern, which is placed once.
        keys = (_stop_list_numbers(first_call, calls.stop) << 31) + trip_shape
        _, model, pattern = np.unique(keys[shaped], return_index=True, return_inverse=True)
        model = shaped[model]
        call, _ = items_of(first_call, model)
        call_count = np.diff(first_call)
        first, stop = offsets_from_counts(call_count[model]), calls.stop[call]
        distance = calls.shape_distance[call].astype(np.float64)
        patterns = Lines(first, stops.lat[stop], stops.lon[stop], distance)
        placed, fits = place_on_shapes(patterns, trip_shape[model], shapes)

        what = "shapes of trips whose stops could not be placed along them"
        feed.note("ignored", what, trips, ~fits[pattern], "shape_id", shaped)
        shaped, pattern = shaped[fits[pattern]], pattern[fits[pattern]]
        has_shape = np.isin(np.arange(len(trips)), shaped)
        trip_shape[~has_shape] = -1
        position[np.repeat(has_shape, call_count)] = placed[items_of(first, pattern)[0]]
    return {
        "trip_shape": trip_shape,
        "call_shape_position": position,
        "first_shape_point": shapes.first,
        "shape_lat": shapes.lat,
        "shape_lon": shapes.lon,
    }


def _read_points(feed: FeedReader, used_ids: pa.Array) -> tuple[pa.Array, Lines]:
    required = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
    table = feed.table("shapes", required, ["shape_dist_traveled"])
    used_ids = used_ids.filter(pc.not_equal(used_ids, ""))
    shape = table.positions("shape_id", used_ids)
    lat, lon = coordinates(table, "shape_pt_lat", "shape_pt_lon")
    sequence = whole_numbers(table, "shape_pt_sequence")
    faults = {"shape_pt_lat": np.isnan(lat), "shape_pt_sequence": sequence < 0}
    rows = feed.sound_rows("shape points", table, faults)
    rows = feed.in_order("shape points", table, rows[shape[rows] >= 0], shape, sequence, "shape_id")

    point_count = np.bincount(shape[rows], minlength=len(used_ids))
    is_line = point_count >= 2
    rows = rows[is_line[shape[rows]]]
    distance = decimals(table, "shape_dist_traveled")[rows].clip(-1, 1e30)
    first = offsets_from_counts(point_count[is_line])
    return used_ids.filter(is_line), Lines(first, lat[rows], lon[rows], distance)


def _stop_list_numbers(first_call: Int32s, call_stop: Int32s) -> Int64s:
    """A number for each trip, equal for trips that call at the same stops in the same order."""
    first_byte = first_call.astype(np.int64) * call_stop.itemsize
    buffers = [None, pa.py_buffer(first_byte), pa.py_buffer(call_stop)]
    stop_lists = pa.Array.from_buffers(pa.large_binary(), len(first_call) - 1, buffers)
    return np.array(pc.dictionary_encode(stop_lists).indices, np.int64)
