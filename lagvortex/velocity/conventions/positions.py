"""The positions along one horizontal axis, from whichever coordinate holds them."""

import re
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.roles import SOUTH, WEST, role
from lagvortex.velocity.readers.base import Part, SourceVariable
from lagvortex.velocity.readers.packing import numbers_in

#: Two-dimensional coordinates count as rectilinear if they bend by less than this, in cells.
_STRAIGHT = 0.02
#: Rounding below this, in cells, is removed with that of single precision.
_FINE = 2e-3


def line(
    part: Part, name: str, variable: SourceVariable, ways: tuple[int, ...]
) -> tuple[str, Array]:
    """An axis and its dimension, also from a coordinate that repeats it along another one."""
    values = np.asarray(part.coordinate(name), float)
    for along in ways:
        if (found := values if values.ndim == 1 else straightened(values, along)) is not None:
            return variable.dims[along], _unrounded(found, variable)
    raise LagvortexError(
        f"The grid of {part.label} is bent or turned in '{name}', and a plane needs straight axes. "
        "Give longitudes and latitudes and leave out geometry=plane, or interpolate to x and y."
    )


def lines(
    part: Part,
    variables: Mapping[str, SourceVariable],
    names: tuple[str, str],
    field: SourceVariable,
    spherical: bool,
) -> tuple[tuple[str, Array], tuple[str, Array]]:
    """A field's x and y. A model's u follows its last dimension, which must then run east."""
    any_order, (x, y) = not spherical or "ward" in field.standard_name, names
    return (
        line(part, x, variables[x], (-1, 0) if any_order else (-1,)),
        line(part, y, variables[y], (0, -1) if any_order else (0,)),
    )


def in_degrees(angles: Array, variable: SourceVariable) -> Array:
    """East or north."""
    units = variable.units.lower()
    if re.fullmatch(f"{WEST}|{SOUTH}", units):
        return -angles
    return np.degrees(angles) if units.startswith("rad") else angles


def in_place_of_indices(
    part: Part, variables: Mapping[str, SourceVariable], indices: Array, kind: str
) -> tuple[str, Array] | None:
    """The positions at these indices, and their variable. CROCO has only its centres'."""
    numbering = {"x": "i", "y": "j"}[kind]
    for name, variable in variables.items():
        if 1 <= len(variable.dims) <= 2 and role(name, variable) == kind:
            dim, values = line(part, name, variable, (-1, 0) if kind == "x" else (0, -1))
            if dim in variables and role(dim, variables[dim]) == numbering:
                return name, np.interp(indices, part.coordinate(dim), values, np.nan, np.nan)
    return None


def is_blank(lon: Array, lat: Array) -> NDArray[np.bool_]:
    """What NEMO writes for positions where it skips the land."""
    return (lon == lat) & ((lon == 0) | (lon == -1))


def longitude_origin(longitudes: Array) -> float:
    """A first cell a little west of Greenwich does not make 0 to 360 a signed convention."""
    return -180.0 if longitudes.min() < 0 and longitudes.max() < 270 else 0.0


def straightened(values: Array, along: int) -> Array | None:
    rows = values if along else values.T
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # NaN over land
        found = np.nanmedian(rows, axis=0)
        step = np.nanmedian(np.abs(np.diff(found)))
        straight = np.nanmax(np.abs(rows - found)) < _STRAIGHT * step
    return found if straight else None


def _unrounded(values: Array, variable: SourceVariable) -> Array:
    """An even axis that was packed into coarse integers, as MARS's are, made even again."""
    quantum = abs(next(iter(numbers_in(variable.attrs.get("scale_factor", ()))), 0))
    if len(values) < 4 or not np.isfinite(values).all():
        return values
    if not _FINE < quantum / (np.abs(np.diff(values)).mean() or np.inf) < 0.5:
        return values
    numbers = np.arange(len(values))
    even = np.asarray(np.polyval(np.polyfit(numbers, values, 1), numbers), float)
    return even if np.abs(values - even).max() < 0.75 * quantum else values
