"""Transit beside car: the table, its plot and its map."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import folium
    import geopandas
    from matplotlib.axes import Axes

_COLORS = {"transit": "#1f5fbf", "car": "#d95f02"}
_FARES = ["transit_fare", "transit_cost"]


def comparison_table(keys: pd.DataFrame, minutes: dict[str, Any]) -> pd.DataFrame:
    """Add the ratios and the costs of reliability to minutes by "transit", "car" and their
    "_reliable" forms."""
    table = keys.assign(transit=minutes["transit"], car=minutes["car"])
    table["ratio"] = table["transit"] / table["car"].where(table["car"] > 0)
    if "car_reliable" in minutes:
        for mode in _COLORS:
            table[f"{mode}_reliable"] = minutes[f"{mode}_reliable"]
            table[f"{mode}_reliability_cost"] = table[f"{mode}_reliable"] - table[mode]
        by_car = table["car_reliable"]
        table["reliable_ratio"] = table["transit_reliable"] / by_car.where(by_car > 0)
    return table


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Transit beside car.

    Attributes
    ----------
    table
        A row for each pair and time: `from_id`, `to_id`, `time`, the minutes by `transit` and by
        `car` counted from or to that time, and their `ratio`. With a reliability, also
        `transit_reliable`, `car_reliable`, `reliable_ratio`, and the minutes that it adds:
        `transit_reliability_cost` and `car_reliability_cost`. With the car's prices, also
        `transit_fare`, `transit_cost`, `car_cost`, `currency` and `fare_reason`.
    origins, destinations
        The places, as `id`, `lat` and `lon`.
    notes
        What the times rest on: whether each side is assumed or learned, and the parking.
    """

    table: pd.DataFrame
    reliability: float | None
    origins: pd.DataFrame
    destinations: pd.DataFrame
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The table."""
        return self.table

    def by_time(self) -> pd.DataFrame:
        """Medians over the pairs, and the share of them that transit joins.

        A pair that transit does not join counts as the slowest, so a median is NaN if most are so.
        Costs are medians of those that are known, and NaN where the fares differ in currency.
        """
        return self._medians("time")

    def by_place(self) -> geopandas.GeoDataFrame:
        """As `by_time`, for each origin or, if there is only one, for each destination."""
        import geopandas

        one_origin = len(self.origins) == 1 and len(self.destinations) > 1
        key, places = ("to_id", self.destinations) if one_origin else ("from_id", self.origins)
        medians = self._medians(key)
        points = geopandas.points_from_xy(places["lon"], places["lat"])
        rows = medians.reindex(places["id"]).rename_axis("id").reset_index()
        return geopandas.GeoDataFrame(rows, geometry=points, crs=4326)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Minutes against the time of day. For several pairs, the medians of `by_time`."""
        from planner.results.plots import clock_axis, new_axes

        ax, summary = ax or new_axes(), self.by_time()
        for mode, color in _COLORS.items():
            ax.plot(summary.index, summary[mode], "o-", color=color, label=mode, markersize=4)
            if self.reliability is not None:
                label = f"{mode}, {self.reliability:.0%} on time"
                reliable = summary[f"{mode}_reliable"]
                ax.plot(summary.index, reliable, ".--", color=color, label=label)
                ax.fill_between(summary.index, summary[mode], reliable, color=color, alpha=0.12)
        several = len(self.table) > len(summary)
        ax.set(ylabel="Median minutes" if several else "Minutes", title="Transit beside car")
        ax.set_ylim(bottom=0)
        clock_axis(ax, summary.index.tz, "Time asked for")
        ax.legend(frameon=False)
        below: dict[str, Any] = {
            "xycoords": ax.xaxis.label,
            "xytext": (0, -6),
            "textcoords": "offset points",
        }
        ax.annotate("\n".join(self.notes), (0.5, 0), ha="center", va="top", size=7, **below)
        return ax

    def explore(self, column: str = "ratio", **map_options: Any) -> folium.Map:
        """A map of `by_place`, coloured by a column. Other options go to GeoPandas' `explore`."""
        from planner.results.maps import value_map

        return value_map(self.by_place(), column, map_options)

    def _medians(self, key: str) -> pd.DataFrame:
        driven = self.table[self.table["car"] > 0]
        values = driven.iloc[:, 3:].select_dtypes("number")
        slowest = dict.fromkeys(values.columns.difference([*_FARES, "car_cost"]), np.inf)
        medians = values.fillna(slowest).groupby(driven[key]).median()
        if "currency" in driven:
            medians.loc[driven["currency"].groupby(driven[key]).nunique() > 1, _FARES] = np.nan
        share = driven["transit"].notna().groupby(driven[key]).mean()
        return medians.replace(np.inf, np.nan).assign(reached_by_transit=share)

    def __repr__(self) -> str:
        return "\n".join([repr(self.table), *self.notes])

    def _repr_html_(self) -> str:
        page: str = self.table._repr_html_()
        return page + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
