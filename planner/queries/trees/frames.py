"""A tree as a table and as a map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from planner.arrays import Float64s
from planner.errors import InputError

if TYPE_CHECKING:
    import folium


def tree_frame(columns: dict[str, Any], lines: list[Float64s] | None) -> pandas.DataFrame:
    """A DataFrame or, given each node's line, a GeoDataFrame with travel times in minutes."""
    # As objects, a missing parent does not turn the ids of the others into floats.
    frame = pandas.DataFrame({**columns, "parent": pandas.Series(columns["parent"], dtype=object)})
    if lines is None:
        return frame
    import geopandas
    import shapely

    shapes = [None if np.isnan(line).any() else shapely.linestrings(line) for line in lines]
    frame["travel_time"] /= 60
    return geopandas.GeoDataFrame(frame, geometry=shapes, crs=4326)


def tree_map(frame: pandas.DataFrame, m: folium.Map | None, options: dict[str, Any]) -> folium.Map:
    """Draw the lines of a network's tree."""
    if "geometry" not in frame.columns:
        raise InputError("A hand-made graph has no positions to map. Use to_frame instead.")
    import shapely

    from planner.results.maps import value_map

    shown = frame[shapely.length(frame.geometry.to_numpy()) > 0]
    shown = shown.rename(columns={"node": "id", "travel_time": "minutes"})
    style = {"m": m, "style_kwds": {"weight": 2}, **options}
    return value_map(shown[["id", "minutes", "geometry"]], "minutes", style)
