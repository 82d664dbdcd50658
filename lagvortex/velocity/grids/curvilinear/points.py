"""The longitudes and latitudes of a grid's points, read or computed a box at a time."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.kernels.resampling import locate
from lagvortex.velocity.conventions.lon_lat import LonLatPair
from lagvortex.velocity.conventions.positions import in_degrees, is_blank
from lagvortex.velocity.conventions.projections import inverse
from lagvortex.velocity.grids.axis import Positions
from lagvortex.velocity.grids.field import steady_field
from lagvortex.wrapping import beside

#: Horizontal vectors, as the complex numbers east + i north.
Vectors = NDArray[Any]
#: Where a variable's first point is among another grid's, in rows and columns.
Offset = tuple[float, float]

_SAMPLED_ROWS, _SAMPLES = 7, 25
_WINDOW = np.arange(-2, 3)
#: A step that is this many times the next is a jump, and no stretching of the grid.
_JUMP = 5.0
#: Offsets that differ by less than this many cells are the same.
_ALIKE = 0.07
_STRIP = 128
#: Whether a position is sound depends on these neighbours.
_MARGIN = np.arange(-4, 5)


class Points(ABC):
    """The positions of a grid's points."""

    shape: tuple[int, int]

    @abstractmethod
    def read(self, rows: Positions, columns: Positions) -> Array:
        """Longitude and latitude in degrees, (2, y, x). NaN where unknown, and past the ends."""

    def sampled_rows(self) -> Positions:
        return np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLED_ROWS + 2)[1:-1].astype(int))

    @cached_property
    def samples(self) -> list[tuple[int, int, Array]]:
        """A few known points, each as row, column and position. It is empty if all are unusable."""
        rows = self.sampled_rows()
        angles = self.read(rows, np.arange(self.shape[1]))
        j, i = np.nonzero(np.abs(np.diff(angles, axis=2)).sum(axis=0) > 0)
        taken = np.unique(np.linspace(0, len(j) - 1, min(_SAMPLES, len(j))).astype(int))
        return [(int(rows[j[k]]), int(i[k]), angles[:, j[k], i[k]].copy()) for k in taken]

    def offset_in(self, other: "Points") -> Offset | None:
        """Find where these points lie among the other's, or return None if the grids differ."""
        if other is self:
            return 0.0, 0.0
        return self._offset_near(other, 0, 0) or self._offset_near(other, *self._far_offset(other))

    def _offset_near(self, other: "Points", down: int, across: int) -> Offset | None:
        measured = []
        for row in {j for j, _, _ in self.samples}:
            rows, columns = row + down + _WINDOW, np.arange(other.shape[1])
            lon, lat = other.read(rows, columns)
            for j, i, (x, y) in (each for each in self.samples if each[0] == row):
                near = np.abs(columns - i - across) <= _WINDOW[-1]
                box = (np.ascontiguousarray(each[:, near]) for each in (lon, lat))
                place = locate(*box, rows, columns[near], np.array([x]), np.array([y]))
                measured.append(place[:, 0, 0] - (j, i))
        offsets = np.array([each for each in measured if not np.isnan(each[0])])
        if len(offsets) < max(len(measured) / 4, 1):
            return None
        middle = np.median(offsets, axis=0)
        if np.mean(np.abs(offsets - middle).max(axis=1) < 2 * _ALIKE) < 0.8:
            return None
        halves = np.round(2 * middle) / 2
        j, i = np.where(np.abs(middle - halves) < _ALIKE, halves, middle.round(3)).tolist()
        return j + 0.0, i + 0.0

    def _far_offset(self, other: "Points") -> tuple[int, int]:
        """Find the offset in whole cells, for a piece that was cut from a larger grid."""
        j, i, place = self.samples[len(self.samples) // 2]
        best = -1.0, j, i
        for first in range(0, other.shape[0], _STRIP):
            strip = other.read(first + np.arange(_STRIP), np.arange(other.shape[1]))
            nearness = np.nan_to_num(np.tensordot(unit_vectors(place), unit_vectors(strip), 1))
            row, column = np.unravel_index(nearness.argmax(), nearness.shape)
            best = max(best, (nearness.max(), first + int(row), int(column)))
        return best[1] - j, best[2] - i


class StoredPoints(Points):
    def __init__(self, pair: LonLatPair) -> None:
        angles, self.shape = (pair.lon.header, pair.lat), pair.lon.shape
        self._fields = [steady_field(each, pair.lon.dims) for each in angles]
        self._factors = [float(in_degrees(np.ones(1), each)[0]) for each in angles]

    def read(self, rows: Positions, columns: Positions) -> Array:
        wider = [np.unique(np.add.outer(each, _MARGIN)) for each in (rows, columns)]
        angles = np.concatenate([each.read(slice(1), *wider) for each in self._fields])
        angles *= np.reshape(self._factors, (2, 1, 1))
        angles[:, ~((np.abs(angles[0]) <= 720) & (np.abs(angles[1]) <= 90.001))] = np.nan
        if (blank := is_blank(*angles)).any():
            angles[:, blank & ~_in_line(angles, blank)] = np.nan
        angles[:, _at_a_jump(angles) | _at_a_jump(angles.swapaxes(1, 2)).T] = np.nan
        return angles.take(wider[0].searchsorted(rows), 1).take(wider[1].searchsorted(columns), 2)


def _in_line(angles: Array, blank: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the points that continue their row, since a grid may truly have one at 0°E, 0°N."""
    places = beside(angles[0], 0) + 1j * angles[1]
    known, in_line = np.where(blank, np.nan, places), np.zeros_like(blank)
    for side in (1, -1):
        near, far = np.roll(known, side, 1), np.roll(known, 2 * side, 1)
        in_line |= np.abs(2 * near - far - places) < np.abs(near - far) / 4
    return in_line


def _at_a_jump(angles: Array) -> NDArray[np.bool_]:
    """Mark both ends of each jump along a row, as where a grid is patched over land."""
    east, north = np.diff(angles, axis=2, append=np.nan)
    squares = (beside(east, 0) * np.cos(np.radians(angles[1]))) ** 2 + north**2
    jumps = squares > _JUMP**2 * np.fmin(np.roll(squares, 1, 1), np.roll(squares, -1, 1))
    return jumps | np.roll(jumps, 1, 1)


class ProjectedPoints(Points):
    def __init__(self, wkt: str, x: Array, y: Array) -> None:
        self._wkt, self._x, self._y, self.shape = wkt, x, y, (len(y), len(x))

    def read(self, rows: Positions, columns: Positions) -> Array:
        x, y = (
            np.where((at >= 0) & (at < len(axis)), axis.take(at, mode="clip"), np.nan)
            for axis, at in ((self._x, columns), (self._y, rows))
        )
        angles = np.array(inverse(self._wkt).transform(*np.meshgrid(x, y)))
        angles[:, ~np.isfinite(angles).all(axis=0)] = np.nan
        return angles


def unit_vectors(angles: Array) -> Array:
    """Convert longitude and latitude (2, ...) in degrees to unit vectors (3, ...)."""
    lon, lat = np.radians(angles)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def tangential(vectors: Array, at: Array) -> Vectors:
    """Return the horizontal part of vectors (3, ...), at the unit vectors `at`."""
    (x, y, z), across = at, np.hypot(at[0], at[1])
    with np.errstate(invalid="ignore", divide="ignore"):  # A pole has no east.
        east = (x * vectors[1] - y * vectors[0]) / across
        north = across * vectors[2] - z * (x * vectors[0] + y * vectors[1]) / across
        return east + 1j * north


def cross(first: Vectors, second: Vectors) -> Array:
    return first.real * second.imag - first.imag * second.real
