"""GeoParquet 1.1."""

import json
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import shapely
import xarray as xr

from lagvortex.results.formats import rows
from lagvortex.results.schema import geometry_of


def write_geoparquet(result: xr.Dataset, path: Path, paths: bool = False) -> None:
    column: dict[str, Any] = {
        "encoding": "WKB",
        "geometry_types": [],  # Any type may occur, as a polygon may be cut in two.
        "orientation": "counterclockwise",
    }
    if not geometry_of(result).spherical:
        # Null means unknown. Leaving it out would mean longitude and latitude.
        column["crs"] = None
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
    metadata = {
        "geo": json.dumps(geo),
        "lagvortex": json.dumps(rows.provenance(result), default=str),
    }
    groups = (
        pa.Table.from_pandas(table, preserve_index=False).append_column(
            "geometry", pa.array(shapely.to_wkb(shapes), pa.binary())
        )
        for table, shapes in rows.features(result, paths=paths)
    )
    first = next(groups)
    schema = first.schema.with_metadata(metadata)
    with pq.ParquetWriter(path, schema) as writer:
        for group in chain([first], groups):
            writer.write_table(group.cast(schema))
