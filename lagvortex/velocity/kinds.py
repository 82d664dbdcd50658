"""What a path holds, told from its first bytes and its header before any reader is asked."""

import os
import re
import zipfile
from collections.abc import Mapping
from typing import Any, Literal

from lagvortex.velocity.conventions.meshes import mesh_of
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.readers.base import Contents, Variables
from lagvortex.velocity.readers.failures import NETCDF_MARKS, first_bytes
from lagvortex.velocity.readers.packing import lowered
from lagvortex.velocity.sources.addresses import DATA_FILE, absolute, is_store, parts_at
from lagvortex.velocity.sources.resolve import is_entry

Kind = Literal["flow", "table", "result", "atlas"]

#: The first bytes of GRIB, HDF4, MATLAB and Icechunk, and of kerchunk's references.
_OF_MAPS = re.compile(
    rb'GRIB|\x0e\x03\x13\x01|MATLAB|ICE\xf0|\s*\{.*("refs"|"templates"|\.z(group|array|attrs)")',
    re.DOTALL,
)
_ZARR_KEY = re.compile(r"(.*/)?(\.zgroup|zarr\.json)")
#: py-eddy-tracker's names for the contours, today's and older ones.
_CONTOURS = {"effective_contour_longitude", "speed_contour_longitude", "contour_lon_e"}
#: CF's discrete sampling geometries (its chapter 9).
_SAMPLED = re.compile(r"point|(timeseries|trajectory)(profile)?|profile")


def kind_of(source: str) -> Kind:
    """Tell what a source is. Only one local file or store can be anything but a flow."""
    path = absolute(source)
    if is_entry(source) or not os.path.exists(path):
        return "flow"
    if os.path.isdir(path):
        if not is_store(path):
            return "table" if path.lower().endswith((".parq", ".parquet")) else "flow"
        if _CONTOURS & set(os.listdir(path)):  # Its arrays name no dimensions.
            return "atlas"
    elif not _has_header(path):
        return "flow" if _OF_MAPS.match(first_bytes(path)) else "table"
    part = parts_at(path)[0]
    try:
        variables, attrs = Contents(part), lowered(part.attributes())
        # A file whose maps are in groups has at most their axes at its root.
        is_tree = all(len(each.dims) < 2 for each in variables.values()) and bool(part.groups())
    finally:
        part.release()
    if _CONTOURS & variables.keys():
        return "atlas"
    if {"format_version", "geometry"} <= attrs.keys():
        return "result"
    return "table" if _holds_samples(variables, attrs, is_tree) else "flow"


def _has_header(path: str) -> bool:
    """Tell whether a file is NetCDF or Zarr, also packed, or by its name should be."""
    if DATA_FILE.fullmatch(path) or first_bytes(path).startswith(NETCDF_MARKS):
        return True
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(DATA_FILE.fullmatch(n) or _ZARR_KEY.fullmatch(n) for n in archive.namelist())


def _holds_samples(variables: Variables, attrs: Mapping[str, Any], is_tree: bool) -> bool:
    """Samples have their positions along their times, while those of maps stand still."""
    if _SAMPLED.fullmatch(str(attrs.get("featuretype")).strip().lower()):
        return True
    if any(map(mesh_of, variables.values())):
        return False
    lons, lats, times = (
        [set(each.dims) for each in variables.values() if role(each) == kind]
        for kind in ("lon", "lat", "time")
    )
    places = max((dims for dims in lons if dims in lats), key=len, default=None)
    if not places:
        most_dims = 1 if places is None else 2
        return not is_tree and all(len(each.dims) <= most_dims for each in variables.values())
    if len(places) <= 2 and any(dims and (dims <= places or dims >= places) for dims in times):
        return True
    has_speeds = any(each.units and conversion(each.units, "m/s") for each in variables.values())
    return len(places) == 1 and not has_speeds
