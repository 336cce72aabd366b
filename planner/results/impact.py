"""Who gains and who loses by a change to a network: the tables and the maps."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from planner.errors import InputError

if TYPE_CHECKING:
    import folium
    import geopandas
    from matplotlib.axes import Axes

OUTCOMES = ("gains", "same", "loses", "unknown")
SAME_WITHIN = 0.01  # of the value before
_COLORS = "RdBu"


def impact_table(places: pd.DataFrame, before: Any, after: Any, sign: int) -> pd.DataFrame:
    """Add the values and the outcome to places. `sign` is 1 where more is better, else -1."""
    gain = sign * (after - before) + 0.0  # Adding zero turns -0.0 into 0.0.
    margin = SAME_WITHIN * abs(before)
    outcome = np.select([gain > margin, abs(gain) <= margin, gain < 0], OUTCOMES[:3], OUTCOMES[3])
    return places.assign(before=before, after=after, gain=gain, outcome=outcome)


@dataclass(frozen=True, repr=False, eq=False)
class Impact:
    """Who gains and who loses.

    Attributes
    ----------
    table
        A row for each origin: `id`, `lat`, `lon`, `population`, the measure `before` and `after`,
        the `gain`, which is negative for a loss, and the `outcome`. That is "gains", "loses",
        "same" within 1%, or "unknown" where there is no value.
    measure
        What is measured, in words.
    lines
        The ways of the routes that were `added` or `removed`, as `name`, `change` and `geometry`.
    """

    table: pd.DataFrame
    measure: str
    lines: geopandas.GeoDataFrame

    def summary(self) -> pd.DataFrame:
        """For each outcome and for everyone: the people, and their means weighted by population."""
        rows = {}
        for outcome in (*OUTCOMES, "everyone"):
            own = self.table[(self.table["outcome"] == outcome) | (outcome == "everyone")]
            known = own.dropna(subset="gain")
            weights = known["population"] / (known["population"].sum() or math.nan)
            means = known[["before", "after", "gain"]].mul(weights, axis=0).sum(min_count=1)
            people = own["population"].sum()
            share = people / self.table["population"].sum()
            if len(own) or outcome != "unknown":
                rows[outcome] = {"places": len(own), "population": people, "share": share, **means}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("outcome")

    def to_frame(self) -> geopandas.GeoDataFrame:
        """The table, with a point for each origin."""
        import geopandas

        points = geopandas.points_from_xy(self.table["lon"], self.table["lat"])
        return geopandas.GeoDataFrame(self.table, geometry=points, crs=4326)

    def plot(self, ax: Axes | None = None, *, limit: float | None = None) -> Axes:
        """A map of gains in blue and losses in red, up to a `limit`. A dot's area is its people."""
        from matplotlib import pyplot

        shown, limit = self._shown(), limit or self._limit
        ax = ax or pyplot.subplots(figsize=(7, 6), layout="constrained")[1]
        area = shown["population"] / (shown["population"].quantile(0.95) or 1)
        dots = ax.scatter(
            shown["lon"],
            shown["lat"],
            s=area.clip(0.08, 2) * min(70_000 / len(shown), 160),
            c=shown["gain"],
            cmap=_COLORS,
            vmin=-limit,
            vmax=limit,
            edgecolors="#888888",
            linewidths=0.3,
            zorder=2,
        )
        bounds = ax.get_xlim(), ax.get_ylim()
        for change, lines in self.lines.groupby("change"):
            for at, part in enumerate(lines.geometry.explode().dropna()):
                # Not dashed: the dashes of a route's two directions would fill each other's gaps.
                color = "#222222" if change == "added" else "#999999"
                label = None if at else f"Line {change}"
                ax.plot(*part.xy, color=color, linewidth=1.3, label=label, zorder=3)
        if len(self.lines):
            ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
        ax.set(xlim=bounds[0], ylim=bounds[1], xticks=[], yticks=[])
        ax.set_aspect(1 / math.cos(math.radians(shown["lat"].mean())))
        label = f"Gain in {self.measure}".replace("$", r"\$")
        ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.7, extend="both")
        return ax

    def explore(self, **map_options: Any) -> folium.Map:
        """The same as an interactive map. Options go to GeoPandas' `explore`."""
        from planner.results.maps import map_text, value_map

        shown = self._shown().drop(columns=["lat", "lon"])
        radius = 2 + 6 * np.sqrt(shown["population"] / (shown["population"].max() or 1))
        radii = dict(zip(map(str, shown.index), radius.tolist(), strict=True))
        style = {"fillOpacity": 0.85, "weight": 0.4, "color": "#888888"}
        options = {
            "cmap": _COLORS,
            "vmin": -self._limit,
            "vmax": self._limit,
            "style_kwds": style | {"style_function": lambda dot: {"radius": radii[dot["id"]]}},
            "legend_kwds": {"caption": map_text(f"Gain in {self.measure}")},
        }
        drawn = value_map(shown, "gain", options | map_options)
        for change, lines in self.lines.dropna(subset="geometry").groupby("change"):
            dashes = {"dashArray": "" if change == "added" else "2 6"}
            lines = lines.assign(name=lines["name"].map(map_text))
            lines.explore(m=drawn, color="#222222", style_kwds=dashes)
        return drawn

    def _shown(self) -> geopandas.GeoDataFrame:
        shown = self.to_frame().dropna(subset=["gain", "lat", "lon"])
        if shown.empty:
            raise InputError("No origin reaches any destination, so there is nothing to map.")
        return shown

    @property
    def _limit(self) -> float:
        """Short of the largest change, which would leave all the others pale."""
        changes = self.table["gain"][self.table["outcome"].isin(["gains", "loses"])].abs()
        return (
            float(changes.quantile(0.9) if len(changes) else self.table["before"].max() / 10) or 1
        )

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.summary().round(2).to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading)}</p>{self.summary().round(2).to_html()}"

    @property
    def _heading(self) -> str:
        return f"Gain in {self.measure}. Means are weighted by population."
