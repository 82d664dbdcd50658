"""The one table that describes every stored variable."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lagvortex.criteria.criterion import Criterion
from lagvortex.criteria.registry import CRITERIA
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.criteria.variables import (
    CANDIDATE,
    TRACK,
    VORTEX,
    WINDOW,
    StoredVariable,
    flag,
    measure,
    position_variables,
)
from lagvortex.geometry import PLANE, SPHERE, Geometry

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
#: The folder inside a census's store that holds unfinished work.
WORK = "_census"

#: The dimensions that grow with each window. Every variable's first dimension is one of them,
#: apart from the labels of the other dimensions.
TABLES = ("vortex", "candidate", "orbit", "window")


#: The values of `split_from` and `merged_from` that name no track: there is none, or the
#: vortex was linked by a release that recorded neither.
NO_TRACK, UNRECORDED = -1, -2

#: These say how strong a vortex is.
PHYSICS = ("amplitude", "swirl_speed", "speed_radius", "rossby", "nonlinearity")

#: An inventory has these beside the variables of the method "ssh".
OF_INVENTORIES = (
    StoredVariable(
        "trapped",
        (*VORTEX, "lag"),
        "f8",
        "1",
        "share of the water in speed_contour that is in later_contour (inventory)",
    ),
    StoredVariable("core", VORTEX, "i8", "", "row of the vortex that it holds, or -1 (inventory)"),
    measure("core_share", "1", "that vortex's area over its own (inventory)"),
    *position_variables("core_", (*VORTEX, "marker"), "f4", "that vortex's boundary (inventory)"),
    *position_variables(
        "speed_contour_", (*VORTEX, "marker"), "f4", "contour of greatest mean speed (inventory)"
    ),
    *position_variables(
        "later_contour_",
        (*VORTEX, "lag", "marker"),
        "f4",
        "its outermost contour after each lag (inventory)",
    ),
    *position_variables(
        "onward_", (*VORTEX, "onward"), "f8", "its centre as the next windows start (inventory)"
    ),
    StoredVariable("lag", ("lag",), "f8", "duration", "time from the start to trapped (inventory)"),
)

#: A row gains these variables after its search: from other levels, from the flow beyond its window,
#: and from other windows.
LATER = (
    measure("depth", "depth", "depth of its level (levels)"),
    StoredVariable(
        "column", VORTEX, "i8", "", "column id, from 0 in order of first appearance (levels)"
    ),
    StoredVariable("candidate_depth", CANDIDATE, "f8", "depth", "depth of its level (levels)"),
    measure(
        "life_expectancy", "duration", "longest window in which a boundary holds its core (life)"
    ),
    flag("life_limited_by_data", "the data end before its life does (life)"),
    measure("retention", "1", "share of its water that stays despite an error (assess)"),
    StoredVariable(
        "window_provisional", WINDOW, "bool", "", "the source ended too soon after it (census)"
    ),
    *position_variables(
        "earlier_",
        (*VORTEX, "lag", "particle"),
        "f4",
        "its water at the ends of the two windows before (gaps)",
    ),
    StoredVariable(
        "track", VORTEX, "i8", "", "track id, from 0 in order of first appearance (census)"
    ),
    measure("track_age", "duration", "time since the track's first window (census)"),
    measure("track_distance", "length", "distance travelled in that time (census)"),
    StoredVariable("split_from", VORTEX, "i8", "", "track whose water begins this one (census)"),
    StoredVariable(
        "merged_from", (*VORTEX, "branch"), "i8", "", "tracks that end in this vortex (census)"
    ),
    *OF_INVENTORIES,
)

_SHARED = (
    StoredVariable("time", VORTEX, "time", "", "start of the window"),
    *position_variables("", VORTEX, "f8", "area centroid at the start"),
    measure("radius", "length", "radius of the circle of equal area"),
    measure("area", "area", "area inside the boundary"),
    measure("measured_stretching", "1", "final over initial length, by advection"),
    flag("verified", "the boundary passed its method's direct check"),
    StoredVariable("polarity", VORTEX, "i1", "1", "+1 cyclonic, -1 anticyclonic"),
    flag("limited_by_region", "the boundary is at the edge of the data"),
    flag("off_centre", "the boundary does not hold the centre of its swirl"),
    measure("circulation", "circulation", "anticlockwise circulation, window mean"),
    measure("vorticity", "rate", "mean relative vorticity: circulation over area"),
    measure("turns", "1", "revolutions in the window, at half that vorticity"),
    measure("rim_turns", "1", "revolutions of the boundary's water round its middle"),
    measure("core_turns", "1", "the same of the fastest-turning water in it"),
    measure("area_ratio", "1", "final over initial area"),
    measure("circularity", "1", "least 4π area / perimeter² of the snapshots"),
    measure("drift_u", "speed", "mean velocity of the centre along x (eastward)"),
    measure("drift_v", "speed", "mean velocity of the centre along y (northward)"),
    measure("amplitude", "height", "height at its extremum less that on the boundary, unsigned"),
    measure("swirl_speed", "speed", "greatest mean speed along a circle round the centre"),
    measure("speed_radius", "length", "radius of that circle"),
    measure("rossby", "1", "vorticity at the centre over f; positive if cyclonic"),
    measure("nonlinearity", "1", "swirl speed over the speed of drift"),
    *position_variables(
        "boundary_", (*VORTEX, "vertex"), "f8", "closed anticlockwise boundary at the start"
    ),
    *position_variables("path_", (*VORTEX, "moment"), "f8", "centre of its swirl"),
    *position_variables(
        "centroid_", (*VORTEX, "moment"), "f8", "centroid of the advected boundary"
    ),
    *position_variables(
        "advected_", (*VORTEX, "snapshot", "marker"), "f4", "closed advected boundary"
    ),
    *LATER,
    StoredVariable("candidate_time", CANDIDATE, "time", "", "start of the window"),
    *position_variables("candidate_", CANDIDATE, "f8", "centre of its singularities, or its peak"),
    StoredVariable("candidate_outcome", CANDIDATE, "i1", "", "what became of the candidate"),
    StoredVariable("window_time", WINDOW, "time", "", "start of the window"),
    StoredVariable("window_time_step", WINDOW, "f8", "duration", "time step of the flow map"),
    StoredVariable("window_search_version", WINDOW, "i2", "", "version of the search that made it"),
    StoredVariable("window_water_area", WINDOW, "f8", "area", "water in the region at the start"),
    StoredVariable("window_searched_area", WINDOW, "f8", "area", "water that could be searched"),
    StoredVariable(
        "searched",
        (*WINDOW, "cell_{y}", "cell_{x}"),
        "f4",
        "1",
        "share of the cell that could be searched",
    ),
    StoredVariable("step_count", (*WINDOW, "step"), "i8", "1", "what each step of the method left"),
    StoredVariable("level", ("level",), "f8", "depth", "depth of a level searched (levels)"),
    StoredVariable("step", ("step",), "str", "", "step of the method"),
    *(
        StoredVariable(name, (name,), "f8", axis, "centre of a cell of searched")
        for name, axis in (("cell_{x}", "x"), ("cell_{y}", "y"))
    ),
    StoredVariable("moment", ("moment",), "f8", "duration", "time from the window's start to path"),
    StoredVariable("snapshot", ("snapshot",), "f8", "duration", "time from the start to advected"),
)


def variables_of(*criteria: Criterion[Any]) -> tuple[StoredVariable, ...]:
    """List the shared variables, with those of these criteria in their places."""
    ordered = [
        variable
        for shared in _SHARED
        for variable in (shared, *(v for c in criteria for v in c.variables.get(shared.name, ())))
    ]
    return tuple(dict.fromkeys(ordered))


VARIABLES = variables_of(*CRITERIA.values())
#: For each table, the name of its ascending column of window starts.
TIME_COLUMNS = {each.dims[0]: each.name for each in VARIABLES if each.dtype == "time"}
#: With several levels, these have `level` as their second dimension.
BY_LEVEL = {each.name for each in VARIABLES if each.dims[0] == "window"} - {
    "window_time",
    "window_search_version",
}

#: The table of `lagvortex.tracks`, which is computed from a census.
TRACK_COLUMNS = (
    StoredVariable("track", TRACK, "i8", "", "track id"),
    StoredVariable("depth", TRACK, "f8", "depth", "depth of its level"),
    StoredVariable("first_time", TRACK, "time", "", "start of the track's first window"),
    StoredVariable("last_time", TRACK, "time", "", "start of the track's last window"),
    StoredVariable("windows", TRACK, "i8", "1", "windows in which the track was found"),
    StoredVariable(
        "lifetime", TRACK, "f8", "duration", "time from its first window's start to its last's end"
    ),
    StoredVariable("covered", TRACK, "f8", "duration", "part of its lifetime that windows cover"),
    StoredVariable("distance", TRACK, "f8", "length", "distance travelled in its lifetime"),
    StoredVariable("polarity", TRACK, "i1", "1", "+1 cyclonic, -1 anticyclonic"),
    StoredVariable("radius", TRACK, "f8", "length", "mean radius of its whole boundaries"),
    StoredVariable("retention", TRACK, "f8", "1", "mean retention over the windows"),
    StoredVariable("censored", TRACK, "bool", "", "the eddy may have lived before or after it"),
    StoredVariable("began", TRACK, "str", "", "why the track begins"),
    StoredVariable("ended", TRACK, "str", "", "why the track ends"),
    StoredVariable("split_from", TRACK, "i8", "", "track that it split from, or -1"),
    StoredVariable("merged_into", TRACK, "i8", "", "track that it merged into, or -1"),
    StoredVariable("birth", TRACK, "time", "", "when it became coherent; if censored, by then"),
    StoredVariable("death", TRACK, "time", "", "when it ceased to be; if censored, no earlier"),
    StoredVariable("life_span", TRACK, "f8", "duration", "death less birth; if censored, at least"),
    *position_variables("first_", TRACK, "f8", "centre at the start of its first window"),
    *position_variables("last_", TRACK, "f8", "centre at the start of its last window"),
)
#: `select` chooses by these through its windows, levels and region, so that rates stay right.
PLACE_AND_TIME = ("time", "depth", "lon", "lat", "x", "y")
#: What else it chooses by. Where a track and a vortex have one name, it means the vortex's.
SELECTABLE = {
    name: variable
    for variable in (*TRACK_COLUMNS, *VARIABLES)
    for name in map(variable.name_in, (SPHERE, PLANE))
    if variable.dims in (VORTEX, TRACK) and name not in PLACE_AND_TIME
}
#: The units that do not follow from kilometres and days.
_ON_THE_SPHERE = {
    "x": "degrees_east",
    "y": "degrees_north",
    "height": "m",
    "speed": "m s-1",
    "circulation": "m2 s-1",
    "rate": "s-1",
}


def is_census(attrs: Mapping[str, Any]) -> bool:
    """Tell whether a result with these attributes is a series of windows, with tracks."""
    return "every" in attrs


def unit_names(geometry: Geometry, length: str = "", duration: str = "") -> dict[str, str]:
    """Map each `StoredVariable.unit` to UDUNITS. The plane has its data's units, if any."""
    if geometry.spherical:
        return unit_names(PLANE, "km", "day") | _ON_THE_SPHERE
    both = length and duration
    return {
        "x": length,
        "y": length,
        "length": length,
        "area": length and f"{length}2",
        "depth": length and "m",
        "duration": duration,
        "speed": both and f"{length} {duration}-1",
        "circulation": both and f"{length}2 {duration}-1",
        "rate": duration and f"{duration}-1",
        "per_duration": duration and f"{duration}-1",
        "1": "1",
    }


def geometry_of(result: "xr.Dataset") -> Geometry:
    """The geometry of a result or of a strain field."""
    return SPHERE if result.attrs["geometry"] == "sphere" else PLANE


def units_of(result: "xr.Dataset") -> dict[str, str]:
    """Return the `unit_names` of a result, for what is computed from it."""
    length, duration = (result[name].attrs.get("units", "") for name in ("radius", "moment"))
    return unit_names(geometry_of(result), length, duration)


def labelled(
    values: Mapping[str, Any],
    geometry: Geometry,
    units: Mapping[str, str],
    declared: tuple[StoredVariable, ...] = VARIABLES,
) -> dict[str, "xr.Variable"]:
    """Give arrays, keyed by their declared names, their dimensions, types and attributes."""
    import xarray as xr  # The command line reads the schema for its flags, and must start quickly.

    by_name = {name: each for each in declared for name in (each.name, each.name_in(geometry))}
    variables = {}
    for name, value in values.items():
        variable = by_name[name]
        attrs: dict[str, Any] = {"long_name": variable.description}
        if unit := units.get(variable.unit):
            attrs["units"] = unit
        if variable.unit == "depth" and unit:
            attrs |= {"standard_name": "depth", "positive": "down"}
        if name == "candidate_outcome":
            attrs["flag_values"] = list(range(len(OUTCOMES)))
            attrs["flag_meanings"] = " ".join(OUTCOMES)
        data = np.asarray(value, None if variable.dtype == "time" else variable.dtype)
        variables[variable.name_in(geometry)] = xr.Variable(variable.dims_in(geometry), data, attrs)
    return variables
