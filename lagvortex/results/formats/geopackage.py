"""GeoPackage 1.2, for GIS. It is a few SQLite tables, which spares users an install of GDAL."""

import json
import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from typing import Any

import shapely
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.accessors import days_of
from lagvortex.results.formats import rows
from lagvortex.results.schema import geometry_of

#: The standard's numbers for longitude and latitude, and for a plane with no known system.
_WGS84, _PLANE = 4326, -1
_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
_TABLES = """
PRAGMA application_id = 1196444487;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""


def write_geopackage(result: xr.Dataset, path: Path) -> None:
    from pyproj import CRS

    try:
        with closing(sqlite3.connect(path)) as file, file:
            file.executescript(_TABLES)
            file.execute(
                "INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', ?1, 'EPSG', ?1, ?2, NULL)",
                (_WGS84, CRS.from_epsg(_WGS84).to_wkt("WKT1_GDAL")),
            )
            for layer in ("boundaries", "paths")[: 1 + bool(days_of(result))]:
                _write_layer(file, result, layer)
    except sqlite3.OperationalError as error:
        raise LagvortexError(f"The GeoPackage cannot be written: {error}.") from None


def _write_layer(file: sqlite3.Connection, result: xr.Dataset, layer: str) -> None:
    system = _WGS84 if geometry_of(result).spherical else _PLANE
    paths, about = layer == "paths", json.dumps(rows.provenance(result), default=str)
    kind = "MULTILINESTRING" if paths else "MULTIPOLYGON"
    file.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) "
        "VALUES (?1, 'features', ?1, ?2, ?3)",
        (layer, about, system),
    )
    file.execute(
        "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)", (layer, kind, system)
    )
    for table, shapes in rows.features(result, paths=paths):
        table = rows.with_dates_as_text(table)
        columns = "".join(
            f", {_quoted(name)} {_TYPES.get(dtype.kind, 'TEXT')}"
            for name, dtype in table.dtypes.items()
        )
        file.execute(
            f"CREATE TABLE IF NOT EXISTS {layer} (fid INTEGER PRIMARY KEY, geom {kind}{columns})"
        )
        cells = table.astype(object).where(table.notna(), None).itertuples(index=False)
        file.executemany(
            f"INSERT INTO {layer} VALUES (NULL, ?{', ?' * table.shape[1]})",
            ((_blob(shape, paths, system), *row) for shape, row in zip(shapes, cells, strict=True)),
        )


def _quoted(name: Any) -> str:
    return '"' + str(name).replace('"', '""') + '"'


def _blob(shape: Any, is_line: bool, system: int) -> bytes | None:
    if shape.is_empty:
        return None
    several = shapely.multilinestrings if is_line else shapely.multipolygons
    header = struct.pack("<2sBBi", b"GP", 0, 1, system)  # Little-endian, with no envelope.
    return header + shapely.to_wkb(several(shapely.get_parts(shape)))
