"""What particles meet on their way: the velocity gradient, and integrals along their paths.

The kernels take the arguments of `advection.advance`, with their own state, then their own.
"""

import numpy as np

from lagvortex.kernels.advection import _COSINE, _SINE, _collapse, _extent, _rates, _series
from lagvortex.kernels.compiled import kernel
from lagvortex.kernels.lanes import WIDTH, address, at_least, load, single, store
from lagvortex.kernels.splines import find_cell


@kernel
def advance_deviation(
    position,
    state,
    times,
    coefficients,
    barriers,
    time_knots,
    x_axis,
    y_axis,
    curvature,
    reach,
    means,
):
    count = position.shape[1]
    _, _, rows, columns = coefficients.shape
    size = rows * columns
    maps, scratch = np.zeros(6 * size, np.float32), np.empty(9 * WIDTH)
    work, xy, df = address(scratch), address(position), address(state)
    xs = address(x_axis[0]), x_axis[1], x_axis[2], x_axis[3], x_axis[4]
    ys = address(y_axis[0]), y_axis[1], y_axis[2], y_axis[3], y_axis[4]
    field = address(maps), address(barriers), xs, ys, columns, size, curvature, work
    taken = 0
    while taken < len(times) - 1:
        west, east = _extent(xy, count, work)
        south, north = _extent(address(position[1]), count, work)
        if west > east:
            return len(times) - 1
        west, east, south, north = (
            west - reach[0],
            east + reach[0],
            south - reach[1],
            north + reach[1],
        )
        if (
            west < xs[0][3]
            or east > xs[0][xs[1] + 3]
            or south < ys[0][3]
            or north > ys[0][ys[1] + 3]
        ):
            break
        cells = (
            find_cell(xs[0], xs[1], west),
            find_cell(xs[0], xs[1], east),
            find_cell(ys[0], ys[1], south),
            find_cell(ys[0], ys[1], north),
        )
        time, h = times[taken], times[taken + 1] - times[taken]
        for k in range(3):
            _collapse(
                coefficients, time_knots, time + k * h / 2, cells, address(maps[2 * k * size :])
            )
        barrier = size * find_cell(time_knots, len(barriers), time + h / 2)
        for at in range(0, count, WIDTH):
            x, y = load(xy, at), load(xy, at + count)
            if len(state) > 1:
                rates = _rates(field, 0, barrier, x, y)
                for row in range(6):
                    store(df, at + row * count, rates[row] + rates[0] * 0.0)
                continue
            dx = dy = sx = sy = total = single(0.0)
            for stage in range(4):
                ahead, weight = (0.0, 0.5, 0.5, 1.0)[stage] * h, (1.0, 2.0, 2.0, 1.0)[stage]
                half = (stage + 1) // 2
                py = y + dy * ahead
                dx, dy, _, uy, vx, _ = _rates(field, 2 * size * half, barrier, x + dx * ahead, py)
                latitude = single(py) * curvature
                cosine = _series(_COSINE, latitude * latitude)
                sine = _series(_SINE, latitude * latitude) * latitude
                w = (
                    vx / cosine
                    - uy * cosine
                    + dx * sine * (2 * curvature)
                    - means[2 * taken + half]
                )
                sx, sy, total = sx + dx * weight, sy + dy * weight, total + at_least(w, -w) * weight
            store(xy, at, x + sx * (h / 6))
            store(xy, at + count, y + (sy + sx * 0.0) * (h / 6))
            store(df, at, load(df, at) + total * (abs(h) / 6))
        taken += 1
    scratch[0] = maps[0]
    return taken
