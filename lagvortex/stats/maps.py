"""Statistics on a grid of cells."""

import math
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Bounds
from lagvortex.parsing import above, parsed
from lagvortex.results.accessors import periods_of, positions, region_of
from lagvortex.results.edges import near_open_edge
from lagvortex.results.levels import levels_of
from lagvortex.results.locations import PathLike
from lagvortex.results.schema import geometry_of, unit_names
from lagvortex.results.searched import (
    cell_areas,
    recorded_windows,
    searched_area,
    warn_if_unrecorded,
)
from lagvortex.results.sizes import with_whole_sizes
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import part_attributes
from lagvortex.results.xarray_cuts import counted_windows, require_rates
from lagvortex.stats.binning import along_depth, bin_of, binned_sums, described
from lagvortex.stats.covering import covered_area
from lagvortex.wrapping import beside, wrapped

_MAX_CELLS = 10**7
#: A smaller share of a cell is only the rounding that is left when a vortex's two sides cancel.
_ROUNDING = 1e-9
_MEANS = {
    "retention": "mean retention",
    "radius": "mean radius",
    "drift_u": "mean drift along x (eastward)",
    "drift_v": "mean drift along y (northward)",
    "polarity": "mean polarity (+1 cyclonic)",
}


def gridded(
    result: xr.Dataset | PathLike, step: float | None = None, region: Any = None
) -> xr.Dataset:
    """Map the frequency, size, drift and polarity of vortices, and the water that they cover.

    Parameters
    ----------
    result : xarray.Dataset or path
    step : float, optional
        Side of a cell, in degrees or the plane's unit. By default a round number that gives
        a few vortices a cell; it is recorded as the attribute ``step``.
    region : (W, E, S, N), optional
        By default the region that was searched. W > E crosses the date line.

    Returns
    -------
    xarray.Dataset
        On (lat, lon) or (y, x): ``searched``, the share of the cell that the mean window could
        search; ``count``; ``frequency``, the count per window over that share; ``coverage``, the
        share of the searched water that lies inside vortices; and the means ``radius``,
        ``drift_u``, ``drift_v`` and ``polarity``, NaN in an empty cell. All but ``searched`` are
        NaN where nothing was searched, and ``coverage`` also near the region's edge, where a vortex
        from beyond may reach in.
        Only ``coverage`` reads boundaries, and it is lazy if they are.
        With several levels, also on ``depth``.

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> lagvortex.stats.gridded(census, step=2).coverage.dims
    ('lat', 'lon')
    """
    result = require_rates(for_statistics(result, by_level=True))
    west, east, south, north = bounds = region_of(result, region)
    if step is None:
        a_level = result.sizes["vortex"] // max(levels_of(result).size, 1)
        step = _round_step(east - west, north - south, a_level)
    step = parsed("step", above(0), step)
    if (cells := (east - west) / step * (north - south) / step) > _MAX_CELLS:
        raise LagvortexError(
            f"A step of {step:g} gives {cells:,.0f} cells, and the limit is {_MAX_CELLS:,}. "
            "Take a larger step or a smaller region."
        )
    warn_if_unrecorded(result, "So rates refer to whole cells, land included.")
    return along_depth(result, partial(_gridded, step=step, bounds=bounds))


def _gridded(result: xr.Dataset, step: float, bounds: Bounds) -> xr.Dataset:
    result = with_whole_sizes(result)
    geometry, (west, east, south, north) = geometry_of(result), bounds
    x_edges, y_edges = _edges(west, east, step), _edges(south, north, step)
    shape = (y_edges.size - 1, x_edges.size - 1)
    periods, windows = periods_of(result), counted_windows(result)
    column, row = (
        bin_of(wrapped(axis.values, edges[0], period), edges)
        for axis, edges, period in zip(positions(result), (x_edges, y_edges), periods, strict=True)
    )
    place = np.where((column < 0) | (row < 0), -1, row * shape[1] + column)
    centres = binned_sums(place, math.prod(shape)).reshape(shape)
    cell = cell_areas(geometry, x_edges, y_edges)
    cover = partial(covered_area, geometry, periods, (x_edges, y_edges))
    covered = np.full(shape, np.nan)  # A user may have dropped the boundaries, to save room.
    if "vertex" in result.dims:
        covered = _summed(cover, shape, *positions(result, "boundary_")) / windows
    searched = searched_area(result, x_edges, y_edges)
    divisor = np.where(searched > 0, searched, np.nan)
    # The record of the search is coarse, and all water inside a vortex was searched.
    coverage = np.where(covered > _ROUNDING * cell, covered, 0) / np.maximum(divisor, covered)
    coverage = np.where(_near_edge(result, x_edges, y_edges), np.nan, coverage)
    count = np.where((searched > 0) | (centres > 0), centres, np.nan)
    dims = (geometry.y_name, geometry.x_name)
    recorded = bool(recorded_windows(result).any())
    kind, share = "searched " * recorded, np.minimum(searched / cell, 1)
    share = share if recorded else np.where(share > 0, np.nan, 0)
    variables = {
        "count": (dims, count, described("vortex centres in the cell")),
        "frequency": (
            dims,
            count / windows * cell / divisor,
            described(f"vortex centres per window and {kind}cell"),
        ),
        "coverage": (dims, coverage, described(f"share of the {kind}area inside vortices")),
        "searched": (dims, share, described("share of the cell searched")),
    }
    for name in filter(result.__contains__, _MEANS):
        values = result[name].values
        known = np.where(np.isfinite(values), place, -1)  # A boundary that beaches has no drift.
        number, total = binned_sums(known, math.prod(shape), values).reshape(2, *shape)
        mean = total / np.where(number > 0, number, np.nan)
        variables[name] = (dims, mean, described(_MEANS[name], result[name]))
    units = unit_names(geometry, result["radius"].attrs.get("units", ""))
    coords = {
        name: (name, (edges[:-1] + edges[1:]) / 2, {"units": units[axis]} if units[axis] else {})
        for name, axis, edges in zip(dims, "yx", (y_edges, x_edges), strict=True)
    }
    attrs = {"step": step, "region": [west, east, south, north]}
    attrs |= part_attributes(result.attrs)
    return xr.Dataset(variables, coords, {"geometry": result.attrs["geometry"], **attrs})


def _near_edge(result: xr.Dataset, x_edges: Array, y_edges: Array) -> Any:
    """Mark the cells with a corner, or the middle of a side, in reach of a vortex from beyond."""
    west, east, south, north = region_of(result)
    x, y = (np.sort(np.append(each, each[1:] - np.diff(each) / 2)) for each in (x_edges, y_edges))
    # A cell may reach out of the region, and its nearest water is then on the edge.
    x_period, y_period = periods_of(result)
    x, y = (
        np.clip(beside(at, (low + high) / 2, period), low, high - 1e-9 * (high - low))
        for at, low, high, period in ((x, west, east, x_period), (y, south, north, y_period))
    )
    near = near_open_edge(result, np.reshape(np.meshgrid(x, y), (2, -1))).reshape(y.size, x.size)
    near = near[:-1:2] | near[1::2] | near[2::2]
    return near[:, :-1:2] | near[:, 1::2] | near[:, 2::2]


def _round_step(width: float, height: float, vortices: int) -> float:
    """Choose 1, 2 or 5 times a power of ten, for about five vortices a cell and 8 to 360 cells."""
    side = max(width, height)
    wanted = np.clip(math.sqrt(width * height * 5 / max(vortices, 1)), side / 360, side / 8)
    steps = 10.0 ** math.floor(math.log10(wanted)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / wanted)).argmin()])


def _edges(low: float, high: float, step: float) -> Array:
    """Make the edges of cells. The last is cut short if the step does not divide the region."""
    return np.append(low + step * np.arange(max(math.ceil((high - low) / step - 1e-9), 1)), high)


def _summed(function: Any, shape: tuple[int, int], x: xr.DataArray, y: xr.DataArray) -> Any:
    """Add up a function of the boundaries over their blocks, lazily if they are lazy."""
    if not x.chunks:
        return function(x.values, y.values)
    blocks = (da.asarray(each.data).rechunk((x.chunks[0], -1)).to_delayed().flat for each in (x, y))
    parts = map(dask.delayed(function), *blocks)
    return da.stack([da.from_delayed(part, shape, float) for part in parts]).sum(axis=0)
