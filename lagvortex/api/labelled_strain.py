"""From a labelled tensor to its grid."""

from typing import Any

import numpy as np
import xarray as xr

from lagvortex.advection.grid import Lattice, Span, TensorGrid
from lagvortex.advection.strain import log_tensor
from lagvortex.errors import LagvortexError
from lagvortex.geometry import PLANE, SPHERE, Geometry
from lagvortex.kernels.tensor import CHANNELS

_COMPONENTS = ("c11", "c12", "c22")


def tensor_grid(tensor: Any, positive: bool = False) -> TensorGrid:
    """Convert a dataset with c11, c12 and c22 on even axes (lon, lat) or (x, y) to a grid.

    Unless the tensor must be `positive` definite, only its eigenvectors matter.
    """
    if not isinstance(tensor, xr.Dataset) or not set(_COMPONENTS) <= set(tensor.data_vars):
        raise LagvortexError(
            "The tensor must be an xarray.Dataset with the variables c11, c12 and c22."
        )
    geometry = _geometry(tensor)
    names = geometry.y_name, geometry.x_name
    tensor = tensor.sortby(list(names)).transpose(*names, ...)
    c11, c12, c22 = (tensor[name].values.astype(float) for name in _COMPONENTS)
    half = (c11 - c22) / 2
    if {"lambda1", "lambda2"} <= set(tensor.data_vars):
        determinant = (tensor["lambda1"] * tensor["lambda2"]).values
    else:
        determinant = c11 * c22 - c12**2
    if ((determinant <= 0) | (c11 <= 0)).any():
        if positive:
            raise LagvortexError(
                "λ-lines need a positive definite tensor. Ask for 'major' or 'minor' instead."
            )
        determinant = np.full(c11.shape, np.nanmax(half**2 + c12**2) or 1.0)
    values = np.zeros((*c11.shape, CHANNELS), np.float32)
    values[..., :3] = log_tensor(half, c12, np.log(determinant) / 2)
    (y0, dy), (x0, dx) = (_even_axis(tensor[name]) for name in names)
    return TensorGrid(Lattice(x0, y0, dx, dy, geometry), Span(*map(range, c11.shape)), values)


def _geometry(tensor: xr.Dataset) -> Geometry:
    for geometry in (SPHERE, PLANE):
        names = {geometry.x_name, geometry.y_name}
        if names <= set(tensor.coords) and all(
            set(tensor[each].dims) == names for each in _COMPONENTS
        ):
            return geometry
    raise LagvortexError(
        "c11, c12 and c22 must lie on just x and y, or lon and lat. Rename or select coordinates."
    )


def _even_axis(axis: xr.DataArray) -> tuple[float, float]:
    steps = np.diff(axis.values.astype(float))
    if len(steps) < 3 or not np.ptp(steps) < 1e-3 * steps.mean():
        raise LagvortexError(
            f"The tensor's {axis.name} must have 4 or more evenly spaced points. Interpolate it."
        )
    return float(axis[0]), float(steps.mean())
