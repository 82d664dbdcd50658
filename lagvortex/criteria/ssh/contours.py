"""The outermost contour of height round one extremum that is round enough."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from lagvortex.advection.curves import polygon
from lagvortex.advection.grid import Span, TensorGrid
from lagvortex.criteria.contouring.contours import Contours, outermost
from lagvortex.criteria.contouring.peaks import Peak, PeakRegion, peaks_in
from lagvortex.criteria.ssh.settings import SshSettings
from lagvortex.geometry import Array, Geometry

#: An eddy covers at least this many squares of the resolution, or four cells of the data.
LEAST_CELLS = 16
_HALVINGS = 3


class HeightContour(NamedTuple):
    """A closed contour of height that has passed, with its measures."""

    line: Array
    level: float
    amplitude: float
    shape_error: float


def signed(grid: TensorGrid, sign: int) -> TensorGrid:
    return grid if sign > 0 else replace(grid, values=-grid.values)


def region_round(peak: Peak, grid: TensorGrid, settings: SshSettings) -> PeakRegion:
    """Flood a peak of a `signed` grid, up to a valley with another extremum beyond it."""
    return PeakRegion.round(peak, grid, settings.reach, 1.0, settings.amplitude_min)


def extrema(grid: TensorGrid, box: Span, sign: int) -> Iterator[Peak]:
    return (peak._replace(sign=sign) for peak in peaks_in(grid, box, 1))


def may_pass(region: PeakRegion, settings: SshSettings) -> bool:
    return region.depth >= settings.amplitude_min and region.cells >= LEAST_CELLS


def shape_error(line: Array, geometry: Geometry) -> float:
    """Return the area between a ring and its least-squares circle, over the circle's area."""
    x, y = line - line.mean(axis=1, keepdims=True)
    x = x * geometry.x_scale(line[1])
    (a, b, c), *_ = np.linalg.lstsq(np.column_stack([x, y, np.ones(len(x))]), x * x + y * y)
    circle = shapely.buffer(
        shapely.points(a / 2, b / 2), math.sqrt(c + (a * a + b * b) / 4), quad_segs=12
    )
    ring = polygon(np.array([x, y]))
    if not ring.is_valid:
        return math.inf
    return (ring.area - 2 * shapely.intersection(ring, circle).area) / circle.area + 1


def outermost_contour(region: PeakRegion, settings: SshSettings) -> HeightContour | None:
    contours, geometry = Contours(region), region.grid.lattice.geometry

    def passing(level: float) -> HeightContour | None:
        amplitude = float(region.levels[0] - level)
        # A hole holds an extremum of the other sign.
        line = contours.line(level, holes=False) if amplitude >= settings.amplitude_min else None
        if line is None or (error := shape_error(line, geometry)) > settings.shape_error_max:
            return None
        return HeightContour(line, level, amplitude, error)

    return outermost(region, passing, LEAST_CELLS, _HALVINGS)
