"""Refuses, or warns of, what would have to be assumed of a source's variables and grid."""

import numpy as np

from lagvortex.errors import LagvortexError, warn
from lagvortex.velocity.conventions.layout import HorizontalAxes
from lagvortex.velocity.conventions.lon_lat import lon_lat_pairs
from lagvortex.velocity.conventions.masks import mask_rule
from lagvortex.velocity.conventions.projections import mapping_of
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.conventions.variables import EAST_NORTH, declared_components
from lagvortex.velocity.grids.currents import Collocated, Currents
from lagvortex.velocity.grids.curvilinear.grid import Curvilinear
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Headers, SourceVariable, all_variables


def require_useful_grid(grid: Headers, options: SourceOptions) -> None:
    """Refuse a grid file that has neither a mask nor positions, as it is probably the wrong one."""
    if not (mask_rule(all_variables(grid), None) or any(lon_lat_pairs(grid))):
        raise LagvortexError(
            f"{options.grid} has no land mask under a known name, and no longitudes and latitudes "
            "of a model's grid. Name the mask: --set mask=NAME."
        )


def refuse_merged_faces(u: SourceVariable, flow: Currents, native: Curvilinear | None) -> None:
    # Components that point east and north were not left on the faces.
    together = (
        native.mesh.orientation.v_side and not native.staggering.staggered
        if native
        else isinstance(flow, Collocated) and declared_components(u) != EAST_NORTH
    )
    if together and {"nav_lon", flow.fields[-1].name} <= u.siblings.keys():
        raise LagvortexError(
            "This looks like NEMO's output with u and v merged onto one set of positions, though "
            "the model has them half a cell apart. Give its U and V files as a glob. If both were "
            "interpolated to these points, use --set geometry=sphere."
        )


def require_true_axes(u: SourceVariable, cells: HorizontalAxes, files: Headers) -> None:
    """Refuse longitudes and latitudes that may only number the cells, or be nominal."""
    x = u.siblings.get(cells.x_dim)
    counted = (a[0] in (0, 1) and np.all(np.diff(a) == 1) for a in (cells.x, cells.y))
    if all(counted) and not (x and x.units):
        raise LagvortexError(
            "The longitudes and latitudes have no units, and count up from the corner as indices "
            "do. Replace them by positions. If they are degrees, use --set geometry=sphere."
        )
    # Positions of about this shape, in either order, were found to be straight, and confirm it.
    shape, pairs = sorted([len(cells.y), len(cells.x)]), lon_lat_pairs(files)
    confirmed = any(np.abs(np.sort(pair.lon.shape) - shape).max() <= 1 for pair in pairs)
    if x and "nominal" in x.text("long_name").lower() and not confirmed:
        raise LagvortexError(
            f"'{cells.x_dim}' is only a nominal longitude, which is wrong wherever the grid bends "
            "or is turned. Give the grid: --grid FILE. If the axes are true in your region, use "
            "--set geometry=sphere."
        )


def check_plane(u: SourceVariable, cells: HorizontalAxes, geometry: str | None) -> None:
    """Warn if a planar grid has a place on the Earth, and refuse if that place was lost."""
    has_latitudes = any(
        role(each) == "lat" and len(each.dims) == 2 and set(each.dims) <= set(u.dims)
        for each in u.siblings.values()
    )
    if has_latitudes or mapping_of(u):
        warn(
            f"On the plane, the place of '{u.name}' on the Earth is ignored. Sizes are the map's "
            f"and not the true ones, u and v are taken along {cells.x_dim} and {cells.y_dim}, and "
            "polarity is that of the northern hemisphere. For true ones, leave out geometry=plane."
        )
    elif (mapping := u.text("grid_mapping")) and mapping not in u.siblings and not geometry:
        raise LagvortexError(
            f"'{u.name}' names the map projection '{mapping}', which the source lacks. For true "
            "sizes and polarity, keep that variable or give --grid FILE. To search on the map "
            "itself, use --set geometry=plane."
        )
