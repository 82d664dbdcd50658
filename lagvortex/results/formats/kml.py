"""KML, for Google Earth and chart plotters: each vortex's boundary and its centre's path."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import shapely
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.accessors import days_of
from lagvortex.results.formats import rows
from lagvortex.results.schema import geometry_of
from lagvortex.results.windows import part_label

#: The colours of the figures, in KML's order of blue, green and red.
_COLOURS = {"cyclonic": "b27200", "anticyclonic": "005ed5"}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_kml(result: xr.Dataset, path: Path) -> None:
    if not geometry_of(result).spherical:
        raise LagvortexError(
            "KML holds only longitudes and latitudes, and this result is planar. "
            "Export it to .gpkg or .parquet instead."
        )
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(result))


def _lines(result: xr.Dataset) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Vortices</name>'
    yield f"<description>{part_label(result.attrs)}</description>"
    for name, colour in _COLOURS.items():
        yield (
            f'<Style id="{name}"><LineStyle><color>ff{colour}</color><width>2</width></LineStyle>'
            f"<PolyStyle><color>55{colour}</color></PolyStyle></Style>"
        )
    yield _data(rows.provenance(result))
    for layer in ("boundaries", "paths")[: 1 + bool(days_of(result))]:
        yield f"<Folder><name>{layer}</name>"
        for table, shapes in rows.features(result, 6, paths=layer == "paths"):
            records = rows.with_dates_as_text(table).to_dict("records")
            for number, record, shape in zip(table.index, records, shapes, strict=True):
                kind = "cyclonic" if record["polarity"] > 0 else "anticyclonic"
                name = f"track {record['track']}" if "track" in record else f"vortex {number}"
                dated = isinstance(record["time"], str)
                when = f"<TimeStamp><when>{record['time']}Z</when></TimeStamp>" * dated
                parts = "".join(map(_geometry, shapely.get_parts(shape)))
                yield (
                    f"<Placemark><name>{name}</name>{when}<styleUrl>#{kind}</styleUrl>"
                    f"{_data(record)}<MultiGeometry>{parts}</MultiGeometry></Placemark>"
                )
        yield "</Folder>"
    yield "</Document></kml>"


def _data(record: dict[Any, Any]) -> str:
    def plain(value: Any) -> str:
        return _NOT_XML.sub("\ufffd", str(value))

    cells = (
        f"<Data name={quoteattr(plain(name))}><value>{escape(plain(value))}</value></Data>"
        for name, value in record.items()
        if value == value and value is not None
    )
    return f"<ExtendedData>{''.join(cells)}</ExtendedData>"


def _geometry(shape: Any) -> str:
    line = getattr(shape, "exterior", shape)
    points = " ".join(f"{x:.6f},{y:.6f}" for x, y in shapely.get_coordinates(line))
    inner = f"<tessellate>1</tessellate><coordinates>{points}</coordinates>"
    if line is shape:
        return f"<LineString>{inner}</LineString>"
    return f"<Polygon><outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs></Polygon>"
