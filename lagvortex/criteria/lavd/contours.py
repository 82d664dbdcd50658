"""The outermost contour round a peak that is convex and coherent enough."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from contourpy import contour_generator

from lagvortex.advection.curves import Orbit, as_orbit, closed, enclosed, polygon
from lagvortex.advection.grid import TensorGrid
from lagvortex.criteria.lavd.peaks import LEAST_DEPTH, PeakRegion
from lagvortex.criteria.lavd.settings import LavdSettings
from lagvortex.geometry import Array

#: Contours are tried from the outside inward, each with this share of the last one's points. Any
#: of them may pass, as neither measure is monotonic.
_SHRINK = 0.95
#: The step between the first contour that passes and the one before is halved this often.
_HALVINGS = 6


class Contour(NamedTuple):
    """A closed contour of LAVD that has passed, with its measures."""

    #: A contour is no λ-line, so its stretching is NaN and its sign 0.
    orbit: Orbit
    level: float
    deficiency: float
    coherency: float


def convexity_deficiency(curve: Array) -> float:
    shape = polygon(curve)
    return max(shape.convex_hull.area / shape.area - 1, 0.0)


def coherency_index(grid: TensorGrid, curve: Array) -> float:
    """Return (σ₀² − σ_T²)/σ₀² of the positions of the particles inside, or NaN if one is lost."""
    geometry, (columns, rows) = grid.lattice.geometry, grid.local(*curve)
    box = tuple(slice(math.ceil(each.min()), math.ceil(each.max())) for each in (rows, columns))
    x, y = np.meshgrid(*grid.lattice.position(grid.span.columns[box[1]], grid.span.rows[box[0]]))
    inside = enclosed(curve, x, y)
    if inside.sum() < 2:
        return math.nan
    start, weights = np.array([x[inside], y[inside]]), geometry.x_scale(y[inside])

    def variance(points: Array) -> float:
        places = geometry.embed(*points)
        offsets = places - np.average(places, 0, weights)
        return float(np.average((offsets**2).sum(axis=1), weights=weights))

    return 1 - variance(start + grid.values[box][inside][:, 1:].T) / variance(start)


def outermost_contour(region: PeakRegion, settings: LavdSettings) -> Contour | None:
    lattice, search = region.grid.lattice, _Levels(region, settings)
    level, failed = float(region.levels[-1]), None
    while region.above(level) * lattice.dx / lattice.dy >= _SHRINK * settings.least_cells:
        if found := search.passing(level):
            for _ in range(_HALVINGS if failed is not None else 0):
                middle = (found.level + failed) / 2  # type: ignore[operator]
                if larger := search.passing(middle):
                    found = larger
                else:
                    failed = middle
            area = polygon(found.orbit.curve).area
            return found if area >= settings.least_cells * settings.resolution**2 else None
        level, failed = float(region.levels[int(_SHRINK * region.above(level))]), level
    return None


class _Levels:
    """The contours round one peak."""

    def __init__(self, region: PeakRegion, settings: LavdSettings) -> None:
        self._region, self._settings = region, settings
        #: For each row, and each column, the first place in the flooding at which the region
        #: reaches it.
        self._first = region.places.min(axis=1), region.places.min(axis=0)

    def passing(self, level: float) -> Contour | None:
        region, settings = self._region, self._settings
        line = self._line(level) if region.levels[0] - level >= LEAST_DEPTH else None
        if line is None or convexity_deficiency(line) > settings.deficiency_max:
            return None
        # What is stored must pass, so the measures are those of the smooth curve.
        even = _resampled(line, settings.vertices)
        orbit = as_orbit(even, math.nan, 0, settings.vertices, region.grid.lattice.geometry)
        if not orbit or (deficiency := convexity_deficiency(orbit.curve)) > settings.deficiency_max:
            return None
        coherency = coherency_index(region.grid, orbit.curve)
        return (
            Contour(orbit, level, deficiency, coherency)
            if coherency >= settings.coherency_min
            else None
        )

    def _line(self, level: float) -> Array | None:
        """Trace the outer edge of what is joined to the peak above this level."""
        region = self._region
        count, grid = region.above(level), region.grid
        reached = (np.flatnonzero(first < count) for first in self._first)
        box = rows, columns = tuple(slice(each[0] - 1, each[-1] + 2) for each in reached)
        values = grid.values[box][..., 0].astype(float)
        values = np.where(region.places[box] < count, values, np.fmin(values, level))
        corner = np.array([grid.span.columns[columns][0], grid.span.rows[rows][0]])
        peak = region.peak.column - corner[0], region.peak.row - corner[1]
        lines = contour_generator(z=values, line_type="Separate").lines(level)
        for line in sorted(map(np.asarray, lines), key=len, reverse=True):
            if len(line) > 4 and shapely.contains_xy(shapely.polygons(line), *peak):
                return np.array(grid.lattice.position(*(line[:-1] + corner).T))
        return None


def _resampled(line: Array, count: int) -> Array:
    """Resample a polygon evenly. Its own corners can lie so close that a spline would overshoot."""
    line = closed(line)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(line))))
    return np.array([np.interp(np.arange(count) * along[-1] / count, along, each) for each in line])
