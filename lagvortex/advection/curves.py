"""Closed curves. A curve is an array (2, n) of x and y that does not repeat its first vertex."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from lagvortex.geometry import Array, Geometry
from lagvortex.kernels.rings import along_ring, areas_of, sides_of

CIRCLE_POINTS = 16


@dataclass(frozen=True, eq=False)
class Orbit:
    """A closed λ-line: anticlockwise, evenly spaced, and starting due east of its centroid."""

    curve: Array
    stretching: float
    sign: int
    #: Its unit is arc².
    area: float

    @cached_property
    def shape(self) -> shapely.Polygon:
        return polygon(self.curve)

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.area / np.pi))


def closed(curve: Array) -> Array:
    return np.concatenate([curve, curve[..., :1]], axis=-1)


def circles(x: Array, y: Array, radius: Array | float, geometry: Geometry) -> Array:
    """Make a circle round each point, as `TensorGrid.on_circles` samples: (2, circle, point)."""
    ring = radius * np.exp(2j * np.pi * np.arange(CIRCLE_POINTS) / CIRCLE_POINTS)
    return np.array([x[:, None] + ring.real / geometry.x_scale(y[:, None]), y[:, None] + ring.imag])


def polygon(curve: Array) -> shapely.Polygon:
    return shapely.polygons(curve.T)


def enclosed(curve: Array, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
    return shapely.contains_xy(polygon(curve), x, y)


def concavity(shape: shapely.Polygon) -> float:
    """Return the share of a shape's convex hull that lies outside the shape."""
    return 1 - shape.area / shape.convex_hull.area


def segment_lengths(curve: Array, geometry: Geometry) -> Array:
    """Return the arc from each vertex to the next, on the last axis."""
    return sides_of(*_rows(curve), geometry.curvature).reshape(curve.shape[1:])  # type: ignore[no-any-return]


def chords(curves: Array, geometry: Geometry) -> Array:
    """Return the step from each vertex to the next, as arcs east and north."""
    sides = np.roll(curves, -1, axis=-1) - curves
    if geometry.spherical:
        sides[0] *= geometry.x_scale(curves[1] + sides[1] / 2)
    return sides


def ring_areas(curves: Array, geometry: Geometry) -> Array:
    """Return the areas of curves (2, k, n) in arc², positive if anticlockwise."""
    return areas_of(*_rows(curves), geometry.curvature)[0]  # type: ignore[no-any-return]


def _rows(curves: Array) -> Array:
    return np.ascontiguousarray(curves, float).reshape(2, -1, curves.shape[-1])


def ring_spline(knots: Array, curve: Array) -> Callable[[Array], Array]:
    """Fit a periodic cubic spline to curves (..., n), which close at the last of n + 1 knots."""
    rows = np.ascontiguousarray(curve, float).reshape(-1, curve.shape[-1])
    return lambda at: along_ring(knots, rows, at).reshape(*curve.shape[:-1], -1)


def sampled(curve: Array, points: int) -> Array:
    """Resample a curve of evenly spaced vertices to so many points, by its periodic spline."""
    count = curve.shape[-1]
    return ring_spline(np.arange(count + 1.0), curve)(np.arange(points) * (count / points))


def _run_of(curve: Array, geometry: Geometry) -> Array:
    """Return the arc along the curve to each vertex, and on to the first again."""
    run = np.zeros(curve.shape[1] + 1)
    segment_lengths(curve, geometry).cumsum(out=run[1:])
    return run


def evenly(curve: Array, vertices: int, geometry: Geometry) -> Array:
    """Resample the smooth curve through any points to the form of `Orbit.curve`."""
    run = _run_of(curve, geometry)
    spline = ring_spline(run, curve)
    (area,), (centre_y,) = areas_of(*_rows(curve), geometry.curvature)
    parameter = np.linspace(0, math.copysign(run[-1], area), 4 * vertices + 1)
    x, y = fine = spline(parameter)
    length = _run_of(fine[:, :-1], geometry)
    first = np.where((y[:-1] <= centre_y) & (y[1:] > centre_y), x[:-1], -np.inf).argmax()
    start = np.interp(centre_y, y[first : first + 2], length[first : first + 2])
    targets = (start + np.arange(vertices) * length[-1] / vertices) % length[-1]
    return spline(np.interp(targets, length, parameter))


def as_orbit(
    points: Array, stretching: float, sign: int, vertices: int, geometry: Geometry
) -> Orbit | None:
    """Make the orbit through these points, or return None if they or it cross themselves."""
    if points.shape[1] < 8 or not polygon(points).is_valid:
        return None
    return smooth_orbit(points, stretching, sign, vertices, geometry)


def smooth_orbit(
    points: Array, stretching: float, sign: int, vertices: int, geometry: Geometry
) -> Orbit | None:
    """Do as `as_orbit`, but allow the points to have loops too small for the vertices."""
    curve = evenly(points, vertices, geometry)
    orbit = Orbit(curve, float(stretching), sign, float(ring_areas(curve, geometry)[0]))
    return orbit if orbit.area > 0 and orbit.shape.is_valid else None
