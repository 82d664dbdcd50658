"""The grid of initial points, and the strain tensor on a box of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagvortex.geometry import Array, Geometry, Indices
from lagvortex.kernels.circles import on_circles
from lagvortex.kernels.lanes import REGISTER_ROWS
from lagvortex.kernels.tensor import CHANNELS

#: The side of a square of points that are advected at once. Their state stays in the CPU's cache.
_BATCH = 128


class Span(NamedTuple):
    """A box of grid points, by number."""

    rows: range
    columns: range

    def grown(self, rows: int, columns: int) -> "Span":
        return Span(
            *(range(r.start - by, r.stop + by) for r, by in zip(self, (rows, columns), strict=True))
        )

    def __and__(self, other: "Span") -> "Span":
        pairs = zip(self, other, strict=True)
        return Span(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs))

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def within(self, outer: "Span") -> tuple[slice, ...]:
        pairs = zip(self, outer, strict=True)
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)

    def holds(self, column: Array, row: Array) -> NDArray[np.bool_]:
        """Mark the fractional indices that lie in this box's cells. Neighbours share none."""
        across = (self.columns.start <= column) & (column < self.columns.stop)
        return across & (self.rows.start <= row) & (row < self.rows.stop)


@dataclass(frozen=True)
class Lattice:
    """The points (x0 + column · dx, y0 + row · dy). Every tile shares these four numbers."""

    x0: float
    y0: float
    dx: float
    dy: float
    geometry: Geometry

    def position(self, column: ArrayLike, row: ArrayLike) -> tuple[Array, Array]:
        return self.x0 + np.asarray(column) * self.dx, self.y0 + np.asarray(row) * self.dy

    def index(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        return (np.asarray(x) - self.x0) / self.dx, (np.asarray(y) - self.y0) / self.dy

    def around(self, x: float, y: float, radius: float) -> Span:
        """Return the points within an arc of (x, y), and those that interpolation needs."""
        column, row = (int(np.floor(index)) for index in self.index(x, y))
        across = radius / self.dx / float(self.geometry.x_scale(y))
        return Span(range(row, row + 1), range(column, column + 1)).grown(
            int(radius / self.dy) + 3, int(across) + 3
        )


@dataclass(frozen=True, eq=False)
class TensorGrid:
    """The channels of `kernels.tensor` on (row, column, channel), NaN where invalid."""

    lattice: Lattice
    span: Span
    values: NDArray[np.float32]

    def __sizeof__(self) -> int:
        return self.values.nbytes

    def local(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Convert positions to fractional columns and rows of `values`."""
        column, row = self.lattice.index(x, y)
        return column - self.span.columns.start, row - self.span.rows.start

    def nearest(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float32]:
        """Return the first channel at the nearest grid points."""
        column, row = (np.round(index).astype(int) for index in self.local(x, y))
        return self.values[row, column, 0]

    def on_circles(self, x: Array, y: Array, radius: ArrayLike, points: int, channel: int) -> Array:
        """Sample two neighbouring channels round each point, from east: (2, n, points)."""
        lattice = self.lattice
        rows = np.broadcast_to(np.divide(radius, lattice.dy), x.shape)
        radii = np.stack([rows * lattice.dy / lattice.dx / lattice.geometry.x_scale(y), rows], -1)
        return on_circles(self.values, np.stack(self.local(x, y), -1), radii, points, channel)


@lru_cache(16)
def _strip_order(rows: int, columns: int) -> tuple[Indices, Indices, Indices]:
    row, column = np.indices((rows, columns)).reshape(2, -1)
    strip = row // REGISTER_ROWS
    order = np.lexsort((row, np.where(strip % 2, -column, column), strip))
    return column[order], row[order], order.argsort().reshape(rows, columns)


def in_strips(x: Array, y: Array) -> tuple[Array, Indices]:
    """List a grid's points as (2, n) in strips, with each one's place in the list on (row, column).

    The lanes of a kernel then hold a small square, whose velocity is the quickest to look up.
    """
    column, row, places = _strip_order(len(y), len(x))
    return np.array([x.take(column), y.take(row)]), places


def filled(lattice: Lattice, span: Span, field: Callable[[Array], Array]) -> TensorGrid:
    """Compute a box of the grid, with the channels that `field` gives for points (2, n)."""

    def batch(x: Array, y: Array) -> Array:
        points, places = in_strips(x, y)
        return field(points).take(places, 0)

    xs, ys = lattice.position(span.columns, span.rows)
    x_runs, y_runs = (np.split(axis, range(_BATCH, len(axis), _BATCH)) for axis in (xs, ys))
    rows = (np.concatenate([batch(x, y) for x in x_runs], 1, dtype=np.float32) for y in y_runs)
    return TensorGrid(lattice, span, np.concatenate(list(rows)))


def pasted(
    lattice: Lattice, span: Span, tiles: Iterable[TensorGrid], channels: int = CHANNELS
) -> TensorGrid:
    """Cut a box from the tiles that it overlaps. It is invalid where there is no tile."""
    values = np.full((len(span.rows), len(span.columns), channels), np.nan, np.float32)
    for tile in tiles:
        if (shared := span & tile.span).size:
            values[shared.within(span)] = tile.values[shared.within(tile.span)]
    return TensorGrid(lattice, span, values)
