"""Which way u and v point on a curvilinear grid."""

from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.components import ALONG_GRID, EAST_NORTH
from lagvortex.velocity.conventions.pairs import numbering
from lagvortex.velocity.curvilinear.mesh import Angle
from lagvortex.velocity.curvilinear.outline import CellShapes
from lagvortex.velocity.curvilinear.placing import Placing
from lagvortex.velocity.curvilinear.points import cross
from lagvortex.velocity.curvilinear.sites import FileSite
from lagvortex.velocity.grids.field import steady_field

#: The direction of the grid's x in ROMS, CROCO, POP and MITgcm.
_ANGLES = (("angle",), ("anglecs", "anglesn"), ("cs", "sn"))
#: In degrees: a turn that does not matter, and the most that lines or angles may be off.
_SLIGHT, _TOLERATED = 0.2, 3.0
_SAY = f"--set components={ALONG_GRID} or --set components={EAST_NORTH}"


class Turning(NamedTuple):
    #: As `Resampled` and `Mesh` take them.
    v_side: int = 0
    way: int = 1
    angle: Angle | None = None


def ways(site: FileSite) -> tuple[int, int]:
    """−1 along y or x if its coordinate descends, since a component follows the coordinate."""
    axes = (numbering(site.part, site.variables, dim) for dim in site.dims)
    y, x = (-1 if axis is not None and np.all(np.diff(axis) < 0) else 1 for axis in axes)
    return y, x


def is_mirrored(site: FileSite, shapes: CellShapes) -> bool:
    """Whether y runs to the right of x. In ocean models it runs to the left."""
    return bool(np.prod(ways(site)) * np.median(cross(shapes.along, shapes.up)) < 0)


def find_turning(placing: Placing, shapes: CellShapes, declared: str | None) -> Turning:
    """Adds to the placing's doubts."""
    u, told = placing.sites[0], placing.atlas.options.components
    way = ways(u)[1]
    matters = np.degrees(np.abs(np.angle(way * shapes.along))).max() > _SLIGHT
    if (told or declared) == EAST_NORTH:
        if placing.staggered and matters and not told:
            placing.doubts.append(
                f"'{u.name}' is declared to point east, and is taken so. But it lies on the faces "
                f"of a turned grid, where models store the flow along the grid. Check it: {_SAY}."
            )
        return Turning()
    if not (told or declared or placing.staggered):
        if not matters:
            return Turning()
        raise LagvortexError(
            f"The grid of {u.part.label} is turned, and nothing says whether '{u.name}' follows "
            f"its lines or points east. Say which: {_SAY}."
        )
    if angle := _stated_angle(placing):
        return Turning(1, way, angle)
    if (mirrored := is_mirrored(u, shapes)) and not told:
        raise LagvortexError(
            f"In {u.part.label}, '{u.dims[0]}' runs to the right of '{u.dims[1]}', so the signs "
            "of u and v are in doubt. If one of them was reversed, undo that. If u and v point to "
            f"higher indices, use --set components={ALONG_GRID}."
        )
    skew = np.abs(np.degrees(np.abs(np.angle(shapes.up / shapes.along))) - 90)
    if (usual := np.quantile(skew, 0.9)) > _TOLERATED:
        placing.doubts.append(
            f"The grid's lines miss a right angle by {usual:.0f}° or more in a tenth of the cells. "
            f"'{u.name}' is taken along '{u.dims[1]}', and v at right angles to it."
        )
    return Turning(-1 if mirrored else 1, way)


def _stated_angle(placing: Placing) -> Angle | None:
    """The file's angle, if the positions bear it out. It is less noisy than they are."""
    for part, variables in placing.atlas.headers.items():
        spelt = {name.lower(): name for name, each in variables.items() if len(each.dims) >= 2}
        for names in (each for each in _ANGLES if set(each) <= set(spelt)):
            sites = [placing.atlas.site_in(part, variables, spelt[name]) for name in names]
            first = sites[0]
            if not (offset := placing.of_centres(first)):
                continue
            fields = (steady_field(part, s.name, s.header, s.dims, offset) for s in sites)
            in_degrees = first.header.units.lower().startswith("deg")
            angle = Angle(tuple(fields), np.pi / 180 if in_degrees else 1.0)
            if (off := _departure(angle, placing)) <= _TOLERATED:
                return angle
            placing.doubts.append(
                f"'{first.name}' in {part.label} is {off:.0f}° off the direction of the grid's "
                "lines. The lines are used, as the longitudes and latitudes give them."
            )
    return None


def _departure(angle: Angle, placing: Placing) -> float:
    """In degrees, either way along the lines, beyond what they turn within a cell."""
    points, (down, across) = placing.points, np.floor(angle.fields[0].corner).astype(int)
    columns, found = np.arange(points.shape[1]), []
    for row in points.some_rows():
        along = CellShapes.of(points.read(row + np.arange(2), columns)).along[0]
        cosine, sine = angle.read(np.array([row - down]), columns[:-1] - across)[:, 0]
        turns = np.abs(np.angle(along[1:] * along[:-1].conj()))
        found.append(np.abs(np.angle((along * (cosine - 1j * sine)) ** 2))[1:] / 2 - turns)
    known = (every := np.concatenate(found))[~np.isnan(every)]
    return float(np.degrees(np.quantile(known, 0.9))) if len(known) else 0.0
