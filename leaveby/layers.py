"""The network as tables to look at, and the search for places in it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from leaveby.base import NetworkBase
from planner.errors import InputError
from planner.queries.inputs.options import STREET_MODES, Options, choice

if TYPE_CHECKING:
    import geopandas
    import pandas as pd


class MapLayers(NetworkBase):
    """Part of `Network`."""

    def find(self, text: str, *, limit: int = 10) -> pd.DataFrame:
        """The stops, streets, addresses, landmarks and districts that a text may mean, best first.

        Case and accents do not matter, a word may be unfinished or have one letter wrong, and a
        house number may stand before or after its street. The columns are `name`, `kind`, `lat`
        and `lon`. Places that share a name have their town or district after it.

        Raises
        ------
        InputError
            If the text is over 200 characters, or `limit` is not from 1 to 1,000.
        """
        from planner.queries.finding.choosing import found_table

        gazetteer = self.context.indexes.gazetteer
        return found_table(gazetteer.index, text, limit, gazetteer.lack)

    def stops(self) -> geopandas.GeoDataFrame:
        """A point for each stop, station and entrance. It can serve as a table of places.

        The columns are `id`, `feed`, `stop_id`, `name`, `kind`, `station_id`, `platform`,
        `wheelchair` and the names of the `routes` that call. `id` is `stop_id`, with its feed
        before it where two feeds share one. A stop without a position has no geometry.
        """
        from planner.queries.studies.layers import stop_layer

        return stop_layer(self.context.indexes.timetable)

    def lines(self) -> geopandas.GeoDataFrame:
        """For each route, the ways of its trips: along their shapes, or else from stop to stop.

        The columns are `feed`, `route_id`, `name`, `long_name`, `mode` and `color`.
        """
        from planner.queries.studies.layers import line_layer

        return line_layer(self.context.indexes.timetable)

    def snap(
        self,
        places: Any,
        *,
        mode: str = "walk",
        wheelchair: bool = False,
        encoding: str | None = None,
    ) -> geopandas.GeoDataFrame:
        """The points at which places meet the streets, with `id` and `distance` in metres.

        A place that is too far from the streets has no geometry, and a distance of NaN.

        Parameters
        ----------
        places, encoding
            One place as for `route`, or many as for `matrix`.
        mode, wheelchair
            Whose streets: "walk", which transit uses too, "bike" or "car".
        """
        from importers.places import read_places
        from planner.queries.matrices.checks import street_modes
        from planner.queries.studies.compare import is_one_place, one_place_table
        from planner.queries.studies.layers import snap_layer

        indexes, mode = self.context.indexes, choice("mode", mode, STREET_MODES)
        (access,) = street_modes(Options.parse({"mode": mode, "wheelchair": wheelchair}))
        indexes.require_streets(access, mode)
        if is_one_place(places):
            places = one_place_table(indexes.gazetteer.resolve(places))
        return snap_layer(
            indexes.street_router(access),
            read_places(places, encoding=encoding, resolve=indexes.gazetteer.resolve),
        )

    def grid(self, size: float) -> geopandas.GeoDataFrame:
        """Square cells of `size` metres that cover `bounds`, with `id` and the centre's `lat` and
        `lon`. It can serve as a table of places.

        Raises
        ------
        InputError
            If so many cells would not fit into memory.
        """
        from planner.queries.studies.layers import grid_layer

        if (bounds := self.bounds) is None:
            raise InputError("This network has no street or stop with a position for a grid.")
        return grid_layer(bounds, size)
