"""The shape of each column: its extent, volume and tilt."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lagvortex.geometry import Array, Indices
from lagvortex.results.accessors import periods_of, positions
from lagvortex.results.levels import levels_of, require_several_levels
from lagvortex.results.locations import PathLike
from lagvortex.results.schema import geometry_of
from lagvortex.results.warnings import for_statistics
from lagvortex.wrapping import beside

#: Each variable's description, and its unit.
_ABOUT = {
    "column": ("column id", ""),
    "time": ("start of the window", ""),
    **{axis: ("centre of its top vortex", axis) for axis in ("lon", "lat", "x", "y")},
    "polarity": ("+1 cyclonic, -1 anticyclonic", "polarity"),
    "levels": ("levels on which it was found", ""),
    "top": ("depth of its top vortex", "depth"),
    "bottom": ("depth of its bottom vortex", "depth"),
    "radius": ("radius of its largest vortex", "radius"),
    "volume": ("volume between its top and its bottom", "volume"),
    "unseen_volume": ("what it would gain by reaching the next levels, or the surface", "volume"),
    "tilt": ("shift of its centre for each unit of depth", "tilt"),
    "tilt_x": ("the same along x (eastward)", "tilt"),
    "tilt_y": ("the same along y (northward)", "tilt"),
    "verified": ("all of its boundaries passed their method's direct check", ""),
    "limited_by_levels": ("it reaches the deepest level, and may go on", ""),
    "limited_by_region": ("one of its boundaries is cut short by an edge", ""),
}


class Layers(NamedTuple):
    """Each vortex's layer of its column, which reaches half way to the vortices above and below."""

    top: Array
    bottom: Array
    #: Its unit is that of area times that of depth.
    volume: Array
    #: What a column's end would gain by keeping its area to the next level or the surface.
    unseen: Array


def layers_of(result: xr.Dataset) -> Layers:
    """Measure the layers.

    The radius changes linearly between vortices, so a cone's volume is exact.
    """
    column, depth, area = (result[name].values for name in ("column", "depth", "area"))
    order = np.lexsort((depth, column))
    joined = np.diff(column[order]) == 0
    above, below = np.tile(np.arange(column.size), (2, 1))
    above[order[1:][joined]], below[order[:-1][joined]] = order[:-1][joined], order[1:][joined]
    levels = levels_of(result)
    place, next_levels = levels.searchsorted(depth) + 1, np.hstack([0, levels, levels[-1]])
    volume, unseen = np.zeros((2, column.size))
    for other, side in ((above, -1), (below, 1)):
        here, halfway = np.sqrt(area), (np.sqrt(area) + np.sqrt(area[other])) / 2
        volume += abs(depth[other] - depth) / 2 * (here**2 + here * halfway + halfway**2) / 3
        unseen += (depth[other] == depth) * area * abs(next_levels[place + side] - depth)
    return Layers((depth + depth[above]) / 2, (depth + depth[below]) / 2, volume, unseen)


def columns(result: xr.Dataset | PathLike) -> xr.Dataset:
    """Summarise each column of a result of several levels. No boundary is read.

    Parameters
    ----------
    result : xarray.Dataset or path
        A detection or a census, or a selection. Only the selected vortices of a column count.

    Returns
    -------
    xarray.Dataset
        Along `column` (docs/levels.md): `time`, the centre at its top, `polarity`, the number of
        `levels`, `top` and `bottom` (m), the largest `radius`, the `volume` between top and bottom
        (km³), the `unseen_volume` beyond them, and `tilt`, `tilt_x` and `tilt_y` (km a km of
        depth). A column of one level has no volume, and its tilt is NaN.

    Examples
    --------
    >>> import lagvortex
    >>> import xarray as xr
    >>> ocean = xr.open_zarr(lagvortex.synthetic_ocean("ocean.zarr", days=20, overwrite=True))
    >>> layered = ocean.expand_dims(depth=[0.0, 500.0])
    >>> result = lagvortex.detect(layered, depth=[0, 500], days=20, resolution=1 / 15)
    >>> float(lagvortex.columns(result).bottom.max())
    500.0
    """
    result = require_several_levels(for_statistics(result, by_level=True), "Columns need")
    ids, depth = result["column"].values, result["depth"].values
    order = np.lexsort((depth, ids))
    labels, begins, count = np.unique(ids[order], return_index=True, return_counts=True)
    top, bottom, member = order[begins], order[begins + count - 1], labels.searchsorted(ids)

    def total(values: Array) -> Any:
        return np.bincount(member, values, labels.size)

    parts, geometry = layers_of(result), geometry_of(result)
    deep = 1e-3 if geometry.spherical else 1  # This converts depths to the unit of lengths.
    lower = deep * (depth - (total(depth) / count)[member])
    spread = np.where(count > 1, total(lower**2), np.nan)
    tilt_x, tilt_y = (total(lower * each) / spread for each in offsets(result, top[member]))
    values: dict[str, Any] = {
        "column": labels,
        **{str(each.name): each.values[top] for each in (result["time"], *positions(result))},
        "polarity": result["polarity"].values[top],
        "levels": count,
        "top": depth[top],
        "bottom": depth[bottom],
        "radius": np.maximum.reduceat(result["radius"].values[order], begins),
        "volume": deep * total(parts.volume),
        "unseen_volume": deep * total(parts.unseen),
        "tilt": np.hypot(tilt_x, tilt_y),
        "tilt_x": tilt_x,
        "tilt_y": tilt_y,
        "verified": total(result["verified"].values) == count,
        "limited_by_levels": depth[bottom] == levels_of(result)[-1],
        "limited_by_region": total(result["limited_by_region"].values) > 0,
    }
    variables = {
        name: xr.Variable("column", each, _attributes(result, *_ABOUT[name]))
        for name, each in values.items()
    }
    return xr.Dataset(variables, attrs=result.attrs)


def offsets(result: xr.Dataset, origin: Indices, prefix: str = "") -> tuple[Array, Array]:
    """Convert each row's positions to lengths east and north of its `origin` row's centre."""
    geometry, centres = geometry_of(result), [axis.values for axis in positions(result)]
    east, north = (
        axis.values.T - beside(centre[origin], centre, period)
        for axis, centre, period in zip(
            positions(result, prefix), centres, periods_of(result), strict=True
        )
    )
    east = east * geometry.x_scale(centres[1][origin] + north / 2)
    return geometry.unit * east.T, geometry.unit * north.T


def _attributes(result: xr.Dataset, description: str, unit: str) -> dict[str, str]:
    units = result[unit].attrs.get("units") if unit in result else None
    if unit in ("volume", "tilt") and (length := result["radius"].attrs.get("units")):
        deep = "km" if geometry_of(result).spherical else "m"
        volume = f"{length}3" if length == deep else f"{length}2 {deep}"
        units = volume if unit == "volume" else f"{length} {deep}-1"
    return {"long_name": description, **({"units": units} if units else {})}
