"""Finding the street edges that a table means when it names OpenStreetMap ways or nodes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from importers.tables.spellings import matching
from importers.tables.table import Table
from planner.arrays import Array, Float64s, Int64s, owners, ranges
from planner.graph.geo import distances_m
from planner.graph.streets.streets import CAR, Streets

WAY_COLUMNS = ("osm_way_id", "osm_id", "way_id", "osmid")
FROM_COLUMNS = ("from_node", "osm_start_node_id", "from_osm_id", "from_node_id", "start_node")
TO_COLUMNS = ("to_node", "osm_end_node_id", "to_osm_id", "to_node_id", "end_node")


class Matches(NamedTuple):
    """Pairs of a stretch of road and an edge open to cars, and the share of the edge covered."""

    stretch: Array
    edge: Array
    share: Float64s


def match_rows(streets: Streets, table: Table) -> tuple[Int64s, Matches]:
    """The stretch that each row names, and the edges of each distinct stretch.

    A way alone means all of it, in both directions. Two nodes mean the road from the first to the
    second: along the way if one is named, and otherwise only where they are adjacent.
    """
    columns = {"way": table.find(*WAY_COLUMNS)}
    if table.find(*FROM_COLUMNS, *TO_COLUMNS):
        columns |= {"start": table.require(*FROM_COLUMNS), "end": table.require(*TO_COLUMNS)}
    else:
        table.require(*WAY_COLUMNS)
    rows = pd.DataFrame({key: _ids(table, name) for key, name in columns.items() if name})
    stretch_of_row = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    stretches = rows.drop_duplicates(ignore_index=True)
    if "start" not in stretches:
        return stretch_of_row, edges_of_ways(streets, stretches["way"].to_numpy())
    ids = {key: values.to_numpy() for key, values in stretches.items()}
    return stretch_of_row, edges_between(streets, ids["start"], ids["end"], ids.get("way"))


def _ids(table: Table, column: str) -> Int64s:
    ids = table.numbers(column)
    is_whole = (ids == np.rint(ids)) & (np.abs(ids) < 2**53)
    table.refuse(~is_whole, column, "is not an OpenStreetMap id. Give a whole number")
    if ids.max(initial=0) >= 1e5:
        is_rounded = matching(table.text(column), r"\d[.,]\d{1,5}E\+\d+")
        cause = "was rounded by a spreadsheet. Format the column as text, and export it again"
        table.refuse(is_rounded, column, cause)
    return ids.astype(np.int64)


def edges_of_ways(streets: Streets, way_id: Int64s) -> Matches:
    """Every edge of each way. A stretch is a position in `way_id`."""
    edge = np.flatnonzero(streets.edge_access & CAR)
    edges = pd.DataFrame({"way": streets.segment_way_id[edge >> 1], "edge": edge})
    pairs = pd.DataFrame({"way": way_id}).reset_index().merge(edges)
    return Matches(pairs["index"].to_numpy(), pairs["edge"].to_numpy(), np.ones(len(pairs)))


def edges_between(
    streets: Streets, start_id: Int64s, end_id: Int64s, way_id: Int64s | None = None
) -> Matches:
    """The edges from each start node to its end node. A stretch is a position in the arguments."""
    steps = _steps(streets)
    wanted = pd.DataFrame({"start": start_id, "end": end_id}).reset_index(names="stretch")
    wanted = wanted[(start_id != 0) & (end_id != 0)]
    if way_id is None:
        pairs = wanted.merge(steps)
    else:
        stretch, step = _steps_along_ways(wanted.assign(way=way_id[wanted["stretch"]]), steps)
        pairs = steps.iloc[step].assign(stretch=stretch)
    covered = pairs.groupby(["stretch", "edge"], as_index=False)["share"].sum()
    return Matches(*(covered[name].to_numpy() for name in Matches._fields))


def _steps(streets: Streets) -> pd.DataFrame:
    """The moves of cars from one point of a way to the next, in driving order."""
    segment, ids = owners(streets.first_point), streets.point_id
    is_step = (segment[:-1] == segment[1:]) & ((ids[:-1] != ids[1:]) | (ids[1:] == 0))
    point = np.flatnonzero(is_step)
    lat, lon = streets.point_lat, streets.point_lon
    # A hair of length gives points that coincide their share too.
    metres = distances_m(lat[point], lon[point], lat[point + 1], lon[point + 1]) + 1e-9
    share = metres / np.bincount(segment[point], metres)[segment[point]]
    edge = np.append(2 * segment[point], 2 * segment[point][::-1] + 1)
    steps = {
        "way": streets.segment_way_id[edge >> 1],
        "start": np.append(ids[point], ids[point + 1][::-1]),
        "end": np.append(ids[point + 1], ids[point][::-1]),
        "edge": edge,
        "share": np.append(share, share[::-1]),
    }
    return pd.DataFrame(steps)[(streets.edge_access[edge] & CAR) > 0].reset_index(drop=True)


def _steps_along_ways(wanted: pd.DataFrame, steps: pd.DataFrame) -> tuple[Array, Array]:
    """For each stretch the fewest steps that lead along its way, round a ring if need be."""
    way, start, end, edge = (steps[name].to_numpy() for name in ("way", "start", "end", "edge"))
    begins_line = np.ones(len(steps), bool)
    begins_line[1:] = (way[1:] != way[:-1]) | (start[1:] != end[:-1]) | (np.diff(edge & 1) != 0)
    line_first = np.flatnonzero(begins_line)
    line_size = np.diff(line_first, append=len(steps))
    is_ring = start[line_first] == end[line_first + line_size - 1]

    numbered = steps.assign(line=np.cumsum(begins_line) - 1, step=steps.index)
    pairs = wanted.merge(numbered[["way", "start", "line", "step"]]).merge(
        numbered[["line", "end", "step"]], on=["line", "end"], suffixes=("", "_last")
    )
    ahead, line = (pairs["step_last"] - pairs["step"]).to_numpy(), pairs["line"].to_numpy()
    pairs = pairs.assign(count=ahead % line_size[line] + 1)[(ahead >= 0) | is_ring[line]]
    pairs = pairs.sort_values("count", kind="stable").drop_duplicates("stretch")

    count = pairs["count"].to_numpy()
    stretch, line = (np.repeat(pairs[name].to_numpy(), count) for name in ("stretch", "line"))
    into_line = (ranges(pairs["step"].to_numpy(), count) - line_first[line]) % line_size[line]
    return stretch, line_first[line] + into_line
