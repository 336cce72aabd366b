"""Interactive maps."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

import folium
import geopandas

from planner.errors import InputError
from planner.results.journey_text import describe_leg
from planner.results.leg import Leg

_STREET_COLORS = {"walk": "#555555", "parking": "#555555", "bike": "#1b9e77", "car": "#d95f02"}
_RIDE_COLORS = ("#1f5fbf", "#c2185b", "#00838f", "#6a3d9a")
_TEMPLATE_CHARACTERS = str.maketrans({c: f"&#{ord(c)};" for c in "{}`$\\"})


def map_text(text: object) -> str:
    """Text that stays text in a tooltip, which passes through Jinja, JavaScript and HTML."""
    return html.escape(str(text)).translate(_TEMPLATE_CHARACTERS)


def journey_map(legs: Sequence[Leg], m: folium.Map | None, options: dict[str, Any]) -> folium.Map:
    """Draw a journey's legs, with a dot where each begins and ends."""
    legs = [leg for leg in legs if len(leg.coordinates)]
    if not legs:
        return m or folium.Map()
    colors, rides = [], 0
    for leg in legs:
        colors.append(_STREET_COLORS.get(leg.mode, _RIDE_COLORS[rides % len(_RIDE_COLORS)]))
        rides += leg.trip_id is not None
    columns = {
        "time": [f"{leg.departure:%H:%M}-{leg.arrival:%H:%M}" for leg in legs],
        "leg": [map_text(describe_leg(leg)) for leg in legs],
        "dashes": ["1 8" if leg.mode == "walk" else "" for leg in legs],
    }
    frame = geopandas.GeoDataFrame(columns, geometry=[leg.geometry for leg in legs], crs=4326)
    style = {
        "weight": 5,
        "style_function": lambda line: {"dashArray": line["properties"]["dashes"]},
    }
    options = {"color": colors, "tooltip": ["time", "leg"], "style_kwds": style, **options}
    drawn: folium.Map = frame.explore(m=m, **options)
    dots = [(leg.coordinates[0], leg.from_name) for leg in legs]
    for (lon, lat), name in [*dots, (legs[-1].coordinates[-1], legs[-1].to_name)]:
        folium.CircleMarker(
            (lat, lon),
            radius=5,
            tooltip=map_text(name),
            color="#222222",
            fill_color="white",
            fill_opacity=1,
        ).add_to(drawn)
    return drawn


def value_map(frame: geopandas.GeoDataFrame, column: str, options: dict[str, Any]) -> folium.Map:
    """Draw places with an `id`, coloured by a numeric column."""
    if column not in frame.columns:
        raise InputError(f"There is no column {column!r}. Choose from: {', '.join(frame.columns)}.")
    shown = frame[frame[column].notna()]
    if shown.empty:
        raise InputError(f"No place has a value for {column!r}, so there is nothing to map.")
    shown = shown.round(2).assign(id=shown["id"].map(map_text))
    style = {
        "cmap": "viridis_r",
        "marker_kwds": {"radius": 6},
        "style_kwds": {"fillOpacity": 0.85, "weight": 0},
    }
    drawn: folium.Map = shown.explore(column, **{**style, **options})
    return drawn
