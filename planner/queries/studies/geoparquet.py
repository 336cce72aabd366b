"""Writing a table with shapes to one GeoParquet file, piece by piece."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import shapely

from planner.errors import InputError
from planner.files import replacing
from planner.queries.matrices.matrix import Cells
from planner.results.leg import LEG_COLUMNS, Leg
from planner.results.leg_stops import IntermediateStop

_GROUP_BYTES = 32_000_000


def id_type(ids: pd.Series) -> pa.DataType:
    """How Parquet holds a column of ids."""
    return pa.array(ids).type if len(ids) else pa.string()


def leg_schema(cells: Cells) -> pa.Schema:
    """The columns of itineraries. They are declared, since a piece may hold only blanks in one."""
    stop = pa.struct([(name, pa.string()) for name in IntermediateStop._fields])
    types = {
        "str": pa.string(),
        "float": pa.float64(),
        "int": pa.int64(),
        "bool": pa.bool_(),
        "datetime": pa.timestamp("us", cells.request.context.zone.key),
        "tuple[str, ...]": pa.list_(pa.string()),
        "Sequence[IntermediateStop]": pa.list_(stop),
    }
    declared = {each.name: str(each.type).removesuffix(" | None") for each in fields(Leg)}
    columns = {"from_id": id_type(cells.origin_ids), "to_id": id_type(cells.destination_ids)}
    columns |= {name: types[declared[name]] for name in LEG_COLUMNS}
    prices = {"fare": pa.float64(), "currency": pa.string(), "fare_reason": pa.string()}
    return pa.schema(columns | prices)


def write_geoparquet(file: Path, schema: pa.Schema, pieces: Iterable[Mapping[str, Any]]) -> None:
    """Write columns of the schema, and a "geometry" in degrees. A failure spares the old file."""
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file, such as {file / 'results.parquet'}.")
    shapes = {"encoding": "WKB", "geometry_types": [], "crs": pyproj.CRS(4326).to_json_dict()}
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": shapes}}
    schema = schema.append(pa.field("geometry", pa.binary()))
    schema = schema.with_metadata({"geo": json.dumps(geo)})
    with replacing(file) as scratch, pq.ParquetWriter(scratch, schema) as writer:
        group, size = [], 0
        for piece in pieces:
            if len(piece["geometry"]) == 0:
                continue
            columns = {**piece, "geometry": shapely.to_wkb(piece["geometry"])}
            group.append(pa.Table.from_pydict(columns, schema))
            size += group[-1].nbytes
            if size > _GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group, size = [], 0
        if group:
            writer.write_table(pa.concat_tables(group))
