"""All that is known of earlier releases' results. They are brought up to date as they are opened.

No stored value changes, and a migrated result is left as it is by a second migration. So its export
keeps the `lagvortex_version` that made it.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.criteria.registry import criterion_of
from lagvortex.geometry import revolutions
from lagvortex.results.schema import (
    PHYSICS,
    TIME_COLUMNS,
    UNRECORDED,
    WORK,
    geometry_of,
    labelled,
    unit_names,
    variables_of,
)
from lagvortex.velocity.options import REFINED_GEOSTROPHY
from lagvortex.velocity.sources.records import CATALOG_ENTRY

#: The `reading_version` of each earlier release. Only a census records its own.
_READINGS = {"1.0": 1, "1.1": 3, "1.2": 4}
#: Earlier releases took maps at any spacing, and bridged a missing one of monthly means.
_TWO_MONTHS = 65.0
#: The variables that were added later, with the value that stands for "not recorded".
_LATER_VARIABLES = {
    "window_search_version": 1,
    "window_water_area": np.nan,
    "window_searched_area": np.nan,
    **dict.fromkeys(("rim_turns", "core_turns", "area_ratio", "circularity", *PHYSICS), np.nan),
    "limited_by_turns": False,
    "off_centre": False,
}


def migrated(result: xr.Dataset) -> xr.Dataset:
    """Bring a result, or one window of a store, up to date. It stays lazy."""
    if not _earlier_reading(result.attrs):
        return result
    return with_later_variables(result.assign_attrs(migrated_attrs(result.attrs)))


def migrated_attrs(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Bring the attributes up to date: the settings and the source's options say what was done."""
    attrs = dict(stored)
    if not (reading := _earlier_reading(attrs)):
        return attrs
    attrs.setdefault("method", "geodesic")
    if "imported" not in attrs:
        attrs.setdefault("references", criterion_of(attrs).citation)
    if "census" in attrs:
        attrs["reading_version"] = reading
    settings = json.loads(attrs.get("settings", "{}"))
    if "lambda_min" in settings and "rim_turns_min" not in settings:  # 1.2 brought the stop rule.
        attrs["settings"] = json.dumps(settings | {"rim_turns_min": 0})
    if "source_options" in attrs and "imported" not in attrs:
        given = json.loads(attrs["source_options"])
        options = _options_of_its_flow(attrs, given, reading) | given
        attrs["source_options"] = json.dumps(options, sort_keys=True)
    return attrs


def with_searches(
    attrs: Mapping[str, Any], of_each_window: Callable[[str, Any], Mapping[int, Any]]
) -> dict[str, Any]:
    """Complete a store's attribute `census`. Until 1.3, only its windows named their search."""
    census, name = json.loads(attrs["census"]), "window_search_version"
    if "searches" not in census:
        census["searches"] = sorted({*of_each_window(name, _LATER_VARIABLES[name]).values()})
    return {**attrs, "census": json.dumps(census)}


def planned_without_index(read_json: Callable[[str], Mapping[str, Any]]) -> int:
    """Until 1.2, a commit had no index, and a separate file held the number of planned windows."""
    return read_json(f"{WORK}/plan.json").get("windows", 0)


def windows_without_index(
    tables: Iterable[str],
    column: Callable[[str], np.ndarray],
    damaged: Callable[[str, str], Exception],
) -> dict[str, list[Any]]:
    """Make the index's `windows` from the rows' times, also after another program dropped it."""
    starts = column("window_time")
    windows = {"start": starts.tolist()}
    for table in tables:
        times = column(TIME_COLUMNS[table])
        if not np.isin(times, starts).all() or (np.diff(times) < 0).any():
            raise damaged(TIME_COLUMNS[table], "is changed or stale")
        windows[table] = np.bincount(starts.searchsorted(times), minlength=len(starts)).tolist()
    return windows


def _earlier_reading(attrs: Mapping[str, Any]) -> int | None:
    """Return the `reading_version` of an earlier release's result, and None for any other."""
    if "census" in attrs:
        reading = int(attrs.get("reading_version", 1))
        return reading if reading <= max(_READINGS.values()) else None
    return _READINGS.get(str(attrs.get("lagvortex_version")).rpartition(".")[0])


def _options_of_its_flow(
    attrs: Mapping[str, Any], given: Mapping[str, Any], reading: int
) -> dict[str, Any]:
    """Name what were the defaults then, so that the source gives the flow that made the result."""
    velocity, spherical = attrs.get("velocity", ""), attrs["geometry"] == "sphere"
    options: dict[str, Any] = {"divergence": "keep", "stamps": "middle"}
    if "geostrophic, from" in velocity and REFINED_GEOSTROPHY not in velocity:
        options["geostrophy"] = "nodal"
    if not given.keys() & {"u", "height"}:
        options |= _anomaly_by_name(velocity)
    if not spherical:
        options["geometry"] = "plane"
    elif "zeros are land" not in velocity:
        options["zeros_are_land"] = False
    # A user's catalog may have set these two, and a result does not record what it set.
    if not CATALOG_ENTRY.fullmatch(str(attrs.get("source"))):
        options["valid_range"] = True
        if spherical:
            options["max_gap"] = _TWO_MONTHS
    if reading == 1:
        options |= {"valid_range": False, "mask": "none"}
    return options


def _anomaly_by_name(velocity: str) -> dict[str, str]:
    """Give the options that name an anomaly, as in "geostrophic, from sla (m); anomaly"."""
    if match := re.search(r"geostrophic, from ([^;]+?)(?: \([^;]*\))?; anomaly", velocity):
        return {"height": match[1]}
    if match := re.search(r"(?:^|; )([^;,]+), ([^;]+?)(?: \([^;]*\))?; anomaly", velocity):
        return {"u": match[1], "v": match[2]}
    return {}


def with_later_variables(result: xr.Dataset) -> xr.Dataset:
    """Add the variables that a result lacks. A user may have saved only some of its tables."""
    geometry, fills = geometry_of(result), dict(_LATER_VARIABLES)
    scales = (result.get(name, xr.DataArray()) for name in ("radius", "moment"))
    units = unit_names(geometry, *(each.attrs.get("units", "") for each in scales))
    if "track" in result:  # 1.0 knew no splits, and ended a track at every missed window.
        fills["split_from"] = UNRECORDED
    added: dict[str, xr.Variable] = {}
    for variable in variables_of(criterion_of(result.attrs)):
        name, table = variable.name, variable.dims[0]
        if name in fills and name not in result and table in result.dims:
            added |= labelled({name: np.full(result.sizes[table], fills[name])}, geometry, units)
    if "turns" not in result and "vorticity" in result:
        days, vorticity = json.loads(result.attrs["settings"])["days"], result["vorticity"]
        attrs = labelled({"turns": []}, geometry, units)["turns"].attrs
        turns = revolutions(vorticity.data, days, geometry)
        added["turns"] = xr.Variable(vorticity.dims, turns, attrs)
    for axis in (geometry.x_name, geometry.y_name):  # Until 1.3, a path was the centroid's.
        if f"path_{axis}" in result and f"centroid_{axis}" not in result:
            added[f"centroid_{axis}"] = result[f"path_{axis}"].variable
    return result.assign(added)
