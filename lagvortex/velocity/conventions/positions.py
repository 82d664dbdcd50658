"""The positions along one horizontal axis, from whichever coordinate holds them."""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.roles import SOUTH, WEST, role
from lagvortex.velocity.readers.base import Contents, SourceVariable
from lagvortex.velocity.readers.packing import numbers_in

#: Two-dimensional coordinates count as rectilinear if they bend by less than this, in cells.
_STRAIGHT = 0.02
#: Rounding of less than this many cells is left to `grids.axis`, which evens out single precision.
_FINE = 2e-3


def _line(variable: SourceVariable, ways: tuple[int, ...]) -> tuple[str, Array]:
    """Return an axis's dimension and values. A 2-D one must be straight along a way in `ways`."""
    values = np.asarray(variable.load(), float)
    for along in ways:
        if (axis := values if values.ndim == 1 else straightened(values, along)) is not None:
            return variable.dims[along], _unrounded(axis, variable)
    raise LagvortexError(
        f"The grid of {variable.part.label} is bent or turned in '{variable.name}', and a plane "
        "needs straight axes. Give longitudes and latitudes and leave out geometry=plane, or "
        "interpolate to x and y."
    )


def lines(
    field: SourceVariable, x: SourceVariable, y: SourceVariable, spherical: bool
) -> tuple[tuple[str, Array], tuple[str, Array]]:
    """Return a field's x and y. A model's u follows its last dimension, which must run east."""
    any_order = not spherical or "ward" in field.standard_name
    return _line(x, (-1, 0) if any_order else (-1,)), _line(y, (0, -1) if any_order else (0,))


def in_degrees(angles: Array, variable: SourceVariable) -> Array:
    """Convert angles to degrees east or north."""
    units = variable.units.lower()
    if re.fullmatch(f"{WEST}|{SOUTH}", units):
        return -angles
    return np.degrees(angles) if units.startswith("rad") else angles


def in_place_of_indices(
    file: Contents, indices: Array, kind: str
) -> tuple[SourceVariable, Array] | None:
    """Find the variable that has the true positions, and those at these grid indices.

    CROCO stores positions only for the centres, so those of the faces are interpolated.
    """
    numbering = {"x": "i", "y": "j"}[kind]
    for variable in file.values():
        if 1 <= len(variable.dims) <= 2 and role(variable) == kind:
            dim, values = _line(variable, (-1, 0) if kind == "x" else (0, -1))
            if dim in file and role(file[dim]) == numbering:
                return variable, np.interp(indices, file[dim].load(), values, np.nan, np.nan)
    return None


def is_blank(lon: Array, lat: Array) -> NDArray[np.bool_]:
    """Mark the placeholder positions that NEMO writes for land that it does not compute."""
    return (lon == lat) & ((lon == 0) | (lon == -1))


def longitude_origin(longitudes: Array) -> float:
    """Return −180 or 0. A grid from 0 to 360 may begin a little west of Greenwich."""
    return -180.0 if longitudes.min() < 0 and longitudes.max() < 270 else 0.0


def straightened(values: Array, along: int) -> Array | None:
    """Reduce a 2-D coordinate to one axis, or return None if it bends."""
    rows = values if along else values.T
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        axis = np.nanmedian(rows, axis=0)
        step = np.nanmedian(np.abs(np.diff(axis)))
        straight = np.nanmax(np.abs(rows - axis)) < _STRAIGHT * step
    return axis if straight else None


def _unrounded(values: Array, variable: SourceVariable) -> Array:
    """Make an even axis even again after it was packed into coarse integers, as MARS's are."""
    quantum = abs(next(iter(numbers_in(variable.attrs.get("scale_factor", ()))), 0))
    if len(values) < 4 or not np.isfinite(values).all():
        return values
    if not _FINE < quantum / (np.abs(np.diff(values)).mean() or np.inf) < 0.5:
        return values
    numbers = np.arange(len(values))
    even = np.asarray(np.polyval(np.polyfit(numbers, values, 1), numbers), float)
    return even if np.abs(values - even).max() < 0.75 * quantum else values
