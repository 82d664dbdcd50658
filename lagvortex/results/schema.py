"""The one table that describes every stored variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.geometry import PLANE, SPHERE, Geometry

FORMAT_VERSION = 1

#: The dimensions that grow with each window. Every variable's first dimension is one of them,
#: apart from the labels of the other dimensions.
TABLES = ("vortex", "candidate", "orbit", "window")

#: What became of a candidate; `candidate_outcome` is an index into this.
OUTCOMES = ("kept", "no_closed_orbit", "failed_check", "land", "duplicate")
#: What `step_count` counts, in the order of the method.
STEPS = (
    "points",
    "singularities",
    "selected",
    "wedges",
    "pairs",
    "candidates",
    "closed",
    "vortices",
)


@dataclass(frozen=True)
class Variable:
    """`{x}` and `{y}` in a name stand for lon and lat on the sphere, x and y on the plane.

    `unit` is a key of `unit_names`.
    """

    name: str
    dims: tuple[str, ...]
    dtype: str
    unit: str
    description: str


def _position(prefix: str, dims: tuple[str, ...], dtype: str, what: str) -> list[Variable]:
    return [Variable(f"{prefix}{{{axis}}}", dims, dtype, axis, what) for axis in "xy"]


_V, _C, _O, _W = ((table,) for table in TABLES)

VARIABLES = (
    Variable("time", _V, "time", "", "start of the window"),
    *_position("", _V, "f8", "area centroid at the start"),
    Variable("radius", _V, "f8", "length", "radius of the circle of equal area"),
    Variable("area", _V, "f8", "area", "area inside the boundary"),
    Variable("stretching", _V, "f8", "1", "stretching λ of the boundary's λ-line"),
    Variable("measured_stretching", _V, "f8", "1", "final over initial length, by advection"),
    Variable("arc_error", _V, "f8", "1", "largest relative departure from λ of any arc"),
    Variable("verified", _V, "bool", "", "the boundary passed the advection check"),
    Variable("polarity", _V, "i1", "1", "+1 cyclonic, -1 anticyclonic"),
    Variable("eta_sign", _V, "i1", "1", "sign of the λ-line field η"),
    Variable("limited_by_lambda", _V, "bool", "", "λ is at an end of the range searched"),
    Variable("limited_by_section", _V, "bool", "", "the boundary is at the end of its section"),
    Variable("limited_by_region", _V, "bool", "", "the boundary is at the edge of the region"),
    Variable("circulation", _V, "f8", "circulation", "anticlockwise circulation, window mean"),
    Variable("vorticity", _V, "f8", "rate", "mean relative vorticity: circulation over area"),
    Variable("drift_u", _V, "f8", "speed", "mean velocity of the centre along x (eastward)"),
    Variable("drift_v", _V, "f8", "speed", "mean velocity of the centre along y (northward)"),
    *_position("boundary_", (*_V, "vertex"), "f8", "closed anticlockwise boundary at the start"),
    *_position("path_", (*_V, "moment"), "f8", "centroid of the advected boundary"),
    *_position("advected_", (*_V, "snapshot", "marker"), "f4", "closed advected boundary"),
    Variable("track", _V, "i8", "", "track id, from 0 in order of first appearance (census)"),
    Variable("track_age", _V, "f8", "duration", "time since the track's first window (census)"),
    Variable("track_distance", _V, "f8", "length", "distance travelled in that time (census)"),
    Variable("candidate_time", _C, "time", "", "start of the window"),
    *_position("candidate_", _C, "f8", "centre of the candidate's singularities"),
    Variable("candidate_wedges", _C, "i2", "1", "wedges in the candidate"),
    Variable("candidate_trisectors", _C, "i2", "1", "trisectors in the candidate"),
    Variable("candidate_section", _C, "f8", "x", "signed length in x of its Poincaré section"),
    Variable("candidate_outcome", _C, "i1", "", "what became of the candidate"),
    Variable("orbit_time", _O, "time", "", "start of the window (family)"),
    Variable("orbit_vortex", _O, "i4", "", "its vortex, counted from 0 in that window (family)"),
    Variable("orbit_stretching", _O, "f8", "1", "λ of the nested closed orbit (family)"),
    *_position("orbit_", (*_O, "vertex"), "f8", "nested closed orbit (family)"),
    Variable("window_time", _W, "time", "", "start of the window"),
    Variable("window_time_step", _W, "f8", "duration", "time step of the flow map"),
    Variable("step_count", (*_W, "step"), "i8", "1", "what each step of the method left"),
    Variable("step", ("step",), "str", "", "step of the method"),
    Variable("moment", ("moment",), "f8", "duration", "time from the window's start to path"),
    Variable("snapshot", ("snapshot",), "f8", "duration", "time from the start to advected"),
)


def unit_names(geometry: Geometry, length: str = "", duration: str = "") -> dict[str, str]:
    """UDUNITS for each `Variable.unit`. The plane has its data's own, if it has any."""
    if geometry.spherical:
        return {
            "x": "degrees_east",
            "y": "degrees_north",
            "length": "km",
            "area": "km2",
            "duration": "day",
            "speed": "m s-1",
            "circulation": "m2 s-1",
            "rate": "s-1",
            "1": "1",
        }
    both = length and duration
    return {
        "x": length,
        "y": length,
        "length": length,
        "area": length and f"{length}2",
        "duration": duration,
        "speed": both and f"{length} {duration}-1",
        "circulation": both and f"{length}2 {duration}-1",
        "rate": duration and f"{duration}-1",
        "1": "1",
    }


def geometry_of(result: xr.Dataset) -> Geometry:
    """The geometry of a result or of a strain field."""
    return SPHERE if result.attrs["geometry"] == "sphere" else PLANE


def labelled(
    values: Mapping[str, Any], geometry: Geometry, units: Mapping[str, str]
) -> dict[str, xr.Variable]:
    """Arrays, keyed by the names of `VARIABLES`, with their dimensions, types and attributes."""
    by_name = {variable.name: variable for variable in VARIABLES}
    variables = {}
    for name, value in values.items():
        variable = by_name[name]
        attrs: dict[str, Any] = {"long_name": variable.description}
        if unit := units.get(variable.unit):
            attrs["units"] = unit
        if name == "candidate_outcome":
            attrs["flag_values"] = list(range(len(OUTCOMES)))
            attrs["flag_meanings"] = " ".join(OUTCOMES)
        data = np.asarray(value, None if variable.dtype == "time" else variable.dtype)
        stored_name = name.format(x=geometry.x_name, y=geometry.y_name)
        variables[stored_name] = xr.Variable(variable.dims, data, attrs)
    return variables
