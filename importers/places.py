"""Tables of places: origins, destinations and the opportunities at them."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from importers.tables.decoding import Decoder, code_page_named
from importers.tables.delimited import column_name, read_bytes
from importers.tables.table import Table, TableSource, frame_table, read_table
from planner.arrays import Float64s
from planner.errors import InputError, LeavebyWarning
from planner.queries.inputs.places import Place, lists_places

if TYPE_CHECKING:
    import geopandas

_LAT = ("lat", "latitude", "stop_lat", "y")
_LON = ("lon", "lng", "long", "longitude", "stop_lon", "x")
_ID = ("id", "stop_id")
_TEXT = ("place", "address", "name", "stop_name")
Resolver = Callable[[str], Place]
# GDAL goes by a file's content, and some of its formats point to other files or to the web.
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb"}
_GEOGRAPHIC_SUFFIXES = (".geojson", ".json", *_SIGNATURES)


def read_places(
    source: TableSource,
    *,
    what: str = "places",
    encoding: str | None = None,
    resolve: Resolver | None = None,
) -> pd.DataFrame:
    """Read places as `id`, `lat` and `lon` in WGS84, followed by the source's other columns.

    A place without a position has NaN. Other columns are numeric where all their values are
    numbers; for each that is not, `attrs["not_numeric"]` says why.

    Parameters
    ----------
    source
        A GeoDataFrame in any CRS, a DataFrame, or a CSV, Parquet, GeoParquet, GeoJSON or
        GeoPackage file. A geographic source without ids is known by its index.
    what
        What the places are, for messages: "origins".
    encoding
        The code page of a file that is not Unicode, such as "cp1250". By default it is guessed.
    resolve
        Finds the place that a text means. With it, a table without coordinates may have a `place`,
        `address` or `name` column, which also serves as the id if there is none.
    """
    if resolve:
        source = _listed_as_table(source, resolve)
    encoding = code_page_named(encoding)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if _is_geographic_file(path):
            return _from_frame(_read_geographic_file(path, what, encoding), path.name)
    elif _is_geographic(source) and source.ndim == 1:
        return _from_frame(source.to_frame("geometry"), f"the {what} table")
    elif isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {what} table", resolve)
    expected = (*_ID, *_LAT, *_LON, *(_TEXT if resolve else ()))
    table = read_table(source, what=what, expect=expected, encoding=encoding)
    return _places(table, {name: _stored(table, name) for name in table.columns}, None, resolve)


def _listed_as_table(source: Any, resolve: Callable[[Any], Place]) -> Any:
    """Listed texts are their own ids, and other listed places are known by their positions."""
    if not isinstance(source, list | tuple | np.ndarray) or len(source) == 0:
        return source
    if all(isinstance(each, str) for each in source):
        return pd.DataFrame({"place": list(source)})
    if not lists_places(source):
        return source
    rows = [(at, *resolve(each)[1:3]) for at, each in enumerate(source)]
    return pd.DataFrame(rows, columns=["id", "lat", "lon"])


def _is_geographic(source: object) -> bool:
    return hasattr(type(source), "to_crs")


def _is_geographic_file(path: Path) -> bool:
    from pyarrow.parquet import read_schema

    if not path.is_file():
        return False
    try:
        return path.suffix.lower() in _GEOGRAPHIC_SUFFIXES or b"geo" in (
            read_schema(path).metadata or {}
        )
    except (pa.ArrowException, OSError, ValueError):  # Not Parquet.
        return False


def _read_geographic_file(path: Path, what: str, encoding: str | None) -> geopandas.GeoDataFrame:
    import geopandas
    from shapely.errors import ShapelyError

    suffix = path.suffix.lower()
    try:
        if suffix not in _GEOGRAPHIC_SUFFIXES:
            return geopandas.read_parquet(path)
        if suffix in _SIGNATURES:
            with path.open("rb") as file:
                if not file.read(16).startswith(_SIGNATURES[suffix]):
                    raise ValueError(f"not a {suffix} file")
            # Only a shapefile can leave its code page unsaid.
            unsaid = suffix == ".shp" and not path.with_suffix(".cpg").exists()
            return geopandas.read_file(path, encoding=encoding if unsaid else None)
        # GDAL reads only UTF-8, and drops a feature's own id when it is a number.
        collection = json.loads(Decoder(encoding).as_utf8(read_bytes(path, what), path.name)[0])
        features = collection["features"]
        crs = collection["crs"]["properties"]["name"] if collection.get("crs") else 4326
        frame = geopandas.GeoDataFrame.from_features(features, crs if features else None)
        if features and all("id" in feature for feature in features):
            frame.index = [feature["id"] for feature in features]
    except (
        pa.ArrowException,
        ShapelyError,
        OSError,
        RuntimeError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(
            f"Cannot read the {what} in {path} as geographic features ({error!r}). "
            "Save them again as GeoJSON, GeoPackage or CSV."
        ) from error
    return frame


def _from_frame(frame: pd.DataFrame, name: str, resolve: Resolver | None = None) -> pd.DataFrame:
    geometry = getattr(frame, "active_geometry_name", None) if _is_geographic(frame) else None
    position = None if geometry is None else _centres(frame.geometry, name)
    plain = pd.DataFrame(frame).drop(columns=[] if geometry is None else geometry)
    has_id = any(column_name(header) in _ID for header in plain.columns)
    if not has_id and (position is not None or column_name(plain.index.name) in _ID):
        plain = plain.assign(id=plain.index.to_flat_index())
    table = frame_table(plain, name)
    rows = table.lines - 1  # Blank rows are gone.
    columns = {header: values.iloc[rows] for header, values in plain.items()}
    return _places(table, columns, None if position is None else position[:, rows], resolve)


def _centres(geometry: geopandas.GeoSeries, name: str) -> Float64s:
    """Latitudes and longitudes. A shape is at its centroid, or inside it if that lies outside."""
    if geometry.crs is None:
        raise InputError(
            f"{name} has no CRS. Set the one that its coordinates are in, "
            "such as .set_crs(4326) for longitude and latitude."
        )
    try:
        # A centroid in degrees is near enough for the size of a zone.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            shapes = geometry.reset_index(drop=True).make_valid()
            centroid = shapes.centroid
            points = centroid.where(shapes.intersects(centroid), shapes.representative_point())
            bounds = points.to_crs(4326).bounds
    except RuntimeError as error:
        raise InputError(f"{name} cannot be turned into WGS84 ({error}). Check its CRS.") from error
    return np.array([bounds["miny"], bounds["minx"]], np.float64)


def _stored(table: Table, column: str) -> pd.Series:
    values = table.columns[column]
    return (table.text(column) if values.type == pa.string() else values).to_pandas()


def _places(
    table: Table,
    columns: dict[Hashable, pd.Series],
    position: Float64s | None,
    resolve: Resolver | None,
) -> pd.DataFrame:
    if not len(table):
        raise InputError(f"{table.name} has no rows. Give at least one place.")
    text_column = None if table.find(*_LAT, *_LON) else table.find(*_TEXT)
    if position is None and resolve and text_column:
        id_column, used = table.find(*_ID) or text_column, []
        position = _looked_up(table, text_column, resolve)
    elif position is None:
        id_column = table.require(*_ID)
        used = [table.require(*_LAT), table.require(*_LON)]
        position = np.array([table.numbers(column, thousands=False) for column in used])
    else:
        id_column, used = table.require(*_ID), []
    _check_ids(table, id_column)
    _check_on_globe(table, position)
    lat, lon = np.where(np.isnan(position).any(axis=0), np.nan, position)

    places: dict[Hashable, Any] = {"id": None, "lat": lat, "lon": lon}
    not_numeric = {}
    for header, values in columns.items():
        column, values = column_name(header), values.reset_index(drop=True)
        if column == id_column:
            places["id"] = values
        elif column in table and column not in (*used, "lat", "lon"):
            try:
                places[header] = _numeric(table, column, values)
            except InputError as error:
                places[header], not_numeric[header] = values, str(error)
    frame = pd.DataFrame(places)
    frame.attrs["not_numeric"] = not_numeric
    return frame


def _looked_up(table: Table, column: str, resolve: Resolver) -> Float64s:
    """The positions of texts. A blank has none, and one that fits no single place is an error."""
    code, distinct = table.coded(column)
    position, faults = np.full((2, len(distinct)), np.nan), []
    with warnings.catch_warnings(record=True, action="always", category=LeavebyWarning) as heard:
        for at, text in enumerate(distinct.to_pylist()):
            try:
                position[:, at] = resolve(text)[1:3] if text else np.nan
            except InputError as error:
                faults.append((at, error))
    if faults:
        rows = np.flatnonzero(np.isin(code, [at for at, _ in faults]))
        lines = ", ".join(map(str, table.lines[rows[1:11]]))
        more = f" {len(rows) - 1:,} more cannot be placed either: {table.line_word} {lines}."
        raise InputError(f"{table.where(rows[0])}: {faults[0][1]}{more if lines else ''}")
    if heard:
        said = " ".join(str(each.message) for each in heard[:5])
        more = f" And {len(heard) - 5:,} more like these." if heard[5:] else ""
        warnings.warn(f"{table.name}: {said}{more}", LeavebyWarning, stacklevel=2)
    return position[:, code]


def _numeric(table: Table, column: str, values: pd.Series) -> pd.Series:
    if table.columns[column].type != pa.string():
        return values
    numbers = table.numbers(column)
    is_whole = (numbers == np.floor(numbers)).all() and np.abs(numbers).max() < 2**53
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)


def _check_ids(table: Table, column: str) -> None:
    table.refuse(~table.filled(column), column, "is blank. Give every place an id")
    code = table.coded(column).code
    again = pd.Series(code).duplicated().to_numpy()
    if again.any():
        earlier = table.lines[(code == code[again.argmax()]).argmax()]
        table.refuse(again, column, f"is also on {table.line_word} {earlier}. Make the ids unique")


def _check_on_globe(table: Table, position: Float64s) -> None:
    lat, lon = position
    off = (np.abs(lat) > 90) | (np.abs(lon) > 180)
    if off.any():
        row = off.argmax()
        swapped = abs(lat[row]) <= 180 and abs(lon[row]) <= 90
        advice = "Are they swapped?" if swapped else "Give degrees, or a GeoDataFrame with its CRS."
        raise InputError(
            f"{table.where(row)}: latitude {lat[row]:g} and longitude {lon[row]:g} are not on the "
            f"globe. {advice}"
        )
