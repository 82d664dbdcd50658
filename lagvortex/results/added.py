"""Variables that were added after a release, and their values in what that release stored.

Adding one needs no new format version: results gain it as they are opened, and stores as they grow.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.criteria.registry import criterion_of
from lagvortex.geometry import PLANE, SPHERE, revolutions
from lagvortex.results.schema import UNRECORDED, geometry_of, labelled, unit_names, variables_of

#: Gives a stored column by its name, for the rows in question.
ColumnReader = Callable[[str], Any]


def _turns(column: ColumnReader, attrs: Mapping[str, Any]) -> Any:
    days = json.loads(attrs["settings"])["days"]
    return revolutions(
        column("vorticity"), days, SPHERE if attrs["geometry"] == "sphere" else PLANE
    )


#: A constant, or a function of the same rows' other columns and of the result's attributes.
_EARLIER: dict[str, Any] = {
    "turns": _turns,
    "window_search_version": 1,
    "window_water_area": np.nan,
    "window_searched_area": np.nan,
    "searched": np.nan,
    **dict.fromkeys(("rim_turns", "core_turns", "area_ratio", "circularity"), np.nan),
    "limited_by_turns": False,
}
#: Only a store that grows needs these.
_ON_GROWTH = {
    "split_from": UNRECORDED,
    "merged_from": UNRECORDED,
    **{f"earlier_{axis}": np.nan for axis in ("lon", "lat", "x", "y")},
}


def earlier_values(
    name: str, shape: tuple[int, ...], column: ColumnReader, attrs: Mapping[str, Any]
) -> Any:
    """An added variable, in rows that were stored without it."""
    value = (_EARLIER | _ON_GROWTH)[name]
    return value(column, attrs) if callable(value) else np.full(shape, value)


def with_added(result: xr.Dataset) -> xr.Dataset:
    """The result with the added variables that it lacks and has the makings of; still lazy."""
    geometry, added = geometry_of(result), {}
    units = unit_names(geometry, *(_units(result, name) for name in ("radius", "moment")))
    for variable in variables_of(criterion_of(result.attrs)):
        name, dims = variable.name, variable.dims
        if name in _EARLIER and name not in result and set(dims) <= set(result.dims):
            shape = tuple(result.sizes[dim] for dim in dims)
            with suppress(KeyError):  # a user may have saved only some of the variables
                values = earlier_values(name, shape, lambda k: result[k].data, result.attrs)
                (empty,) = labelled({name: np.empty((0,) * len(dims))}, geometry, units).values()
                added[name] = xr.Variable(dims, values.astype(empty.dtype), empty.attrs)
    result.attrs["method"] = criterion_of(result.attrs).name
    result.update(added)  # in place, so that closing it still closes its file
    return result


def _units(result: xr.Dataset, name: str) -> str:
    return result[name].attrs.get("units", "") if name in result.variables else ""
