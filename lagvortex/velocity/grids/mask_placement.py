"""A mask variable, in the source or in a grid file, placed on the flow's cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.layout import Dimensions, coordinates, find_cells
from lagvortex.velocity.conventions.levels import choose_level
from lagvortex.velocity.conventions.masks import mask_rule
from lagvortex.velocity.grids.axis import OrderedAxis, Positions
from lagvortex.velocity.grids.currents import Currents
from lagvortex.velocity.grids.curvilinear.grid import Curvilinear, MaskAxes
from lagvortex.velocity.grids.field import Field
from lagvortex.velocity.grids.land import Land
from lagvortex.velocity.grids.series import Series
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Headers, SourceVariable, all_variables
from lagvortex.wrapping import CIRCLE, beside


def declared_land(
    flow: Currents,
    series: Sequence[Series],
    source: Headers,
    grid: Headers,
    native: Curvilinear | None,
    options: SourceOptions,
) -> Land:
    """Find the land mask, in the grid file or else in the source."""
    if (options.mask or "").lower() == "none":
        return Land()
    named, last = (options.mask or "").partition(":")[0], flow.fields[-1]
    in_grid = named in all_variables(grid) if named else mask_rule(all_variables(grid), None)
    if (rule := mask_rule(all_variables(grid if in_grid else grid + source), options.mask)) is None:
        return Land()
    masks = [file[rule.name] for file in (grid if in_grid else source) if rule.name in file]
    mask = next((each for each in masks if last.name in each.siblings), masks[0])
    axes = native.mask_axes(mask) if native else _straight_axes(mask, flow, series, options)
    field = axes and _at_level(mask, axes, last, series[-1], options)
    if field is None:
        raise LagvortexError(
            f"The mask '{rule.name}' of {mask.part.label} is not on the velocity's grid, or not at "
            "its level. Give the mask of this grid with --grid FILE. If the velocity itself is "
            "missing on land, use --set mask=none."
        )
    return Land(field, rule)


def _straight_axes(
    mask: SourceVariable, flow: Currents, series: Sequence[Series], options: SourceOptions
) -> MaskAxes | None:
    """Place a mask on a rectilinear flow, or return None if it is not on that grid."""
    sizes, like = mask.sizes, series[-1].layout
    # On a C grid, a centre has the y of u and the x of v.
    dims = series[0].layout.dimensions.y, like.dimensions.x
    shares_dims = set(dims) <= set(sizes)
    if shares_dims and flow.fields[-1].name in mask.siblings:
        return dims, flow.x, flow.y
    try:
        cells = find_cells(mask, coordinates(mask), options.geometry)
    except LagvortexError:  # Without coordinates, only its shape can place it.
        dims = dims if shares_dims else (mask.dims[-2], mask.dims[-1])
        shape = len(series[0].layout.cells.y), len(like.cells.x)
        return (dims, flow.x, flow.y) if (sizes[dims[0]], sizes[dims[1]]) == shape else None
    x = _matched(flow.x, cells.x, CIRCLE if like.cells.spherical else None)
    y = _matched(flow.y, cells.y, None)
    return None if x is None or y is None else ((cells.y_dim, cells.x_dim), x, y)


def _at_level(
    mask: SourceVariable, axes: MaskAxes, last: Field, series: Series, options: SourceOptions
) -> Field | None:
    """Make a field of the mask at the flow's level, or return None if that level is unknown."""
    (y_dim, x_dim), x, y = axes
    sizes, like, by_role = mask.sizes, series.layout, coordinates(mask)
    beside_flow = last.name in mask.siblings
    time = like.dimensions.time if beside_flow and like.dimensions.time in sizes else None
    flow_sizes = series.header.sizes
    fixed = {}
    for dim in sizes.keys() - {time, y_dim, x_dim}:
        alike = [
            k for flow_dim, k in like.level.fixed.items() if flow_sizes[flow_dim] == sizes[dim]
        ]
        of_nemo = mask.siblings.get("nav_lev") if options.depth and not alike else None
        depths = by_role.get("depth", of_nemo)
        if sizes[dim] == 1:
            fixed[dim] = 0
        elif depths and depths.dims == (dim,) and (like.level.depth or not alike):
            at = SourceOptions(depth=like.level.depth)
            fixed |= choose_level(mask.part.label, {dim: sizes[dim]}, depths, at, False).fixed
        elif alike or not (options.depth or options.select):
            fixed[dim] = alike[0] if alike else 0  # NEMO's mesh files begin at the surface.
        else:
            return None
    dimensions = Dimensions(mask.dims, time, y_dim, x_dim, fixed)
    maps = last.maps if time else [[(mask.part, 0)]]
    return Field(mask, dimensions, (x, y), maps, valid_range=False)


def _matched(axis: OrderedAxis, stored: Array, period: float | None) -> OrderedAxis | None:
    """Find each of the axis's values among the `stored` ones. Return None if any is not there."""
    nearest: Positions = np.array(
        [np.abs(beside(stored, value, period) - value).argmin() for value in axis.values]
    )
    errors = np.abs(beside(stored[nearest], axis.values, period) - axis.values)
    return (
        replace(axis, stored=nearest) if errors.max() < 0.1 * np.diff(axis.values).min() else None
    )
