"""Closed curves: their periodic cubic spline, lengths and areas. A search has thousands."""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.advection import x_scale
from lagvortex.kernels.compiled import kernel


@kernel
def along_ring(knots: Any, values: Any, at: Any) -> Any:
    """Evaluate the spline through rows (k, n) at `at`. The last of n + 1 knots closes it."""
    count = values.shape[1]
    gaps = knots[1:] - knots[:-1]
    # The second derivatives solve a cyclic tridiagonal system. Row 0 is its corner's response.
    sides, pivots = np.zeros((len(values) + 1, count)), np.empty(count)
    for i in range(count):
        pivots[i] = 2 * (gaps[i - 1] + gaps[i])
        for k in range(len(values)):
            ahead, behind = (
                values[k, i + 1 - count] - values[k, i],
                values[k, i] - values[k, i - 1],
            )
            sides[k + 1, i] = 6 * (ahead / gaps[i] - behind / gaps[i - 1])
    sides[0, 0] = sides[0, -1] = gaps[-1]
    pivots[0] -= gaps[-1]
    pivots[-1] -= gaps[-1]
    pivots[0] = 1 / pivots[0]  # From here on they are inverses.
    for i in range(1, count):
        pivots[i] = 1 / (pivots[i] - gaps[i - 1] ** 2 * pivots[i - 1])
    for bends in sides:
        for i in range(1, count):
            bends[i] -= gaps[i - 1] * pivots[i - 1] * bends[i - 1]
        bends[-1] *= pivots[-1]
        for i in range(count - 2, -1, -1):
            bends[i] = (bends[i] - gaps[i] * bends[i + 1]) * pivots[i]
    for bends in sides[1:]:  # Sherman–Morrison
        share = (bends[0] + bends[-1]) / (1 + sides[0, 0] + sides[0, -1])
        for i in range(count):
            bends[i] -= share * sides[0, i]

    out, i = np.empty((len(values), len(at))), 0
    for j in range(len(at)):
        where = at[j]
        if not knots[0] <= where < knots[-1]:
            where = (where - knots[0]) % (knots[-1] - knots[0]) + knots[0]
        while i > 0 and where < knots[i]:
            i -= 1
        while i < count - 1 and where >= knots[i + 1]:
            i += 1
        t, after = (where - knots[i]) / gaps[i], i + 1 - count
        for k in range(len(values)):
            bend = (2 - t) * sides[k + 1, i] + (1 + t) * sides[k + 1, after]
            out[k, j] = values[k, i] + t * (values[k, after] - values[k, i])
            out[k, j] -= t * (1 - t) * gaps[i] ** 2 * (1 / 6) * bend
    return out


@kernel
def sides_of(x: Any, y: Any, curvature: float) -> Any:
    """Return the arc from each vertex of rings (ring, vertex) to the next, which must be near."""
    out = np.empty(x.shape)
    for k in range(len(x)):
        for i in range(x.shape[1]):
            after = i + 1 - x.shape[1]
            east = (x[k, after] - x[k, i]) * x_scale((y[k, after] + y[k, i]) * (curvature / 2))
            out[k, i] = math.sqrt(east**2 + (y[k, after] - y[k, i]) ** 2)
    return out


@kernel
def areas_of(x: Any, y: Any, curvature: float) -> Any:
    """Return areas in arc² and the centroids' y, as `Geometry.area_and_centroid` but faster."""
    areas, middles, count = np.empty(len(x)), np.empty(len(x)), x.shape[1]
    for k in range(len(x)):
        middle, area, moment = x[k].mean(), 0.0, 0.0
        east, north = (x[k, -1] - middle) * x_scale(y[k, -1] * curvature), y[k, -1] - y[k, 0]
        for i in range(count):
            next_east, next_north = (
                (x[k, i] - middle) * x_scale(y[k, i] * curvature),
                y[k, i] - y[k, 0],
            )
            cross = east * next_north - next_east * north
            area, moment = area + cross / 2, moment + (north + next_north) * cross
            east, north = next_east, next_north
        areas[k], middles[k] = area, y[k, 0] + moment / (6 * area)
    return areas, middles


@kernel
def evenly_along(rings: Any, count: int, curvature: float) -> Any:
    """Place points at equal arcs along the sides of rings (2, ring, vertex)."""
    sides, out = sides_of(rings[0], rings[1], curvature), np.empty((2, rings.shape[1], count))
    for k in range(len(sides)):
        i, behind, step = 0, 0.0, sides[k].sum() / count
        for j in range(count):
            while i < sides.shape[1] - 1 and behind + sides[k, i] < j * step:
                i, behind = i + 1, behind + sides[k, i]
            share = (j * step - behind) / sides[k, i]
            for axis in range(2):
                first, second = rings[axis, k, i], rings[axis, k, i + 1 - sides.shape[1]]
                out[axis, k, j] = first + share * (second - first)
    return out
