"""A source's curvilinear grid, put together once for all of its levels."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache

from lagvortex.errors import LagvortexError
from lagvortex.geometry import EARTH_RADIUS_KM
from lagvortex.velocity.conventions.lon_lat import CENTRE, Dims, axis_of
from lagvortex.velocity.conventions.positions import longitude_origin
from lagvortex.velocity.conventions.projections import mapping_of, mapping_words
from lagvortex.velocity.conventions.variables import EAST_NORTH, declared_components
from lagvortex.velocity.grids.axis import MIN_POINTS, OrderedAxis, index_axis
from lagvortex.velocity.grids.curvilinear.coordinate_index import CoordinateIndex
from lagvortex.velocity.grids.curvilinear.extent import (
    CellShapes,
    cell_steps,
    coarseness,
    measure_extent,
    target_axes,
)
from lagvortex.velocity.grids.curvilinear.mesh import Mesh, Orientation
from lagvortex.velocity.grids.curvilinear.orientation import find_orientation, is_mirrored
from lagvortex.velocity.grids.curvilinear.seams import find_seams
from lagvortex.velocity.grids.curvilinear.staggering import Staggering
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Headers, SourceVariable, digest
from lagvortex.velocity.readers.netcdf import NetCDFFile

#: A mask's dimensions, and its x and y.
MaskAxes = tuple[Dims, OrderedAxis, OrderedAxis]


@dataclass(frozen=True, eq=False)
class Curvilinear:
    """All that is known of a source's curvilinear grid."""

    staggering: Staggering
    mesh: Mesh
    x_origin: float
    #: The usual size of its cells, in degrees east and north.
    steps: tuple[float, float]
    #: Its kind, spacing and turning, in words.
    description: str

    @property
    def dims(self) -> dict[str, Dims]:
        return {each.name: each.dims for each in self.staggering.flow_variables}

    @property
    def treatment(self) -> str:
        turned = "turned to east and north, and " if self.mesh.orientation.v_side else ""
        return f"{turned}resampled to {self.mesh.x.step:.2g}° × {self.mesh.y.step:.2g}°"

    def axes(self, name: str) -> tuple[OrderedAxis, OrderedAxis]:
        """Return a field's x and y, counted in the grid's columns and rows."""
        number = list(self.dims).index(name)
        shape = self.staggering.flow_variables[number].shape
        y, x = map(index_axis, shape, self.staggering.offsets[number])
        return x, y

    def mask_axes(self, mask: SourceVariable) -> MaskAxes | None:
        """Place a mask on this grid. It may be of a larger grid that the source is cut from."""
        variable, axes = self.staggering.index.on_grid(mask), []
        if not (offset := self.staggering.of_centres(variable)):
            return None
        for size, start, needed in zip(variable.shape, offset, self.mesh.points.shape, strict=True):
            first = max(int(-start), 0)
            stored = np.arange(first, min(size, first + needed + 1))
            if start > 1 or start + size < needed - 1:
                return None
            axes.append(OrderedAxis(stored.astype(float) + start, stored))
        return variable.dims, axes[1], axes[0]


_recent: LRUCache[Hashable, Curvilinear | None] = LRUCache(2)


def find_curvilinear(
    source: Headers,
    grid: Headers,
    fields: list[SourceVariable],
    options: SourceOptions,
) -> Curvilinear | None:
    """Put the grid together, or return None if the source is rectilinear or is taken as planar."""
    parts, names = [file.part for file in source + grid], [each.name for each in fields]
    key = digest(names, replace(options, depth=None).to_json(), *(part.token for part in parts))
    if key in _recent:
        return _recent[key]
    index, curvilinear = CoordinateIndex(source, grid, options, x_first=False), None
    if options.geometry != "plane" and any(map(index.is_curvilinear, fields)):
        curvilinear = _assembled(index, fields)
    # Only a local file's token changes whenever the file does.
    if all(isinstance(part, NetCDFFile) for part in parts):
        _recent[key] = curvilinear
    return curvilinear


def _assembled(index: CoordinateIndex, fields: list[SourceVariable]) -> Curvilinear:
    """Find the grid's staggering, seams, extent and orientation, and choose the cube's axes."""
    options, u, is_vector = index.options, index.on_grid(fields[0]), len(fields) == 2
    if options.periodic or options.x_period or options.y_period:
        raise LagvortexError(
            "The seams of a curvilinear grid are found from its positions. Leave out periodic, "
            "x_period and y_period."
        )
    if min(u.shape) < MIN_POINTS:
        raise LagvortexError(
            f"{u.header} has {u.shape[1]} × {u.shape[0]} points, and a spline needs "
            f"{MIN_POINTS} each way. Use a larger piece of the data."
        )
    declared = declared_components(u.header)
    staggering = Staggering(
        index, fields, is_vector and (options.components or declared) != EAST_NORTH
    )
    staggering.warnings.extend(index.projection_warnings(u))
    seams = find_seams(staggering.points)
    extent = measure_extent(staggering.points, seams)
    if not len(extent.shapes.lat):
        raise LagvortexError(
            f"The positions of {u.header} enclose no cells. Give the model's grid file: "
            "--grid FILE."
        )
    is_unnamed = not any(axis_of(dim, u.header.siblings) for dim in u.dims)
    if is_unnamed and not index.x_first and is_mirrored(u, extent.shapes):
        return _assembled(CoordinateIndex(index.source, index.grid, options, x_first=True), fields)
    orientation = (
        find_orientation(staggering, extent.shapes, declared) if is_vector else Orientation()
    )
    if index.x_first and orientation.v_side and not orientation.angle:
        staggering.warnings.append(
            f"Nothing says which dimension of '{u.name}' is the grid's x. It is taken to be "
            f"'{u.dims[1]}', as y then runs to its left. If that is wrong, call them x and y."
        )
    origin = longitude_origin(extent.stored_range)
    x, y = target_axes(extent, origin, bool(seams.period), options.oversample or 1.0)
    if not (seams.period or options.oversample) and (ratio := coarseness(extent.shapes, x, y)) > 2:
        staggering.warnings.append(
            f"The grid is resampled {ratio:.1f} times coarser than its finest cells. To keep what "
            f"they resolve, use --set oversample={min(round(ratio), 8)}."
        )
    angles = orientation.angle.fields if orientation.angle else ()
    stated = [field.read(slice(1), *field.everywhere()) for field in angles]
    token = digest(extent.token, x.values, y.values, orientation.u_sense, *stated)
    mesh = Mesh(staggering.points, seams, extent.blocks, x, y, orientation, token)
    description = _describe(staggering, mesh, extent.shapes)
    east, north = (float(f"{np.median(each):.3g}") for each in cell_steps(extent.shapes))
    return Curvilinear(staggering, mesh, origin, (east, north), description)


def _describe(staggering: Staggering, mesh: Mesh, shapes: CellShapes) -> str:
    seams, mapping = mesh.seams, mapping_of(staggering.flow_variables[0].header)
    kind = mapping_words(mapping) if mapping else "curvilinear"
    letter = "C" if staggering.staggered else "B" if _is_at_corners(staggering) else "A"
    sides = EARTH_RADIUS_KM * np.abs(np.concatenate([shapes.along, shapes.up]))
    spacing = " to ".join(dict.fromkeys(f"{side:.3g}" for side in np.quantile(sides, (0.01, 0.99))))
    turn = np.degrees(np.abs(np.angle(mesh.orientation.u_sense * shapes.along))).max()
    description = {
        f"{'tripolar' if seams.fold else kind} {letter} grid": True,
        f"{staggering.points.shape[1]:,} × {staggering.points.shape[0]:,} points": True,
        f"{spacing} km apart": True,
        f"turned by up to {turn:.0f}°": True,
        "joined at its seam" + (" and fold" if seams.fold else ""): seams.period,
        f"from {' and '.join(staggering.names) or (mapping and mapping.name)}": True,
    }
    return ", ".join(word for word, applies in description.items() if applies)


def _is_at_corners(staggering: Staggering) -> bool:
    index = staggering.index
    centres = [pair for pair in index.near(staggering.flow_variables[0]) if pair.point == CENTRE]
    pair = index.usable(centres)
    offset = pair and index.points(pair).offset_in(staggering.points)
    return bool(offset and np.all(np.subtract(offset, staggering.offsets[0]) % 1 == 0.5))
