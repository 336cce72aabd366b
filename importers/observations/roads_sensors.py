"""Finding the street edges that a sensor speaks for."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from importers.speeds.road_matching import Matches
from importers.tables.table import Table
from planner.arrays import Float64s, Int64s
from planner.graph.geo import distances_m, positions_m
from planner.graph.streets.streets import CAR, Streets
from planner.uncertainty.roads.marks import degrees_apart, marks_along

LAT_COLUMNS = ("lat", "latitude")
LON_COLUMNS = ("lon", "lng", "long", "longitude")
_BEARING_COLUMNS = ("bearing", "heading", "azimuth")
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")

NEAR_M = 60.0  # from a sensor to its road
_REACH_M = 1000.0  # A sensor speaks for its way this far, unless another is nearer.
_TURN_DEGREES = 60
_MARKS_TRIED = 64


def match_sensors(streets: Streets, table: Table) -> tuple[Int64s, Matches]:
    """The sensor of each row, and each sensor's edges. Without a bearing it faces both ways."""
    lat, lon = (
        table.numbers(table.require(*names), thousands=False)
        for names in (LAT_COLUMNS, LON_COLUMNS)
    )
    rows = pd.DataFrame({"lat": lat, "lon": lon, "bearing": _bearings(table)})
    sensor_of_row = rows.groupby(list(rows), sort=False, dropna=False).ngroup().to_numpy()
    sensors = rows.iloc[np.unique(sensor_of_row, return_index=True)[1]].reset_index(drop=True)
    sensors = sensors[(sensors["lat"].abs() <= 90) & (sensors["lon"].abs() <= 180)]

    edge = np.flatnonzero(streets.edge_access & CAR)
    own = _own_edges(streets, edge, sensors)
    pairs = pd.concat([own, _along_ways(streets, edge, own.join(sensors, on="sensor"))])
    sensor, edge = pairs[["sensor", "edge"]].drop_duplicates().to_numpy(np.int64).T
    return sensor_of_row, Matches(sensor, edge, np.ones(len(edge)))


def _bearings(table: Table) -> Float64s:
    column = table.find(*_BEARING_COLUMNS)
    if column is None:
        return np.full(len(table), np.nan)
    code, distinct = table.coded(column)
    points = pd.Series(distinct.tolist()).str.lower()
    points = points.str.replace(r"orth|ast|outh|est|bound|b$|[- ]", "", regex=True)
    compass = pd.Index(_COMPASS).get_indexer(points)[code]
    degrees = 45.0 * compass
    degrees[compass < 0] = table.take(compass < 0).numbers(column, thousands=False)
    table.refuse(np.abs(degrees) > 360, column, "is not a bearing. Give degrees from north")
    return np.asarray(degrees)


def _own_edges(streets: Streets, edge: Int64s, sensors: pd.DataFrame) -> pd.DataFrame:
    """The nearest edge that leads a sensor's way, and its twin for a sensor that faces both."""
    marks = marks_along(streets, edge)
    lat, lon, bearing = (sensors[name].to_numpy() for name in ("lat", "lon", "bearing"))
    middle = positions_m(marks.lat.mean(axis=1), marks.lon.mean(axis=1))
    position = positions_m(lat, lon)
    metres, mark = KDTree(middle).query(position, _MARKS_TRIED, distance_upper_bound=NEAR_M)
    is_found = np.isfinite(metres)
    mark[~is_found] = 0
    is_found &= ~(degrees_apart(marks.bearing[mark], bearing[:, None]) > _TURN_DEGREES)

    # Marks are far apart beside the width of a street, so measure to the stretch of each.
    ahead = positions_m(marks.lat[:, 1], marks.lon[:, 1]) - middle
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True) + 1e-12
    offset, half = position[:, None] - middle[mark], marks.metres[mark] / 2
    along = np.clip((offset * ahead[mark]).sum(axis=2), -half, half)
    metres = np.linalg.norm(offset - along[..., None] * ahead[mark], axis=2)
    nearest = mark[np.arange(len(mark)), np.where(is_found, metres, np.inf).argmin(axis=1)]

    own = pd.DataFrame({"sensor": sensors.index, "edge": edge[marks.owner[nearest]]})
    twins = own.assign(edge=own["edge"] ^ 1)[is_found.any(axis=1) & np.isnan(bearing)]
    return pd.concat([own[is_found.any(axis=1)], twins[twins["edge"].isin(edge)]])


def _along_ways(streets: Streets, edge: Int64s, own: pd.DataFrame) -> pd.DataFrame:
    """For each edge, the nearest sensor within reach on the same side of the same way."""

    def side(edges: Int64s) -> Int64s:
        return np.asarray(2 * streets.segment_way_id[edges >> 1] + (edges & 1))

    sensors = own.assign(side=side(own["edge"].to_numpy())).drop(columns="edge")
    pairs = sensors.merge(pd.DataFrame({"edge": edge, "side": side(edge)}))
    segment = pairs["edge"].to_numpy() >> 1
    ends = [streets.first_point[segment], streets.first_point[segment + 1] - 1]
    lat, lon = streets.point_lat[ends].mean(axis=0), streets.point_lon[ends].mean(axis=0)
    pairs["metres"] = distances_m(lat, lon, pairs["lat"].to_numpy(), pairs["lon"].to_numpy())
    pairs = pairs[(pairs["metres"] <= _REACH_M) & ~pairs["edge"].isin(own["edge"])]
    return pairs.sort_values("metres", kind="stable").drop_duplicates("edge")
