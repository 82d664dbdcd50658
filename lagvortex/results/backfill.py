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
from lagvortex.results.schema import (
    PHYSICS,
    UNRECORDED,
    geometry_of,
    labelled,
    unit_names,
    variables_of,
)

#: Gives a stored column by its name, for the rows in question.
ColumnReader = Callable[[str], Any]


def _turns(column: ColumnReader, attrs: Mapping[str, Any]) -> Any:
    days = json.loads(attrs["settings"])["days"]
    return revolutions(
        column("vorticity"), days, SPHERE if attrs["geometry"] == "sphere" else PLANE
    )


#: The value of each added variable in old rows: a constant, or a function of those rows' other
#: columns and the result's attributes.
_FILLS: dict[str, Any] = {
    "turns": _turns,
    "window_search_version": 1,
    "window_water_area": np.nan,
    "window_searched_area": np.nan,
    "searched": np.nan,
    **dict.fromkeys(("rim_turns", "core_turns", "area_ratio", "circularity"), np.nan),
    **dict.fromkeys(PHYSICS, np.nan),
    "limited_by_turns": False,
}
#: These are filled in only when an old store is continued, and not when it is opened.
_STORE_FILLS = {
    "window_provisional": False,
    "split_from": UNRECORDED,
    "merged_from": UNRECORDED,
    **{f"earlier_{axis}": np.nan for axis in ("lon", "lat", "x", "y")},
}


def backfill_values(
    name: str, shape: tuple[int, ...], column: ColumnReader, attrs: Mapping[str, Any]
) -> Any:
    """Make the values of an added variable, for rows that were stored without it."""
    value = (_FILLS | _STORE_FILLS)[name]
    return value(column, attrs) if callable(value) else np.full(shape, value)


def backfilled(result: xr.Dataset) -> xr.Dataset:
    """Give a result the added variables that it lacks, lazily and in place."""
    geometry, added = geometry_of(result), {}
    units = unit_names(geometry, *(_units(result, name) for name in ("radius", "moment")))
    for variable in variables_of(criterion_of(result.attrs)):
        name, dims = variable.name, variable.dims
        if name in _FILLS and name not in result and set(dims) <= set(result.dims):
            shape = tuple(result.sizes[dim] for dim in dims)
            with suppress(KeyError):  # A user may have saved only some of the variables.
                values = backfill_values(name, shape, lambda k: result[k].data, result.attrs)
                (empty,) = labelled({name: np.empty((0,) * len(dims))}, geometry, units).values()
                added[name] = xr.Variable(dims, values.astype(empty.dtype), empty.attrs)
    result.attrs["method"] = criterion_of(result.attrs).name
    result.update(added)  # It is done in place, so that closing the result still closes its file.
    return result


def _units(result: xr.Dataset, name: str) -> str:
    return result[name].attrs.get("units", "") if name in result.variables else ""
