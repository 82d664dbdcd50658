"""Which way u and v point on a curvilinear grid."""

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.lon_lat import GridVariable
from lagvortex.velocity.conventions.variables import ALONG_GRID, EAST_NORTH
from lagvortex.velocity.grids.curvilinear.extent import CellShapes
from lagvortex.velocity.grids.curvilinear.mesh import Angle, Orientation
from lagvortex.velocity.grids.curvilinear.points import cross
from lagvortex.velocity.grids.curvilinear.staggering import Staggering
from lagvortex.velocity.grids.field import steady_field

#: These variables give the direction of the grid's x in ROMS, CROCO, POP and MITgcm.
_ANGLES = (("angle",), ("anglecs", "anglesn"), ("cs", "sn"))
#: In degrees: a turn that does not matter, and the most that lines or angles may be off.
_SLIGHT, _TOLERATED = 0.2, 3.0
_SAY = f"--set components={ALONG_GRID} or --set components={EAST_NORTH}"


def axis_senses(variable: GridVariable) -> tuple[int, int]:
    """Return −1 for y or x if its coordinate descends, since a component follows its coordinate."""
    axes = variable.numbering(0), variable.numbering(1)
    y, x = (-1 if axis is not None and np.all(np.diff(axis) < 0) else 1 for axis in axes)
    return y, x


def is_mirrored(variable: GridVariable, shapes: CellShapes) -> bool:
    """Tell whether y runs to the right of x. In ocean models it runs to the left."""
    return bool(np.prod(axis_senses(variable)) * np.median(cross(shapes.along, shapes.up)) < 0)


def find_orientation(
    staggering: Staggering, shapes: CellShapes, declared: str | None
) -> Orientation:
    """Work out which way u and v point. What had to be assumed is added to the grid's warnings."""
    u, told = staggering.flow_variables[0], staggering.index.options.components
    u_sense, name, label = axis_senses(u)[1], u.name, u.header.part.label
    matters = np.degrees(np.abs(np.angle(u_sense * shapes.along))).max() > _SLIGHT
    if (told or declared) == EAST_NORTH:
        if staggering.staggered and matters and not told:
            raise LagvortexError(
                f"'{name}' is declared to point east. But it lies on the faces of a turned "
                f"grid, where models store the flow along the grid. Say which is true: {_SAY}."
            )
        return Orientation()
    if not (told or declared or staggering.staggered):
        if not matters:
            return Orientation()
        raise LagvortexError(
            f"The grid of {label} is turned, and nothing says whether '{name}' follows "
            f"its lines or points east. Say which: {_SAY}."
        )
    if angle := _stated_angle(staggering):
        return Orientation(1, u_sense, angle)
    if (mirrored := is_mirrored(u, shapes)) and not told:
        raise LagvortexError(
            f"In {label}, '{u.dims[0]}' runs to the right of '{u.dims[1]}', so the signs "
            "of u and v are in doubt. If one of them was reversed, undo that. If u and v point to "
            f"higher indices, use --set components={ALONG_GRID}."
        )
    skew = np.abs(np.degrees(np.abs(np.angle(shapes.up / shapes.along))) - 90)
    if (usual := np.quantile(skew, 0.9)) > _TOLERATED:
        staggering.warnings.append(
            f"The grid's lines miss a right angle by {usual:.0f}° or more in a tenth of the cells. "
            f"'{name}' is taken along '{u.dims[1]}', and v at right angles to it."
        )
    return Orientation(-1 if mirrored else 1, u_sense)


def _stated_angle(staggering: Staggering) -> Angle | None:
    """Return the file's angle if it agrees with the positions, which are noisier."""
    index = staggering.index
    for file in index.grid + index.source:
        maps = {name.lower(): each for name, each in file.items() if len(each.dims) >= 2}
        for names in (each for each in _ANGLES if set(each) <= set(maps)):
            stated = [index.on_grid(maps[name]) for name in names]
            if not (offset := staggering.of_centres(stated[0])):
                continue
            fields = (steady_field(each.header, each.dims, offset) for each in stated)
            in_degrees = stated[0].header.units.lower().startswith("deg")
            angle = Angle(tuple(fields), np.pi / 180 if in_degrees else 1.0)
            if (off := _departure(angle, staggering)) <= _TOLERATED:
                return angle
            staggering.warnings.append(
                f"{stated[0].header} is {off:.0f}° off the direction of the grid's lines. "
                "The lines are used, as the longitudes and latitudes give them."
            )
    return None


def _departure(angle: Angle, staggering: Staggering) -> float:
    """Measure in degrees how far an angle is from the grid's lines, beyond their bend in a cell."""
    points, (down, across) = staggering.points, np.floor(angle.fields[0].corner).astype(int)
    columns, departures = np.arange(points.shape[1]), []
    for row in points.sampled_rows():
        along = CellShapes.of(points.read(row + np.arange(2), columns)).along[0]
        cosine, sine = angle.read(np.array([row - down]), columns[:-1] - across)[:, 0]
        turns = np.abs(np.angle(along[1:] * along[:-1].conj()))
        departures.append(np.abs(np.angle((along * (cosine - 1j * sine)) ** 2))[1:] / 2 - turns)
    known = (every := np.concatenate(departures))[~np.isnan(every)]
    return float(np.degrees(np.quantile(known, 0.9))) if len(known) else 0.0
