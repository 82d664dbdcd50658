"""CSV and GeoJSON."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.formats import rows
from lagvortex.results.schema import geometry_of
from lagvortex.results.windows import part_label

#: The last of these decimals is a centimetre on the ground.
_GEOJSON_DECIMALS = 7


def write_csv(result: xr.Dataset, path: Path, dim: str = "vortex") -> None:
    table = rows.with_dates_as_text(rows.table(result, dim))
    if part := part_label(result.attrs):  # CSV has no other place to say it.
        table["part_of_census"] = part
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(escape_formula)
    table = table.rename(columns=escape_formula)
    table.to_csv(
        path, index=False, quoting=csv.QUOTE_NONNUMERIC, encoding="utf-8", lineterminator="\n"
    )


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def write_geojson(result: xr.Dataset, path: Path, paths: bool = False) -> None:
    if not geometry_of(result).spherical:
        raise LagvortexError(
            "GeoJSON holds only longitudes and latitudes, and this result is planar. "
            "Export it to .parquet instead."
        )
    about = json.dumps(rows.provenance(result), default=str)
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type":"FeatureCollection","lagvortex":{about},"features":[')
        separator = "\n"
        for table, shapes in rows.features(result, _GEOJSON_DECIMALS, paths):
            table = rows.with_dates_as_text(table).replace([np.inf, -np.inf], np.nan)
            records = table.astype(object).where(table.notna(), None).to_dict("records")
            for number, record, shape in zip(table.index, records, shapes, strict=True):
                file.write(
                    f'{separator}{{"type":"Feature","id":{number},'
                    f'"properties":{json.dumps(record, default=str)},'
                    f'"geometry":{shapely.to_geojson(shape)}}}'
                )
                separator = ",\n"
        file.write("\n]}\n")
