"""A source's curvilinear grid, put together once for all of its levels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache

from lagvortex.errors import LagvortexError
from lagvortex.geometry import EARTH_RADIUS_KM
from lagvortex.velocity.conventions.components import EAST_NORTH, declared_components
from lagvortex.velocity.conventions.pairs import CENTRE, Dims, Variables, axis_of
from lagvortex.velocity.conventions.positions import longitude_origin
from lagvortex.velocity.conventions.projections import mapping_of, mapping_words
from lagvortex.velocity.curvilinear.mesh import Mesh
from lagvortex.velocity.curvilinear.outline import CellShapes, outline
from lagvortex.velocity.curvilinear.placing import Placing
from lagvortex.velocity.curvilinear.seams import Seams, find_seams
from lagvortex.velocity.curvilinear.sites import Atlas
from lagvortex.velocity.curvilinear.target import cell_steps, coarseness, target_axes
from lagvortex.velocity.curvilinear.turning import Turning, find_turning, is_mirrored
from lagvortex.velocity.grids.axis import MIN_POINTS, OrderedAxis, index_axis
from lagvortex.velocity.masking import MaskAxes
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Part, digest
from lagvortex.velocity.readers.netcdf import NetCDFFile
from lagvortex.velocity.scan import Headers


@dataclass(frozen=True, eq=False)
class Curvilinear:
    placing: Placing
    mesh: Mesh
    v_side: int
    x_origin: float
    #: The usual size of its cells, in degrees east and north.
    steps: tuple[float, float]
    #: Its kind, spacing and turning.
    words: str

    @property
    def dims(self) -> dict[str, Dims]:
        return {site.name: site.dims for site in self.placing.sites}

    @property
    def treatment(self) -> str:
        turned = "turned to east and north, and " if self.v_side else ""
        return f"{turned}resampled to {self.mesh.x.step:.2g}° × {self.mesh.y.step:.2g}°"

    def axes(self, name: str) -> tuple[OrderedAxis, OrderedAxis]:
        """Along x and y, of one of the fields."""
        number = list(self.dims).index(name)
        y, x = map(index_axis, self.placing.sites[number].shape, self.placing.offsets[number])
        return x, y

    def mask_axes(self, part: Part, variables: Variables, name: str) -> MaskAxes:
        """The mask may be of a larger grid that the source is cut from."""
        site, axes = self.placing.atlas.site_in(part, variables, name), []
        if not (offset := self.placing.of_centres(site)):
            return None
        for size, start, needed in zip(site.shape, offset, self.mesh.points.shape, strict=True):
            first = max(int(-start), 0)
            stored = np.arange(first, min(size, first + needed + 1))
            if start > 1 or start + size < needed - 1:
                return None
            axes.append(OrderedAxis(stored.astype(float) + start, stored))
        return site.dims, axes[1], axes[0]


_recent: LRUCache[Hashable, Curvilinear | None] = LRUCache(2)


def find_curvilinear(
    own: Headers, grid: Headers, names: Sequence[str], options: SourceOptions
) -> Curvilinear | None:
    """None if the source is rectilinear, or is to be taken as planar."""
    parts = (*own, *grid)
    key = digest(names, replace(options, depth=None).to_json(), *(part.token for part in parts))
    if key in _recent:
        return _recent[key]
    try:
        atlas, found = Atlas(own, grid, options, x_first=False), None
        if options.geometry != "plane" and any(map(atlas.is_curvilinear, names)):
            found = _assembled(atlas, names)
    finally:
        for part in parts:
            part.release()
    if all(isinstance(part, NetCDFFile) for part in parts):  # whose tokens tell of any change
        _recent[key] = found
    return found


def _assembled(atlas: Atlas, names: Sequence[str]) -> Curvilinear:
    options, u, is_vector = atlas.options, atlas.site(names[0]), len(names) == 2
    if options.periodic or options.x_period or options.y_period:
        raise LagvortexError(
            "The seams of a curvilinear grid are found from its positions. Leave out periodic, "
            "x_period and y_period."
        )
    if min(u.shape) < MIN_POINTS:
        raise LagvortexError(
            f"'{u.name}' in {u.part.label} has {u.shape[1]} × {u.shape[0]} points, and a spline "
            f"needs {MIN_POINTS} each way. Use a larger piece of the data."
        )
    declared = declared_components(u.name, u.header)
    placing = Placing(atlas, names, is_vector and (options.components or declared) != EAST_NORTH)
    seams = find_seams(placing.points)
    found = outline(placing.points, seams)
    if not len(found.shapes.lat):
        raise LagvortexError(
            f"The positions of '{u.name}' in {u.part.label} enclose no cells. Give the model's "
            "grid file: --grid FILE."
        )
    is_unnamed = not any(axis_of(dim, u.variables) for dim in u.dims)
    if is_unnamed and not atlas.x_first and is_mirrored(u, found.shapes):
        return _assembled(Atlas(atlas.own, atlas.grid, options, x_first=True), names)
    turning = find_turning(placing, found.shapes, declared) if is_vector else Turning()
    if atlas.x_first and turning.v_side and not turning.angle:
        placing.doubts.append(
            f"Nothing says which dimension of '{u.name}' is the grid's x. It is taken to be "
            f"'{u.dims[1]}', as y then runs to its left. If that is wrong, call them x and y."
        )
    origin = longitude_origin(found.stored_range)
    x, y = target_axes(found, origin, bool(seams.period), options.oversample or 1.0)
    if not (seams.period or options.oversample) and (ratio := coarseness(found.shapes, x, y)) > 2:
        placing.doubts.append(
            f"The grid is resampled {ratio:.1f} times coarser than its finest cells. To keep what "
            f"they resolve, use --set oversample={min(round(ratio), 8)}."
        )
    stated = (
        [f.read(slice(1), *f.everywhere()) for f in turning.angle.fields] if turning.angle else []
    )
    token = digest(found.token, x.values, y.values, turning.way, *stated)
    mesh = Mesh(placing.points, seams, found.blocks, x, y, turning.angle, turning.way, token)
    words = _words(placing, seams, found.shapes, turning)
    east, north = (float(f"{np.median(each):.3g}") for each in cell_steps(found.shapes))
    return Curvilinear(placing, mesh, turning.v_side, origin, (east, north), words)


def _words(placing: Placing, seams: Seams, shapes: CellShapes, turning: Turning) -> str:
    u = placing.sites[0]
    mapping = mapping_of(u.variables, u.header)
    kind = mapping_words(u.variables[mapping]) if mapping else "curvilinear"
    letter = "C" if placing.staggered else "B" if _is_at_corners(placing) else "A"
    sides = EARTH_RADIUS_KM * np.abs(np.concatenate([shapes.along, shapes.up]))
    spacing = " to ".join(dict.fromkeys(f"{side:.3g}" for side in np.quantile(sides, (0.01, 0.99))))
    turn = np.degrees(np.abs(np.angle(turning.way * shapes.along))).max()
    words = {
        f"{'tripolar' if seams.fold else kind} {letter} grid": True,
        f"{placing.points.shape[1]:,} × {placing.points.shape[0]:,} points": True,
        f"{spacing} km apart": True,
        f"turned by up to {turn:.0f}°": True,
        "joined at its seam" + (" and fold" if seams.fold else ""): seams.period,
        f"from {' and '.join(placing.names) or mapping}": True,
    }
    return ", ".join(word for word, applies in words.items() if applies)


def _is_at_corners(placing: Placing) -> bool:
    atlas = placing.atlas
    centres = [pair for pair in atlas.near(placing.sites[0]) if pair.point == CENTRE]
    pair = next(atlas.usable(centres), None)
    offset = pair and atlas.points(pair).offset_in(placing.points)
    return bool(offset and np.all(np.subtract(offset, placing.offsets[0]) % 1 == 0.5))
