"""Where each node of the cube lies in a curvilinear grid, and which way the grid runs there.

Nodes are placed in fixed patches, so a node's place does not depend on the box that asked for it.
A process keeps the latest patches, which serve every map, window and level.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.kernels.resampling import HALF, interpolate, locate
from lagvortex.memory_cache import SharedCache, makers
from lagvortex.velocity.grids.axis import OrderedAxis, Positions
from lagvortex.velocity.grids.curvilinear.extent import Blocks
from lagvortex.velocity.grids.curvilinear.points import (
    Points,
    Vectors,
    cross,
    tangential,
    unit_vectors,
)
from lagvortex.velocity.grids.curvilinear.seams import Seams
from lagvortex.velocity.grids.field import Field

Table = NDArray[np.void]

_PATCH = 64
#: A node's place is stored in so many parts of a cell.
_PARTS = 2**15
#: A node outside the grid has a clearance of 0.
_NODE = np.dtype([("place", "i4", 2), ("heading", "f4"), ("clearance", "u1")])
#: A process keeps at least this many nodes, which take 13 MiB.
_LEAST_NODES = 2**20
#: In cells: the step of a derivative, and the most that a smooth grid departs from straight sides.
_DERIVATIVE_STEP, _BEND = 1e-3, 0.25


class Stencils:
    """Interpolation to places (2, n), given as fractional rows and columns."""

    def __init__(self, places: Array) -> None:
        before = np.floor(places).astype(np.intp)
        self._fractions = np.ascontiguousarray(places - before)
        reach = np.arange(1 - HALF, HALF + 1)
        #: The rows and the columns that must be read. Either may be in several runs, as at a seam.
        self.box = tuple(np.unique(np.add.outer(np.unique(each), reach)) for each in before)
        self._cells = np.array(list(map(np.searchsorted, self.box, before)))

    def apply(
        self, maps: Array, clearance: Positions | None = None, offset: tuple[float, float] = (0, 0)
    ) -> Array:
        """Interpolate maps (map, y, x) on `box` to (map, n). Maps with the same land share work."""
        wet, fractions = ~np.isnan(maps), self._fractions + np.reshape(offset, (2, 1))
        clear = np.ones(fractions.shape[1], np.intp) if clearance is None else clearance
        changes = 1 + np.flatnonzero((wet[1:] != wet[:-1]).any(axis=(1, 2)))
        out = np.empty((len(maps), len(clear)))
        for first, stop in zip([0, *changes], [*changes, len(maps)], strict=True):
            values = np.ascontiguousarray(np.moveaxis(maps[first:stop], 0, 2))
            land = np.ascontiguousarray(wet[first])
            out[first:stop] = interpolate(values, land, self._cells, fractions, clear).T
        return out


class Angle(NamedTuple):
    """The direction of u that a file states: an angle, or its cosine and sine."""

    fields: tuple[Field, ...]
    to_radians: float = 1.0

    def read(self, rows: Positions, columns: Positions) -> Array:
        maps = np.concatenate([field.read(slice(1), rows, columns) for field in self.fields])
        if len(maps) == 2:
            return maps
        return np.concatenate([np.cos(maps * self.to_radians), np.sin(maps * self.to_radians)])


class Orientation(NamedTuple):
    """How to turn u and v to east and north."""

    #: It is 1 if v points to the left of u, −1 if to the right, and 0 if they need no turning.
    v_side: int = 0
    #: It is −1 if u points towards lower columns, and else 1.
    u_sense: int = 1
    angle: Angle | None = None


class Nodes(NamedTuple):
    """The nodes of a box of the cube that lie inside the curvilinear grid."""

    #: Marks them on the box's (y, x).
    inside: NDArray[np.bool_]
    #: Fractional row and column, (2, n).
    places: Array
    #: The direction of u.
    heading: Vectors
    #: How many points on each side must be water, so that no island slips between nodes.
    clearance: Positions


@dataclass(frozen=True, eq=False)
class Mesh:
    """Locates the cube's nodes in a curvilinear grid."""

    points: Points
    seams: Seams
    blocks: Blocks
    #: The cube's axes.
    x: OrderedAxis
    y: OrderedAxis
    orientation: Orientation
    token: str

    def nodes(self, rows: Positions, columns: Positions) -> Nodes:
        table = np.zeros((len(rows), len(columns)), _NODE)
        rows, columns = self.y.storage(rows), self.x.storage(columns)
        for j, i in product(*(np.unique(each[each >= 0] // _PATCH) for each in (rows, columns))):
            down = np.flatnonzero(rows // _PATCH == j)
            across = np.flatnonzero(columns // _PATCH == i)
            patch = _node_tables.get((self.token, j, i), partial(_node_table, self, j, i), _MAKERS)
            table[down[:, None], across] = patch[
                rows[down, None] % _PATCH, columns[across] % _PATCH
            ]
        wet_nodes = table[inside := table["clearance"] > 0]
        places = wet_nodes["place"].T / _PARTS
        heading = np.exp(1j * wet_nodes["heading"].astype(float))
        return Nodes(inside, places, heading, wet_nodes["clearance"].astype(np.intp))


_node_tables, _MAKERS = SharedCache(_LEAST_NODES, np.size), makers(64)


def expect_box(rows: int, columns: int) -> None:
    """Make room for the patches of a box of this size. They take less than one of its maps."""
    _node_tables.grow_to((rows + 2 * _PATCH) * (columns + 2 * _PATCH))


def _node_table(mesh: Mesh, j: int, i: int) -> Table:
    """Locate the nodes of the patch (j, i) in the grid."""
    x, y = mesh.x.values[i * _PATCH :][:_PATCH], mesh.y.values[j * _PATCH :][:_PATCH]
    patch = np.zeros((len(y), len(x)), _NODE)
    read = mesh.seams.continued(mesh.points.read, mesh.points.shape)
    rows, columns = mesh.blocks.under(x, y)
    if not len(rows):
        return patch
    rough = locate(*np.ascontiguousarray(read(rows, columns)), rows, columns, x, y)
    m, n = np.nonzero(~np.isnan(rough[0]))
    if not len(m):
        return patch

    # One step of Newton's method, from cells with straight sides to the smooth grid.
    stencils, nodes = Stencils(rough[:, m, n]), unit_vectors(np.array([x[n], y[m]]))
    vectors = unit_vectors(read(*stencils.box))
    miss, higher, further = (
        tangential(stencils.apply(vectors, offset=offset), nodes)
        for offset in ((0, 0), (_DERIVATIVE_STEP, 0), (0, _DERIVATIVE_STEP))
    )
    along, up = (further - miss) / _DERIVATIVE_STEP, (higher - miss) / _DERIVATIVE_STEP

    def in_cells(step: Vectors) -> Array:
        return np.array([cross(along, step), cross(step, up)]) / cross(along, up)

    with np.errstate(invalid="ignore", divide="ignore"):  # A pole of the grid has no directions.
        correction, heading = in_cells(-miss), mesh.orientation.u_sense * along / np.abs(along)
        width, height = mesh.x.step * np.cos(np.radians(y[m])), mesh.y.step
        span = np.abs(in_cells(np.radians(width))) + np.abs(in_cells(1j * np.radians(height)))
    smooth = np.abs(correction).max(axis=0) < _BEND
    if not smooth.any():
        return patch
    places, heading = (rough[:, m, n] + correction)[:, smooth], heading[smooth]
    if angle := mesh.orientation.angle:
        heading = _stated(angle, mesh.seams, places, heading)
    at = m[smooth], n[smooth]
    patch["place"][at], patch["heading"][at] = np.rint(places.T * _PARTS), np.angle(heading)
    patch["clearance"][at] = np.clip(np.ceil(span[:, smooth].max(axis=0) / 2), 1, HALF)
    return patch


def _stated(angle: Angle, seams: Seams, places: Array, otherwise: Vectors) -> Vectors:
    """Interpolate the file's angle to these places. Where it is missing, use `otherwise`."""
    field = angle.fields[0]
    stencils = Stencils(places - np.reshape(field.corner, (2, 1)))
    read = seams.continued(angle.read, field.shape, field.corner, -1)
    cosine, sine = stencils.apply(read(*stencils.box))
    length = np.hypot(cosine, sine)
    return np.where(length > 0.5, (cosine + 1j * sine) / np.fmax(length, 0.5), otherwise)
