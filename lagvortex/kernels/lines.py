"""λ-lines on a grid, from a Poincaré section back to it.

`frame` is (column, row, dx, dy, y, curvature): the section's origin as a fractional index, the
grid's steps, the origin's y and the geometry. Lines are in coordinates relative to the origin.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.tensor import bicubic, eta

#: A line is given up when its length is this many times its greatest distance from the origin,
_DETOUR = 8.0
#: or when that distance is this many times its seed's.
_SPREAD = 8.0
#: Steps shorten, down to this share of the longest, so that the line turns by about this angle.
_SHORTEST, _TURN = 1 / 16, 0.25
MOST_STEPS = 4096


@inlined
def _heading(field: Any, x: float, y: float, east: float, north: float) -> Any:
    """Return η turned to continue (east, north), its rate in x, and whether it is defined."""
    grid, (column, row, per_x, per_y), (scale, tilt, curvature), stretching, sign = field
    p, q, area = bicubic(grid, column + x * per_x, row + y * per_y)
    # cos(origin's latitude + d) by its series, which is exact to 1e-7 for |d| < 5°.
    d = curvature * y
    stretch = 1 / (
        scale * (1 - d * d * (0.5 - d * d * (1 / 24))) - tilt * d * (1 - d * d * (1 / 6))
    )
    cosine, sine, defined = eta(p, q, area, stretching, sign)
    east, north = (1 + cosine) * east + sine * north, sine * east + (1 - cosine) * north
    norm = 1 / math.sqrt(east * east + north * north)
    return east * norm, north * norm, east * norm * stretch, defined


@inlined
def _step(field: Any, x: float, y: float, east: float, north: float, h: float) -> Any:
    rate = sum_x = sum_y = 0.0
    defined = True
    for stage in range(4):
        reach, weight = (0.0, 0.5, 0.5, 1.0)[stage] * h, (1.0, 2.0, 2.0, 1.0)[stage]
        east, north, rate, here = _heading(field, x + reach * rate, y + reach * north, east, north)
        sum_x, sum_y, defined = sum_x + weight * rate, sum_y + weight * north, defined and here
    return x + h / 6 * sum_x, y + h / 6 * sum_y, east, north, rate, defined


@kernel
def trace(
    grid: Any,
    frame: Any,
    seeds: Any,
    stretching: float,
    sign: float,
    step: float,
    reach: float,
    lines: Any,
) -> Any:
    """Follow η± once round the origin from each of the signed x offsets `seeds`.

    Returns P(x) − x, positive outward, and whether each line kept out of D_λ. A line that does not
    return gives +∞ if it gets away, and −∞ if it stays near, as it must inside a closed orbit.
    The lines' points go into `lines`, (seeds or 0, points, 2), while they fit.
    """
    column, row, dx, dy, origin_y, curvature = frame
    scale, tilt = math.cos(curvature * origin_y), math.sin(curvature * origin_y)
    field = grid, (column, row, 1 / dx, 1 / dy), (scale, tilt, curvature), stretching, sign
    distances, outside = np.full(len(seeds), np.inf), np.ones(len(seeds), np.bool_)
    for k in range(len(seeds)):
        side = 1.0 if seeds[k] > 0 else -1.0
        x, y, east, north = seeds[k], 0.0, 0.0, side
        farthest = abs(x) * scale
        limit = min(reach, _SPREAD * farthest)
        half_turns, above, count, length = 0, True, 0, 0.0
        h = min(step, _TURN * farthest)
        shortest = _SHORTEST * h
        east, north, _, _ = _heading(field, x, y, east, north)
        while True:
            new_x, new_y, new_east, new_north, rate, defined = _step(field, x, y, east, north, h)
            turn = math.sqrt((new_east - east) ** 2 + (new_north - north) ** 2)
            if turn > 2 * _TURN and h > shortest:
                h = max(h / 3, shortest)
                continue
            if k < len(lines) and count < lines.shape[1]:
                lines[k, count, 0], lines[k, count, 1] = x, y
            outside[k] &= defined
            count, length = count + 1, length + h
            radius = math.sqrt((new_x * scale) ** 2 + new_y**2)
            farthest = max(farthest, radius)
            if not radius <= limit:
                break
            if length > _DETOUR * farthest or count == MOST_STEPS:
                distances[k] = -np.inf
                break
            if (side * new_y > 0) != above:
                share = y / (y - new_y)
                on_section = side * (x + share * (new_x - x)) > 0
                half_turns += 1 if on_section != above else -1
                above = not above
                if half_turns == 2:
                    x, y, _, north, rate, _ = _step(field, x, y, east, north, share * h)
                    distances[k] = side * (x - y * rate / north - seeds[k])
                    break
            h = max(min(h * _TURN / max(turn, _TURN / 2), step), shortest)
            x, y, east, north = new_x, new_y, new_east, new_north
    return distances, outside
